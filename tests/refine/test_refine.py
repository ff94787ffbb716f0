import numpy as np
import pytest
from made_up import (
    Watched,
    counts,
    cube_of,
    first_to_last_row,
    hidden_from_pca,
    lab_of,
    levels_apart,
    separability,
)
from matplotlib.path import Path
from scipy.spatial.transform import Rotation

import napari_hsviz as hsviz
from napari_hsviz.color import spaces
from napari_hsviz.refine.selection import within_chromaticities

ARRAY = counts(30, 34).astype(np.float32)
ARRAY[0, 0] = np.nan
CUBE = cube_of(ARRAY)
MASK = np.zeros((30, 34), bool)
MASK[8:18, 5:20] = True


def test_a_whole_repair_makes_pca2_faithful_and_keeps_it_vivid(pines):
    picture = hsviz.render(pines, "pca2")
    enhanced = hsviz.enhance(pines, picture, whole=True)
    assert enhanced.details["after"]["separability"] > 55
    assert hsviz.assess(pines, enhanced.rgb.compute(), seed=3).correlation >= 0.95
    assert enhanced.details["before"] == hsviz.assess(pines, picture).to_dict()
    assert enhanced.details["after"] == hsviz.assess(pines, enhanced).to_dict()
    with pytest.raises(hsviz.InputError, match="no mapping"):
        enhanced.mapping  # noqa: B018


def test_by_default_only_the_worst_pixels_move_and_the_look_stays(pines):
    picture = hsviz.render(pines, "pca2")
    enhanced, before = hsviz.enhance(pines, picture), hsviz.assess(pines, picture)
    moved = (enhanced.rgb != picture.rgb).any(axis=2).compute()
    quality = before.per_pixel.compute()
    assert 0.1 < moved.mean() < 0.3
    assert quality[moved].max() <= np.quantile(quality, 0.3)
    after = hsviz.assess(pines, enhanced)
    assert after.per_pixel.compute()[moved].mean() > quality[moved].mean() + 0.15
    assert after.separability > 0.8 * before.separability
    assert "whole=True" in enhanced.notes[0]


def test_the_replay_parts_two_materials_that_no_projection_of_the_picture_does():
    cube = cube_of(hidden_from_pca())
    picture = hsviz.render(cube, "pca-lab")
    where = np.indices(picture.shape)[0] == 24
    assert first_to_last_row(picture) < 8
    assert first_to_last_row(hsviz.enhance(cube, picture, where)) > 15


@pytest.mark.parametrize("kind", ["gray", "noise", "hot pixel", "one band", "not cleaned"])
def test_any_picture_can_be_repaired_whole(kind):
    array = counts(bands=1 if kind == "one band" else 14).astype(np.float32)
    if kind == "hot pixel":
        array[3, 3] = 1e25
    cube, picture = cube_of(array), np.random.default_rng(0).integers(0, 256, (22, 25, 3), np.uint8)
    if kind == "gray":
        picture[:] = 128
    if kind == "not cleaned":
        picture = hsviz.render(cube, "pca-he", clean=False)
    assert hsviz.assess(cube, hsviz.enhance(cube, picture, whole=True)).correlation >= 0.95


def test_a_mask_of_all_pixels_is_a_whole_repair_but_both_are_refused():
    picture, everything = hsviz.render(CUBE, "pca2"), np.ones_like(MASK)
    whole = hsviz.enhance(CUBE, picture, whole=True)
    assert levels_apart(hsviz.enhance(CUBE, picture, everything), whole) == 0
    with pytest.raises(hsviz.InputError, match="takes no mask"):
        hsviz.enhance(CUBE, picture, MASK, whole=True)


@pytest.mark.parametrize("automatic", [False, True])
def test_an_inverted_rectangle_is_repaired(pines, automatic):
    original = hsviz.render(pines, "fspe").rgb.compute()
    mask = np.zeros((145, 145), bool)
    mask[30:70, 40:100] = True
    spoiled = np.where(mask[..., None], 255 - original, original)
    repaired = hsviz.enhance(pines, spoiled, None if automatic else mask).rgb.compute()
    scores = [hsviz.assess(pines, rgb).correlation for rgb in (original, spoiled, repaired)]
    assert scores[1] < 0.9
    assert scores[2] > scores[0] - 0.01
    kept = (repaired == original).all(axis=2)[~mask].mean()
    assert kept > 0.7 if automatic else kept == 1


@pytest.mark.parametrize("method", ["perceptual", "pca-lab", "som", "convex"])
@pytest.mark.parametrize("where", [None, MASK, np.ones_like(MASK)], ids=["auto", "part", "all"])
def test_enhancing_never_scores_worse(method, where):
    picture = hsviz.render(CUBE, method)
    enhanced = hsviz.enhance(CUBE, picture, where)
    assert hsviz.assess(CUBE, enhanced).correlation >= hsviz.assess(CUBE, picture).correlation
    np.testing.assert_array_equal(enhanced.valid, picture.valid)


def test_a_region_of_the_chromaticity_diagram_selects_its_pixels():
    picture, polygon = hsviz.render(CUBE, "pca2"), [(0.1, 0.1), (0.6, 0.2), (0.3, 0.3), (0.3, 0.6)]
    xy = spaces.chromaticity(picture.rgb.compute()).reshape(-1, 2)
    expected = Path(polygon).contains_points(xy).reshape(30, 34) & picture.valid.compute()
    assert 0.1 < expected.mean() < 0.9
    np.testing.assert_array_equal(within_chromaticities(picture, polygon), expected)


@pytest.mark.parametrize("method", [name for name in hsviz.METHODS if name != "tsne"])
def test_both_lenses_spread_their_pixels_and_spare_the_rest(method):
    picture = hsviz.render(CUBE, method)
    before = picture.rgba.compute()
    lensed = hsviz.spatial_lens(CUBE, picture, where=MASK)
    np.testing.assert_array_equal(lensed.rgba.compute()[~MASK], before[~MASK])
    assert separability(lensed, MASK) > separability(picture, MASK)

    lensed = hsviz.spectral_lens(CUBE, picture, pixel=(12, 12))
    gaps = np.linalg.norm(ARRAY - ARRAY[12, 12], axis=2)
    near, far = gaps < np.nanpercentile(gaps, 4.5), gaps > np.nanpercentile(gaps, 6)
    if method != "som":  # which gives any twentieth of the pixels a wide range already
        assert separability(lensed, near) > separability(picture, near)
    lightness = lab_of(lensed)[..., 0]
    assert lightness[near].mean() > lightness[far].max()
    assert method == "convex" or lightness[near].min() > np.median(lightness[far])


def test_a_spectral_lens_follows_its_radius_and_can_leave_the_rest_alone():
    rgb = hsviz.render(CUBE, "pca-lab").rgb.compute()
    gaps = np.linalg.norm(ARRAY - ARRAY[12, 12], axis=2)
    changed = [
        (hsviz.spectral_lens(CUBE, rgb, (12, 12), radius, dim=0).rgb.compute() != rgb).any(axis=2)
        for radius in (1e-6, 0.3, 0.6)
    ]
    assert np.argwhere(changed[0]).tolist() == [[12, 12]]
    assert gaps[changed[1]].max() < np.nanmin(gaps[~changed[1]])
    assert gaps[changed[2]].max() == pytest.approx(2 * gaps[changed[1]].max(), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_align_undoes_a_known_rotation(pines, seed):
    picture = hsviz.render(pines, "pca2")
    center = np.array([55, 0, 0])
    turned = (lab_of(picture) - center) @ Rotation.random(random_state=seed).as_matrix() + center
    in_gamut = np.abs(spaces.clipped(turned) - turned).max(axis=2) < 0.01
    aligned = hsviz.align(spaces.to_bytes(spaces.lab_to_srgb(turned)), to=picture)
    remaining = hsviz.difference(aligned, picture).compute()
    assert remaining[in_gamut].max() < spaces.JUST_NOTICEABLE
    expected = np.linalg.norm(lab_of(aligned) - lab_of(picture), axis=2)
    np.testing.assert_allclose(remaining, expected, atol=0.05)


def test_an_aligned_picture_has_a_mapping_that_saves(tmp_path):
    aligned = hsviz.align(hsviz.render(CUBE, "fspe"), to=hsviz.render(CUBE, "convex"))
    aligned.mapping.save(tmp_path / "m.npz")
    assert levels_apart(hsviz.load_mapping(tmp_path / "m.npz").apply(CUBE), aligned) <= 1
    assert np.isnan(hsviz.difference(aligned, aligned)[0, 0].compute())


def test_all_of_them_stay_lazy():
    source = Watched(np.broadcast_to(counts(1, 200), (20_000, 200, 14)))
    cube, mask = cube_of(source), np.zeros((20_000, 200), bool)
    mask[100:130] = True
    picture = hsviz.render(cube, "pca2")
    hsviz.enhance(cube, picture)
    hsviz.enhance(cube, picture, mask)
    hsviz.spatial_lens(cube, picture, mask)
    hsviz.spectral_lens(cube, picture, (5, 5))
    hsviz.explain(cube, picture, (5, 5))
    hsviz.align(picture, to=hsviz.render(cube, "pca"))
    hsviz.compare(cube, ["pca", "pdadvs"])
    assert len(source.rows_read) < 1000


ONLY_INVALID = np.isnan(ARRAY[..., 0])
RGB = np.random.default_rng(0).integers(0, 255, (30, 34, 3), np.uint8)


@pytest.mark.parametrize("function", [hsviz.enhance, hsviz.spatial_lens])
@pytest.mark.parametrize(
    ("picture", "where", "cause"),
    [
        (RGB, np.zeros_like(MASK), "mask is empty"),
        (RGB, MASK[1:], "mask has shape"),
        (RGB, ONLY_INVALID, "no valid pixel inside the mask"),
        (RGB[1:], MASK, "picture has shape"),
    ],
)
def test_bad_masks_and_pictures_are_refused(function, picture, where, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        function(CUBE, picture, where)


@pytest.mark.parametrize("function", [hsviz.explain, hsviz.spectral_lens])
@pytest.mark.parametrize(
    ("pixel", "cause"),
    [
        ((0, 0), "invalid"),
        ((30, 0), "outside"),
        ((-1, 0), "outside"),
        (7, "row, col"),
        ((1.5, 2), "whole"),
    ],
)
def test_bad_pixels_are_refused(function, pixel, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        function(CUBE, RGB, pixel)


def test_pictures_of_two_shapes_cannot_be_aligned():
    with pytest.raises(hsviz.InputError, match="differ in shape"):
        hsviz.align(RGB, to=RGB[1:])
