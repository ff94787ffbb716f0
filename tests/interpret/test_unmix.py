"""`unmix`, against SciPy's least squares and against scenes whose composition is known."""

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
from made_up import Watched, cube_of, write_envi
from mixtures import DYES, mixed_scene
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.cli import main
from napari_hsviz.io.pictures import read_plane, read_record
from napari_hsviz.materials.composition import Composition, PixelFit
from napari_hsviz.prepare import projector

ARRAY, AMOUNTS = mixed_scene()
COUNTS = np.rint(ARRAY + 20).astype(np.uint16)


@pytest.fixture(scope="module")
def mix():
    return hsviz.unmix(cube_of(ARRAY))


def by_scipy(array, endmembers):
    """Abundances, and last the residual."""
    fits = [(nnls(endmembers.T, one), one) for one in array.reshape(-1, array.shape[2]) * 1.0]
    rows = [[*weights, left / np.linalg.norm(one)] for (weights, left), one in fits]
    return np.reshape(rows, (*array.shape[:2], -1))


def test_the_endmembers_and_their_amounts_are_the_true_ones(mix):
    assert mix.endmembers.shape == DYES.shape
    order = np.argsort(mix.endmembers.argmax(axis=1))
    np.testing.assert_allclose(mix.endmembers[order], DYES, atol=0.03 * DYES.max())
    assert np.abs(mix.fractions.compute()[..., order] - AMOUNTS).mean() < 0.01
    assert mix.notes == ()
    np.testing.assert_allclose(
        Composition.of(mix).fractions[order], AMOUNTS.mean((0, 1)), atol=0.01
    )


@pytest.mark.parametrize("is_fused", [False, True])
def test_abundances_and_residuals_are_those_of_scipy(is_fused, monkeypatch):
    if is_fused:  # as for a large cube
        monkeypatch.setattr(projector, "_FUSED_VALUES", 0)
    similar = np.vstack([DYES, DYES[0] + 0.03 * DYES[2] ** 2 / DYES.max()])
    mix = hsviz.unmix(cube_of(COUNTS), endmembers=similar, clean=False)
    expected = by_scipy(COUNTS, similar)
    assert (mix.abundances.dtype, mix.residual.dtype) == (np.float32, np.float32)
    np.testing.assert_array_equal(mix.endmembers, similar)
    np.testing.assert_allclose(mix.abundances, expected[..., :-1], atol=5e-4)
    np.testing.assert_allclose(mix.residual, expected[..., -1], atol=1e-4)
    fit = PixelFit.of(mix, COUNTS[3, 4] * 1.0)
    np.testing.assert_allclose(fit.parts.sum(axis=0), expected[3, 4, :-1] @ similar, 1e-5)
    assert fit.residual == pytest.approx(expected[3, 4, -1], abs=1e-6)


@pytest.mark.parametrize("unit", [1e-25, 1e20])
def test_chunks_workers_and_the_unit_do_not_show(mix, unit):
    with dask.config.set(scheduler="synchronous"):
        other = hsviz.unmix(cube_of(da.from_array(ARRAY * unit, (7, 12, 5))))
        np.testing.assert_allclose(other.abundances, mix.abundances, atol=1e-4)
    np.testing.assert_allclose(other.endmembers / unit, mix.endmembers, 1e-4, 1e-3)


def test_only_the_sample_is_read_until_values_are_asked_for():
    source = Watched(np.tile(COUNTS, (40, 8, 1)))
    mix = hsviz.unmix(cube_of(source))
    assert 0 < len(source.rows_read) < len(source.array) / 4
    assert isinstance(mix.abundances, da.Array)


def test_pixels_and_bands_without_data_are_nan_and_an_empty_pixel_has_no_fractions():
    array = ARRAY.copy()
    array[2, 3], array[4, 5] = np.nan, 0
    mix = hsviz.unmix(cube_of(array).without_bands(indices=[7]), count=3, clean=False)
    assert np.isnan(mix.endmembers).nonzero()[1].tolist() == [7, 7, 7]
    assert np.argwhere(np.isnan(mix.residual.compute())).tolist() == [[2, 3]]
    assert np.argwhere(np.isnan(mix.fractions.compute()[..., 0])).tolist() == [[2, 3], [4, 5]]
    assert not mix.abundances[4, 5].compute().any()


def test_a_missing_material_is_noted_and_shown_by_the_residual():
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=DYES[:2])
    assert "not well described by these 2 endmembers" in mix.notes[0]
    residual = mix.residual.compute()
    assert residual[AMOUNTS[..., 2] > 0.5].min() > 5 * residual[AMOUNTS[..., 2] < 0.01].max()


def test_scenes_of_many_materials_or_of_noise_are_noted():
    rng = np.random.default_rng(0)
    many = rng.uniform(50, 100, (30, 24))[np.arange(900).reshape(30, 30) // 30]
    for array in (rng.normal(many, 0.5), rng.normal(100, 10, many.shape)):
        assert any("not well described" in note for note in hsviz.unmix(cube_of(array)).notes)


def test_endmembers_that_are_not_independent_are_noted():
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=[*DYES, DYES[0] + DYES[1]])
    assert "not independent" in mix.notes[0]


def test_a_cube_of_one_spectrum_can_be_unmixed_by_known_endmembers():
    cube = cube_of(np.tile([0.2, 0, 0.7] @ DYES, (3, 4, 1)))
    np.testing.assert_allclose(
        hsviz.unmix(cube, endmembers=DYES).abundances[1, 1], [0.2, 0, 0.7], atol=1e-6
    )


def test_a_library_is_resampled_and_the_bands_that_it_lacks_are_left_out(tmp_path):
    fine, coarse = np.linspace(400, 800, 81), np.linspace(400, 900, DYES.shape[1])
    table = np.c_[fine, np.transpose([np.interp(fine, coarse, dye) for dye in DYES])]
    np.savetxt(tmp_path / "dyes.csv", table, delimiter=",", header="nm,a,b,c", comments="")
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=tmp_path / "dyes.csv")
    assert mix.names == ["a", "b", "c"]
    assert "an endmember has no value" in mix.notes[0]
    assert np.abs(mix.abundances.compute() - AMOUNTS).mean() < 0.01
    with pytest.raises(hsviz.InputError, match="overwrite the input"):
        mix.save(tmp_path / "dyes.csv")


def test_the_entries_of_a_legend_can_be_the_endmembers():
    cube = cube_of(ARRAY)
    key = hsviz.legend(cube, hsviz.render(cube, "pca"), count=3)
    key.names[1] = "mine"
    mix = hsviz.unmix(cube, endmembers=key)
    assert mix.names == key.names
    np.testing.assert_allclose(mix.endmembers, key.spectra)


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"count": 0}, "from 1 to 64"),
        ({"count": 2, "endmembers": DYES}, "the count is 2, but 3"),
        ({"endmembers": DYES.T}, "transpose"),
        ({"endmembers": []}, "shape is"),
        ({"endmembers": {}}, "from 1 to 64 endmembers, not 0"),
        ({"endmembers": [["a"] * 24]}, "must be an array"),
        ({"endmembers": DYES * 1j}, "must be an array"),
        ({"endmembers": {"a": DYES}}, "one spectrum"),
        ({"endmembers": {"a": DYES[0], "dark": 0 * DYES[0]}}, "'dark' is zero"),
        ({"endmembers": [DYES[0], np.nan * DYES[0]]}, "endmember 2 has the fewest"),
        ({"endmembers": np.ones((65, 24))}, "not 65"),
        ({"device": "abacus"}, "abacus"),
    ],
)
def test_bad_arguments_are_refused(keywords, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.unmix(cube_of(ARRAY), **keywords)


def test_another_cube_gets_the_same_endmembers_and_its_own_notes():
    mix = hsviz.unmix(cube_of(ARRAY), endmembers=dict(zip("abc", DYES, strict=True)))
    mix.names[0], mix.colors[0] = "first", (1, 2, 3)
    array, amounts = mixed_scene(seed=1)
    backwards = hsviz.Cube.from_array(array[..., ::-1], wavelengths=(900, 400))
    other = mix.apply(backwards)
    assert (other.names, other.colors.tolist()) == (mix.names, mix.colors.tolist())
    np.testing.assert_allclose(other.endmembers[:, ::-1], DYES, 1e-6)
    assert np.abs(other.abundances.compute() - amounts).mean() < 0.005
    assert not any("not well" in note for note in other.notes)
    strange = cube_of(array + 300 * np.cos(np.arange(24)))
    assert any("not well" in note for note in mix.apply(strange).notes)
    assert np.isnan(mix.apply(cube_of(np.full((4, 4, 24), np.nan))).abundances.compute()).all()


@pytest.mark.parametrize("count", [1, 3, 4])
@pytest.mark.parametrize("name", ["amounts.tif", "amounts.img"])
def test_an_export_has_named_bands_and_the_map_position(tmp_path, name, count):
    place = "map info = {UTM, 1, 1, 500000, 4000000, 30, 30, 16, North, WGS-84}\n"
    cube = hsviz.open_cube(write_envi(tmp_path / "scene.hdr", COUNTS, place))
    mix = hsviz.unmix(cube, count)
    mix.names[0] = "Böden, {naß}\nbands = 9"
    mix.save(tmp_path / name)
    with rasterio.open(tmp_path / name) as file:
        np.testing.assert_array_equal(file.read().transpose(1, 2, 0), mix.abundances)
        assert (file.transform.c, file.crs.to_epsg()) == (500000, 32616)
        first = "Böden, {naß} bands = 9" if name.endswith("tif") else "Böden (naß) bands : 9"
        assert file.descriptions == (first, *mix.names[1:])
    assert read_record(tmp_path / name)["names"][0] == "Böden, {naß} bands = 9"


def test_a_cancelled_export_leaves_no_file(mix, tmp_path):
    def cancel(*_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), progress.watched(cancel):
        mix.save(tmp_path / "amounts.hdr")
    assert list(tmp_path.iterdir()) == []


def test_the_figure_names_every_endmember_and_says_how_good_the_fit_is(mix):
    page = hsviz.figure(mix, title="cells")
    text = " ".join(one.get_text() for one in page.texts)
    assert all(name in text for name in ("cells", *mix.names, "residual", "The residual is 1."))
    np.testing.assert_array_equal(page.axes[0].images[0].get_array(), mix.render().rgba)
    np.testing.assert_allclose([line.get_ydata() for line in page.axes[-1].lines], mix.endmembers)


def test_the_shell_writes_every_output_and_reads_two_of_them_back(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    scene = write_envi(tmp_path / "scene.hdr", COUNTS)
    more = "--endmembers e.csv --save-mapping m.npz --residual r.tif --picture p.png"
    assert main(["unmix", scene, "-o", "a.tif", "--colors", "red,lime,#00f", *more.split()]) == 0
    assert "Mean fractions: endmember 1" in capsys.readouterr().err
    assert main(["unmix", scene, "-o", "b.tif", "--library", "e.csv"]) == 0
    assert main(["unmix", scene, "-o", "c.tif", "--mapping", "m.npz", "--fractions"]) == 0
    a, b, c = (np.asarray(hsviz.open_cube(f"{n}.tif").data) for n in "abc")
    residual = read_plane("r.tif")[None]
    expected = by_scipy(COUNTS, hsviz.open_library("e.csv").resampled(hsviz.open_cube(scene)))
    np.testing.assert_allclose(np.r_[a, residual].transpose(1, 2, 0), expected, atol=1e-5)
    np.testing.assert_allclose(b, a, atol=1e-5)
    np.testing.assert_allclose(c, a / a.sum(axis=0), atol=1e-5)
    again = hsviz.unmix(hsviz.open_cube(scene), endmembers=hsviz.load_mapping("m.npz"))
    assert again.colors.tolist() == (255 * np.eye(3)).tolist()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-o a.jpg", "abundances end in"),
        ("-o scene.img", "overwrite the input"),
        ("-o a.tif --residual a.tif", "two outputs"),
        ("-o a.tif --endmembers e.txt", "must end in .csv"),
        ("-o a.tif --colors red,blue", "--colors"),
        ("-o a.tif --name x", "--library"),
        ("-o a.tif --count 99", "from 1 to 64"),
    ],
)
def test_the_shell_refuses_bad_flags_and_writes_nothing(
    tmp_path, monkeypatch, capsys, flags, cause
):
    monkeypatch.chdir(tmp_path)
    assert main(["unmix", write_envi(tmp_path / "scene.hdr", COUNTS), *flags.split()]) == 2
    assert cause in capsys.readouterr().err
    assert len(list(tmp_path.iterdir())) == 2


@pytest.mark.parametrize("seed", [2, 3, 6, 9])
def test_the_shot_noise_of_a_few_bright_pixels_is_no_second_dye(seed):
    rng = np.random.default_rng(seed)
    field = gaussian_filter(rng.normal(size=(96, 96)), 2)
    amounts = 60 * np.maximum(field / field.std() - 1.5, 0) + 0.05
    dye = np.exp(-np.square((np.arange(20) - 9) / 2.5))
    photons = rng.poisson(amounts[..., None] * dye + 0.02).astype(np.uint16)
    assert len(hsviz.unmix(cube_of(photons))) == 1


def test_three_dyes_are_counted_in_only_four_bands():
    dyes = 50 * np.exp(-np.square((np.linspace(0, 1, 4) - np.array([[0.1], [0.5], [0.9]])) / 0.17))
    photons = np.random.default_rng(0).poisson(mixed_scene(side=64)[1] @ dyes)
    assert len(hsviz.unmix(cube_of(photons.astype(np.uint16)))) == 3
