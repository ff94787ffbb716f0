"""Which hidden differences a first view outlines."""

import dask.array as da
import numpy as np

from napari_hsviz.figures.marks import Marks
from napari_hsviz.quality.marks import Outlines


def test_regions_stay_and_specks_and_edges_go():
    rng = np.random.default_rng(0)
    hidden = np.where(rng.random((90, 80)) < 0.1, 1.5, 0.5)
    hidden[:, 60:63] = 3  # mixed pixels along a shore
    hidden[20:40, 10:30] = np.where(rng.random((20, 20)) < 0.93, 2, 0.9)
    hidden[80:] = np.nan
    marked = Outlines().marked(hidden, hidden.shape)
    assert marked[21:39, 11:29].mean() > 0.97
    marked[18:42, 8:32] = False
    assert marked.mean() < 0.01
    assert np.array_equal(Outlines(False, 1.7).marked(hidden, hidden.shape), hidden > 1.7)


def test_chunks_do_not_change_the_regions():
    hidden = np.random.default_rng(0).random((70, 90)) * 3.3
    whole = Outlines().marked(hidden, hidden.shape)
    assert 0.2 < whole.mean() < 0.8
    chunked = Marks.of(da.from_array(hidden, chunks=(3, 40)), 0.5, Outlines())
    assert np.array_equal(chunked.cells, whole)
