"""Qubes and images of PDS 3, in each layout that the planetary archives use."""

import itertools

import numpy as np
import pytest
import rasterio
from file_makers import braced, has_data, random_cube, write_envi
from laboratory_makers import write_pds, write_qube
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz import InputError, open_cube

BSQ, BIL = ("SAMPLE", "LINE", "BAND"), ("SAMPLE", "BAND", "LINE")


@pytest.fixture
def values():
    return random_cube((4, 3, 5)).astype(">i2")


def edited(label, old, new):
    assert old in label.read_text()
    label.write_text(label.read_text().replace(old, new))
    return label


@pytest.mark.parametrize("axes", list(itertools.permutations(BSQ)), ids="-".join)
def test_a_qube_in_any_order_with_any_suffix_planes(axes, base, values):
    for suffix in ((0, 0, 0), (1, 0, 0), (0, 2, 0), (0, 0, 3), (1, 1, 0), (2, 3, 1)):
        assert_array_equal(open_cube(write_qube(base, values, axes, suffix)).data, values)


def test_omega_has_no_corner_items(base, values):
    path = write_qube(base, values, BIL, (1, 7, 0), 'INSTRUMENT_ID = "OMEGA"', corners=False)
    assert_array_equal(open_cube(path).data, values)


@pytest.mark.parametrize(
    ("kind", "dtype"),
    [
        ("PC_REAL", "<f4"),
        ("IEEE_REAL", ">f8"),
        ("MSB_INTEGER", ">i4"),
        ("UNSIGNED_INTEGER", ">u2"),
        ('"PC_UNSIGNED_INTEGER"', "<u2"),
        ("VAX_INTEGER", "<i2"),
    ],
)
def test_types_of_numbers(kind, dtype, base, values):
    values = (values.astype(int) + (40_000 if "u" in dtype else -500)).astype(dtype)
    assert_array_equal(open_cube(write_qube(base, values, BSQ, kind=kind)).data, values)


def test_vax_floats(base):
    # 1, -2.5 and 0 as a VAX stores them, and the archives' mark for a missing value.
    bits = np.frombuffer(bytes.fromhex("80400000 20c10000 00000000 ffffffff"), "<u4")
    cube = open_cube(write_qube(base, bits.reshape(2, 1, 2), BSQ, kind="VAX_REAL"))
    assert_array_equal(cube.data.ravel(), [1, -2.5, 0, np.nan])


def test_the_scale_and_wavelength_of_each_band(base, values):
    bins = ["GROUP = BAND_BIN", "BAND_BIN_MULTIPLIER = (1e-9, 2e-9,\r\n 3e-9, 4e-9)"]
    bins += ["BAND_BIN_BASE = (5, 6, 7, 8)", "BAND_BIN_CENTER = (6.5, 7, 8, 9)"]
    bins += ['BAND_BIN_UNIT = "MICROMETER"', "END_GROUP = BAND_BIN"]
    cube = open_cube(write_qube(base, values, BSQ, (0, 0, 0), "CORE_MULTIPLIER = 1.0", *bins))
    assert_allclose(cube.gain, [1e-9, 2e-9, 3e-9, 4e-9])
    assert_allclose([*cube.offset, *cube.wavelengths], [5, 6, 7, 8, 6500, 7000, 8000, 9000])


@pytest.mark.parametrize(
    ("kind", "dtype", "stated", "stored"),
    [
        ("SUN_INTEGER", ">i2", ("-8192", "-32765"), (-8192, -32765)),
        ("SUN_REAL", ">f4", ("16#FF7FFFFB#", "16#FF7FFFFE#"), (-3.4028227e38, -3.4028233e38)),
    ],
)
def test_missing_and_saturated_values_are_fill(kind, dtype, stated, stored, base, values):
    values = values.astype(dtype)
    values[:, 0, :2] = stored
    entries = f"CORE_HIGH_INSTR_SATURATION = {stated[1]}", f"CORE_NULL = {stated[0]}"
    cube = open_cube(write_qube(base, values, BSQ, (0, 0, 0), *entries, kind=kind))
    assert_array_equal(has_data(cube).ravel(), np.arange(15) > 1)
    assert cube.nodata == values[0, 0, 0]


def test_a_detached_label_with_its_types_in_another_file(base, values):
    data, label = write_qube(base, values, BIL, (1, 0, 0)), base.with_suffix(".lbl")
    label.write_text(
        'PDS_VERSION_ID = PDS3\nRECORD_BYTES = 512\n^QUBE = ("SCENE.QUB", 5)\n'
        "OBJECT = SPECTRAL_QUBE\nAXIS_NAME = (SAMPLE,BAND,LINE)\nCORE_ITEMS = (5,4,3)\n"
        'SUFFIX_ITEMS = (1,0,0)\n^STRUCTURE = "core.fmt"\nEND_OBJECT = SPECTRAL_QUBE\nEND\n'
    )
    assert_array_equal(open_cube(label).data, values)  # by the label inside the data file
    data.write_bytes(bytes(2048) + data.read_bytes()[2048:])
    with pytest.raises(InputError, match=r'put .*"core\.fmt" into the same folder'):
        open_cube(label)
    base.with_name("CORE.FMT").write_text("CORE_ITEM_BYTES = 2\nCORE_ITEM_TYPE = SUN_INTEGER\n")
    assert_array_equal(open_cube(data).data, values)
    assert_array_equal(open_cube(edited(label, ", 5)", ", 2049 <BYTES>)")).data, values)


@pytest.mark.parametrize(
    ("storage", "order", "lines"),
    [
        ("BAND_SEQUENTIAL", (0, 1, 2), 12),
        ("LINE_INTERLEAVED", (1, 0, 2), 3),
        ("SAMPLE_INTERLEAVED", (1, 2, 0), 3),
    ],
)
def test_an_image_with_bytes_around_its_lines(storage, order, lines, base, values):
    padding = f"{storage}\n LINE_PREFIX_BYTES = 6\n LINE_SUFFIX_BYTES = 2"
    label = edited(write_pds(base, values), "BAND_SEQUENTIAL", padding)
    padded = np.pad(values.transpose(order).reshape(lines, -1), ((0, 0), (3, 1)))
    padded.astype(">i2").tofile(base.with_suffix(".img"))
    assert_array_equal(open_cube(label).data, values)


def test_a_label_gains_what_an_envi_header_beside_it_says(base, values):
    write_envi(base, values, "bsq", order=1, bbl=braced([1, 0, 1, 1]), data_ignore_value=7)
    cube = open_cube(write_pds(base, values))
    assert (cube.good_bands.tolist(), cube.nodata) == ([True, False, True, True], 7)


def test_the_map_position_is_the_one_that_gdal_reads(base, values):
    projection = (
        'OBJECT = IMAGE_MAP_PROJECTION\n MAP_PROJECTION_TYPE = "EQUIRECTANGULAR"\n'
        " A_AXIS_RADIUS = 3396 <KM>\n C_AXIS_RADIUS = 3396 <KM>\n MAP_SCALE = 0.018 <KM/PIXEL>\n"
        " LINE_PROJECTION_OFFSET = 100\n SAMPLE_PROJECTION_OFFSET = 50\n"
        "END_OBJECT = IMAGE_MAP_PROJECTION\nEND\n"
    )
    label = edited(write_pds(base, values), "END\n", projection)
    with rasterio.open(label) as dataset:
        assert open_cube(label).transform == dataset.transform[:6]
        assert dataset.res == pytest.approx((18, 18))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("MSB_INTEGER", "IBM_REAL", "'IBM_REAL' with 16 bits are not read; convert"),
        (" BANDS", " ENCODING_TYPE = HUFFMAN\n BANDS", "as HUFFMAN are not read; convert"),
        ("= IMAGE", "= TABLE", "no qube or image, only: TABLE"),
        ("LINES = 3", "LINES = 4", "truncated"),
        ('"scene.img"', '"../scene.img"', "must be in the same folder"),
    ],
)
def test_what_is_not_read_is_named(old, new, cause, base, values):
    with pytest.raises(InputError, match=cause):
        open_cube(edited(write_pds(base, values), old, new))
