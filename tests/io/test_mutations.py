"""A damaged header opens or raises InputError, and our own parsers say why in their own words."""

import random
import re
import shutil
from pathlib import Path

import file_makers as make
import laboratory_makers as laboratory
import numpy as np
import pytest

from napari_hsviz.cube import storage_of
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


def titled_table(path, _):
    rows = "".join(f'{n},{395 + n},{400 + n},"a, b"\n' for n in range(4))
    path.write_text(f"# scan 3\nBand #,Min,Center wavelength,remark\n,nm,nm,\n{rows}")
    return path


def untitled_table(path, _):
    path.write_text("".join(f"{100 + n} {400.5 + 9 * n} 5.{n}\n" for n in range(4)))
    return path


def envi_with_points(path, values):
    points = "{1, 1, 50, 10, 9, 1, 50, 11, 1, 7, 49, 10}"
    return make.write_envi(path, values, geo_points=points, pixel_size="{2, 3, units=Meters}")


def aux_file(path, values):
    make.write_stack(path, values)
    points = "".join(f'<GCP Pixel="{n}" Line="{n * n}" X="{n}" Y="5"/>' for n in range(3))
    band = '<PAMRasterBand band="2"><NoDataValue>3</NoDataValue><Scale>2</Scale></PAMRasterBand>'
    aux = path.with_suffix(".tif.aux.xml")
    aux.write_text(
        f'<PAMDataset><GCPList Projection="EPSG:4326">{points}</GCPList>{band}</PAMDataset>'
    )
    return aux


def choice_of_plane(path, values):
    make.write_netcdf4(path, {"v": ("t band y x", np.stack([values, values]), {})})
    path.write_text("v, t=1")
    return path


def mutated_text(data, rng):
    words = re.findall(r"[\w.]+|.|\n", data.decode())
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(words))
        words[at : at + rng.choice([0, 1, 1, 4])] = [rng.choice(rng.choice([WORDS, WORDS, words]))]
    return "".join(words).encode()


def mutated_bytes(data, rng, reach=420):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(len(data), reach))
        data[at] = rng.choice([0, 1, 2, 5, 14, 127, 255, rng.randrange(256)])
    return data[: rng.choice([None] * 9 + [rng.randrange(len(data))])]


def read(path):
    cube = open_cube(path)
    bands, rows, cols = cube.shape
    assert storage_of(cube).window[:, -1, -1].shape == cube.good_bands.shape == (bands,)
    for known in (cube.wavelengths, cube.gain, cube.offset, cube.transform):
        assert known is None or np.isfinite(known).all()
    assert min(rows, cols) > 0


def in_struct(values):
    return {"s": {"x": values, "wl": np.arange(6) + 400.5}}


OUR_PARSERS = {
    "envi": (rich_envi, mutated_text, read),
    "esri": (rich_esri, mutated_text, read),
    "table": (table, mutated_text, parse_wavelengths),
    "titled table": (titled_table, mutated_text, parse_wavelengths),
    "untitled table": (untitled_table, mutated_text, parse_wavelengths),
    "geo points": (envi_with_points, mutated_text, read),
    "plane": (
        choice_of_plane,
        mutated_text,
        lambda path: open_cube(path.with_suffix(".nc"), variable=path.read_text("utf-8")),
    ),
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


def test_a_damaged_aux_file_never_stops_its_image(base):
    def read_image(aux):
        read(aux.with_name("scene.tif"))

    assert not list(failures(aux_file, mutated_text, read_image, base, 200))


def copied_czi(path, _):
    return Path(shutil.copy(Path(__file__).parent / "data" / "lambda_stack.czi", path))


LABORATORY = {
    "lif": (lambda p, v: laboratory.write_lif(p, {"a": v}), mutated_bytes),
    "czi": (copied_czi, mutated_bytes),
    "wdf": (laboratory.write_wdf, lambda data, rng: mutated_bytes(data, rng, 700)),
    "fits": (laboratory.write_fits, mutated_bytes),
    "pds": (laboratory.write_pds, mutated_text),
    "imzml": (
        lambda p, v: laboratory.write_imzml(p, {(0, n): ([1, 2, 3], v[:3, 0, n]) for n in (0, 1)}),
        mutated_text,
    ),
}


@pytest.mark.parametrize("name", LABORATORY)
def test_the_laboratories_formats(name, base):
    errors = list(failures(*LABORATORY[name], read, base, 60))
    assert errors
    assert all("scene" in str(error) for error in errors)
