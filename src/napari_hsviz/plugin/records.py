"""What our layers carry in their metadata besides plain values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from napari.layers import Layer

KEY = "hsviz"


@dataclass(eq=False, repr=False)
class Record:
    """Describes one array. It lapses when a layer gets other data, as by a projection."""

    finest: Any = field(default=None, kw_only=True)

    @classmethod
    def of(cls, layer: Layer | None) -> Self | None:
        return None if layer is None else cls.within(layer.metadata, layer.data)

    @classmethod
    def within(cls, metadata: Mapping[str, Any], data: Any) -> Self | None:
        record, finest = metadata.get(KEY), finest_level(data)
        if not isinstance(record, cls):
            return None
        # A copy of a dask array, as in a duplicated layer, keeps its name.
        name = getattr(record.finest, "name", None)
        same = finest is record.finest or (name and name == getattr(finest, "name", None))
        return record if same else None

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<napari-hsviz {type(self).__name__}>"


def finest_level(data: Any) -> Any:
    return data[0] if isinstance(data, Sequence) and len(data) else data


def unwrapped(model: Any) -> Any:
    """A viewer or layer without napari's proxy, which would wrap our own objects too."""
    return getattr(model, "__wrapped__", model)
