"""`enhance` (Najim, chapter 7): placing doubtful pixels again, against trustworthy ones."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from napari_hsviz import advice, progress
from napari_hsviz.arrays import Array
from napari_hsviz.color.placement import rigid_motion
from napari_hsviz.color.spaces import clipped, lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import Recording, Rule, backend_for, single_threaded_blas
from napari_hsviz.compute.algebra import squared_distances
from napari_hsviz.compute.cpu import packed
from napari_hsviz.cube import Cube, as_cube, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.methods.stochastic.embeddings import Plan
from napari_hsviz.prepare.distances import center_and_spread, pulled_in
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.quality import scores
from napari_hsviz.quality.assessment import judged, scorer_of
from napari_hsviz.quality.layers import PixelScorer
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.refine.regrading import Regrading, regrading
from napari_hsviz.rendering import Picture, Rendering, as_rendering, colors_of, edited, origin_of
from napari_hsviz.rendering.sources import Edited

_TRIAL_PIXELS = 1500
_WHOLE_PIXELS = 4096
_PIVOTS = 400
_COORDINATES = 24
_LEGS = 4  # parts of the course; after each, colors are put back into the gamut
_PASSES = 3
_SHARES = (0.03, 0.06, 0.12, 0.18, 0.25)  # of the pixels, that the worst may be
_FULLY_MOVED = 0.7  # of those; the others fade in, or the picture would be speckled
_GAINS = (1.25, 1.0, 0.8, 0.6)
_GOOD_ENOUGH = 0.975
_FAITHFUL = 0.95
_MARGIN = 0.015  # other pixels score a little differently from those of the trial
_KEPT_CONTRAST = 0.9


def enhance(
    cube: Cube,
    picture: Picture,
    where: Any = None,
    *,
    distance: str | None = None,
    whole: bool = False,
) -> Rendering:
    """Give chosen pixels the colors that FSPE finds for them among the others, inside the gamut.

    Parameters
    ----------
    cube, picture
        The picture is a `Rendering` of the cube, or any uint8 array (rows, cols, 3).
    where
        A bool mask of the pixels to place again. None picks the worst: as few as will do, and
        about a quarter at most. The others keep their exact colors.
    distance
        The spectral distance that colors should follow; by default the picture's own.
    whole
        Change all colors smoothly, but only as far as a correlation of 0.95 needs. A mask of all
        pixels does the same. In a picture that is well above that, only the worst move.

    Returns
    -------
    Rendering
        ``details["before"]`` and ``details["after"]`` hold the scores. If the correlation would
        fall, the picture comes back unchanged with a note.

    Raises
    ------
    InputError
        If the picture or the mask does not fit the cube, or `where` comes with `whole`.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> repaired = hsviz.enhance(cube, hsviz.render(cube, "pca2"), whole=True)
    >>> repaired.details["after"]["correlation"] > 0.95
    True
    """
    if whole and where is not None:
        raise InputError(
            "a correction of the whole picture changes every pixel, so it takes no mask"
        )
    picture = as_rendering(picture, as_cube(cube))
    surveyed = origin_of(picture).prepared(cube)
    region = surveyed if where is None else within_mask(surveyed, where)
    spectra = Spectra.of(region)
    if where is not None:
        spectra.sample(0, least=1)  # refuses a mask that holds only invalid pixels
    reference = ScoringSample.for_picture(cube, picture, distance)
    if reference.geodesic:
        raise InputError("enhance keeps straight distances; for geodesic ones, render with `cda`")
    before = judged(reference, picture, device=origin_of(picture).device)
    with single_threaded_blas():
        trial = _Trial.of(reference, picture, scorer_of(before))
        chosen = (
            None if where is None else np.asarray(storage_of(region).mask)[trial.rows, trial.cols]
        )
        edit: Regrading | _Placement
        everything = whole or (chosen is not None and chosen.all())
        if everything and before.correlation < _FAITHFUL + _MARGIN:
            shown, rgb = reference.shown_in(picture)
            sample = shown.points[-_WHOLE_PIXELS:], rgb[-_WHOLE_PIXELS:]
            edit = regrading(reference.space, trial.basis, *sample, _FAITHFUL + _MARGIN)
        else:
            edit = trial.for_the_worst() if chosen is None else trial.best_for(chosen).placement
    enhanced = edited(picture, Edited(colors_of(picture), spectra, edit), {"edit": "enhance"})
    after = judged(reference, enhanced, device=origin_of(picture).device)
    note = (
        f"The correlation went from {before.correlation:.3f} to {after.correlation:.3f}, and the "
        f"separability from {before.separability:.0f} to {after.separability:.0f}."
    )
    if after.correlation < _FAITHFUL and whole:
        note += f" No colors were found that reach {_FAITHFUL}."
    elif after.correlation < _FAITHFUL and where is None:
        note += f" Only the worst pixels were changed. To change all, {advice.WHOLE_REPAIR}."
    if after.correlation < before.correlation:
        enhanced, after = picture, before
        note = "No better colors were found, so the picture is unchanged."
    details = {"before": before.to_dict(), "after": after.to_dict()}
    return replace(enhanced, cube=cube, notes=(note,), details=details)


@dataclass(frozen=True, eq=False)
class _Placement:
    """Replays FSPE in CIELAB against pivots that stand still."""

    scorer: PixelScorer
    basis: Array
    pivots: Array
    positions: Array
    start: Array  # an affine map, so that equal spectra get equal colors
    scale: float  # CIELAB units per spectral unit
    fade: tuple[float, float] | None = None  # correlations: moves fully, and not at all

    def lab(self, reduced: Array) -> Array:
        backend = backend_for(self.scorer.device)
        rates, radii = Plan(Rule.FSPE, len(self.pivots), 0.3, 1000).rates_and_radii()
        lab: Array = clipped(reduced @ self.start[:-1] + self.start[-1])
        for leg in np.array_split(np.arange(len(rates)), min(_LEGS, len(rates))):
            course = Recording(self.positions[leg] / self.scale, rates[leg], radii[leg], Rule.FSPE)
            moved = backend.replay(reduced, lab / self.scale, self.pivots[leg], course)
            lab = clipped(moved * self.scale)
        return lab

    def shares(self, quality: Array) -> Array:
        """How much of the way pixels of this correlation go."""
        ramp = np.interp(quality, self.fade, (1, 0)) if self.fade else np.ones(len(quality))
        return ramp[:, None].astype(np.float32)

    def __call__(self, spectra: Array, rgb: Array) -> Array:
        points, old = self.scorer.space(spectra).astype(np.float32, copy=False), srgb_to_lab(rgb)
        quality = np.zeros(len(points))
        if self.fade:
            quality = scores.pearson(self.scorer.point_sums(points, old), len(self.scorer.lab))
        shares, result = self.shares(quality), rgb.copy()
        if (chosen := shares[:, 0] > 0).any():
            way = self.lab(points[chosen] @ self.basis) - old[chosen]
            result[chosen] = to_bytes(lab_to_srgb(old[chosen] + shares[chosen] * way))
        return result


class _Outcome(NamedTuple):
    placement: _Placement
    correlation: float
    separability: float


@dataclass(frozen=True, eq=False)
class _Trial:
    """A sample on which placements are tried."""

    scorer: PixelScorer
    basis: Array
    reduced: Array
    squared: Array  # the distances between its pixels, in all bands
    lab: Array
    quality: Array
    rows: Array
    cols: Array

    @classmethod
    def of(cls, reference: ScoringSample, picture: Rendering, scorer: PixelScorer) -> _Trial:
        from sklearn.utils.extmath import randomized_svd

        shown, rgb = reference.shown_in(picture)
        # The last pixels: the first ones will score the result.
        last = slice(-_TRIAL_PIXELS, None)
        points, lab, pixels = shown.points[last], srgb_to_lab(rgb[last]), shown.pixels[last]
        quality = scores.pearson(scorer.point_sums(points, lab), len(scorer.lab))
        squared, points = packed(squared_distances(points, points)), pulled_in(points.copy())
        if not np.ptp(points, axis=0).any():
            raise InputError("the picture shows only one spectrum, so there is nothing to enhance")
        count = min(_COORDINATES, *points.shape)
        axes = randomized_svd(points - points.mean(axis=0), count, random_state=0)[2]
        basis = np.pad(axes.T, ((0, 0), (0, max(0, 3 - count)))).astype(np.float32)
        return cls(scorer, basis, points @ basis, squared, lab, quality, pixels.rows, pixels.cols)

    def for_the_worst(self) -> _Placement:
        """Move the smallest share that is good enough, or nearly as good as any."""
        now, outcomes = self._scores(self.lab).correlation, []
        for done, share in enumerate(_SHARES):
            progress.report("Trying placements", done / len(_SHARES))
            full, none = np.quantile(self.quality, [_FULLY_MOVED * share, share]).tolist()
            fade = full + 1e-6, none + 2e-6
            outcomes.append(self.best_for(self.quality < fade[1], fade))
            if outcomes[-1].correlation >= max(_GOOD_ENOUGH, now + (1 - now) / 3):
                return outcomes[-1].placement
        best = max(outcome.correlation for outcome in outcomes)
        return next(o for o in outcomes if o.correlation >= best - 0.02 * abs(best - now)).placement

    def best_for(self, chosen: Array, fade: tuple[float, float] | None = None) -> _Outcome:
        """The most faithful placement of these pixels that keeps the contrast of the others."""
        outcomes = []
        for gain in _GAINS:
            placement, lab = replace(self._placement(chosen, gain), fade=fade), self.lab.copy()
            if chosen.any():
                lab[chosen] = placement.lab(self.reduced[chosen])
            outcomes.append(self._outcome(placement, lab))
        contrast = center_and_spread(self.lab[~chosen])[1] if (~chosen).sum() > 3 else 0
        least = min(_KEPT_CONTRAST * contrast, max(o.separability for o in outcomes))
        return max((o for o in outcomes if o.separability >= least), key=lambda o: o.correlation)

    def _placement(self, chosen: Array, gain: float) -> _Placement:
        """A placement whose pivots have converged, at `gain` times the picture's scale."""
        trusted = ~chosen
        if trusted.sum() > 20:
            trusted &= self.quality >= np.quantile(self.quality[trusted], 0.1)
        anchors = trusted if trusted.sum() > 3 else np.ones_like(trusted)
        spectral = max(center_and_spread(self.reduced[anchors])[1], 1e-3)
        scale = gain * float(np.clip(center_and_spread(self.lab[anchors])[1] / spectral, 1, 90))
        leading = scale * self.reduced[:, :3].astype(np.float64)
        matrix, offset = rigid_motion(leading, self.lab, anchors + 1e-3)
        pivots = np.resize(np.flatnonzero(trusted | chosen), _PIVOTS)
        reduced, lab, moving = self.reduced[pivots], self.lab[pivots], chosen[pivots]
        lab[moving] = clipped(leading[pivots][moving] @ matrix + offset)
        inverse = np.linalg.pinv(np.c_[reduced, np.ones(_PIVOTS, np.float32)], 1e-3)
        for _ in range(_PASSES):
            placement = _Placement(
                self.scorer, self.basis, reduced, lab.copy(), inverse @ lab, scale
            )
            if moving.any():
                lab[moving] = placement.lab(reduced[moving])
        return placement

    def _outcome(self, placement: _Placement, placed: Array) -> _Outcome:
        lab = clipped(self.lab + placement.shares(self.quality) * (placed - self.lab))
        return _Outcome(placement, *self._scores(lab)[:2])

    def _scores(self, lab: Array) -> scores.PairScores:
        from napari_hsviz.compute import kernels

        sums = np.zeros((len(lab), 5))
        kernels.add_distance_sums(self.squared, packed(lab), packed(lab.T), sums)
        return scores.pair_scores(sums)
