"""Maps that a spectrometer's software exported as text."""

import numpy as np
import pytest
from file_makers import has_data
from numpy.testing import assert_allclose, assert_array_equal

from napari_hsviz import InputError, open_cube
from napari_hsviz.cube import header_of
from napari_hsviz.io import looks_like_cube

AXIS = [400.5 + 10 * band for band in range(6)]
PIXELS = np.random.default_rng(0).permutation(list(np.ndindex(7, 9))).tolist()


def write(base, rows, mark=",", ending=".csv", decimal="."):
    text = "".join(mark.join(map(str, row)) + "\r\n" for row in rows)
    base.with_suffix(ending).write_bytes(text.replace(".", decimal).encode("cp1252"))
    return base.with_suffix(ending)


@pytest.mark.parametrize(("mark", "decimal"), [(",", "."), (";", ","), ("\t", ".")])
def test_one_spectrum_to_a_line(mark, decimal, base, values):
    rows = [["Sample: leaf"], ["name", "X (µm)", "Y (µm)", *(f"{nm} nm" for nm in AXIS)]]
    rows += [["a", 2.5 * col - 3, 0.5 * row, *values[:, row, col]] for row, col in PIXELS]
    cube = open_cube(write(base, rows, mark, decimal=decimal))
    assert_array_equal(cube.data, values)
    assert_allclose([*cube.wavelengths, *header_of(cube).pixel_size], [*AXIS, 5e-7, 2.5e-6])


def test_renishaws_one_value_to_a_line_from_an_imprecise_stage(base, values):
    rows, random = [["#X", "", "#Y", "", "#Wave", "", "#Intensity"]], np.random.default_rng(0)
    for row, col in PIXELS:
        x, y = random.normal((col, row), 0.01)
        rows += [[x, y, AXIS[band], values[band, row, col]] for band in range(6)[::-1]]
    cube = open_cube(path := write(base, rows, "\t", ".txt"))
    assert_array_equal(cube.data, values)
    assert (cube.axis.values.tolist(), cube.wavelengths) == (AXIS, None)
    assert looks_like_cube(path)


def test_labspecs_table_with_a_part_left_out(base, values):
    rows = [["", "", *AXIS]]
    rows += [[row, col, *values[:, row, col]] for row, col in PIXELS if not 1 < col < 6]
    cube = open_cube(write(base, rows, "\t", ".txt"))
    assert_array_equal(cube.data[..., 6:], values[..., 6:])
    assert has_data(cube)[0].tolist() == [True] * 2 + [False] * 4 + [True] * 3


@pytest.mark.parametrize(
    ("places", "cause"),
    [
        ([(0, 0), (1, 0), (1, 0)], "same x and y"),
        (np.random.default_rng(0).random((40, 2)), "grid|scattered|same x and y"),
        ([(0, 0), ("left", 0)], "not like the others"),
    ],
)
def test_spectra_that_form_no_image_are_refused(places, cause, base):
    with pytest.raises(InputError, match=cause):
        open_cube(write(base, [["x", "y", 400, 500, 600], *([*p, 1, 2, 3] for p in places)]))


@pytest.mark.parametrize("titles", [["x", "y", "mean", "area"], ["nm", "oak", "elm", "ash"]])
def test_other_tables_are_left_alone(titles, base):
    path = write(base, [titles, [1, 2, 3, 4]])
    assert not looks_like_cube(path)
    with pytest.raises(InputError, match="columns titled x and y"):
        open_cube(path)
