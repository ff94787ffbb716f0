"""What our layers carry in their metadata besides plain values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from napari.layers import Layer

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.quality.marks import Outlines
from napari_hsviz.rendering.map import style_of, title_of

KEY = "hsviz"
Owner = Literal["user", "workbench", "tool"]


@dataclass(eq=False, repr=False)
class Tag:
    """Describes one array. It lapses when a layer gets other data, as by a projection."""

    finest: Any = field(default=None, kw_only=True)

    @classmethod
    def of(cls, layer: Layer | None) -> Self | None:
        return None if layer is None else cls.within(layer.metadata, layer.data)

    @classmethod
    def within(cls, metadata: Mapping[str, Any], data: Any) -> Self | None:
        tag, finest = metadata.get(KEY), finest_level(data)
        if not isinstance(tag, cls):
            return None
        # A copy of a dask array, as in a duplicated layer, keeps its name.
        name = getattr(tag.finest, "name", None)
        same = finest is tag.finest or (name and name == getattr(finest, "name", None))
        return tag if same else None

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def __repr__(self) -> str:
        return f"<napari-hsviz {type(self).__name__}>"


@dataclass(eq=False, repr=False)
class CubeTag(Tag):
    """Of a layer that our reader made. `limits` has a (low, high) row for each band."""

    cubes: tuple[Cube, ...]  # one, or the planes of a file with depth or time
    source: CubeSource
    entry: CubeEntry
    limits: Array

    @property
    def cube(self) -> Cube:
        return self.cubes[0]

    @property
    def band_axis(self) -> int:
        """The axis of the bands. In a series, it comes after that of the frames."""
        return int(len(self.cubes) > 1)


@dataclass(eq=False, repr=False)
class ImageTag(Tag):
    """Of a picture or a map. `role` says what it shows, such as "picture" or "quality".

    A layer that a tool owns goes with the tool. One that the workbench owns follows the picture
    that is looked at. Only the user removes the user's.
    """

    dataset: Dataset
    role: str
    name: str
    picture: Picture | None = None  # that it shows or describes
    owner: Owner = "user"
    entry: CubeEntry | None = None
    map: MapEntry | None = None  # that it shows
    outlines: Outlines | None = None  # that it draws, if it shows marks

    @property
    def title(self) -> str:
        """The title of its color bar, or "" if it has none."""
        if self.map is None or style_of(first := self.map.frames[0]).kind != "scale":
            return ""
        return title_of(first)

    @property
    def is_shade(self) -> bool:
        """Whether it only darkens the map under it."""
        return self.map is not None and style_of(self.map.frames[0]).is_shade


def finest_level(data: Any) -> Any:
    return data[0] if isinstance(data, Sequence) and len(data) else data


def unwrapped(model: Any) -> Any:
    """A viewer or layer without napari's proxy, which would wrap our own objects too."""
    return getattr(model, "__wrapped__", model)
