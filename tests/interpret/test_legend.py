from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import rasterio
import spectral
from made_up import Watched, lab_of
from skimage.color import rgb2lab

import napari_hsviz as hsviz
from napari_hsviz.cube import SpectralAxis
from napari_hsviz.io.common.locators import LookupTable
from napari_hsviz.materials.legend import entry_profiles, in_colors_of, suggested_by, thinned_labels

TRANSFORM = (30.0, 0.0, 365000.0, 0.0, -30.0, 5809000.0)


def test_three_materials_get_three_entries_with_their_own_numbers(fields):
    key = hsviz.legend(fields.cube(), fields.picture)
    assert isinstance(key.labels, da.Array)
    np.testing.assert_array_equal(key.labels, fields.truth + 1)
    np.testing.assert_allclose(key.shares, [0.5, 0.3, 0.2])
    np.testing.assert_allclose(key.spectra, fields.materials[:3], atol=1e-3)
    np.testing.assert_allclose(key.spreads, 0.004, rtol=0.15)
    np.testing.assert_array_equal(key.colors, fields.picture[0, [0, 30, 59]])
    assert key.colors.dtype == np.uint8
    assert key.notes == ()


def test_entries_of_a_real_scene_describe_their_pixels(pines):
    picture = hsviz.render(pines, "pca")
    key = hsviz.legend(pines, picture)
    labels, values, lab = key.labels.compute(), np.asarray(pines.data), lab_of(picture)
    assert 4 <= len(key) <= 12
    for number, (spectrum, color) in enumerate(zip(key.spectra, key.colors, strict=True), 1):
        mean, used = values[:, labels == number].mean(axis=1), np.isfinite(spectrum)
        assert np.linalg.norm((spectrum - mean)[used]) < 0.05 * np.linalg.norm(mean)
        assert np.linalg.norm(rgb2lab(color) - np.median(lab[labels == number], axis=0)) < 10
    classes = hsviz.sample_labels()
    woods, corn = (np.bincount(labels[classes == n]).argmax() for n in (14, 2))
    assert woods != corn


@pytest.mark.parametrize("count", [1, 2, 7, 20])
def test_a_count_is_kept(fields, count):
    key = hsviz.legend(fields.cube(), fields.picture, count)
    assert len(key.names) == count
    assert set(np.unique(key.labels.compute())) == set(range(1, count + 1))


@pytest.mark.parametrize("count", [None, 4])
def test_a_rare_material_gets_an_entry_and_a_warning_that_its_color_is_taken(fields, count):
    values = fields.values.copy()
    values[10:13, 10:13] += fields.materials[3] - fields.materials[0]
    key = hsviz.legend(fields.cube(values), fields.picture, count)
    np.testing.assert_array_equal(
        np.argwhere(key.labels.compute() == 4), np.argwhere(np.ones((3, 3))) + 10
    )
    key.names[3] = "ore"
    assert key.notes == ("material 1 and ore share a color, but their spectra differ.",)


def test_a_cloud_takes_one_entry_and_leaves_the_others(fields):
    values = fields.values.copy()
    values[:6, :10] = 20 + fields.noise[:6, :10]
    labels = hsviz.legend(fields.cube(values), fields.picture).labels.compute()
    expected = fields.truth + 1
    expected[:6, :10] = 4
    np.testing.assert_array_equal(labels, expected)


def test_the_shades_of_a_cloud_do_not_fill_the_legend(fields):
    values = fields.values.copy()
    values[:4] += np.linspace(5, 30, 60)[:, None]
    labels = hsviz.legend(fields.cube(values), fields.picture).labels.compute()
    np.testing.assert_array_equal(labels[4:], fields.truth[4:] + 1)
    assert (labels[:4] == 4).all()


def test_spikes_are_no_material(fields):
    values, rng = fields.values.copy(), np.random.default_rng(1)
    values[rng.integers(50, size=40), rng.integers(60, size=40), rng.integers(60, size=40)] += 5
    key = hsviz.legend(fields.cube(values), fields.picture)
    np.testing.assert_array_equal(key.labels, fields.truth + 1)


@pytest.mark.parametrize("distance", ["euclidean", "angle"])
def test_light_and_shade_are_one_material(fields, distance):
    values = fields.values.copy()
    values[:20] *= 0.4
    cube = fields.cube(values)
    key = hsviz.legend(cube, hsviz.render(cube, "pca", distance=distance))
    np.testing.assert_array_equal(key.labels, fields.truth + 1)


def test_the_spread_of_normalized_spectra_is_without_brightness(fields):
    values = fields.values * np.linspace(0.5, 1.5, 50)[:, None, None]
    key = hsviz.legend(fields.cube(values), fields.picture, 3, distance="angle")
    own = values[fields.truth == 0]
    expected = (own / np.sqrt((own**2).mean(axis=1, keepdims=True))).std(axis=0)
    np.testing.assert_allclose(entry_profiles(key, "normalized")[0].spread, expected, rtol=0.25)


def test_invalid_pixels_bad_bands_and_calibration(fields):
    stored = np.rint(fields.values * 1e4).astype(np.int16)
    stored[:5] = -9999
    cube = fields.cube(stored, nodata=-9999).without_bands(indices=[7])
    key = hsviz.legend(replace(cube, gain=np.full(60, 1e-4)), fields.picture)
    np.testing.assert_array_equal(key.labels, np.where(stored[..., 0] < 0, 0, fields.truth + 1))
    expected = np.where(np.arange(60) == 7, np.nan, fields.materials[:3])
    np.testing.assert_allclose(key.spectra, expected, atol=1e-3)


def test_unit_and_chunks_change_nothing(pines):
    values = np.asarray(pines.data)[::4, :60, :60].astype(np.float64)
    gray = np.full((60, 60, 3), 99, np.uint8)
    first, second = (
        hsviz.legend(hsviz.Cube.from_array(one, band_axis=0), gray).labels.compute()
        for one in (values, da.from_array(values * 1e-7, chunks=(-1, 17, 23)))
    )
    assert (first == second).mean() > 0.999


def test_a_large_cube_is_only_sampled(fields):
    source = Watched(np.tile(fields.values[:, :, ::6].astype(np.float32), (80, 10, 1)))
    cube = hsviz.Cube.from_array(source)
    key = hsviz.legend(cube, hsviz.render(cube, "pca"))
    assert len(source.rows_read) < 500
    np.testing.assert_allclose(key.shares, [0.5, 0.3, 0.2], atol=0.02)
    np.testing.assert_array_equal(thinned_labels(key, 40), key.labels[::40, ::40])


def test_a_library_suggests_names_and_gives_none(fields, library_file):
    key = hsviz.legend(fields.cube(), fields.picture, library=library_file)
    assert [near[0][0] for near in key.suggestions] == ["first", "second", "third"]
    own, reference = key.spectra[0], hsviz.open_library(library_file).resampled(key.cube)[1]
    angle = np.degrees(np.arccos(own @ reference / np.linalg.norm(own) / np.linalg.norm(reference)))
    assert key.suggestions[0] == [("first", pytest.approx(angle))]
    assert key.names == ["material 1", "material 2", "material 3"]
    with pytest.raises(hsviz.InputError, match="overwrite the input"):
        key.save(library_file)
    assert suggested_by(key, None).suggestions == [[], [], []]


def test_another_picture_changes_the_colors_alone(fields):
    key = hsviz.legend(fields.cube(), fields.picture)
    other = in_colors_of(key, 255 - fields.picture)
    np.testing.assert_array_equal(other.colors, 255 - key.colors)
    assert other.names is key.names


@pytest.mark.parametrize("unit", ["nm", "1/cm", "eV", "m/z", None])
def test_the_table_reads_back(fields, tmp_path, unit):
    cube = fields.cube() if unit == "nm" else hsviz.Cube.from_array(fields.values)
    if unit not in ("nm", None):
        cube = replace(cube, _other_axis=SpectralAxis(fields.nanometers[::-1] / 7, unit, "energy"))
    cube = cube.without_bands(indices=[0, 30])
    key = hsviz.legend(cube, fields.picture)
    key.names = ["=1+1", 'a, "b" <é>', "17"]
    key.save(tmp_path / "key.csv")
    assert "\n1,'=1+1,#c81e1e,0.5," in (tmp_path / "key.csv").read_text("utf-8-sig")
    library = hsviz.open_library(tmp_path / "key.csv")
    assert library.names == key.names
    np.testing.assert_allclose(library.resampled(cube), key.spectra, rtol=1e-7)


@pytest.fixture
def placed(fields):
    key = hsviz.legend(
        replace(fields.cube(), crs="EPSG:32633", transform=TRANSFORM), fields.picture
    )
    key.names = ["a, {b}\nlines = 1", "<&>", ""]
    return key


def test_gdal_reads_the_classified_geotiff(fields, placed, tmp_path):
    placed.save(tmp_path / "classes.tif")
    with rasterio.open(tmp_path / "classes.tif") as file:
        np.testing.assert_array_equal(file.read(1), fields.truth + 1)
        assert [list(file.colormap(1)[i][:3]) for i in (1, 2, 3)] == placed.colors.tolist()
        assert (file.crs.to_epsg(), file.transform[:6], file.nodata) == (32633, TRANSFORM, 0)
        assert [file.tags(1)[f"CLASS_{i}"] for i in (2, 3)] == ["<&>", "material 3"]
    assert "<Category>&lt;&amp;&gt;</Category>" in (tmp_path / "classes.tif.aux.xml").read_text()


def test_classes_of_a_swath_go_onto_its_map(fields, tmp_path):
    rows, cols = np.array([[-1, 0], [5, 9]]), np.array([[-1, 59], [35, 0]])
    cube = replace(fields.cube(), _locator=LookupTable(rows, cols, "EPSG:32633", TRANSFORM))
    hsviz.legend(cube, fields.picture).save(tmp_path / "classes.tif")
    with rasterio.open(tmp_path / "classes.tif") as file:
        assert (file.read(1).tolist(), file.transform[:6]) == ([[0, 3], [2, 1]], TRANSFORM)


def test_spectral_python_reads_the_envi_classification(fields, placed, tmp_path):
    placed.save(tmp_path / "classes.hdr")
    image = spectral.envi.open(tmp_path / "classes.hdr")
    np.testing.assert_array_equal(image.read_band(0), fields.truth + 1)
    header = image.metadata
    assert header["file type"] == "ENVI Classification"
    assert header["class names"] == ["Unclassified", "a; (b) lines = 1", "<&>", "material 3"]
    assert list(map(int, header["class lookup"])) == [0, 0, 0, *placed.colors.ravel()]
    with rasterio.open(image.filename) as file:
        assert (file.crs.to_epsg(), file.transform[:6]) == (32633, TRANSFORM)


def test_refusals(fields, placed, tmp_path):
    with pytest.raises(hsviz.InputError, match="count"):
        hsviz.legend(fields.cube(), fields.picture, 0)
    with pytest.raises(hsviz.InputError, match="shape"):
        hsviz.legend(fields.cube(), fields.picture[1:])
    with pytest.raises(hsviz.InputError, match="must end in"):
        placed.save(tmp_path / "key.png")
    placed.names.pop()
    with pytest.raises(hsviz.InputError, match="as many names"):
        placed.save(tmp_path / "key.csv")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    "shape", [(1, 2, 5), (1, 40, 9), (12, 12, 1), (6, 6, 2), (5, 5, 700), (3, 3, 8000)]
)
def test_tiny_cubes(shape):
    values = np.random.default_rng(0).random(shape)
    key = hsviz.legend(hsviz.Cube.from_array(values), np.zeros((*shape[:2], 3), np.uint8))
    labels = key.labels.compute()
    means = [values[labels == number + 1].mean(axis=0) for number in range(len(key))]
    np.testing.assert_allclose(key.spectra, means)
