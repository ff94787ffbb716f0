"""Our own method: a small network, trained on the colors that the screen will show."""

from __future__ import annotations

import itertools
from dataclasses import replace

import numpy as np

from napari_hsviz.color.observers import VISIONS, vision_matrix
from napari_hsviz.compute import Layers
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.threads import in_parallel
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.methods.perceptual.batches import Batches, signal_axes
from napari_hsviz.methods.perceptual.loss import MIDDLE, Objective
from napari_hsviz.methods.perceptual.network import Network, descend, start
from napari_hsviz.prepare.training import Training

_CONTRAST, _LEAST_CONTRAST = 64.0, 24.0
_WIDEST = 160.0  # about the largest difference between two colors, in CIELAB units
_WIDEST_FROM_BLACK = 115.0  # the same, if one of them is the black of empty background
_LEAST_FROM_BLACK = 40.0  # the color difference between empty background and a typical specimen
_LOWEST_CONTRAST = 5.0  # that the option allows
_FAITHFUL = 0.975
_DETAIL = 0.3
# A default picture that falls below this correlation is fitted again, with more weight on it.
_LEAST_CORRELATION = 0.94
_MOST_DISTORTION = 0.04  # a smaller loss against principal components is not worth a second fit
_SECOND_FIDELITY = 2.5
_CHECKED_BATCHES = 8
_GRAIN = 7.5  # the color difference that noise may make between two pixels
# Where the first three components start: dark blue to yellow, red to green, and across both.
_ORIENTATION = np.array([[1.3, 1.3, -0.2], [-1.2, 0.8, 0.4], [0.6, -0.6, 1.5]])


def _ceiling(training: Training) -> tuple[float, str]:
    """The contrast to use and, if it is below the usual one, the reason."""
    axes = signal_axes(training)[:, :3]
    shown = training.points[:4096] @ axes
    gaps = np.concatenate([row_lengths(shown - np.roll(shown, lag, axis=0)) for lag in (1, 2, 3)])
    mean = gaps.mean() or 1
    own = np.sqrt(2) * np.linalg.norm(axes * training.noise.deviation[:, None])
    grain = min(own, np.median(row_lengths(training.differences[:4096] @ axes))) / mean
    contrast, reason = _CONTRAST, ""
    least, widest = _LEAST_CONTRAST, _WIDEST
    if training.background is not None:
        # The contrast is a mean over all pairs, so a small specimen is bright even at a low one.
        is_empty = training.background[: len(shown)]
        typical = np.median(row_lengths(shown[~is_empty] - shown[is_empty].mean(axis=0)))
        least = float(
            np.clip(_LEAST_FROM_BLACK * mean / (typical or 1), _LOWEST_CONTRAST + 1, least)
        )
        widest = _WIDEST_FROM_BLACK
    while contrast > least:
        # No two colors are much further apart than `widest`, so far pixels would pile up.
        held = np.tanh(gaps / mean * contrast / widest)
        if contrast * grain > _GRAIN:
            reason = "mostly show noise"
        elif held.std() > 1e-6 and np.corrcoef(gaps, held)[0, 1] < _FAITHFUL:
            reason = "flatten the brightest parts"
        else:
            break
        contrast -= 2
    return contrast, reason


def _middle(training: Training, contrast: float) -> float:
    """The mean lightness. With little contrast, a scene that is mostly dark stays dark."""
    low, high = np.quantile(training.leading[:, 0], [0.005, 0.995])
    own = 22 + 66 * (training.leading[:, 0].mean() - low) / (high - low or 1)
    return float(MIDDLE + np.clip(3 * (1 - contrast / _CONTRAST), 0, 1) * (own - MIDDLE))


def _is_distorted(objective: Objective, layers: Layers, batches: Batches) -> bool:
    """Whether the colors are far less faithful than three principal components would be.

    This happens where a few very bright materials lie in different directions, such as roofs.
    """
    some = list(itertools.islice(batches.trained_on, _CHECKED_BATCHES))
    leading = slice(batches.first_principal, batches.first_principal + 3)
    reached = np.mean([objective.correlation(layers, batch) for batch in some])
    if reached >= _LEAST_CORRELATION:
        return False
    possible = np.mean([batch.correlation_with(batch.inputs[leading]) for batch in some])
    return bool(possible - reached > _MOST_DISTORTION)


def _fit(training: Training, contrast: float | None, detail: float, vision: str) -> Fit:
    in_parallel(lambda: training.noise, lambda: (training.leading, training.background))
    batches = Batches(training)
    ceiling, reason = _ceiling(training)
    notes: tuple[str, ...] = ()
    if contrast is None:
        contrast = ceiling
        notes = (f"The contrast was limited to {contrast:.0f}: more would {reason}.",) * bool(
            reason
        )
    middle = _middle(training, contrast)
    insistence = float(np.clip(contrast / ceiling, 1, 2) ** 2) if reason else 1.0
    objective = Objective(contrast, detail, vision_matrix(vision), middle, insistence)
    first = start(batches, contrast / 60 * _ORIENTATION)
    layers = descend(objective, first, batches)
    # More contrast or detail than usual is a request to give up some faithfulness.
    is_usual = contrast <= ceiling and detail <= _DETAIL and vision == "normal"
    # With outliers the batches hold compressed distances, which are not those that are scored.
    if is_usual and training.outliers is None and _is_distorted(objective, layers, batches):
        layers = descend(replace(objective, fidelity=_SECOND_FIDELITY), first, batches)
    steps = (*batches.first, Affine.linear(batches.axes), Network(*layers, batches.radius))
    return Fit(steps, notes, chosen={"contrast": contrast})


PERCEPTUAL = Method(
    "perceptual",
    "perceptual",
    "Optimizes the displayed colors directly: faithful, vivid, and it tells materials apart.",
    "napari-hsviz; the direct approach that Cui and others (2009) set aside as too slow",
    _fit,
    (
        Option(
            "contrast",
            None,
            "The mean color difference between two pixels, in CIELAB units. By default it is 64, "
            "or less where the scene has too little signal.",
            "float",
            _LOWEST_CONTRAST,
            120,
            slider=True,
            usual=_CONTRAST,
        ),
        Option(
            "detail",
            _DETAIL,
            "From 0, the most faithful distances, to 1, the most distinct materials.",
            "float",
            0,
            1,
            slider=True,
        ),
        Option(
            "vision",
            "normal",
            "Optimize the colors as a viewer with this color vision sees them.",
            "choice",
            choices=VISIONS,
        ),
    ),
)
