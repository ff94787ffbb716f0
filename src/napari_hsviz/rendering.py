"""`render`, and what it returns: a lazy picture and the mapping that colors it."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, TypeAlias, overload

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.canvas import Canvas, Given, Painted
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import refuse_inputs
from napari_hsviz.io.export import Output, export
from napari_hsviz.methods.fitting import Fitter
from napari_hsviz.methods.recipe import Recipe
from napari_hsviz.methods.storage import load_recipe, save_recipe
from napari_hsviz.methods.table import DEFAULT, METHODS, method_for
from napari_hsviz.prepare.set_aside import set_aside
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.survey import cleaned

PathLike = str | os.PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class Mapping:
    """A fitted way from spectra to colors. It comes from `Rendering.mapping` or `load_mapping`."""

    _recipe: Recipe
    _inputs: tuple[Path, ...] = ()

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._recipe.method

    @property
    def options(self) -> dict[str, Any]:
        """The value of every option, with the seed and the distance."""
        return dict(self._recipe.options)

    def apply(self, cube: Cube, device: str = "auto") -> Rendering:
        """Color a cube in the same unit, whose bands match or can be resampled by wavelength."""
        cube = as_cube(cube)
        backend_for(device)
        recipe = self._recipe
        spectra = recipe.read(cube)
        return Rendering(
            Painted(recipe, spectra, device),
            cube.shape[1:],
            cube,
            (*recipe.notes, *recipe.misfits(spectra)),
            dict(recipe.details or {}),
            self,
            {
                "method": recipe.method,
                "options": recipe.options,
                "seed": recipe.options.get("seed"),
            },
            device,
        )

    def recolored(self, **options: float) -> Mapping:
        """With other values of options that need no new fit: those of `convex`'s cone."""
        declared = METHODS[self.method].options if self.method in METHODS else ()
        free = {option.name: option for option in declared if option.recolors}
        for name in options.keys() - free.keys():
            raise InputError(f"{self.method} cannot change {name!r} without a new fit")
        checked = {name: free[name].checked(value) for name, value in options.items()}
        return replace(self, _recipe=self._recipe.recolored(**checked))

    def save(self, path: PathLike) -> None:
        """Write a versioned .npz file, which holds no pickle."""
        refuse_inputs(Path(path), self._inputs)
        save_recipe(self._recipe, Path(path))

    def __repr__(self) -> str:
        return f"<Mapping {self.method}: {len(self._recipe.bands.used)} bands>"


@dataclass(frozen=True, eq=False, repr=False)
class Rendering:
    """A lazy 8-bit sRGB picture.

    Attributes
    ----------
    shape
        (rows, cols).
    cube
        The cube that it shows, or None for a picture that was made from an array alone.
    notes
        What was left out, chosen or changed, in plain sentences.
    details
        The method's findings, such as the ``"partition"`` of `pdadvs`.
    """

    _canvas: Canvas
    shape: tuple[int, int]
    cube: Cube | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    _mapping: Mapping | None = None
    _origin: dict[str, Any] = field(default_factory=dict)  # method, options, seed and edits
    _device: str = "auto"

    @cached_property
    def rgba(self) -> LazyArray:
        """Dask uint8 (rows, cols, 4), transparent where pixels are invalid."""
        return self._canvas.rgba(1)

    @property
    def rgb(self) -> LazyArray:
        """Dask uint8 (rows, cols, 3)."""
        rgb: LazyArray = self.rgba[..., :3]
        return rgb

    @property
    def valid(self) -> LazyArray:
        """Dask bool (rows, cols)."""
        valid: LazyArray = self.rgba[..., 3] > 0
        return valid

    @property
    def mapping(self) -> Mapping:
        """What gives other cubes the same colors. A picture that was edited locally has none."""
        if self._mapping is None:
            raise InputError("this picture has no mapping: it was edited, or given as an array")
        return self._mapping

    @property
    def outliers(self) -> LazyArray | None:
        """Dask bool (rows, cols): the pixels that `pdadvs` placed again. None for other methods."""
        canvas = self._canvas
        if not isinstance(canvas, Painted):
            return None
        return canvas.recipe.moved(canvas.spectra, canvas.device)

    @property
    def set_aside(self) -> LazyArray:
        """Dask uint8 (rows, cols): where the decisions in `notes` apply.

        1 has no data, 2 had a few values estimated, 3 had a spike removed, and 4 lies so far from
        the rest that it is drawn, but not fitted or scored. Ordinary pixels are 0.
        """
        return self._set_aside(1)

    def _set_aside(self, step: int) -> LazyArray:
        if isinstance(self._canvas, Painted):
            return set_aside(self._canvas.spectra, step)
        if self.cube is None:
            raise InputError("this picture was given as an array, and has no cube")
        return set_aside(Spectra.of(cleaned(self.cube, self._is_cleaned)), step)

    def save(self, path: PathLike) -> None:
        """Write PNG, GeoTIFF or ENVI, by the ending, chunk by chunk and whole or not at all."""
        export([self._output(path)], self.cube)

    def _output(self, path: PathLike) -> Output:
        return Output(Path(path), self.rgba, self._record)

    @property
    def _record(self) -> dict[str, Any]:
        """What an export says about how the picture was made."""
        return self._origin | {"version": __version__}

    @property
    def _is_cleaned(self) -> bool:
        """Whether it was made with the survey's decisions, which its scores then share."""
        return bool(self._origin.get("options", {}).get("clean", True))

    @property
    def _distance(self) -> str:
        """The one that it was made for."""
        return str(self._origin.get("options", {}).get("distance", "euclidean"))

    @property
    def _shaded_by(self) -> str | None:
        """The distance between shapes, if its method takes shape and brightness apart."""
        method = METHODS.get(str(self._origin.get("method")))
        return self._distance if method and method._shaded else None

    def _edited(self, canvas: Canvas, edit: dict[str, Any], *notes: str) -> Rendering:
        origin = self._origin | {"edits": [*self._origin.get("edits", ()), edit]}
        return Rendering(canvas, self.shape, self.cube, notes, {}, None, origin, self._device)

    def _preview(self, longest: int = 640) -> Array:
        """RGBA of at most this many pixels along each side."""
        step = -(-max(self.shape) // longest)
        preview: Array = progress.compute(self._canvas.rgba(step), stage="Rendering")[0]
        return preview

    def _repr_png_(self) -> bytes:
        return png_bytes(self._preview())

    def __repr__(self) -> str:
        rows, cols = self.shape
        return f"<Rendering {self._origin.get('method', 'of an array')}: {rows} × {cols}>"


@overload
def render(
    cube: Cube,
    method: Any = ...,
    *,
    seed: int = ...,
    distance: str = ...,
    device: str = ...,
    **options: Any,
) -> Rendering: ...
@overload
def render(
    cube: Sequence[Cube],
    method: Any = ...,
    *,
    seed: int = ...,
    distance: str = ...,
    device: str = ...,
    **options: Any,
) -> list[Rendering]: ...
def render(
    cube: Cube | Sequence[Cube],
    method: Any = DEFAULT,
    *,
    seed: int = 0,
    distance: str = "euclidean",
    device: str = "auto",
    **options: Any,
) -> Rendering | list[Rendering]:
    """Fit a method on a sample of the cube, and return the lazy picture.

    Parameters
    ----------
    cube
        A cube, or a list of them to fit one mapping on all and get one rendering each.
    method
        A name in `METHODS`, or a scikit-learn-style estimator, which is copied and then fitted.
    seed
        The same seed gives the same picture.
    distance
        "euclidean", "angle", "gradient", "noise" or "continuum".
    device
        "auto", "cpu" or "cuda".
    options
        The method's own, `clean`, and those of band screening and denoising.
    """
    several = isinstance(cube, list | tuple)
    cubes = [as_cube(one) for one in (cube if isinstance(cube, list | tuple) else [cube])]
    if not cubes:
        raise InputError("the list of cubes is empty")
    settings = {"seed": seed, "distance": distance, **options}
    recipe = Fitter(cubes, device).fit(method_for(method), settings)
    mapping = Mapping(recipe, tuple(path for one in cubes for path in one.files))
    pictures = [mapping.apply(one, device) for one in cubes]
    return pictures if several else pictures[0]


def load_mapping(path: PathLike) -> Mapping:
    """Read a file that `Mapping.save` wrote, in this version or an earlier one."""
    return Mapping(load_recipe(Path(path)))


Picture: TypeAlias = "Rendering | Array | LazyArray"


def as_cube(cube: object) -> Cube:
    """The argument, if it is a cube; otherwise an error that says how to get one."""
    if not isinstance(cube, Cube):
        raise InputError(
            f"expected a Cube, not {type(cube).__name__}; use open_cube(path) or "
            "Cube.from_array(array)"
        )
    return cube


def as_rendering(picture: Any, cube: Cube | None = None) -> Rendering:
    """A rendering, or an RGB(A) array as one. If a cube is given, it must be of the same size."""
    if not isinstance(picture, Rendering):
        picture = Rendering(Given.checked(picture), tuple(picture.shape[:2]), cube)
    assert isinstance(picture, Rendering)
    if cube is not None and picture.shape != cube.shape[1:]:
        raise InputError(
            f"the picture has shape {picture.shape}, but {cube._label} has {cube.shape[1:]} pixels"
        )
    return picture


def png_bytes(rgba: Array) -> bytes:
    """A small image as a PNG file's content."""
    from PIL import Image

    buffer = BytesIO()
    Image.fromarray(rgba).save(buffer, "PNG")
    return buffer.getvalue()
