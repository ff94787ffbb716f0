"""A cube's pictures, and the functions that make them."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube
from napari_hsviz.methods.table import DEFAULT, METHODS
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.quality.assessment import Quality, assess, assessed
from napari_hsviz.rendering import Mapping, Rendering, colors_of, origin_of, render

LOOKS = {
    "faithful": DEFAULT,
    "materials": "materials",
    "mixture": "mixture",
    "true color": "truecolor",
    "PCA": "pca2",
}


@dataclass(eq=False, repr=False)
class Picture:
    """One rendering for each frame of a dataset. The next one replaces it, unless it is `kept`."""

    dataset: Dataset
    frames: tuple[Rendering, ...]
    name: str = ""
    kept: bool = True
    settings: dict[str, Any] | None = None  # as asked for, before the method filled in any
    mapping_file: str | None = None
    guest: Hashable = None  # the id of its layer, if it was made elsewhere
    qualities: dict[int, Quality] = field(default_factory=dict)  # those that are worked out
    hidden: Array | None = None  # `Quality.hidden` of a small picture, once it is computed

    def __post_init__(self) -> None:
        self.name = self.name or f"{self.method or 'picture'} · {self.dataset.name}"

    @property
    def method(self) -> str | None:
        return origin_of(self.frames[0]).record.get("method")

    def quality(self, frame: int = 0) -> Quality:
        """The picture's scores. The first call reads the cube, so make it off the GUI thread."""
        if frame not in self.qualities:
            quality = assessed(self.dataset.cubes[frame], self.frames[frame])
            quality.summary()
            self.qualities[frame] = quality
        return self.qualities[frame]

    def frame(self, index: int) -> tuple[Dataset, Rendering]:
        return self.dataset.frame(index), self.frames[index]


def rendered(
    dataset: Dataset, method: Any, options: dict[str, Any], earlier: Picture | None = None
) -> Picture:
    """Render a picture, off the GUI thread. A mere change of colors reuses `earlier`'s fit."""
    if mapping := _recolored(dataset, method, options, earlier):
        frames = [mapping.apply(cube, options["device"]) for cube in dataset.cubes]
    else:
        frames = render(list(dataset.cubes), method, **options)
    return Picture(dataset, tuple(frames), settings=options)


def _recolored(
    dataset: Dataset, method: Any, options: dict[str, Any], earlier: Picture | None
) -> Mapping | None:
    if earlier is None or earlier.settings is None or earlier.dataset.source is not dataset.source:
        return None
    free = {o.name: options[o.name] for o in METHODS[method].options if o.recolors}
    if not free or earlier.method != method or earlier.settings | free != options:
        return None
    mapping = origin_of(earlier.frames[0]).mapping
    return mapping and mapping.recolored(**free)


def applied(dataset: Dataset, mapping: Mapping, device: str, file: str) -> Picture:
    """The picture of a mapping that is already fitted."""
    frames = tuple(mapping.apply(cube, device) for cube in dataset.cubes)
    return Picture(dataset, frames, mapping_file=file)


def thumbnail(cube: Cube, method: str, side: int) -> Array:
    """RGBA of the middle square, at least this wide if the cube is. Call it off the GUI thread."""
    step = max(1, min(cube.shape[1:]) // side)
    image = colors_of(render(cube, method)).rgba(step)
    size = min(image.shape[:2])
    top, left = ((length - size) // 2 for length in image.shape[:2])
    square = image[top : top + size, left : left + size]
    return np.ascontiguousarray(progress.compute(square, stage="Making previews")[0])


@cache
def warm_up() -> None:
    """Load the libraries and kernels that a first rendering would wait for."""
    values = np.random.default_rng(0).integers(1, 1000, (12, 12, 8), np.uint16)
    cube = Cube.from_array(values, wavelengths=(400, 700))
    assess(cube, render(cube, device="cpu"), device="cpu")
