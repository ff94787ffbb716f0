"""A small run of every kernel beside the CPU's, made before a device is trusted."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.backend import Backend, Layers, Projection, Recording, Rule
from napari_hsviz.compute.cpu import Cpu

_POINTS, _OTHERS = 150, 300  # neither fills its last block of threads or its last strip
_FEATURES, _CYCLES, _HIDDEN = 13, 8, 4
_TOLERANCE = 1e-3


def disagreements(backend: Backend) -> list[str]:
    """The names of the kernels whose results are not the CPU's."""
    return [name for name, trial in _trials().items() if not _same(trial(backend), trial(Cpu()))]


def _same(got: Array, expected: Array) -> bool:
    return got.shape == expected.shape and np.allclose(got, expected, _TOLERANCE, _TOLERANCE)


def _trials() -> dict[str, Callable[[Backend], Array]]:
    rng = np.random.default_rng(0)

    def grid(*shape: int) -> Array:
        """Eighths have exact products, so rounding cannot decide which anchor is nearest."""
        return rng.integers(-8, 9, shape).astype(np.float32) / 8

    points, others = grid(_POINTS, _FEATURES), grid(_OTHERS, _FEATURES)
    positions = grid(_CYCLES, _FEATURES)
    rates, radii = (
        np.full(_CYCLES, 0.3, np.float32),
        np.geomspace(4.1, 1.1, _CYCLES, dtype=np.float32),
    )
    layers = Layers(
        grid(_FEATURES, 3), grid(_FEATURES, _HIDDEN), grid(_HIDDEN), grid(_HIDDEN, 3), grid(3)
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

    stored = rng.integers(60_000, size=(1, _POINTS, _FEATURES)).astype(np.uint16)
    used = np.arange(1, _FEATURES)
    projection = Projection(used, 1e3 * used, 1 / (3e3 + used), layers.direct[used])
    # These need 19 bits, and the tensor cores' TF32 keeps 11. Large, or they would not be used.
    fine, picks = 1 + grid(256, 256) / 2**15, np.eye(256, dtype=np.float32)

    return {
        "full precision": lambda on: (on.project(fine, picks) - 1) * 2**15,
        "project_stored": lambda on: on.project_stored(stored, projection),
        "project": lambda on: on.project(np.asfortranarray(points), layers.direct),
        "gram": lambda on: on.gram(points),
        "replay": replays,
        "nearest": lambda on: np.hstack(on.nearest(points, others, 5)),
        "network": lambda on: on.network(points, layers),
        "distance_sums": lambda on: on.distance_sums(points, points[:, :3], others, others[:, :3]),
    }
