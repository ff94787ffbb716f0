"""Our own method: a small network, trained on the colors that the screen will show."""

from __future__ import annotations

import numpy as np

from napari_hsviz.color.observers import VISIONS, vision_matrix
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import Affine
from napari_hsviz.methods.perceptual.batches import Batches, signal_axes
from napari_hsviz.methods.perceptual.loss import MIDDLE, Objective
from napari_hsviz.methods.perceptual.network import Network, descend, start
from napari_hsviz.prepare.training import Training

_CONTRAST, _LEAST_CONTRAST = 64.0, 24.0
_WIDEST = 160.0
_FAITHFUL = 0.975
_GRAIN = 7.5  # the color difference that noise may make between two pixels
# Where the first three components start: dark blue to yellow, red to green, and across both.
_ORIENTATION = np.array([[1.3, 1.3, -0.2], [-1.2, 0.8, 0.4], [0.6, -0.6, 1.5]])


def _ceiling(training: Training) -> tuple[float, str]:
    """The usual contrast, or less and what more would do."""
    axes = signal_axes(training)[:, :3]
    shown = training.points[:4096] @ axes
    gaps = np.concatenate([row_lengths(shown - np.roll(shown, lag, axis=0)) for lag in (1, 2, 3)])
    mean = gaps.mean() or 1
    own = np.sqrt(2) * np.linalg.norm(axes * training.noise.deviation[:, None])
    grain = min(own, np.median(row_lengths(training.differences[:4096] @ axes))) / mean
    contrast, reason = _CONTRAST, ""
    while contrast > _LEAST_CONTRAST:
        # No two colors are much further apart than `_WIDEST`, so far pixels would pile up.
        held = np.tanh(gaps / mean * contrast / _WIDEST)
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


def _fit(training: Training, contrast: float | None, detail: float, vision: str) -> Fit:
    ceiling, reason = _ceiling(training)
    notes: tuple[str, ...] = ()
    if contrast is None:
        contrast = ceiling
        notes = (f"The contrast was held to {contrast:.0f}: more would {reason}.",) * bool(reason)
    batches, middle = Batches(training), _middle(training, contrast)
    insistence = float(np.clip(contrast / ceiling, 1, 2) ** 2) if reason else 1.0
    objective = Objective(contrast, detail, vision_matrix(vision), middle, insistence)
    layers = descend(objective, start(batches, contrast / 60 * _ORIENTATION), batches)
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
            "The mean color difference between two pixels, in CIELAB units. Left alone it is 64, "
            "or less where the scene has too little signal.",
            "float",
            5,
            120,
            slider=True,
            usual=_CONTRAST,
        ),
        Option(
            "detail",
            0.3,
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
