"""A result must not jump where two anchors swap ranks, since rounding decides that."""

import numpy as np

from napari_hsviz.compute import backend_for
from napari_hsviz.mapping.graph import Geodesics
from napari_hsviz.methods.som import UnitLookup

ACROSS_A_TIE = np.array([[-1e-6, 0], [1e-6, 0]], np.float32)


def test_the_last_entry_into_a_graph_fades_out():
    nodes, paths = [[0, 0.5], [1, 0], [-1, 0], [0, 9]], [[5], [0], [5], [9]]
    step = Geodesics(nodes, paths, 2)
    np.testing.assert_allclose(step(ACROSS_A_TIE, backend_for("cpu")), 5.5**2)
    well_inside = step(np.array([[0.5, 0]], np.float32), backend_for("cpu"))
    np.testing.assert_allclose(well_inside, 0.5**2)


def test_three_units_that_tie_share_their_weights_equally():
    units = 0.1 * np.array([[1, 0], [0, 1], [-1, 0], [0, 20], [0, 30]])
    step = UnitLookup(units, np.eye(5, 3), np.array([4, 2, 1]) / 7)
    np.testing.assert_allclose(step(ACROSS_A_TIE, backend_for("cpu")), 1 / 3, atol=0.02)
