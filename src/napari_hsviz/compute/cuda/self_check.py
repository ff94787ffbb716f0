"""A small run of every kernel beside the CPU's, made before a device is trusted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import Backend, Layers, Projection, Recording, Rule
from napari_hsviz.compute.cpu import Cpu

_POINTS, _OTHERS = 150, 300  # neither fills its last block of threads or its last strip
_FEATURES, _CYCLES, _HIDDEN = 13, 8, 4
_ENDMEMBERS = 5
_RING = 32
_TOLERANCE = 1e-3

Trial = Callable[[Backend], Array]


def disagreements(backend: Backend) -> list[str]:
    """The names of the kernels whose results are not the CPU's."""
    return [name for name, run in trials().items() if agreement(run(backend), run(Cpu())) < 1]


def agreement(got: Array, expected: Array) -> float:
    """The share of the values that are equal but for rounding."""
    if got.shape != expected.shape:
        return 0.0
    return float(np.isclose(got, expected, _TOLERANCE, _TOLERANCE).mean())


def trials(count: int = _POINTS, features: int = _FEATURES) -> dict[str, Trial]:
    """A call of each kernel by its name, on `count` made-up points with 13 or more features."""
    rng = np.random.default_rng(0)

    def grid(*shape: int) -> Array:
        """Eighths have exact products, so rounding cannot decide which anchor is nearest."""
        return rng.integers(-8, 9, shape).astype(np.float32) / 8

    points, others = grid(count, features), grid(_OTHERS, features)
    by_column, positions = np.asfortranarray(points), grid(_CYCLES, features)
    rates, radii = (
        np.full(_CYCLES, 0.3, np.float32),
        np.geomspace(4.1, 1.1, _CYCLES, dtype=np.float32),
    )
    layers = Layers(
        grid(features, 3), grid(features, _HIDDEN), grid(_HIDDEN), grid(_HIDDEN, 3), grid(3)
    )

    def replays(on: Backend) -> Array:
        recordings = [
            Recording(positions[:, :size], rates, radii, rule)
            for size in (2, 3, 6, 12, _FEATURES)  # each takes its own branch of the kernel
            for rule in Rule
        ]
        return np.hstack(
            [
                on.replay(points, points[:, : c.positions.shape[1]], others[:_CYCLES], c)
                for c in recordings
            ]
        )

    stored = rng.integers(60_000, size=(1, count, features)).astype(np.uint16)
    used = np.arange(1, features)
    spectra = rng.uniform(1, 2, (count, features)).astype(np.float32)
    spectra[:, 3], spectra[:, 8] = spectra[:, 3] + 1, spectra[:, 8] - 1  # a peak and an absorption

    def strongest(on: Backend) -> Array:
        axis = np.arange(features) ** 1.1
        return np.hstack([on.strongest_feature(spectra, axis, kind) for kind in (False, True)])

    projection = Projection(used, 1e3 * used, 1 / (3e3 + used), layers.direct[used])
    centers, rings = np.arange(count), rng.integers(-1, count, (count, _RING))
    rings[::2, ::5], weights = -1, np.array([1, 0.5, 0.25], np.float32)
    # These need 19 bits, and the tensor cores' TF32 keeps 11. Large, or they would not be used.
    fine, picks = 1 + grid(256, 256) / 2**15, np.eye(256, dtype=np.float32)
    # The first is nearly a mixture of the others, so it often enters the fit and leaves it again.
    endmembers = 0.5 + others[:_ENDMEMBERS].astype(np.float64)
    endmembers[0] += 2 * endmembers[1:].sum(axis=0)
    endmembers /= np.linalg.norm(endmembers, axis=1, keepdims=True)
    products = (points + 0.25) @ endmembers.T

    return {
        "full precision": lambda on: (on.project(fine, picks) - 1) * 2**15,
        "project_stored": lambda on: on.project_stored(stored, projection),
        "project": lambda on: on.project(by_column, layers.direct),
        "against_rings": lambda on: on.against_rings(points, 1, centers, rings, weights),
        "gram": lambda on: on.gram(points),
        "replay": replays,
        "nearest": lambda on: np.hstack(on.nearest(points, others, 5)),
        "network": lambda on: on.network(points, layers),
        "nonnegative": lambda on: on.nonnegative(products, endmembers @ endmembers.T),
        "strongest_feature": strongest,
        "distance_sums": lambda on: on.distance_sums(points, points[:, :3], others, others[:, :3]),
    }
