"""Classifiers whose entries the user gives: as labelled pixels, as a library, or one at a time."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.background import Background, without_noise
from napari_hsviz.interpret.matching import FAR_RADIANS, LEAST_CORRELATION, absorptions_of
from napari_hsviz.mapping.clusters import k_means, median_cut
from napari_hsviz.mapping.endmembers import unit_rows
from napari_hsviz.materials.fitting import SOFTNESS, Pairs
from napari_hsviz.materials.grouping import means_of, root_mean_square
from napari_hsviz.materials.rules import (
    Absorptions,
    Classifier,
    Linear,
    Nearest,
    Rule,
    Unexplained,
    on_sphere,
)
from napari_hsviz.prepare.noise import fit_noise, inverse_root, leading_axes

_STUDIED_PIXELS = 4096
_COMPONENTS = 24
# The classes' covariance is estimated as if there were so many more pixels that vary like
# neighbors in the image and in brightness. A class of one pixel can then be taught too.
_PRIOR_PIXELS = 20
_PRIOR_BRIGHTNESS = 0.1  # a standard deviation, as a share of the brightness
_RIDGE = 0.01  # of the mean variance within classes; it keeps a noisier scan's labels the same
_CENTERS_PER_CLASS, _PIXELS_PER_CENTER = 3, 30
_FAR_FROM_OWN = 2.0  # times the residual that 95% of a class's own pixels stay under
_SMOOTH = 0.5  # the correlation between neighboring bands from which spectra count as smooth
_LEAST_COVERAGE = 0.8  # of the bands of the best-covering reference
_FEWEST_BANDS = 3
_SMALL_LIBRARY = 24  # every spectrum of a library up to this size gets an entry
_MOST_FOUND = 16  # materials, from a larger library
_LEAST_SHARE = 0.005  # of the pixels, for such a material
_USGS_NAME = re.compile(r"(\S+) .* (?:AREF|RREF|RTGC|TRAN)")  # the material, and then the sample


@dataclass(frozen=True, eq=False)
class Taught:
    """Labels run from 1 through `names`, and the one after those is for unclassified pixels."""

    classifier: Classifier
    names: list[str]
    notes: tuple[str, ...] = ()


def from_pixels(blank: Classifier, pairs: Pairs, classes: dict[str, Array]) -> Taught:
    """Linear discriminant analysis. `classes` has each class's indices in the sample."""
    pixels = np.concatenate(list(classes.values()))
    labels = np.repeat(np.arange(len(classes)), [len(own) for own in classes.values()])
    rule, owners = _discriminant(pairs, pixels, labels)
    spectra = means_of(pairs.scaled[pixels], labels)
    references = means_of(pairs.scaled[pixels], rule.cases(pairs.values[pixels]))
    far = _far_rule(pairs, np.r_[spectra, references], np.ones(spectra.shape[1], bool), pixels)
    classifier = blank.then(rule, owners + 1).then(far, np.array([-1, len(classes) + 1]))
    return Taught(classifier, list(classes))


def _discriminant(pairs: Pairs, pixels: Array, labels: Array) -> tuple[Nearest, Array]:
    """The rule, and the class of each of its centers. A large class gets several."""
    few = slice(_STUDIED_PIXELS)
    softness = SOFTNESS * root_mean_square(pairs.values[few])
    scene, own = (on_sphere(pairs.values[some], softness) for some in (few, pixels))
    means = means_of(own, labels)
    # The scene's components, and the directions to the classes, which may be too rare for those.
    axes = leading_axes(scene - scene.mean(axis=0), _COMPONENTS)[1]
    axes = np.linalg.qr(np.c_[axes, (means - scene.mean(axis=0)).T])[0]
    within = (own - means[labels]) @ axes
    steps = (on_sphere(pairs.beside(few), softness) - scene) @ axes
    # Steps across an edge would make the very differences between classes count as noise.
    steps = steps[row_lengths(steps) <= np.quantile(row_lengths(steps), 0.8)]
    brighter = (on_sphere(pairs.values[pixels] * (1 + _PRIOR_BRIGHTNESS), softness) - own) @ axes
    prior = steps.T @ steps / (2 * len(steps)) + brighter.T @ brighter / len(brighter)
    covariance = (within.T @ within + _PRIOR_PIXELS * prior) / (len(own) + _PRIOR_PIXELS)
    ridge = _RIDGE * np.trace(covariance) / len(covariance) or 1.0
    axes = axes @ inverse_root(covariance + ridge * np.eye(len(covariance)))
    centers = []
    for label in range(len(means)):
        features = own[labels == label] @ axes
        count = int(np.clip(len(features) // _PIXELS_PER_CENTER, 1, _CENTERS_PER_CLASS))
        centered = features - features.mean(axis=0)
        scores = centered @ leading_axes(centered, _CENTERS_PER_CLASS)[1]
        centers.append(means_of(features, k_means(scores, median_cut(scores, count), Cpu(), 10)))
    owners = np.repeat(np.arange(len(centers)), [len(some) for some in centers])
    return Nearest(axes, np.concatenate(centers), np.array(softness)), owners


def _far_rule(pairs: Pairs, references: Array, counted: Array, own: Array | None) -> Unexplained:
    """`own` are the pixels that are known to belong to the classes."""
    references = unit_rows(np.where(counted, references, 0)[references.any(axis=1)])
    scene = pairs.scaled[:_STUDIED_PIXELS]
    shapes = unit_rows(scene[:, counted])
    varying = shapes - shapes.mean(axis=0)
    shared = np.vdot(varying[:, 1:], varying[:, :-1])
    is_smooth = np.array(float(shared > _SMOOTH * np.vdot(varying, varying)))
    rule = Unexplained(references, counted.astype(float), np.array(0.0), np.array(0.0), is_smooth)
    residuals, lengths = rule.residuals(scene), row_lengths(scene[:, counted])
    # The best-explained pixels show how much is left by noise alone.
    sine, floor = FAR_RADIANS, _FAR_FROM_OWN * np.quantile(residuals, 0.05)
    floor = min(floor, FAR_RADIANS * np.median(lengths)) if is_smooth else floor
    if own is not None:
        residuals, lengths = rule.residuals(pairs.scaled[own]), row_lengths(pairs.scaled[own])
        # Where all spectra share a strong background, a far smaller angle is another material.
        sine = min(sine, root_mean_square(varying))
        ratios = np.where(residuals > floor / _FAR_FROM_OWN, residuals, 0) / lengths.clip(1e-30)
        sine = max(sine, _FAR_FROM_OWN * float(np.quantile(ratios, 0.95)))
    return Unexplained(references, rule.counted, np.array(sine), np.array(floor), is_smooth)


def from_library(
    blank: Classifier, pairs: Pairs, names: list[str], references: Array, counted: Array
) -> Taught:
    """Each pixel goes to the reference at the smallest angle. Under the continuum distance it
    goes to the one whose absorptions correlate best with its own.

    `references` are on the used bands, with NaN where they were not measured, and `counted` says
    which of those bands are to be compared.
    """
    known = np.isfinite(references) & counted
    is_usable = known.sum(axis=1) >= max(_LEAST_COVERAGE * known.sum(axis=1).max(), 1)
    counted = counted & (known[is_usable].sum(axis=0) > is_usable.sum() / 2)
    if counted.sum() < min(_FEWEST_BANDS, len(counted)):
        raise InputError(f"the library and the cube share only {counted.sum()} usable bands")
    notes = []
    if lacking := [name for name, usable in zip(names, is_usable, strict=True) if not usable]:
        more = f" and {len(lacking) - 1} more" * (len(lacking) > 1)
        notes.append(f"Left out, as they cover too few of the bands: {lacking[0]}{more}.")
    names = [name for name, usable in zip(names, is_usable, strict=True) if usable]
    references = _filled(references[is_usable], counted, blank.positions)
    chosen, owners = np.arange(len(names)), np.arange(len(names))
    if len(names) > _SMALL_LIBRARY:
        names = [found[1] if (found := _USGS_NAME.fullmatch(n)) else n for n in names]
        chosen = _found_references(blank, pairs, references, counted, np.array(names))
        owned = [names[n] for n in chosen]
        names = list(dict.fromkeys(owned))
        owners = np.array([names.index(name) for name in owned])
        notes.append(
            f"Of the library's {len(references)} spectra, those that match the most pixels were "
            "chosen. A library of only the materials that you expect gives a safer result."
        )
    references, unclassified = references[chosen], len(names) + 1
    rule = _matching_rule(blank, references, counted)
    classifier = blank.then(rule, np.r_[owners + 1, unclassified][: rule.case_count])
    if not isinstance(rule, Absorptions):
        far = _far_rule(pairs, references, counted, None)
        classifier = classifier.then(far, np.array([-1, unclassified]))
    return Taught(classifier, names, tuple(notes))


def _filled(references: Array, counted: Array, positions: Array) -> Array:
    """The references with their gaps interpolated, and 0 in the bands that do not count."""
    order, filled = np.argsort(positions), np.zeros(references.shape)
    for row, values in zip(filled, references, strict=True):
        known = order[np.isfinite(values[order])]
        row[counted] = np.interp(positions[counted], positions[known], values[known])
    return filled


def _matching_rule(blank: Classifier, references: Array, counted: Array) -> Rule:
    if blank.distance != "continuum":
        return Linear(unit_rows(references).T, np.zeros(len(references)))
    shapes = np.zeros(references.shape)
    shapes[:, counted] = absorptions_of(references[:, counted], blank.positions[counted])
    return Absorptions(shapes, counted.astype(float), blank.positions, np.array(LEAST_CORRELATION))


def _found_references(
    blank: Classifier, pairs: Pairs, references: Array, counted: Array, materials: Array
) -> Array:
    """The references of the materials that win the most pixels, the largest material first."""
    scene, chosen = pairs.scaled[:_STUDIED_PIXELS], np.arange(len(references))
    while True:
        cases = _matching_rule(blank, references[chosen], counted).cases(scene)
        wins = np.bincount(cases, minlength=len(chosen) + 1)[:-1]
        if not wins.any():
            raise InputError("no spectrum of the library matches any pixel of the cube")
        owners = np.unique(materials[chosen], return_inverse=True)[1]
        totals = np.bincount(owners, wins)
        order = np.argsort(-totals, kind="stable")
        # Only half go at a time, so that similar references do not all lose by sharing pixels.
        common = min(int(np.sum(totals >= _LEAST_SHARE * len(scene))), _MOST_FOUND)
        kept = max((int(np.count_nonzero(totals)) + common) // 2, 1)
        ranks = np.argsort(order)[owners]
        stays = np.flatnonzero((ranks < kept) & (wins > 0))
        stays = stays[np.argsort(ranks[stays], kind="stable")]
        if len(stays) == len(chosen):
            break
        chosen = chosen[stays]
    shapes, own = (_shapes(blank, rows, counted) for rows in (scene, references[chosen]))
    needed: list[int] = []
    for rank in np.unique(ranks):
        members = np.flatnonzero(ranks == rank)
        mean = unit_rows(shapes[np.isin(cases, members)].mean(axis=0, keepdims=True))[0]
        if _best_mixture(mean, own[needed]) < (own[members] @ mean).max():
            needed += members.tolist()
    return np.asarray(chosen[needed])


def _shapes(blank: Classifier, spectra: Array, counted: Array) -> Array:
    """Rows of length 1, whose products say how well two spectra match."""
    if blank.distance == "continuum":
        return absorptions_of(spectra[:, counted], blank.positions[counted])
    return unit_rows(spectra[:, counted])


def _best_mixture(shape: Array, references: Array) -> float:
    """How well the best mixture of two references matches. All rows have a length of 1.

    A large library has some spectrum that resembles any mixture, and its name would mislead.
    """
    fits, overlaps = references @ shape, references @ references.T
    gains = fits - overlaps * fits[:, None]  # what the second reference adds to the first
    squares = fits[:, None] ** 2 + gains**2 / (1 - overlaps**2).clip(1e-9)
    is_mixture = (gains > 1e-9) & (gains.T > 1e-9)
    return float(np.sqrt(squares[is_mixture].max(initial=fits.max(initial=0) ** 2)))


def matched_filter(pairs: Pairs, target: Array, pixels: int | None) -> Linear:
    """Case 1 is over halfway from the scene's mean to the target, after whitening.

    The target is the mean of so many `pixels`, if that is known. Its noise is removed first.
    """
    values, few = pairs.values[: 3 * _STUDIED_PIXELS], slice(_STUDIED_PIXELS)
    noise = fit_noise(pairs.values[few], pairs.steps(few))
    target = without_noise(target, values, noise.deviation, noise.signal_axes, pixels)
    background = Background.of(values)
    whitened = background.whitened(target[None])[0]
    weights = background.filter_for(whitened) / (whitened @ whitened or 1)
    offset = -weights @ background.mean - 0.5
    return Linear(np.c_[np.zeros(len(weights)), weights], np.array([0, offset]))
