"""The one pass over all pixels, which keeps those that are far from the scene.

Each is compared with a ring of pixels around it. Only the projected chunks overlap, so the file is
read once. What is kept depends on no chunking, and has a fixed greatest size.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.detection.features import COORDINATES, DISTANCE, NO_SPIKE, SPIKE_BAND, Features
from napari_hsviz.prepare.spectra import Spectra

ALIKE = 0.6  # the cosine from which two pixels differ from the scene in the same way
STRONGEST = 150_000  # so many pixels are kept, whatever they are like
_PER_DIRECTION = 64  # and so many more of each direction, so that no kind crowds out another
_RING = 4  # pixels from the center; an object of up to 7 × 7 lies inside it
_LEADING = 3  # components, by which the ring's pixels of the same material are chosen
_SHARED_STRENGTH = 0.3  # of a narrow peak, which a neighbor must have to confirm it
_TILE = 4096  # pixels whose rings are gathered at once
_MERGED_AT_ONCE = 8


@cache
def ring_offsets(radius: int) -> tuple[Array, Array]:
    """Rows and columns of the outline of a square, in order around it. Do not change them."""
    side, edge = np.arange(-radius, radius), np.full(2 * radius, radius)
    return np.r_[-edge, side, edge, -side], np.r_[side, edge, -side, -edge]


@dataclass(frozen=True, eq=False)
class Candidates:
    """Pixels that may be part of an anomaly, sorted by position. Distances are whitened."""

    index: Array  # row × the cube's width + column
    distance: Array  # from the scene
    isolation: Array  # the distance from the most similar pixel of its ring; at most `distance`
    noise: Array  # between neighbors on its ring; 1 is that of a scene of pure noise
    spike_band: Array  # where a narrow peak that no neighbor shares makes it far, or `NO_SPIKE`
    coordinates: Array
    valid_pixels: int = 0  # that were looked at
    is_complete: bool = True  # False if weak ones were dropped to bound the memory

    def __len__(self) -> int:
        return len(self.index)

    def __getitem__(self, chosen: Array) -> Candidates:
        arrays: dict[str, Any] = {name: getattr(self, name)[chosen] for name in _ARRAYS}
        return replace(self, **arrays)

    @property
    def strength(self) -> Array:
        """An object that is unlike all around it counts twice as much as part of a wide area."""
        mean: Array = (self.distance + self.isolation) / 2
        return mean

    @classmethod
    def merged(cls, parts: Sequence[Candidates], most: int) -> Candidates:
        """The same pixels are kept in whatever order the parts are merged."""
        arrays = {name: np.concatenate([getattr(p, name) for p in parts]) for name in _ARRAYS}
        whole = cls(
            **arrays,
            valid_pixels=sum(part.valid_pixels for part in parts),
            is_complete=all(part.is_complete for part in parts),
        )
        kept = np.arange(len(whole)) if len(whole) <= most else whole._strongest(most)
        whole = replace(whole, is_complete=whole.is_complete and len(kept) == len(whole))
        return whole[kept[np.argsort(whole.index[kept], kind="stable")]]

    def _strongest(self, most: int) -> Array:
        order = np.lexsort((self.index, -self.strength))
        directions = _directions(self.coordinates)[order]
        grouped = np.argsort(directions, kind="stable")
        ranks = np.arange(len(order)) - np.searchsorted(directions[grouped], directions[grouped])
        return order[grouped[(ranks < _PER_DIRECTION) | (grouped < most)]]


_ARRAYS = ("index", "distance", "isolation", "noise", "spike_band", "coordinates")


def _directions(coordinates: Array) -> Array:
    """A number for the two largest coordinates of each row, with their signs."""
    sizes, pixels = np.abs(coordinates), np.arange(len(coordinates))
    numbers = np.zeros(len(sizes), np.int16)
    for _ in range(2):
        largest = sizes.argmax(axis=1)
        numbers *= 2 * sizes.shape[1]
        numbers += (2 * largest + (coordinates[pixels, largest] > 0)).astype(np.int16)
        sizes[pixels, largest] = 0
    return numbers


def lazy_candidates(spectra: Spectra, features: Features) -> LazyArray:
    """A dask array whose one item is the `Candidates`. It can be computed with other results."""
    import dask.array as da
    from dask.array.overlap import ensure_minimum_chunksize

    image = features.image(spectra)
    rows, cols = (ensure_minimum_chunksize(min(_RING, sum(c)), c) for c in image.chunks[:2])
    image = image.rechunk((rows, cols, -1))
    depth = {axis: _RING if count > 1 else 0 for axis, count in enumerate(image.numblocks)}
    edges = np.cumsum([0, *rows]), np.cumsum([0, *cols])
    meta = np.empty((0, 0, 0), object)
    parts = da.map_blocks(
        _in_chunk,
        da.overlap.overlap(image, depth, boundary="none"),
        search=_Search(features.candidate_distance, features.deviations, features.device, edges),
        chunks=(1, 1, 1),
        meta=meta,
    )
    merge = partial(_merged, STRONGEST)
    whole: LazyArray = da.reduction(
        parts, merge, merge, keepdims=True, dtype=object, split_every=_MERGED_AT_ONCE, meta=meta
    )
    return whole


@dataclass(frozen=True, eq=False)
class _Search:
    least_distance: float
    deviations: Array  # of the components before whitening
    device: str
    edges: tuple[Array, Array]  # of the chunks, in rows and in columns


def _merged(most: int, parts: Array, **_: Any) -> Array:
    return _boxed(Candidates.merged(list(parts.flat), most)) if parts.size > 1 else parts


def _boxed(candidates: Candidates) -> Array:
    box = np.empty((1, 1, 1), object)
    box[0, 0, 0] = candidates
    return box


def _in_chunk(image: Array, search: _Search, block_id: tuple[int, ...]) -> Array:
    """`image` has a margin of its neighbors' pixels, except at the cube's edge."""
    image = np.ascontiguousarray(image)
    (top, bottom), (left, right) = (search.edges[i][block_id[i] :][:2] for i in range(2))
    above, before = min(top, _RING), min(left, _RING)
    own = image[above : above + bottom - top, before : before + right - left, DISTANCE]
    rows, cols = np.nonzero(own >= search.least_distance)
    channels = image[rows + above, cols + before]
    compared = np.empty((3, len(rows)), np.float32)
    for start in range(0, len(rows), _TILE):
        some = slice(start, start + _TILE)
        position = rows[some] + above, cols[some] + before
        compared[:2, some] = _against_ring(image, *position, search)
        compared[2, some] = _unconfirmed_spikes(image, *position)
    found = Candidates(
        (rows + top).astype(np.int64) * search.edges[1][-1] + cols + left,
        channels[:, DISTANCE].copy(),
        np.minimum(compared[0], channels[:, DISTANCE]),
        compared[1],
        compared[2].astype(np.int16),
        channels[:, COORDINATES].copy(),
        int(np.count_nonzero(~np.isnan(own))),
    )
    return _boxed(found)


def _around(image: Array, rows: Array, cols: Array, radius: int) -> Array:
    """The flat indices of each pixel's ring, and -1 for those that are outside or have no data."""
    (down, across), (height, width) = ring_offsets(radius), image.shape[:2]
    rows, cols = rows[:, None] + down, cols[:, None] + across
    held = rows.clip(0, height - 1), cols.clip(0, width - 1)
    valid = (held[0] == rows) & (held[1] == cols) & ~np.isnan(image[..., DISTANCE][held])
    return np.where(valid, rows * width + cols, -1)


def _against_ring(image: Array, rows: Array, cols: Array, search: _Search) -> tuple[Array, Array]:
    """`Candidates.isolation` and `Candidates.noise`."""
    # Noise depends on the material, so it is taken from the ring's most similar part. Similarity
    # is judged before whitening, which makes noise as large as the differences between materials.
    weights = search.deviations[:_LEADING] / search.deviations[0]
    table, centers = image.reshape(-1, image.shape[2]), rows * image.shape[1] + cols
    rings, backend = _around(image, rows, cols, _RING), backend_for(search.device)
    nearest, steps = backend.against_rings(table, COORDINATES.start, centers, rings, weights).T
    noise = np.where(np.isfinite(steps), np.sqrt(steps / (2 * len(search.deviations))), 1)
    return np.sqrt(nearest), noise


def _unconfirmed_spikes(image: Array, rows: Array, cols: Array) -> Array:
    """`Candidates.spike_band`."""
    bands: Array = image[rows, cols, SPIKE_BAND]
    narrow = np.flatnonzero(bands != NO_SPIKE)
    own = image[rows[narrow], cols[narrow], COORDINATES]
    ring = _around(image, rows[narrow], cols[narrow], 1)
    beside, valid = image.reshape(-1, image.shape[2])[ring, COORDINATES], ring >= 0
    lengths = row_lengths(own)[:, None]
    along = np.einsum("ijk,ik->ij", beside, own / lengths)
    shares = (along > _SHARED_STRENGTH * lengths) & (along > ALIKE * np.linalg.norm(beside, axis=2))
    bands[narrow[(shares & valid).any(axis=1)]] = NO_SPIKE
    return bands
