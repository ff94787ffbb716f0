"""`enhance` (Najim, chapter 7): placing doubtful pixels again, against trustworthy ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.canvas import Edited
from napari_hsviz.color.placement import rigid_motion
from napari_hsviz.color.spaces import clipped, lab_to_srgb, srgb_to_lab, to_bytes
from napari_hsviz.compute import Course, Rule, backend_for, single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.methods.stochastic import Plan
from napari_hsviz.prepare.distances import center_and_spread, pulled_in
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.prepare.training import principal_axes
from napari_hsviz.quality import scores
from napari_hsviz.quality.assessment import judged
from napari_hsviz.quality.layers import Judge
from napari_hsviz.quality.reference import Reference
from napari_hsviz.rendering import Picture, Rendering, as_cube, as_rendering

_TRIAL_PIXELS = 1500
_PIVOTS = 400
_COORDINATES = 24
_LEGS = 4  # parts of the course; after each, colors are put back into the gamut
_PASSES = 3
_SHARES = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.97)
_GAINS = (1.0, 0.8, 0.6)
_GOOD_ENOUGH = 0.975


def enhance(
    cube: Cube, picture: Picture, where: Any = None, *, distance: str | None = None
) -> Rendering:
    """Give chosen pixels the colors that FSPE finds for them among the others, inside the gamut.

    `where` is a bool mask; None picks the worst pixels, as few as will do. The others keep their
    exact colors. If the correlation would fall, the picture comes back unchanged with a note.
    ``details["before"]`` and ``details["after"]`` hold the scores. `distance` is by default the
    picture's own.
    """
    picture = as_rendering(picture, as_cube(cube))
    distance = distance or picture._origin.get("options", {}).get("distance", "euclidean")
    region = cube if where is None else within_mask(cube, where)
    spectra = Spectra.of(region)
    if where is not None:
        spectra.sample(0, least=1)  # refuses a mask that holds only invalid pixels
    reference = Reference.of(cube, distance)
    before = judged(reference, picture, device=picture._device)
    with single_threaded_blas():
        trial = _Trial.of(reference, picture, before._judge)
        if where is None:
            edit = trial.for_the_worst()
        else:
            assert region._mask is not None
            edit = max(trial.attempts(region._mask[trial.rows, trial.cols]), key=_merit)[1]
    enhanced = picture._edited(Edited(picture._canvas, spectra, edit), {"edit": "enhance"})
    after = judged(reference, enhanced, device=picture._device)
    note = f"The correlation went from {before.correlation:.3f} to {after.correlation:.3f}."
    if after.correlation < before.correlation:
        enhanced, after = picture, before
        note = "No better colors were found, so the picture is unchanged."
    details = {"before": before.to_dict(), "after": after.to_dict()}
    return replace(enhanced, cube=cube, notes=(note,), details=details)


def _merit(attempt: tuple[float, _Placement]) -> float:
    """Correlation, with a slight wish for contrast."""
    return attempt[0] + 0.01 * float(np.log(attempt[1].scale))


@dataclass(frozen=True, eq=False)
class _Placement:
    """Replays FSPE in CIELAB against pivots that stand still."""

    judge: Judge
    basis: Array
    pivots: Array
    positions: Array
    start: Array  # an affine map, so that equal spectra get equal colors
    scale: float  # CIELAB units per spectral unit
    below: float | None = None  # if set, only pixels with a lower correlation move

    def lab(self, reduced: Array) -> Array:
        backend = backend_for(self.judge.device)
        rates, radii = Plan(Rule.FSPE, len(self.pivots), 0.3, 1000).rates_and_radii()
        lab: Array = clipped(reduced @ self.start[:-1] + self.start[-1])
        for leg in np.array_split(np.arange(len(rates)), min(_LEGS, len(rates))):
            course = Course(self.positions[leg] / self.scale, rates[leg], radii[leg], Rule.FSPE)
            moved = backend.replay(reduced, lab / self.scale, self.pivots[leg], course)
            lab = clipped(moved * self.scale)
        return lab

    def __call__(self, spectra: Array, rgb: Array) -> Array:
        points = self.judge.space(spectra).astype(np.float32, copy=False)
        chosen = np.ones(len(points), bool)
        if self.below is not None:
            sums = self.judge.point_sums(points, srgb_to_lab(rgb))
            chosen = scores.pearson(sums, len(self.judge.lab)) < self.below
        result = rgb.copy()
        if chosen.any():
            result[chosen] = to_bytes(lab_to_srgb(self.lab(points[chosen] @ self.basis)))
        return result


@dataclass(frozen=True, eq=False)
class _Trial:
    """A sample on which placements are tried."""

    judge: Judge
    basis: Array
    reduced: Array
    lab: Array
    quality: Array
    rows: Array
    cols: Array

    @classmethod
    def of(cls, reference: Reference, picture: Rendering, judge: Judge) -> _Trial:
        shown, rgb = reference.shown_in(picture)
        # The last pixels: the first ones will score the result.
        last = slice(-_TRIAL_PIXELS, None)
        points, lab, pixels = shown.points[last], srgb_to_lab(rgb[last]), shown.pixels[last]
        quality = scores.pearson(judge.point_sums(points, lab), len(judge.lab))
        points = pulled_in(points.copy())
        if not np.ptp(points, axis=0).any():
            raise InputError("the picture shows only one spectrum, so there is nothing to enhance")
        covariance = np.atleast_2d(np.cov(points.T))
        basis = principal_axes(covariance)[1][:, :_COORDINATES].astype(np.float32)
        return cls(judge, basis, points @ basis, lab, quality, pixels.rows, pixels.cols)

    def for_the_worst(self) -> _Placement:
        """Move the smallest share that is good enough, or nearly as good as any."""
        now, results = self._correlation(self.lab), []
        for done, share in enumerate(_SHARES):
            progress.report("Trying placements", done / len(_SHARES))
            below = float(np.quantile(self.quality, share)) + 1e-9
            correlation, placement = max(self.attempts(self.quality < below), key=_merit)
            results.append((correlation, replace(placement, below=below)))
            if correlation >= max(_GOOD_ENOUGH, now + (1 - now) / 3):
                return results[-1][1]
        best = max(correlation for correlation, _ in results)
        return next(p for correlation, p in results if correlation >= best - 0.02 * abs(best - now))

    def attempts(self, chosen: Array) -> Iterator[tuple[float, _Placement]]:
        """Placements of the chosen pixels at a few scales, with the correlation that each gives."""
        trusted = ~chosen
        if trusted.sum() > 20:
            trusted &= self.quality >= np.quantile(self.quality[trusted], 0.1)
        anchors = trusted if trusted.sum() > 3 else np.ones_like(trusted)
        scale = max(center_and_spread(self.lab[anchors])[1], 1) / max(
            center_and_spread(self.reduced[anchors])[1], 1e-3
        )
        scale = float(np.clip(scale, 1, 90))
        pivots = np.resize(np.flatnonzero(trusted | chosen), _PIVOTS)
        leading = self.reduced[:, :3].astype(np.float64)
        design = np.c_[self.reduced, np.ones(len(chosen), np.float32)]
        for gain in _GAINS:
            matrix, offset = rigid_motion(gain * scale * leading, self.lab, anchors + 1e-3)
            lab = self.lab.copy()
            lab[chosen] = clipped(gain * scale * leading[chosen] @ matrix + offset)
            for _ in range(_PASSES):
                start = np.linalg.lstsq(design[pivots], lab[pivots], rcond=1e-3)[0]
                placement = _Placement(
                    self.judge, self.basis, self.reduced[pivots], lab[pivots], start, gain * scale
                )
                if chosen.any():
                    lab[chosen] = placement.lab(self.reduced[chosen])
            yield self._correlation(lab), placement

    def _correlation(self, lab: Array) -> float:
        sums = backend_for("cpu").distance_sums(self.reduced, lab, self.reduced, lab)
        return scores.pair_scores(sums).correlation
