"""Files with depth or time, and with other axes than wavelength, in the viewer."""

import numpy as np
import pytest
from file_makers import braced, random_cube, write_envi, write_stack

import napari_hsviz as hsviz
from napari_hsviz.plugin.layers import cubes
from napari_hsviz.plugin.layers.datasets import corrected, dataset_of
from napari_hsviz.plugin.layers.readout import CAPTION
from napari_hsviz.plugin.layers.session import session_of


@pytest.fixture
def depths(tmp_path):
    values = random_cube((3, 6, 20, 24))
    return values, str(write_stack(tmp_path / "z", values, ome=True, metadata={"axes": "ZCYX"}))


@pytest.mark.parametrize("quick_bytes", [0, 1 << 20])
def test_a_file_with_depth_opens_as_a_series(model, depths, quick_bytes, monkeypatch):
    monkeypatch.setattr(cubes, "_QUICK_BYTES", quick_bytes)
    values, path = depths
    (layer,) = model.open(path, plugin="napari-hsviz")
    np.testing.assert_array_equal(layer.data, values)
    picture = hsviz.add_rendering(model, layer, "pca2")[0]
    wanted = hsviz.render([hsviz.Cube.from_array(frame, 0) for frame in values], "pca2")
    np.testing.assert_array_equal(picture.data[2, 4], wanted[2].rgba)
    picture.visible = False
    model.dims.current_step = (2, 4, 0, 0)
    assert model.canvas.overlays[CAPTION].text.startswith("band 4")
    assert dataset_of(layer).frame_at(model.dims.point) == 2


def test_a_plane_is_chosen_and_given_up_again(model, depths):
    values, path = depths
    model.open(path, plugin="napari-hsviz")
    for variable, expected in (("z=1", values[1]), (None, values)):
        new = corrected(model.layers[0], {"variable": variable}, None)
        session_of(model).exchange(model.layers[0], new)
        np.testing.assert_array_equal(model.layers[0].data, expected)


def test_the_caption_and_the_choice_of_bands_use_the_axis(model, tmp_path):
    axis = {"wavelength": braced(range(400, 700, 50)), "wavelength_units": "cm-1"}
    header = write_envi(tmp_path / "raman", random_cube(), **axis)
    model.open(str(header), plugin="napari-hsviz")
    model.dims.set_current_step(0, 2)
    assert model.canvas.overlays[CAPTION].text == "band 2, 500 1/cm"
    picture = hsviz.render(hsviz.open_cube(header), "bands", wavelengths=(400, 610, 500))
    assert "Red, green and blue are bands 0, 4, 2 (400, 600, 500 1/cm)." in picture.notes
