import numpy as np
import pytest
from made_up import counts

import napari_hsviz as hsviz
from napari_hsviz.cli import build_parser
from napari_hsviz.cli.flags import cube_from
from napari_hsviz.io.ranges import parse_range, parse_ranges, ranges_text


@pytest.mark.parametrize(
    "text", ["-50:20", "-50-20", "20:-50", "−50 – 20", "-50..20", "-5e1 to 20."]
)
def test_a_range_may_cross_zero(text):
    assert parse_range(text) == (-50, 20)


@pytest.mark.parametrize("text", ["", "50", "-50", "1:2:3", "nan-4", "4-"])
def test_a_range_needs_two_numbers(text):
    with pytest.raises(hsviz.InputError, match="such as"):
        parse_range(text)


def test_ranges_are_read_back_from_their_text():
    rng = np.random.default_rng(0)
    ends = np.sort(rng.integers(-(10**8), 10**8, (200, 2)) / 10.0 ** rng.integers(0, 14, (200, 1)))
    ranges = (*map(tuple, ends.tolist()), (-3.0, -3.0))
    assert parse_ranges(ranges_text(ranges), float) == ranges


@pytest.mark.parametrize("words", [["--exclude=-50:50"], ["--exclude", "-50-50"]])
def test_the_shell_leaves_out_a_laser_line(tmp_path, words):
    np.save(tmp_path / "map.npy", counts())
    words = [*words, "--wavelengths", "-100:550 cm-1", "--nodata", "-3.4e38"]
    arguments = build_parser().parse_args(["info", str(tmp_path / "map.npy"), *words])
    cube = cube_from(str(tmp_path / "map.npy"), arguments)
    assert cube.axis.values[~cube.good_bands].tolist() == [-50, 0, 50]
