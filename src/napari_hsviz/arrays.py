"""Array types shared by all modules, and the lazy window through which cubes are read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from napari_hsviz import decoded

if TYPE_CHECKING:
    import dask.array

Array: TypeAlias = NDArray[Any]
LazyArray: TypeAlias = "dask.array.Array"


class Source(Protocol):
    """A 3-D array that is read by a tuple of three slices with positive steps.

    It travels inside dask tasks, so it must be picklable and safe to read from several threads:
    a path and an offset, never an open file. Storage that is compressed in blocks also has
    ``chunks``, the block's size along each axis.
    """

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def is_dask(array: object) -> bool:
    """Whether this is a dask array, without paying for the import of dask.array."""
    return hasattr(array, "__dask_graph__") and hasattr(array, "numblocks")


@dataclass(frozen=True, eq=False)
class Window:
    """A part of a source, seen as (bands, rows, cols) in native byte order."""

    source: Source
    axes: tuple[int, int, int]  # where the source keeps bands, rows and columns
    extent: tuple[range, ...]

    ndim = 3

    @classmethod
    def whole(cls, source: Source, axes: tuple[int, int, int] = (0, 1, 2)) -> Window:
        return cls(source, axes, tuple(range(source.shape[axis]) for axis in axes))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(extent) for extent in self.extent)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(self.source.dtype).newbyteorder("=")

    @property
    def storage_chunks(self) -> tuple[int, ...] | None:
        """How much of each axis the storage decodes at once, or None if it reads any part."""
        chunks = getattr(self.source, "chunks", None)
        if not chunks:
            return None
        return tuple(
            max(1, int(np.max(chunks[axis])) // extent.step)
            for axis, extent in zip(self.axes, self.extent, strict=True)
        )

    chunks = storage_chunks  # so that a window can be another's source

    def narrowed(self, key: tuple[slice, ...]) -> Window:
        """A part of this window. Nothing is read."""
        return replace(self, extent=tuple(e[k] for e, k in zip(self.extent, key, strict=True)))

    def unread(self) -> Any:
        """The window as the source's own kind of array: for a dask source, still lazy."""
        key = [slice(None)] * 3
        for axis, extent in zip(self.axes, self.extent, strict=True):
            key[axis] = slice(extent.start, extent[-1] + 1, extent.step)
        if is_dask(self.source) or isinstance(self.source, Window):
            return self.source[tuple(key)].transpose(self.axes)
        return decoded.read(self.source, tuple(key), self.axes[0]).transpose(self.axes)

    def __getitem__(self, key: tuple[slice | int, ...]) -> Array:
        # dask folds a user's integer index into the slices that it asks for.
        key = (*key, *[slice(None)] * (3 - len(key)))
        part = self.narrowed(
            tuple(k if isinstance(k, slice) else slice(k, k + 1 or None) for k in key)
        )
        values = np.empty(part.shape) if 0 in part.shape else np.asarray(part.unread())
        kept = tuple(slice(None) if isinstance(k, slice) else 0 for k in key)
        return values.astype(self.dtype, copy=False)[kept]

    def lazy(self, chunks: tuple[int, int, int]) -> LazyArray:
        """The window as a dask array."""
        import dask.array as da

        lazy: LazyArray
        if is_dask(self.source):
            lazy = self.unread().astype(self.dtype).rechunk(chunks)
        else:
            meta = np.empty((0, 0, 0), self.dtype)
            lazy = da.from_array(self, chunks=chunks, name=False, fancy=False, meta=meta)
        return lazy
