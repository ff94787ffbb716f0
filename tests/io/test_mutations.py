"""A damaged header opens or raises InputError, and our own parsers say why in their own words."""

import random
import re

import file_makers as make
import numpy as np
import pytest

from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube, parse_wavelengths

WORDS = [*'{}=;,\n\t-.#"\0é²٣', "", "nan", "inf", "1e999", "1e308", "1e-320", "0", "-1", "9" * 30]
NM = make.braced(range(400, 700, 50))


def rich_envi(path, values):
    return make.write_envi(
        path,
        values,
        wavelength=NM,
        wavelength_units="um",
        band_names=NM,
        bbl="{1,1,0,1,1,1}",
        data_gain_values=NM,
        data_ignore_value=0,
        reflectance_scale_factor=100,
        map_info="{UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84, rotation=12}",
    )


def rich_esri(path, values):
    extra = (
        "SKIPBYTES 0\nBANDROWBYTES 18\nTOTALROWBYTES 108\nULXMAP 1\nULYMAP 2\nXDIM 3\nNODATA 0\n"
    )
    return make.write_esri(path, values, extra)


def table(path, _):
    path.write_text("# c\nband;wavelength (nm);fwhm\n1;400,5;5\n2;410;5,5\n3;420,25;6\n4;430;6\n")
    return path


def mutated_text(data, rng):
    words = re.findall(r"[\w.]+|.|\n", data.decode())
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 4])] = [rng.choice(rng.choice([WORDS, WORDS, words]))]
    return "".join(words).encode()


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(data), 420))
        data[at] = rng.choice([0, 1, 2, 5, 14, 127, 255, rng.randrange(256)])
    return data[: rng.choice([None] * 9 + [rng.randrange(len(data))])]


def read(path):
    cube = open_cube(path)
    bands, rows, cols = cube.shape
    assert cube._window[:, -1, -1].shape == cube.good_bands.shape == (bands,)
    for known in (cube.wavelengths, cube.gain, cube.offset, cube.transform):
        assert known is None or np.isfinite(known).all()
    assert min(rows, cols) > 0


def in_struct(values):
    return {"s": {"x": values, "wl": np.arange(6) + 400.5}}


OUR_PARSERS = {
    "envi": (rich_envi, mutated_text, read),
    "esri": (rich_esri, mutated_text, read),
    "table": (table, mutated_text, parse_wavelengths),
    "lan": (make.write_lan, mutated_bytes, read),
    "netcdf3": (lambda p, v: make.write_netcdf3(p, v, unlimited=True), mutated_bytes, read),
    "mat": (lambda p, v: make.write_mat(p, in_struct(v)), mutated_bytes, read),
    "mat-zip": (
        lambda p, v: make.write_mat(p, in_struct(v), do_compression=True),
        mutated_bytes,
        read,
    ),
}


def failures(write, mutate, use, base, rounds):
    """The InputErrors of so many mutations. Any other exception passes through."""
    path = write(base, make.random_cube(dtype="i2"))
    clean, rng = path.read_bytes(), random.Random(0)
    use(path)
    for _ in range(rounds):
        path.write_bytes(mutate(clean, rng))
        try:
            use(path)
        except InputError as error:
            yield error


@pytest.mark.parametrize("name", OUR_PARSERS)
def test_our_parsers(name, base):
    errors = list(failures(*OUR_PARSERS[name], base, 300))
    assert 0 < len(errors) < 300
    assert [error for error in errors if error.__cause__ is not None] == []


@pytest.mark.parametrize("name", ["npy", "npz", "stack", "geotiff-tiles", "hdf5"])
@pytest.mark.filterwarnings("ignore")
def test_the_libraries_parsers(name, base):
    errors = list(failures(make.WRITERS[name][0], mutated_bytes, read, base, 60))
    assert errors
    assert all("scene" in str(error) for error in errors)
