"""What holds for every row of the method table."""

from functools import cache

import dask
import dask.array as da
import numpy as np
import pytest
from made_up import counts, cube_of, levels_apart

import napari_hsviz as hsviz

pytestmark = pytest.mark.parametrize("method", hsviz.METHODS)
ARRAY = counts()
QUICK = {"tsne": {"samples": 120}, "sne": {"samples": 150}, "som": {"steps": 20_000}}


def render(array, method, **options):
    return hsviz.render(cube_of(array), method, **QUICK.get(method, {}), **options)


@cache
def usual(method):
    return render(ARRAY, method)


def test_the_picture_is_lazy_8_bit_and_shows_the_scene(method):
    picture = usual(method)
    assert isinstance(picture.rgb, da.Array)
    assert (picture.rgb.shape, picture.rgb.dtype) == ((22, 25, 3), np.uint8)
    assert picture.valid.compute().all()
    quality = hsviz.assess(cube_of(ARRAY), picture)
    assert quality.correlation > 0.15  # unrelated colors score about 0
    assert quality.separability > 8


def test_chunks_and_workers_do_not_show(method):
    with dask.config.set(scheduler="synchronous"):
        assert levels_apart(render(da.from_array(ARRAY, (7, 12, 5)), method), usual(method)) <= 1


@pytest.mark.parametrize("unit", [1e-4, np.float32(1e-4), 1e9])
def test_the_unit_does_not_show(method, unit):
    assert levels_apart(render(ARRAY * unit, method), usual(method)) <= 1


def test_a_saved_mapping_gives_the_same_picture(method, tmp_path):
    usual(method).mapping.save(tmp_path / "colors.npz")
    with np.load(tmp_path / "colors.npz", allow_pickle=False) as file:
        assert all(file[name].dtype.kind in "fiu" for name in file.files)
    loaded = hsviz.load_mapping(tmp_path / "colors.npz")
    assert (loaded.method, loaded.options) == (method, usual(method).mapping.options)
    assert levels_apart(loaded.apply(cube_of(ARRAY)), usual(method)) == 0


@pytest.mark.parametrize("distance", ["angle", "gradient", "noise", "continuum"])
def test_each_distance_gives_a_picture_in_any_unit(method, distance):
    pictures = [render(ARRAY * unit, method, distance=distance) for unit in (1, 1e-4)]
    assert levels_apart(*pictures) <= 1
    assert len(np.unique(pictures[0].rgb.compute().reshape(-1, 3), axis=0)) > 100


def test_one_mapping_serves_a_list_of_cubes(method):
    cubes = [cube_of(ARRAY), cube_of(np.concatenate([ARRAY, counts(seed=1)]))]
    first, second = hsviz.render(cubes, method, **QUICK.get(method, {}))
    assert first.mapping is second.mapping
    assert levels_apart(first.rgba[:-2], second.rgba[:20]) == 0


def two_materials():
    return ARRAY[0, :2][np.indices((12, 12)).sum(axis=0) // 12]


def with_hot_pixels():
    array = ARRAY.astype(np.float32)
    array[3, 3], array[9, 9, 2] = 1e9, 1e25
    return array


@pytest.mark.parametrize(
    "array",
    [
        counts(1, 2),
        counts(5, 6),
        counts(40, 1),
        counts(bands=1),
        counts(bands=2),
        counts(bands=4),
        counts(4, 5, 300),
        ARRAY.astype(np.int16) - 3000,
        ARRAY.astype(np.float16),
        two_materials(),
        with_hot_pixels(),
    ],
    ids=lambda array: f"{array.shape}{array.dtype}",
)
def test_odd_cubes_still_give_a_picture(method, array):
    wavelengths = np.linspace(400, 900, array.shape[2])
    cube = hsviz.Cube.from_array(array, wavelengths=wavelengths)
    if method == "truecolor" and len(wavelengths) == 1:
        with pytest.raises(hsviz.InputError, match="blue to red"):
            hsviz.render(cube, method)
        return
    picture = hsviz.render(cube, method, **QUICK.get(method, {}))
    colors = np.unique(picture.rgb.compute().reshape(-1, 3), axis=0)
    spectra = np.unique(array.reshape(-1, array.shape[2]), axis=0)
    assert len(colors) >= min(len(spectra), 12)


def test_the_declaration_is_whole(method):
    declared = hsviz.METHODS[method]
    assert declared.summary
    assert declared.citation
    for option in declared.all_options:
        assert option.help.endswith(".")
        assert option.parsed(str(option.default)) == option.default
    with pytest.raises(hsviz.InputError, match="no option 'colour'"):
        render(ARRAY, method, colour=1)
