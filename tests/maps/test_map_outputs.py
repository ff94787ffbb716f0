import numpy as np
import pytest
import rasterio
from made_up import counts, write_envi
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.cli import main

HEADER = (
    "map info = {UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84}\n"
    f"wavelength units = nm\nwavelength = {{{', '.join(map(str, range(640, 901, 20)))}}}\n"
)


@pytest.fixture
def scene(tmp_path):
    return write_envi(tmp_path / "scene.hdr", counts(), HEADER)


def test_the_shell_writes_an_index_in_its_place_on_the_map(scene, tmp_path, capsys):
    out, page = tmp_path / "ndvi.tif", tmp_path / "ndvi.svg"
    assert main(["measure", scene, "ndvi", "-o", str(out), "--figure", str(page)]) == 0
    array = counts().astype(float)
    red, infrared = array[..., 1:3].mean(axis=2), array[..., 8]
    with rasterio.open(out) as file:
        np.testing.assert_allclose(file.read(1), (infrared - red) / (infrared + red), atol=1e-6)
        assert (file.crs.to_epsg(), file.xy(0, 0)) == (32633, (500015, 3999985))
    assert "NDVI = (R800 - R670)" in page.read_text("utf-8")
    assert "defined for reflectance" in capsys.readouterr().err


def test_the_shell_names_a_position_that_is_not_covered_and_writes_nothing(scene, tmp_path, capsys):
    assert main(["measure", scene, "R800 / R2200", "-o", str(tmp_path / "x.tif")]) == 2
    assert "no usable band at 2200 nm" in capsys.readouterr().err
    assert not (tmp_path / "x.tif").exists()


def test_the_color_bar_gives_each_pixel_its_value(scene):
    result = hsviz.measure(hsviz.open_cube(scene), "peak-height", (640, 900))
    page = hsviz.figure(result)
    picture, bar = page.axes
    values, colors = result.values.compute(), np.asarray(picture.images[0].get_array(), float)
    scale, (low, high) = np.asarray(bar.images[0].get_array()[0], float), bar.get_xlim()
    nearest = np.square(colors[:, :, None] - scale).sum(axis=3).argmin(axis=2)
    read = low + nearest / 255 * (high - low)
    np.testing.assert_allclose(read, values.clip(low, high), atol=0.01 * (high - low))
    assert [float(tick.get_text()) for tick in bar.get_xticklabels()] == list(bar.get_xticks())
    assert {"peak height, 640–900 nm", "200 m"} <= {text.get_text() for text in page.texts}


def test_a_shaded_position_is_black_without_a_feature_and_brightest_at_the_deepest(tmp_path):
    x = np.arange(2100, 2301, 10.0)
    depth = np.r_[np.zeros(10), np.linspace(0.05, 0.4, 30)][:, None, None]
    spectra = 0.5 * (1 - depth * np.exp(-0.5 * ((x - 2200) / 18) ** 2))
    spectra = spectra + np.random.default_rng(0).normal(0, 1e-3, (40, 30, len(x)))
    cube = hsviz.Cube.from_array(spectra, wavelengths=x)
    shaded = hsviz.measure(cube, "absorption-position", (2100, 2300), shaded=True)
    shaded.save(tmp_path / "position.png")
    with Image.open(tmp_path / "position.png") as image:
        rgba = np.asarray(image)
    brightness = rgba[..., :3].max(axis=2).mean(axis=1)
    assert (rgba[..., 3] == 255).all()
    assert brightness[:10].max() < 1
    assert np.corrcoef(brightness[10:], depth[10:].ravel())[0, 1] > 0.98
    assert len(hsviz.figure(shaded).axes) == 3
