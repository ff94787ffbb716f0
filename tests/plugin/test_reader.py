import subprocess
import sys
from pathlib import Path

import npe2
import numpy as np
import pytest
import rasterio
import tifffile
from made_up import write_envi
from PIL import Image

import napari_hsviz as hsviz
from napari_hsviz.io import FILE_PATTERNS
from napari_hsviz.methods.table import FAMILIES
from napari_hsviz.plugin import launch, reader
from napari_hsviz.plugin.layers.readout import CAPTION

TOOLS = "cube spectra colors explain compare align spatial_lens spectral_lens enhance".split()  # noqa: SIM905


def test_the_manifest_has_every_family_pattern_and_released_command():
    manifest = npe2.PluginManifest.from_distribution("napari-hsviz")
    parts = manifest.contributions
    widgets = [f"napari-hsviz.{name}" for name in ("workbench", "render", *FAMILIES, *TOOLS)]
    assert [widget.command for widget in parts.widgets] == widgets
    first, *submenus = parts.menus["napari/layers/visualize"]
    listed = [item.command for menu in submenus for item in parts.menus[menu.submenu]]
    assert (first.command, sorted(listed)) == (widgets[0], sorted(widgets[1:]))
    assert "PCA, MNF" in parts.submenus[0].label
    assert [w.display_name for w in parts.widgets[2 : 2 + len(FAMILIES)]] == [*FAMILIES.values()]
    assert parts.readers[0].filename_patterns == ["*.hsviz", *FILE_PATTERNS]
    manifest.validate_imports()


def test_a_cube_opens_with_its_stored_values(opened, values):
    assert opened.name == "it's a scene"
    np.testing.assert_array_equal(opened.data, values.transpose(2, 0, 1))


def test_fill_and_hot_pixels_do_not_stretch_the_contrast(model, tmp_path, values):
    dirty = values.copy()
    dirty[:, :4], dirty[11, 11, 3] = 0, 60_000
    (layer,) = model.open(write_envi(tmp_path / "dirty.hdr", dirty), plugin="napari-hsviz")
    assert values.min() <= layer.contrast_limits[0] < layer.contrast_limits[1] <= values.max()


def test_the_readout_and_the_contrast_follow_the_band(model, opened, values):
    model.dims.set_current_step(0, 2)
    assert model.canvas.overlays[CAPTION].text == "band 2, 440.0 nm (left out)"
    assert opened.contrast_limits == pytest.approx(np.percentile(values[..., 2], (0.5, 99.5)))
    opened.contrast_limits = (1, 2)
    model.dims.set_current_step(0, 7)
    assert opened.contrast_limits == [1, 2]


def test_ordinary_images_are_declined(tmp_path):
    photograph = np.random.default_rng(0).integers(255, size=(40, 50, 3), dtype=np.uint8)
    tifffile.imwrite(tmp_path / "photo.tif", photograph)
    tifffile.imwrite(tmp_path / "gray.tif", photograph[..., 0])
    np.save(tmp_path / "photo.npy", photograph)
    for path in [*tmp_path.iterdir(), tmp_path / "missing.hdr"]:
        assert reader.get_reader(str(path)) is None
    assert reader.get_reader([]) is None


def test_the_reader_still_finds_the_viewer_that_calls_it(model, header, monkeypatch):
    """If this fails, adapt `_calling_session`. Until then, a project's view is not restored."""
    found, other = [], type(model)()
    monkeypatch.setattr(reader, "session_of", found.append)
    model.open(header, plugin="napari-hsviz")
    other.open_sample("napari-hsviz", "indian_pines")
    reader.read(header)
    assert list(map(id, found)) == [id(model), id(other)]


def test_a_truncated_file_is_refused_by_name(header):
    Path(header).with_suffix(".img").write_bytes(b"12")
    with pytest.raises(hsviz.InputError, match="truncated"):
        reader.get_reader(header)(header)


def test_the_sample_has_its_credit_and_classes(model):
    (layer,) = model.open_sample("napari-hsviz", "indian_pines")
    (classes,) = model.open_sample("napari-hsviz", "indian_pines_classes")
    assert layer.data.shape == (200, *classes.data.shape)
    assert "Landgrebe" in layer.metadata["notes"][0]


def test_writers_keep_georeferencing_and_exact_values(model, tmp_path, values):
    place = "map info = {UTM, 1, 1, 500000, 4400000, 20, 20, 16, North, WGS-84}\n"
    (layer,) = model.open(write_envi(tmp_path / "map.hdr", values, place), plugin="napari-hsviz")
    picture, quality = hsviz.add_rendering(model, layer, "pca2")
    for one, name in ((picture, "picture.tif"), (quality, "quality.tif"), (picture, "picture.png")):
        assert one.save(str(tmp_path / name), plugin="napari-hsviz") == [str(tmp_path / name)]
    np.testing.assert_array_equal(Image.open(tmp_path / "picture.png"), picture.data)
    with rasterio.open(tmp_path / "quality.tif") as file:
        assert (file.crs.to_epsg(), file.transform.c) == (32616, 500000)
        np.testing.assert_array_equal(file.read(1), quality.data)


def test_the_writer_spares_inputs_and_passes_other_layers_on(model, opened, header, notices):
    before = Path(header).read_bytes()
    picture, _ = hsviz.add_rendering(model, opened, "pca2")
    for layer in (picture, opened):
        with pytest.warns(UserWarning, match="did not return any"):
            assert layer.save(header, plugin="napari-hsviz") == []
        assert "overwrite the input" in notices.pop()
    assert Path(header).read_bytes() == before
    other = model.add_image(np.arange(12, dtype=np.uint16).reshape(3, 4))
    (path,) = other.save(header.replace(".hdr", ".tif"), plugin="napari-hsviz")
    np.testing.assert_array_equal(tifffile.imread(path), other.data)


def test_scripts_load_no_qt(header):
    script = (
        "import sys, napari_hsviz as hsviz; from napari.components import ViewerModel\n"
        "from napari_hsviz.plugin.reader import read\n"
        "viewer = ViewerModel(); data, attributes, _ = read(sys.argv[1])[0]\n"
        "hsviz.add_rendering(viewer, viewer.add_image(data, **attributes), 'pca')\n"
        "print(len(viewer.layers), 'qtpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, header], capture_output=True, text=True)
    assert done.stdout.split() == ["3", "False"], done.stderr


def test_without_a_binding_the_shell_is_told_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "qtpy.QtWidgets", None)
    with pytest.raises(hsviz.InputError, match=r"\[all\]"):
        launch.show([], render=False)
