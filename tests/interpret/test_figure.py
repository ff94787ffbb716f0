from dataclasses import replace
from itertools import combinations
from xml.etree import ElementTree

import dask.array as da
import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.figures.marks import Marks

UTM = {"crs": "EPSG:32633", "transform": (30.0, 0.0, 365000.0, 0.0, -30.0, 5809000.0)}


def texts(page):
    """All that is drawn, with the box that it takes."""
    renderer = FigureCanvasAgg(page).get_renderer()
    page.draw(renderer)
    plots = [one for axes in page.axes for one in (axes, *axes.child_axes)]
    labels = [t for a in plots for t in (*a.get_xticklabels(), *a.get_yticklabels())]
    shown = [text for text in (*page.texts, *labels) if text.get_visible() and text.get_text()]
    return [(text, text.get_window_extent(renderer)) for text in shown]


def words(page):
    return " ".join(text.get_text() for text in page.findobj(Text))


def bar_in_pixels(page):
    (bar,) = page.findobj(lambda artist: artist.get_gid() == "scale-bar")
    ends = (
        page.axes[0].transData.inverted().transform(bar.get_transform().transform(bar.get_xydata()))
    )
    return np.ptp(ends[:, 0])


def test_it_holds_the_picture_the_spectra_the_method_and_the_scores(fields):
    cube = fields.cube()
    picture = hsviz.render(cube, "pca", distance="angle")
    page = hsviz.figure(picture)
    assert isinstance(page, Figure)
    np.testing.assert_array_equal(page.axes[0].images[0].get_array(), picture.rgba)
    drawn = [axes.lines[0].get_ydata() for axes in page.axes[1:]]
    np.testing.assert_allclose(drawn, fields.materials[:3], atol=1e-3)
    correlation = hsviz.assess(cube, picture, "angle").correlation
    for part in ("pca (distance angle)", f"{correlation:.3f}", "wavelength (nm)", "50%"):
        assert part in words(page)
    assert not page.findobj(lambda artist: artist.get_gid() == "scale-bar")


def test_each_spectrum_fills_its_plot_and_has_its_own_features_labeled(fields):
    dips = [0.1 * np.exp(-0.5 * ((fields.nanometers - c) / 12) ** 2) for c in (520, 700, 880, 600)]
    materials = (0.5 + fields.nanometers / 5000 - dips[3] - dips[:3]) * [[1], [1], [8]]
    page = hsviz.figure(fields.picture, fields.cube(materials[fields.truth] + fields.noise))
    labels = [text.get_text() for text in page.texts if text.get_text().isdigit()]
    assert labels == ["520", "700", "880"]  # and not 600, which all three have
    shapes = materials / np.linalg.norm(materials, axis=1, keepdims=True)
    for index, axes in enumerate(page.axes[1:]):
        assert np.ptp(axes.lines[0].get_ydata()) > 0.6 * np.ptp(axes.get_ylim())
        expected = (shapes[index] - np.delete(shapes, index, 0).mean(axis=0)) / shapes[index].max()
        np.testing.assert_allclose(axes.child_axes[0].lines[0].get_ydata(), expected, atol=2e-3)


def test_it_shows_the_specimens_shares_and_an_entry_without_pixels(fields):
    values = np.where((fields.truth == 0)[..., None], fields.noise, fields.values - 0.2)
    key = hsviz.legend(fields.cube(values), fields.picture)
    assert "60% of specimen" in words(hsviz.figure(fields.picture, legend=key))
    left = key.apply(fields.cube(values[:, :40]))
    assert "not in the sample" in words(hsviz.figure(fields.picture[:, :40], legend=left))


def test_names_stay_text_in_every_format(fields, tmp_path):
    key = hsviz.legend(fields.cube(), fields.picture)
    key.names = [r"$\x$", "<b>&", "_é"]
    with mpl.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        page = hsviz.figure(fields.picture, legend=key, title="$5 or $6")
        for ending in ("svg", "pdf", "png"):
            page.savefig(tmp_path / f"figure.{ending}")
    found = ElementTree.parse(tmp_path / "figure.svg").iterfind(".//{*}text")
    assert {*key.names, "$5 or $6"} <= {element.text for element in found}
    assert b"/FontFile2" in (tmp_path / "figure.pdf").read_bytes()  # embedded TrueType
    with Image.open(tmp_path / "figure.png") as image:
        assert image.width == pytest.approx(89 / 25.4 * 300, abs=1)


@pytest.mark.parametrize(
    ("width", "count", "crop"),
    [
        (89, 12, np.s_[:, :]),
        (183, 12, np.s_[:, :]),
        (60, 3, np.s_[:3, :]),
        (183, 5, np.s_[:, 28:32]),
    ],
)
def test_text_is_legible_inside_the_page_and_apart(fields, library_file, width, count, crop):
    cube, picture = replace(fields.cube(), **UTM).cropped(*crop), fields.picture[crop]
    key = hsviz.legend(cube, picture, count, library_file if count < 12 else None)
    key.names[1] = "a long name for a material that needs more than one line"
    page = hsviz.figure(picture, legend=key, width=width, title="A title")
    assert page.get_figwidth() * 25.4 == pytest.approx(width)
    assert page.get_figheight() * 25.4 < 247
    drawn = texts(page)
    for text, box in drawn:
        assert text.get_fontsize() >= 6
        assert all(page.bbox.padded(1).contains(*corner) for corner in box.corners()), text
    for (first, one), (second, other) in combinations(drawn, 2):
        assert not one.padded(-1.5).overlaps(other.padded(-1.5)), (first, second)


@pytest.mark.parametrize(
    ("place", "label", "pixels"),
    [
        (UTM, "500 m", 500 / 30),
        ({"_pixel_size": (1e-6, 2e-6)}, "20 µm", 10),
        ({"crs": "EPSG:4326", "transform": (2e-3, 0, 10, 0, -1e-3, 60)}, "2 km", 2000 / 111.6),
        ({"crs": "EPSG:2263", "transform": (10, 0, 1e6, 0, -10, 2e5)}, "50 m", 50 / 3.048),
    ],
)
def test_the_scale_bar_is_as_long_as_it_says(fields, place, label, pixels):
    page = hsviz.figure(
        fields.picture, replace(fields.cube(), **place), legend=False, caption=False
    )
    assert [text.get_text() for text in page.texts] == [label]
    assert bar_in_pixels(page) == pytest.approx(pixels, rel=0.01)


@pytest.mark.parametrize("turn", [0, 25])
def test_ticks_are_where_the_map_has_their_coordinates(fields, turn):
    cos, sin = 30 * np.cos(np.radians(turn)), 30 * np.sin(np.radians(turn))
    cube = replace(fields.cube(), crs=UTM["crs"], transform=(cos, sin, 365e3, sin, -cos, 5809e3))
    page = hsviz.figure(fields.picture, cube, legend=False)
    across, down = page.axes[0].get_xticklabels(), page.axes[0].get_yticklabels()
    assert min(len(across), len(down)) >= 2
    for label in (*across, *down):
        x, y = np.add(label.get_position(), 0.5)
        expected = 365e3 + cos * x + sin * 50 if label in across else 5809e3 - cos * y
        assert float("".join(label.get_text().split()[:-1])) == pytest.approx(expected, abs=0.01)
    assert "UTM zone 33N" in words(page)


@pytest.mark.parametrize("repeats", [1, 6])
def test_a_hidden_material_is_outlined_where_it_is(fields, repeats):
    values, picture = (np.tile(one, (1, repeats, 1)) for one in (fields.values, fields.picture))
    values[10:14, 20:26] += fields.materials[3] - fields.materials[0]
    page = hsviz.figure(picture, fields.cube(values), legend=False, hidden=True)
    (inside,) = page.findobj(lambda artist: artist.get_gid() == "hidden-inside")
    pixels = np.argwhere(np.ones(picture.shape[:2]))[:, ::-1]
    marked = inside.get_path().contains_points(pixels).reshape(picture.shape[:2])
    assert marked[10:14, 20:26].all()
    assert marked.mean() < 0.03
    assert "Outlined" in words(page)


def test_scattered_marks_do_not_bury_a_large_picture():
    hidden = np.where(np.random.default_rng(0).random((1500, 1200)) < 0.02, 1.1, 0.5)
    hidden[500:600, 500:600], hidden[7, 7], hidden[-9:] = 1.1, 9, np.nan
    marks = Marks.of(da.from_array(hidden, chunks=(333, 444)), 0.025)
    assert (marks.step, marks.is_complete) == (5, False)
    assert marks.cells[100:120, 100:120].all()
    assert marks.cells[1, 1]
    assert marks.cells.mean() < 0.1


def test_north_is_up(fields):
    cube = replace(fields.cube(), crs=UTM["crs"], transform=(30, 0, 365e3, 0, 30, 5809e3))
    axes = hsviz.figure(fields.picture, cube, legend=False, caption=False).axes[0]
    assert (axes.get_xlim(), axes.get_ylim()) == ((-0.5, 59.5), (-0.5, 49.5))


def test_a_huge_picture_is_thinned():
    page = hsviz.figure(da.full((40_000, 30_000, 3), 9, dtype=np.uint8, chunks=(10_000, 10_000, 3)))
    assert page.axes[0].images[0].get_array().shape == (2000, 1500, 4)
    assert page.axes[0].get_xlim() == (-0.5, 29_999.5)


def test_refusals(fields, library_file, tmp_path):
    cube = fields.cube()
    for picture, keywords, cause in [
        (cube, {}, "render"),
        (fields.picture, {"hidden": True}, "cube"),
        (fields.picture, {"width": 5}, "width"),
        (fields.picture, {"view": "log"}, "view"),
        (fields.picture[1:], {"legend": hsviz.legend(cube, fields.picture)}, "shape"),
    ]:
        with pytest.raises(hsviz.InputError, match=cause):
            hsviz.figure(picture, **keywords)
    (source := tmp_path / "cube.png").write_bytes(b"kept")
    page = hsviz.figure(fields.picture, replace(cube, files=(source,)), legend=False, caption=False)
    with pytest.raises(hsviz.InputError, match="overwrite the input"):
        page.savefig(source)
    assert source.read_bytes() == b"kept"


def test_the_marks_are_calm_unless_all_are_asked_for(fields):
    values = fields.values.copy()
    values[10:18, 5:13] += 0.6 * (fields.materials[3] - fields.materials[0])
    values[40, 20] += 2 * (fields.materials[3] - fields.materials[0])[::-1]

    def drawn(**keywords):
        page = hsviz.figure(fields.picture, fields.cube(values), legend=False, **keywords)
        paths = page.findobj(lambda artist: artist.get_gid() == "hidden-inside")
        return page, [
            any(p.get_path().contains_point(at) for p in paths) for at in [(8, 14), (20, 40)]
        ]

    page, outlined = drawn(hidden=True)
    assert outlined == [True, False]
    (rings,) = page.findobj(lambda artist: artist.get_gid() == "anomaly-ring-white")
    assert [20, 40] in rings.get_offsets().tolist()
    assert "Rings:" in words(page)
    assert drawn(hidden="all")[1] == [True, True]
    assert drawn(hidden="all", threshold=500)[1] == [False, False]
    with pytest.raises(hsviz.InputError, match="'all'"):
        drawn(hidden="some")
