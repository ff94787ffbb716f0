"""Giving names back to their materials, when all that was kept of each is a mean spectrum."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute import single_threaded_blas
from napari_hsviz.materials.legend import (
    Legend,
    definition_of,
    sampled_labels,
    scan_of,
    with_entries,
)
from napari_hsviz.materials.rules import Linear
from napari_hsviz.prepare.noise import leading_axes

_SAME_MATERIAL = 1.0  # in standard deviations of an entry's own pixels
_STUDIED_PIXELS, _COMPONENTS = 4096, 12
_RIDGE = 0.01  # of the mean variance
_TYPICAL = 0.1  # a spectrum stands for an entry if this share is nearer to it than to the mean


@dataclass(frozen=True, eq=False)
class NamedSpectrum:
    """A name that the user gave, with the mean spectrum of the entry that got it."""

    name: str
    spectrum: Array


def name_matching_entries(key: Legend, named: Sequence[NamedSpectrum]) -> None:
    """Each name goes to the entry that has its spectrum, if there is one. The nearest wins."""
    pairs = []
    for one in _fitting(key, named):
        gaps = np.square(key.spectra - one.spectrum)
        noise = np.square(key.spreads) + np.square(1e-4 * key.spectra)
        shared = np.isfinite(gaps)
        apart, room = (np.where(shared, part, 0).sum(axis=1) for part in (gaps, noise))
        nearest = int(np.where(shared.any(axis=1), apart, np.inf).argmin())
        if shared.any() and apart[nearest] <= _SAME_MATERIAL**2 * room[nearest]:
            pairs.append((apart[nearest], nearest, one.name))
    for _, index, name in sorted(pairs, reverse=True):
        key.names[index] = name


def with_every_name(key: Legend, named: Sequence[NamedSpectrum]) -> Legend:
    """Each name is on the entry that its spectrum is classified as.

    An entry is parted if several names fall on it, or one that stands for only a few of its pixels.
    """
    if not (named := _fitting(key, named)):
        return key
    scan, classifier, labels = scan_of(key), definition_of(key).classifier, sampled_labels(key)
    scaled = np.array([scan.checked_spectrum(one.spectrum) for one in named]) / classifier.unit
    targets = classifier.coordinates(scaled)
    with single_threaded_blas():
        homes = classifier.labels_of(scaled, targets)
        for label in np.unique(homes[homes > 0]):
            own = np.flatnonzero(homes == label)
            pixels = scan.source.decoded(scan.drawn[labels == label][:_STUDIED_PIXELS]).spectra
            values = classifier.coordinates(pixels / classifier.unit)
            key = _shared_out(key, int(label) - 1, values, [named[n] for n in own], targets[own])
    return key


def _shared_out(
    key: Legend, index: int, values: Array, named: list[NamedSpectrum], targets: Array
) -> Legend:
    """`values` are the entry's pixels, and `targets` the named spectra in the same coordinates."""
    values = values if len(values) else targets
    mean = values.mean(axis=0, keepdims=True)
    shares = [_nearest(values, np.r_[mean, [one]]).cases(values).mean() for one in targets]
    most = int(np.argmax(shares))
    is_typical = shares[most] >= _TYPICAL or np.allclose(targets[most], mean)
    if is_typical:
        key.names[index] = named[most].name
    names = list(dict.fromkeys([key.names[index], *(one.name for one in named)]))
    if len(names) == 1:
        return key
    centers = targets if is_typical else np.r_[targets, mean]
    owners = [names.index(one.name) for one in named] + [0] * (not is_typical)
    spectra = [next(one.spectrum for one in named if one.name == name) for name in names[1:]]
    added = dict(zip(names[1:], spectra, strict=True))
    return with_entries(key, _nearest(values, centers), added, [index], owners)


def _nearest(values: Array, centers: Array) -> Linear:
    """The nearest center, by the Mahalanobis distance among these pixels."""
    mean = values.mean(axis=0)
    axes = leading_axes(values - mean, _COMPONENTS)[1]
    axes = np.linalg.qr(np.c_[axes, (centers - mean).T])[0]
    scores, offsets = (values - mean) @ axes, (centers - mean) @ axes
    covariance = scores.T @ scores / len(scores)
    ridge = _RIDGE * np.trace(covariance) / len(covariance) or 1.0
    filters = np.linalg.solve(covariance + ridge * np.eye(len(covariance)), offsets.T)
    weights = axes @ filters
    return Linear(weights, -mean @ weights - (offsets * filters.T).sum(axis=1) / 2)


def _fitting(key: Legend, named: Sequence[NamedSpectrum]) -> list[NamedSpectrum]:
    size = key.spectra.shape[1:]
    return [one for one in named if one.spectrum.shape == size and np.isfinite(one.spectrum).any()]
