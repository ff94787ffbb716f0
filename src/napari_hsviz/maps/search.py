"""`find`: how much each pixel is like one spectrum."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Real
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from napari_hsviz import advice, progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.background import Background, measurable_axes, without_noise
from napari_hsviz.interpret.curves import (
    band_positions,
    pixel_profile,
    reference_profile,
    region_profile,
)
from napari_hsviz.interpret.matching import (
    FEWEST_FOR_ABSORPTIONS,
    absorptions_of,
    bands_within,
    checked_range,
)
from napari_hsviz.io.libraries import Library, Spectrum
from napari_hsviz.mapping.declaration import SEED
from napari_hsviz.maps import matches
from napari_hsviz.prepare.blocks import Block, map_blocks
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of
from napari_hsviz.rendering.map import Map, at_least, cube_map
from napari_hsviz.rendering.styles import SHADE, Style
from napari_hsviz.wording import percent

MEASURES = {
    "ace": "signed ACE",
    "angle": "minus the spectral angle in degrees",
    "continuum": "the correlation of continuum-removed spectra",
}
_TITLES = {"ace": ("ACE", ""), "angle": ("−angle", "°"), "continuum": ("correlation", "")}
_RULES = {
    "ace": "have an ACE of {:.3f} or more",
    "angle": "are within {:.2f}° of the target",
    "continuum": "have absorptions that correlate with the target's by {:.2f} or more",
}
_Fit = tuple[str, Callable[[Array], Array], float]  # the measure, its function, its threshold
_STUDIED = 4096  # pixels of the sample
_STYLE = Style(("#e8590c", "#ffd43b", "#ffffff"), below=SHADE)
_IS_MEAN = "the spectrum is the scene's mean, from which ACE measures"
_OTHER_UNIT = 10  # times brighter or darker than any pixel
_OTHER_LIGHT = 5  # times brighter or darker than the pixels of the same shape


def find(
    cube: Cube,
    spectrum: ArrayLike | Spectrum | Library | None = None,
    *,
    pixel: tuple[int, int] | None = None,
    where: ArrayLike | None = None,
    measure: str | None = None,
    within: tuple[float, float] | None = None,
    threshold: float | Literal["auto"] | None = None,
    seed: int = 0,
) -> LazyArray:
    """How much each pixel is like a spectrum. Give one of `spectrum`, `pixel` and `where`.

    Parameters
    ----------
    cube
        The cube to search.
    spectrum
        One calibrated value for each band, such as a row of a legend's `spectra`; bands with NaN
        are left out. Or a spectrum of a library, which is resampled.
    pixel
        The (row, col) whose spectrum to look for.
    where
        A mask (rows, cols), to look for the mean of its pixels. ACE takes the noise out of it.
    measure
        "ace" is the adaptive cosine estimator with its sign, from −1 to 1. "angle" is minus the
        spectral angle in degrees. "continuum" is the correlation of the absorptions, after the
        continuum is removed; it suits minerals. The default is "ace", but "angle" for a single
        pixel and for a library's spectrum that is not in the cube's unit.
    within
        Compare only this range, in the unit of the cube's axis.
    threshold
        Pixels that are less similar become NaN. "auto" keeps only matches that chance does not
        explain, and warns if there is none. To be sure of that, it may read the whole cube.
    seed
        Chooses the sample from which ACE learns the background.

    Returns
    -------
    dask.array.Array
        float32 (rows, cols). Higher is more alike, and invalid pixels are NaN.

    Raises
    ------
    InputError
        If the spectrum has another length or unit, or does not overlap the cube's bands; if the
        pixel is invalid; or if the region is empty.

    Examples
    --------
    >>> cube, classes = hsviz.sample_cube(), hsviz.sample_labels()
    >>> likeness = hsviz.find(cube, where=classes == 16).compute()
    >>> int(classes.flat[likeness.argmax()])
    16
    """
    is_number = isinstance(threshold, Real) and math.isfinite(threshold)
    if not (threshold is None or is_number or threshold == "auto"):
        raise InputError(f"threshold must be a number or 'auto', not {threshold!r:.40}")
    search = Search.of(cube, spectrum, pixel, where, measure, seed, within)
    if threshold is None:
        return search.map.values
    if threshold == "auto" and not search.has_match:
        warnings.warn(search.verdict(), stacklevel=2)
    return at_least(search.map, search.start if threshold == "auto" else float(threshold)).values


@dataclass(frozen=True, eq=False)
class Search:
    """A fitted measure of similarity, and its values on the sample in ascending order."""

    source: Spectra
    measure: str
    score: Callable[[Array], Array]
    sampled: Array
    start: float  # the threshold from which a pixel is a good match
    within: tuple[float, float] | None
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        cube: Cube,
        spectrum: Any = None,
        pixel: Any = None,
        where: Any = None,
        measure: str | None = None,
        seed: int = 0,
        within: Any = None,
    ) -> Search:
        source, seed, within = Spectra.of(as_cube(cube)), SEED.checked(seed), checked_range(within)
        if measure not in (None, *MEASURES):
            raise InputError(f"unknown measure {measure!r:.40}; choose from {', '.join(MEASURES)}")
        target, notes = _target(cube, spectrum, pixel, where)[source.bands.used], []
        positions = band_positions(cube)[source.bands.used]
        wanted = bands_within(positions, within)
        known = np.isfinite(target) & wanted
        least = FEWEST_FOR_ABSORPTIONS if measure == "continuum" else min(2, len(known))
        if known.sum() < least:
            raise InputError(
                f"the spectrum has values at {known.sum()} of the cube's usable bands"
                f"{' in this range' * (within is not None)}, and {least} are needed"
            )
        if known.sum() < wanted.sum():
            notes.append(f"The spectrum covers {known.sum()} of the {wanted.sum()} usable bands.")
        scene = sample_of(cube, seed)
        sample, ordinary = scene.drawn[0], ~scene.is_outlier[0]
        spectra, target, positions = sample.spectra[:, known], target[known], positions[known]
        unit = float(np.abs(spectra[ordinary]).mean()) or 1.0
        spectra, target = spectra / unit, target / unit
        few, pixels = spectra[:_STUDIED], math.prod(cube.shape[1:])
        progress.report("Learning the background")
        with single_threaded_blas():
            is_reference = isinstance(spectrum, Spectrum | Library)
            is_checked = spectrum is not None and measure in (None, "ace")
            if is_checked and (misfit := _misfit(target, spectra, is_reference)):
                if measure or not is_reference:
                    raise InputError(f"{misfit}; convert it, or {advice.BY_ANGLE}")
                measure = "angle"
                notes.append(f"The angle was used, since {misfit}.")
            # ACE weighs all directions alike, and in most of them one pixel is only noise.
            fit = None
            if measure == "ace" or (measure is None and pixel is None):
                usual, sought = spectra[ordinary], target
                # A given spectrum is taken as it is, wherever ACE as published is defined.
                if spectrum is None or measurable_axes(*usual.shape) < len(target):
                    noise = scene.noise.deviation[known] / unit, scene.noise.signal_axes[known]
                    sought = without_noise(target, usual, *noise, _pixel_count(pixel, where))
                if (fit := _by_ace(sought, usual, few, pixels, spectrum is None)) is None:
                    if measure:
                        raise InputError(f"{_IS_MEAN}; {advice.BY_ANGLE}")
                    notes.append(f"The angle was used, since {_IS_MEAN}.")
            elif measure == "continuum":
                fit = _by_absorptions(target, positions, pixels)
            if fit is None:
                compare, beside = _angle_to(target), sample.differences(_STUDIED)[:, known] / unit
                limit = matches.angle_limit(target, few, few + beside, positions, is_reference)
                fit = "angle", compare, -limit
            measure, compare, start = fit
            sampled = np.sort(compare(few.astype(np.float32)))
        score = partial(_scored, compare, None if known.all() else known, unit)
        return cls(source, measure, score, sampled, start, within, tuple(notes))

    @cached_property
    def best(self) -> float:
        """The highest similarity of any pixel. It reads the whole cube."""
        import dask.array as da

        values = self.map.values
        (best,) = progress.compute(
            da.where(da.isnan(values), -np.inf, values).max(), stage="Looking for any match"
        )
        return float(best)

    @property
    def has_match(self) -> bool:
        """It reads the whole cube if the sample has no match."""
        return bool(self.sampled[-1] >= self.start or self.best >= self.start)

    def verdict(self, threshold: float | None = None) -> str:
        """How many pixels pass a threshold, by default `start`. Like `has_match`, it may read."""
        at = self.start if threshold is None else threshold
        share, is_angle = self.share_above(at), self.measure == "angle"
        rule = _RULES[self.measure].format(-at if is_angle else at)
        if at >= self.start and not self.has_match:
            best = f"is {-self.best:.2f}° away" if is_angle else f"has {self.best:.3f}"
            return f"No good match: no pixels {rule}. The best pixel {best}."
        text = f"About {percent(share)}" if share else f"At most {percent(3 / len(self.sampled))}"
        doubt = " At this threshold, many of them may be other materials." * (at < self.start)
        return f"{text} of the pixels {rule}.{doubt}"

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of a slider for the threshold: from the sample's least to a perfect match."""
        best = 0.0 if self.measure == "angle" else 1.0
        return min(float(self.sampled[0]), self.start, best - 1e-3), best

    def threshold(self, share: float = 0.02) -> float:
        """The likeness that this share of the valid pixels reaches, as far as the sample tells."""
        return float(np.quantile(self.sampled, 1 - share))

    def share_above(self, threshold: float) -> float:
        """The share of the sample that reaches this likeness."""
        return float(np.mean(self.sampled >= threshold))

    @property
    def map(self) -> Map:
        """The likeness. Under the lower limit of its color scale, it shades the picture."""
        name, unit = _TITLES[self.measure]
        best = self.limits[1]
        style = replace(_STYLE, limits=(min(self.start, best - 1e-3), best))
        record: dict[str, Any] = {"layer": "likeness", "measure": MEASURES[self.measure]}
        record |= {"range": list(self.within)} if self.within else {}
        return cube_map(
            self.source.cube, name, self._image, style, unit=unit, record=record, notes=self.notes
        )

    def _image(self, step: int) -> LazyArray:
        return map_blocks(self.source.thinned(step), partial(_filled, self.score), dtype=np.float32)


def _target(cube: Cube, spectrum: Any, pixel: Any, where: Any) -> Array:
    """One value for each of the cube's bands."""
    if sum(given is not None for given in (spectrum, pixel, where)) != 1:
        raise InputError("give one thing to find: a spectrum, a pixel, or a region as `where`")
    if pixel is not None:
        return _pixel_spectrum(cube, pixel)
    if where is not None:
        if (region := region_profile(cube, where)) is None:
            raise InputError("the region is empty: it holds no valid pixel")
        return region.values
    if isinstance(spectrum, Library):
        if len(spectrum) > 1:
            raise InputError(
                f"the library has {len(spectrum)} spectra; choose one, such as "
                f"{spectrum.names[0]!r:.60}"
            )
        spectrum = spectrum[0]
    if isinstance(spectrum, Spectrum):
        return reference_profile(cube, spectrum).values
    values = _numbers(spectrum)
    if values.shape != cube.shape[:1]:
        hint = "; give a pixel as pixel=(row, col)" if values.shape == (2,) else ""
        hint = "; give a region as where=mask" if values.shape == cube.shape[1:] else hint
        size = f"{len(values)} values" if values.ndim == 1 else f"shape {values.shape}"
        raise InputError(
            f"the spectrum has {size}, but {cube.name} has {cube.shape[0]} bands{hint}"
        )
    return values


def _pixel_count(pixel: Any, where: Any) -> int | None:
    """The number of pixels of which the target is the mean, if that is known."""
    if where is not None:
        return int(np.count_nonzero(np.nan_to_num(where)))
    return None if pixel is None else 1


def _numbers(spectrum: Any) -> Array:
    try:
        values = np.ma.asarray(spectrum)
    except (TypeError, ValueError):
        values = np.ma.asarray(None)
    if values.dtype.kind not in "buif":
        raise InputError(f"a spectrum is one number for each band, not {spectrum!r:.60}")
    return np.ma.filled(values.astype(np.float64), np.nan)


def _pixel_spectrum(cube: Cube, pixel: Any) -> Array:
    position = np.asarray(pixel)
    if position.shape != (2,) or position.dtype.kind not in "iu":
        raise InputError(f"pixel must be (row, col), two whole numbers, not {pixel!r:.60}")
    row, col = position.tolist()
    if not (0 <= row < cube.shape[1] and 0 <= col < cube.shape[2]):
        raise InputError(f"pixel {row, col} is outside the cube, of {cube.shape[1:]} pixels")
    if (profile := pixel_profile(cube, (row, col))) is None:
        raise InputError(f"pixel {row, col} is invalid: it is fill, NaN or masked")
    return profile.values


def _misfit(target: Array, spectra: Array, is_reference: bool) -> str | None:
    """Why the target cannot be in the unit of the spectra, if it cannot. ACE subtracts them."""
    own, sizes = np.abs(target).mean(), np.abs(spectra).mean(axis=1)
    # Signed means, since the mean of a region has less noise than any of its pixels.
    low, high = np.abs(spectra.mean(axis=1)).min() / _OTHER_UNIT, sizes.max() * _OTHER_UNIT
    usual = sizes.mean()
    if is_reference and own:
        alike = np.argsort(-_angle_to(target)(spectra))[: max(1, len(spectra) // 100)]
        usual = np.median(sizes[alike])
        low, high = usual / _OTHER_LIGHT, usual * _OTHER_LIGHT
    if low <= own <= high or not usual:
        return None
    return (
        f"the spectrum is not in the cube's unit: its values are {own / usual:.3g} times as large"
    )


def _by_ace(target: Array, usual: Array, few: Array, pixels: int, is_own: bool) -> _Fit | None:
    background = Background.of(usual)
    direction = background.whitened(target[None])[0]
    if not (length := float(np.linalg.norm(direction))) > 1e-6:
        return None
    direction = (direction / length).astype(np.float32)
    whitened = background.whitened(few.astype(np.float32))
    start = matches.ace_threshold(
        whitened @ direction, row_lengths(whitened), length, pixels, is_own
    )
    return "ace", partial(_ace, background, direction), start


def _by_absorptions(target: Array, positions: Array, pixels: int) -> _Fit:
    (absorptions,) = absorptions_of(target[None], positions)
    if not absorptions.any():
        raise InputError("the spectrum has no absorption in this range; choose another measure")
    start = matches.correlation_threshold(absorptions, positions, pixels)
    return "continuum", partial(_correlation, absorptions, positions), start


def _correlation(absorptions: Array, positions: Array, spectra: Array) -> Array:
    own = absorptions_of(spectra, positions)
    return np.asarray((own @ absorptions.astype(own.dtype)).clip(-1, 1))


def _ace(background: Background, direction: Array, spectra: Array) -> Array:
    whitened = background.whitened(spectra)
    cosines = (whitened @ direction / np.maximum(row_lengths(whitened), 1e-20)).clip(-1, 1)
    signed: Array = cosines * np.abs(cosines)
    return signed


def _angle_to(target: Array) -> Callable[[Array], Array]:
    if not target.any():
        raise InputError("the spectrum is all zeros, and so has no angle to any other")
    target = target / np.abs(target).max()
    return partial(_minus_angle, target / np.linalg.norm(target))


def _minus_angle(direction: Array, spectra: Array) -> Array:
    """From both legs, since in float32 a cosine cannot tell small angles apart. Black gets 90°."""
    direction = direction.astype(spectra.dtype)
    along = spectra @ direction
    across = row_lengths(spectra - (direction[:, None] * along).T)
    return np.where((along != 0) | (across != 0), -np.degrees(np.arctan2(across, along)), -90)


def _scored(
    compare: Callable[[Array], Array], known: Array | None, unit: float, spectra: Array
) -> Array:
    spectra *= 1 / unit
    return compare(spectra if known is None else spectra[:, known])


def _filled(score: Callable[[Array], Array], block: Block) -> Array:
    return block.fill(np.full(len(block.valid), np.nan, np.float32), score, where=block.valid)
