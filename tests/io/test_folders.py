"""Folders of band images, and cameras' folders with their references."""

import numpy as np
import pytest
import tifffile
from file_makers import random_cube, stored, write_envi, write_folder
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from napari_hsviz.cube import Cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io import calibrated, open_cube
from napari_hsviz.io.export import Output, export
from napari_hsviz.io.formats import folders


@pytest.mark.parametrize(
    ("name", "numbers", "has_wavelengths"),
    [
        ("toy_{}nm.png", [800, 900, 950, 1000, 1100, 1200], True),
        ("2024_img{}.png", [420, 440, 460, 480, 500, 520], True),
        ("b{}.png", [1, 2, 9, 10, 11, 100], False),
        ("IMG_{}.png", range(401, 407), False),
    ],
)
def test_natural_order_and_wavelengths(name, numbers, has_wavelengths, base, values, monkeypatch):
    monkeypatch.setattr(folders, "_LOADED_AT_ONCE_BYTES", 0)
    write_folder(base, values, name, numbers)
    Image.new("RGB", (3, 3), "red").save(base / "preview_RGB.bmp")
    (base / "._b1.png").write_bytes(b"resource fork")
    export([Output(base / "picture.hdr", np.zeros((7, 9, 3), "u1"), {})], None)
    cube = open_cube(base)
    assert_array_equal(stored(cube), values)
    assert_array_equal(cube.wavelengths, numbers if has_wavelengths else None)
    assert len(cube.files) == 7


def test_gray_bands_saved_as_color_with_a_table(base):
    values = random_cube(dtype="u1")
    write_folder(base, values[..., None].repeat(3, axis=-1))
    (base / "Wavelengths.txt").write_text("400 500 600 700 800 900")
    assert_array_equal(stored(open_cube(base)), values)
    assert open_cube(base).wavelengths[-1] == 900


def test_unusable_folders(base, values):
    base.mkdir()
    with pytest.raises(InputError, match="no cube with a header"):
        open_cube(base)
    write_folder(base, values)
    Image.new("L", (3, 3)).save(base / "band3.png")
    with pytest.raises(InputError, match=r"band3\.png has \(3, 3\)"):
        open_cube(base)
    write_folder(base, values, "other{}.png")
    with pytest.raises(InputError, match="several series"):
        open_cube(base)


def reflectance(cube):
    return (stored(cube) - storage_of(cube).flat_field.dark[:, None]) * storage_of(
        cube
    ).flat_field.scale[:, None]


@pytest.fixture
def scan(values):
    return values + 300


@pytest.fixture
def white():
    return random_cube((6, 4, 9), seed=1) + 2000


@pytest.fixture
def dark():
    return random_cube((6, 11, 9), seed=2)


def expected(scan, white, dark):
    floor = dark.mean(axis=1, keepdims=True)
    return (scan - floor) / (white.mean(axis=1, keepdims=True) - floor)


@pytest.mark.parametrize(
    "names", [("WHITEREF_core", "DARKREF_core"), ("whiteReference", "darkReference")]
)
def test_references_in_a_capture(names, tmp_path, scan, white, dark):
    capture = tmp_path / "capture"
    header = write_envi(capture / "core", scan, ending=".raw")
    references = [write_envi(capture / n, v) for n, v in zip(names, (white, dark), strict=True)]
    for path in (header, header.with_suffix(".raw"), tmp_path):
        cube = open_cube(path)
        assert_array_equal(stored(cube), scan)
        assert_allclose(reflectance(cube), expected(scan, white, dark), rtol=1e-5)
    assert set(references) < set(cube.files)
    assert open_cube(header, calibrate=False)._flat_field is None
    assert open_cube(references[1])._flat_field is None
    assert calibrated(cube, None, None)._flat_field is None


def test_each_scan_takes_its_own_references(tmp_path, scan, white):
    for name, level in (("a", 1), ("b", 2)):
        write_envi(tmp_path / name, scan)
        write_envi(tmp_path / f"WHITEREF_{name}", white * level)
    assert_allclose(
        reflectance(open_cube(tmp_path / "b.hdr")), expected(scan, 2 * white, 0 * white), rtol=1e-5
    )
    assert "several white references" in open_cube(write_envi(tmp_path / "c", scan)).notes[0]


def test_a_white_at_another_exposure_with_its_own_dark(tmp_path, scan, white, dark):
    header = write_envi(tmp_path / "core_1/capture/core_1", scan, tint=20)
    write_envi(tmp_path / "core_1/capture/DARKREF_core_1", dark, tint=20)
    write_envi(tmp_path / "core_WR_2/capture/WHITEREF_core_WR_2", white, tint=5)
    write_envi(tmp_path / "core_WR_2/capture/DARKREF_core_WR_2", dark // 2, tint=5)
    response = white.mean(axis=1) - (dark // 2).mean(axis=1)
    answer = (scan - dark.mean(axis=1)[:, None]) / response[:, None] * 5 / 20
    assert_allclose(reflectance(open_cube(header)), answer, rtol=1e-5)


def test_dead_elements_stay_finite(scan, white, dark):
    white[2, :, 3] = white[4] = 0
    cube = calibrated(*(Cube.from_array(values, 0) for values in (scan, white, dark)))
    assert np.isfinite(reflectance(cube)).all()
    assert reflectance(cube).max() < 1
    assert_allclose(reflectance(cube)[1], expected(scan, white, dark)[1], rtol=1e-5)
    assert np.flatnonzero(~cube.good_bands).tolist() == [4]


def test_only_the_masked_part_of_a_reference_counts(scan, white, dark):
    beside_panel = np.concatenate([white, white // 3], axis=1)
    on_panel = np.indices(beside_panel.shape[1:])[0] < white.shape[1]
    reference = Cube.from_array(beside_panel, 0).masked(on_panel)
    cube = calibrated(Cube.from_array(scan, 0), reference, Cube.from_array(dark, 0))
    assert_allclose(reflectance(cube), expected(scan, white, dark), rtol=1e-5)


def test_a_reference_of_another_width_gives_its_mean_spectrum(base, scan, white):
    cube = open_cube(write_envi(base, scan[..., :4]), white=write_envi(base.with_name("w"), white))
    assert_allclose(reflectance(cube), scan[..., :4] / white.mean((1, 2), keepdims=True), rtol=1e-5)
    assert "9 columns, not 4" in cube.notes[-1]


def test_an_unusable_reference_is_a_note_if_found_and_an_error_if_chosen(base, scan, white, dark):
    header, reference = write_envi(base, scan), write_envi(base.with_name("WHITEREF"), white[:5])
    assert open_cube(header)._flat_field is None
    assert "has 5 bands, not 6" in open_cube(header).notes[0]
    with pytest.raises(InputError, match="has 5 bands, not 6"):
        open_cube(header, white=reference)
    with pytest.raises(InputError, match="not brighter"):
        open_cube(header, white=Cube.from_array(dark, 0), dark=Cube.from_array(white, 0))


@pytest.mark.parametrize(("name", "divisor"), [("REFLECTANCE_core", 1), ("result", 600)])
def test_reflectance_is_not_calibrated_again(name, divisor, tmp_path, scan, white):
    write_envi(tmp_path / "WHITEREF_core", white)
    assert open_cube(write_envi(tmp_path / name, scan / divisor))._flat_field is None
    assert open_cube(write_envi(tmp_path / "core", scan / 1))._flat_field is not None


@pytest.mark.parametrize(
    "name",
    [
        lambda capture, band: f"IMG_{capture:04}_{band + 1}",
        lambda capture, band: f"DJI_{capture + 1:03}{band + 1}",
        lambda capture, band: f"shot{3 * capture + band}_{450 + 100 * band}nm",
        lambda capture, band: f"IMG_{capture + 9 * (capture == 2)}_{['GRE', 'RED', 'NIR'][band]}",
    ],
)
@pytest.mark.parametrize("count", [6, 7])
def test_several_captures_are_not_stacked(name, count, tmp_path):
    for index, plane in enumerate(random_cube((count, 3, 4))):
        Image.fromarray(plane).save(tmp_path / f"{name(*divmod(index, 3))}.png")
    with pytest.raises(InputError, match=r"several (captures|series)"):
        open_cube(tmp_path)


def test_a_drones_tags_give_the_wavelengths_and_tell_captures_apart(tmp_path, values):
    def write(band, capture):
        xmp = (
            f'<rdf:Description drone-dji:CaptureUUID="{capture}">'
            f"<Camera:CentralWavelength>{475 + 90 * band}</Camera:CentralWavelength>"
        ).encode()
        tags = [(700, 1, len(xmp), xmp)]
        tifffile.imwrite(tmp_path / f"IMG_0007_{band + 1}.tif", values[band], extratags=tags)

    for band in range(5):
        write(band, "a")
    assert_allclose(open_cube(tmp_path).wavelengths, [475, 565, 655, 745, 835])
    write(4, "b")
    with pytest.raises(InputError, match=r"several captures.*IMG_0007_5"):
        open_cube(tmp_path)


def test_tiles_of_a_map_are_not_bands(tmp_path, values):
    for shift in (0, 270):
        for band in range(3):
            tags = [(33550, 12, 3, (30, 30, 0)), (33922, 12, 6, (0, 0, 0, band * shift, 0, 0))]
            tifffile.imwrite(tmp_path / f"part{band}.tif", values[band], extratags=tags)
        if not shift:
            assert_array_equal(stored(open_cube(tmp_path)), values[:3])
    with pytest.raises(InputError, match="several captures or places"):
        open_cube(tmp_path)
