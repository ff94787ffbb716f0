"""Pictures made straight from bands: three of them, or all through the CIE observer."""

from __future__ import annotations

import numpy as np

from napari_hsviz import advice
from napari_hsviz.arrays import Array
from napari_hsviz.color import observers, spaces
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.color_steps import FromLinear, rgb_colors
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.prepare.bands import interpolation_weights
from napari_hsviz.prepare.training import Training

_FAMILY = "bands"
_RED_GREEN_BLUE = np.array([640.0, 550, 460])
_WHOLE_SCENE = 5000  # pixels; a smaller image may be a color chart
_LEAST_HAZE = 0.3  # the darkest values of a hazy scene, as a share of the brightest


def _wavelengths(training: Training, user: str) -> Array:
    if training.wavelengths is None:
        raise InputError(
            f"{user} needs wavelengths, and the cube has none; {advice.SUPPLY_WAVELENGTHS}"
        )
    return training.wavelengths


def _nearest(positions: Array, wanted: Array) -> Array:
    return np.asarray(np.abs(positions[:, None] - wanted).argmin(axis=0))


def _fit_bands(
    training: Training,
    bands: tuple[int, ...] | None,
    wavelengths: tuple[float, ...] | None,
    tails: float,
) -> Fit:
    other = training.other_axis
    known, unit = (other.values, other.unit) if other else (training.wavelengths, "nm")
    digits = ".6g" if other else ".0f"
    if bands is not None and wavelengths is not None:
        raise InputError("choose bands either by index or by wavelength, not both")
    if bands is not None:
        if max(bands) >= training.band_count:
            raise InputError(f"the cube has bands 0 to {training.band_count - 1}, not {max(bands)}")
        chosen = _nearest(training.indices, np.array(bands))
    elif wavelengths is not None:
        known = other.values if other else _wavelengths(training, "choosing bands by wavelength")
        margin = max(0 if other else 20, 0.05 * np.ptp(known))
        if min(wavelengths) < known.min() - margin or max(wavelengths) > known.max() + margin:
            raise InputError(
                f"the cube's usable bands span {known.min():{digits}}–{known.max():{digits}} "
                f"{unit}, which does not cover {', '.join(f'{w:g}' for w in wavelengths)}"
            )
        chosen = _nearest(known, np.array(wavelengths))
    elif known is not None and not other and known.min() < 490 and known.max() > 610:
        chosen = _nearest(known, _RED_GREEN_BLUE)
    else:
        order = np.argsort(training.indices if known is None else known)
        chosen = order[(np.array([5, 3, 1]) * len(order)) // 6]
    indices = [int(index) for index in training.indices[chosen]]
    note = f"Red, green and blue are bands {', '.join(map(str, indices))}"
    if known is not None:
        note += f" ({', '.join(format(w, digits) for w in known[chosen])} {unit})"
    if bands is not None and list(bands) != indices:
        note += ", the nearest usable ones"
    pick = Affine.linear((np.arange(len(training.indices))[:, None] == chosen).astype(float))
    colors = rgb_colors(training.points[:, chosen], tails)
    return Fit((pick, *colors), (note + ".",), {"bands": indices})


def _observed(training: Training, seen_as: Array, lit: bool, haze: str) -> Fit:
    """Linear sRGB of the spectra, with the brightest percent at full exposure."""
    grid = np.arange(380.0, 781)
    response = observers.matching_functions(grid)
    if lit:
        response = response * observers.daylight(grid)[:, None]
    weights = interpolation_weights(seen_as, grid) @ response @ np.linalg.inv(spaces.RGB_TO_XYZ).T
    weights /= weights.sum(axis=0)  # a flat spectrum is gray
    zero = training.space.center / training.space.spread @ weights
    linear = training.points @ weights + zero
    darkest, brightest = np.percentile(linear, [0.1, 99], axis=0)
    # A whole scene has something dark in it, unless haze or an offset raises all values.
    is_hazy = len(linear) >= _WHOLE_SCENE and (darkest > _LEAST_HAZE * brightest).all()
    no_natural_zero = training.space.distance == "gradient" or (brightest <= 0).any()
    notes: tuple[str, ...] = ()
    if haze == "remove" or no_natural_zero or (haze == "auto" and is_hazy):
        floor = darkest - 0.03 * (brightest - darkest)
        zero, linear = zero - floor, linear - floor
        notes = ("The darkest values were subtracted as haze.",)
    white = float(np.percentile(linear.max(axis=1), 99) or linear.max() or 1)
    return Fit((Affine(weights / white, zero / white), FromLinear()), notes)


def _fit_truecolor(training: Training, haze: str) -> Fit:
    wavelengths = _wavelengths(training, "truecolor")
    if wavelengths.min() > 520 or wavelengths.max() < 590:
        raise InputError(
            f"truecolor needs bands from blue to red, but the cube's span {wavelengths.min():.0f}–"
            f"{wavelengths.max():.0f} nm; cmf shows any range"
        )
    return _observed(training, wavelengths, lit=True, haze=haze)


def _fit_cmf(training: Training, haze: str) -> Fit:
    positions = training.indices if training.wavelengths is None else training.wavelengths
    seen_as = 400 + 300 * (positions - positions.min()) / (np.ptp(positions) or 1)
    return _observed(training, seen_as, lit=False, haze=haze)


TAILS = Option("tails", 2.0, "Percent of pixels saturated at each end.", "float", 0, 25)
_HAZE = Option(
    "haze",
    "auto",
    "Subtract the darkest values as haze: if a whole scene has nothing dark (auto), always "
    "(remove) or never (keep).",
    "choice",
    choices=("auto", "remove", "keep"),
)

BANDS = Method(
    "bands",
    _FAMILY,
    "Three bands as red, green and blue.",
    "Common practice",
    _fit_bands,
    (
        Option(
            "bands",
            None,
            "Indices, from 0, of the red, green and blue bands.",
            "int",
            0,
            triple=True,
        ),
        Option(
            "wavelengths",
            None,
            "Or their wavelengths, in nanometers or the unit of the cube's axis.",
            "float",
            0,
            triple=True,
        ),
        TAILS,
    ),
)
TRUECOLOR = Method(
    "truecolor",
    _FAMILY,
    "What the eye would see in daylight. Needs wavelengths.",
    "CIE 1931 2° observer and illuminant D65, from colour-science",
    _fit_truecolor,
    (_HAZE,),
)
CMF = Method(
    "cmf",
    _FAMILY,
    "The eye's matching functions, stretched over the cube's whole range.",
    "Jacobson and Gupta (2005), Design Goals and Solutions for Display of Hyperspectral Images",
    _fit_cmf,
    (_HAZE,),
)
