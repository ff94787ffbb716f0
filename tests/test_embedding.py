import numpy as np
import pytest
from made_up import bent_sheet
from scipy import sparse
from scipy.spatial.distance import cdist, pdist

import napari_hsviz as hsviz
from napari_hsviz.mapping.declaration import algorithm_of

RNG = np.random.default_rng(0)
SHEET = RNG.uniform(0, 50, (160, 2)) * [2, 1]
POINTS = SHEET @ np.linalg.qr(RNG.normal(size=(7, 7)))[0][:2] + RNG.normal(0, 0.05, (160, 7))
PLACING = [name for name, method in hsviz.METHODS.items() if algorithm_of(method).place]


@pytest.mark.parametrize("method", PLACING)
def test_every_embedding_lays_out_a_flat_sheet(method):
    flat = hsviz.embed(POINTS, method)
    assert flat.shape == (160, 2)
    assert hsviz.assess_embedding(POINTS, flat).correlation > 0.6
    assert hsviz.embed(POINTS, method, dimensions=3).shape == (160, 3)


def test_distances_keep_their_unit():
    np.testing.assert_allclose(pdist(hsviz.embed(POINTS)), pdist(SHEET), atol=0.5)


def test_the_scores_agree_with_scipy():
    placed = SHEET + RNG.normal(0, 8, SHEET.shape)
    quality = hsviz.assess_embedding(POINTS, placed)
    assert quality.correlation == pytest.approx(
        np.corrcoef(pdist(POINTS), pdist(placed))[0, 1], abs=1e-4
    )
    assert quality.separability == pytest.approx(pdist(placed).mean(), rel=1e-4)
    own = np.corrcoef(cdist(POINTS[:1], POINTS), cdist(placed[:1], placed))[0, 1]
    assert quality.per_point[0] == pytest.approx(own, abs=1e-4)


def test_geodesic_scores_follow_the_distances_on_a_bent_sheet():
    points, flat = bent_sheet(1500)
    shadow = points[:, :2]
    assert hsviz.assess_embedding(points, flat).correlation < 0.92
    unrolled = hsviz.assess_embedding(points, flat, distance="geodesic")
    assert unrolled.correlation > 0.999
    assert unrolled.per_point.min() > 0.995
    expected = np.corrcoef(pdist(flat), pdist(shadow))[0, 1]
    squashed = hsviz.assess_embedding(points, shadow, distance="geodesic")
    assert squashed.correlation == pytest.approx(expected, abs=0.01)
    with pytest.raises(hsviz.InputError, match="'euclidean' or 'geodesic'"):
        hsviz.assess_embedding(points, flat, distance="angle")


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_a_ring_network_goes_round_in_order(form):
    ring = form(np.roll(np.eye(40), 1, axis=1))
    placed = hsviz.embed(ring, network=True)
    angles = np.unwrap(np.arctan2(*(placed - placed.mean(axis=0)).T))
    assert abs(np.sign(np.diff(angles)).sum()) == 39
    assert hsviz.assess_embedding(ring, placed, network=True).correlation > 0.95


@pytest.mark.parametrize(
    ("points", "arguments", "cause"),
    [
        (POINTS, {"method": "som"}, "makes colors"),
        (POINTS, {"dimensions": 4}, "2 or 3"),
        (POINTS, {"colors": "rgb"}, "no option"),
        (POINTS, {"network": True}, "square"),
        (POINTS[0], {}, r"\(n, features\)"),
        (POINTS * np.nan, {}, "finite"),
        ([["a", "b"], ["c", "d"]], {}, "real numbers"),
        (np.ones((5, 3)), {}, "nothing to tell apart"),
    ],
)
def test_bad_input_is_refused(points, arguments, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.embed(points, **arguments)
