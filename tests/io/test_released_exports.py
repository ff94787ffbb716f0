"""Exports of format 1, as release 0.1.0 wrote them. They are never written again."""

from pathlib import Path

import numpy as np
import pytest
import rasterio

from napari_hsviz.io.pictures import read_picture, read_record

FOLDER = Path(__file__).parent.parent / "data" / "exports-1"


@pytest.mark.parametrize("name", ["picture.png", "picture.tif", "picture.hdr"])
def test_a_picture_keeps_its_colors_and_its_record(name):
    with np.load(FOLDER / "expected.npz") as expected:
        np.testing.assert_array_equal(read_picture(FOLDER / name), expected["rgba"])
    record = read_record(FOLDER / name)
    assert (record["format"], record["method"], record["seed"]) == (1, "pca2", 3)
    assert record["options"]["tails"] == 1


def test_a_layer_keeps_its_values_and_its_record():
    with (
        np.load(FOLDER / "expected.npz") as expected,
        rasterio.open(FOLDER / "quality.tif") as file,
    ):
        np.testing.assert_array_equal(file.read(1), expected["quality"])
    assert read_record(FOLDER / "quality.tif")["layer"] == "per-pixel correlation"
