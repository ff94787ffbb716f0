"""The look `mixture`: a color for each endmember, added up by abundance like stains on black."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.palettes import DISTINCT_COUNT, distinct_colors, in_spectral_order
from napari_hsviz.compute import Backend
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.endmembers import abundances_of, find_endmembers, unit_rows
from napari_hsviz.mapping.steps import Affine, Step
from napari_hsviz.prepare.training import Training

MOST_ENDMEMBERS = 64
COUNT = Option(
    "count",
    None,
    "How many endmembers (pure materials) there are. By default the count is found.",
    "int",
    1,
    MOST_ENDMEMBERS,
)
BACKGROUND = "background"
_FULL_QUANTILE = 0.99  # of the pixels that an endmember leads in; the rest show its full color
_FEWEST_LEADING = 8  # an endmember that leads in fewer pixels is not stretched to its full color
_NOISE_DEVIATIONS = 6.0  # nor is the noise of a faint one
_MEDIAN_BRIGHTNESS = 0.5  # a dim specimen is brightened until its median pixel reaches this
_LEAST_GAMMA = 0.5
_TOE = 0.1  # a power is steep at zero, where it would brighten the noise of empty background
_DEPENDENT = 1e-6  # a singular value of the endmembers, under which they are not independent
# A fit is poor if, beyond the noise, it leaves this share of the length of the spectra, or that
# share of their standard deviation. The second does not apply to a residual that is negligible.
_POOR_RESIDUAL, _POOR_VARIATION, _EXACT = 0.1, 0.15, 0.005
_NOISE_MARGIN = 1.5  # on the variance of the noise, which is only an estimate


@dataclass(frozen=True, eq=False)
class Blend(Step):
    """From coordinates in the span of the endmembers to abundances, and on to sRGB."""

    kind = "blend"
    shapes: ClassVar = {
        "coordinates": "count in",
        "endmembers": "count bands",
        "full": "count",
        "colors": "count 3",
    }
    coordinates: Array  # of the endmembers
    endmembers: Array  # divided by the space's spread. Colors do not need them, but unmixing does.
    full: Array  # the abundance at which each endmember shows its color
    colors: Array
    gamma: float

    def __call__(self, points: Array, backend: Backend) -> Array:
        return self.blended(solved(points, self.coordinates, backend))

    def blended(self, abundances: Array) -> Array:
        is_lit = self.colors.any(axis=1)
        strengths = abundances.T * (is_lit / self.full)[:, None]
        # Beyond its full color a pixel keeps its hue, so no color is clipped to another.
        strengths /= np.maximum(strengths.max(axis=0), 1)
        total = strengths.sum(axis=0)
        rgb = self.colors.T @ strengths * ((1 + _TOE) / (total + _TOE)) ** (1 - self.gamma)
        shown: Array = (rgb / np.maximum(rgb.max(axis=0), 1)).T
        return shown

    def _outputs(self, sizes: dict[str, int]) -> int:
        self._require(sizes["count"] <= MOST_ENDMEMBERS and 0 < self.gamma <= 1)
        self._require((self.full > 0).all() and self.coordinates.any(axis=1).all())
        self._require(self.colors.min() >= 0 and self.colors.max() <= 1)
        return 3


def span_of(endmembers: Array) -> tuple[Array, Array]:
    """An orthonormal basis (bands, m) of the endmembers, and their coordinates (k, m) in it.

    Products with similar endmembers would lose in float32 what tells them apart. Products with
    this basis do not.
    """
    basis, triangle = np.linalg.qr(endmembers.T)
    return basis, triangle.T


def solved(points: Array, coordinates: Array, backend: Backend) -> Array:
    """The float32 abundances of points, which like the endmembers are given in their span."""
    coordinates = coordinates.astype(np.float64)
    units = unit_rows(coordinates)
    amounts = backend.nonnegative(points @ units.T, units @ units.T)
    amounts /= row_lengths(coordinates).astype(np.float32)
    return amounts


def mixture_fit(
    endmembers: Array,
    spectra: Array,
    center: Array,
    deviation: Array,
    is_background: Array | None,
    names: Sequence[str] | None = None,
) -> Fit:
    """The look for these endmembers, with its brightness chosen on a sample of spectra.

    All are divided by the space's spread, and the steps get spectra less `center`.
    """
    abundances = abundances_of(spectra, endmembers)
    is_empty = np.zeros(len(spectra), bool) if is_background is None else is_background
    is_black = np.zeros(len(endmembers), bool)
    if is_empty.any() and len(endmembers) > 1:
        gaps = row_lengths(endmembers - spectra[is_empty].mean(axis=0))
        is_black[gaps.argmin()] = gaps.min() < row_lengths(endmembers)[gaps.argmin()] / 2
    specimen = abundances if is_empty.all() else abundances[~is_empty]
    full = _full_abundances(endmembers, specimen * ~is_black, deviation)
    median = np.median(specimen @ (~is_black / full)).clip(0.01, _MEDIAN_BRIGHTNESS)
    gamma = max(round(float(np.log(_MEDIAN_BRIGHTNESS) / np.log(median)), 2), _LEAST_GAMMA)
    basis, coordinates = span_of(endmembers)
    blend = Blend(coordinates, endmembers, full, _colors(endmembers, is_black) / 255, gamma)
    numbers = np.cumsum(~is_black)
    names = names or [
        BACKGROUND if black else default_name(number - 1)
        for black, number in zip(is_black, numbers, strict=True)
    ]
    notes = fit_notes(endmembers, spectra, abundances, deviation)
    if len(endmembers) > DISTINCT_COUNT:
        notes.append(f"With more than {DISTINCT_COUNT} endmembers, some colors are alike.")
    return Fit((Affine(basis, center @ basis), blend), tuple(notes), {"names": list(names)})


def default_name(index: int) -> str:
    return f"endmember {index + 1}"


def _full_abundances(endmembers: Array, abundances: Array, deviation: Array) -> Array:
    """Each endmember is stretched by itself, so that dark water is as plain as bright soil."""
    lengths = row_lengths(endmembers)
    amounts = abundances * lengths
    leading = np.where(amounts.any(axis=1), amounts.argmax(axis=1), -1)
    full = np.full(len(lengths), np.quantile(amounts.max(axis=1), _FULL_QUANTILE) or lengths.max())
    noise = _NOISE_DEVIATIONS * row_lengths(unit_rows(endmembers) * deviation)
    for i in range(len(full)):
        if len(own := amounts[leading == i, i]) >= _FEWEST_LEADING:
            full[i] = max(np.quantile(own, _FULL_QUANTILE), min(noise[i], full[i]))
    return np.asarray(full / lengths)


def _colors(endmembers: Array, is_black: Array) -> Array:
    """The earlier in the bands a spectrum has its weight, the bluer it is.

    Dyes then look roughly as they do to the eye, and water is blue.
    """
    weights = np.square(endmembers[~is_black])
    centroids = weights @ np.arange(weights.shape[1]) / weights.sum(axis=1)
    colors = np.zeros((len(endmembers), 3), np.uint8)
    order = np.flatnonzero(~is_black)[np.argsort(centroids, kind="stable")]
    colors[order] = in_spectral_order(distinct_colors(len(order)))
    return colors


def fit_notes(endmembers: Array, spectra: Array, abundances: Array, deviation: Array) -> list[str]:
    """Warnings on how well the endmembers describe a sample, whose noise is `deviation`."""
    notes, count = [], len(endmembers)
    power = np.square(row_lengths(spectra)).mean()
    left = np.square(row_lengths(spectra - abundances @ endmembers)).mean()
    variance = spectra.var(axis=0).sum()
    allowed = min(_POOR_RESIDUAL**2 * power, max(_POOR_VARIATION**2 * variance, _EXACT**2 * power))
    these = "one endmember" if count == 1 else f"these {count} endmembers"
    if left - _NOISE_MARGIN * (deviation @ deviation) > allowed:
        notes.append(
            f"The scene is not well described by {these}: the residual is "
            f"{np.sqrt(left / power):.0%} of the spectra, which is more than noise. The map of "
            "the residual shows where."
        )
    elif left > max(variance / 2, allowed):
        notes.append(
            f"The scene is not well described by {these}, because most of its variation is noise. "
            "Pooling more neighboring pixels may help."
        )
    if np.linalg.matrix_rank(unit_rows(endmembers), _DEPENDENT) < count:
        notes.append(
            f"The {count} endmembers are not independent in {endmembers.shape[1]} bands, so other "
            "abundances would fit the pixels equally well. Use fewer endmembers."
        )
    return notes


def _fit(training: Training, count: int | None) -> Fit:
    center = training.space.center / training.space.spread
    spectra, deviation = training.points + center, training.noise.deviation
    outliers = None if training.outliers is None else training.outliers + center
    endmembers = find_endmembers(spectra, training.differences, deviation, count, outliers)
    background = training.background
    if outliers is not None:
        spectra = np.concatenate([spectra, outliers])
        background = None if background is None else np.pad(background, (0, len(outliers)))
    fit = mixture_fit(endmembers, spectra, center, deviation, background)
    if count is not None and len(endmembers) < count:
        note = f"The scene has only {len(endmembers)} different spectra, not {count}."
        fit = replace(fit, notes=(*fit.notes, note))
    return fit


MIXTURE = Method(
    "mixture",
    "perceptual",
    "A color for each pure material, blended by how much of it a pixel holds. For stained cells "
    "and other mixtures.",
    "napari-hsviz",
    _fit,
    (COUNT,),
)
