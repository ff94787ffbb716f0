"""A lazy picture, and the mapping that colors it."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import Any

from napari_hsviz import progress
from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube, as_cube, cleaned
from napari_hsviz.errors import InputError
from napari_hsviz.io.atomic import refuse_inputs
from napari_hsviz.io.export import Output, export
from napari_hsviz.mapping.declaration import POOL, algorithm_of
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.mapping.saved_file import save_pipeline
from napari_hsviz.methods.table import METHODS
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.set_aside import set_aside
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.rendering.sources import ColorSource, MappedColors

PathLike = str | os.PathLike[str]
_PREVIEW_PIXELS = 640  # along the longer side


@dataclass(frozen=True, eq=False, repr=False)
class Mapping:
    """A fitted way from spectra to colors. It comes from `Rendering.mapping` or `load_mapping`.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.render(cube, "pca2", tails=1).mapping.options["tails"]
    1.0
    """

    _pipeline: Pipeline
    _inputs: tuple[Path, ...] = ()

    @property
    def method(self) -> str:
        """The name of the method."""
        return self._pipeline.method

    @property
    def options(self) -> dict[str, Any]:
        """The value of every option, with the seed and the distance."""
        return dict(self._pipeline.options)

    def apply(self, cube: Cube, device: str = "auto") -> Rendering:
        """Color a cube, without a new fit.

        Parameters
        ----------
        cube
            In the unit of the fit, with bands that match or can be resampled by wavelength.
        device
            "auto", "cpu" or "cuda".

        Returns
        -------
        Rendering
            Equal spectra get the colors that they have in the picture that was fitted.

        Raises
        ------
        InputError
            If the cube lacks bands that the mapping needs.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.render(cube, "pca2").mapping.apply(cube.cropped(slice(0, 20)))
        <Rendering pca2: 20 × 145>
        """
        cube, pipeline = as_cube(cube), self._pipeline
        backend_for(device)
        spectra, options = pipeline.read(cube), pipeline.options
        record = {"method": pipeline.method, "options": options, "seed": options.get("seed")}
        return Rendering(
            MappedColors(pipeline, spectra, device),
            cube.shape[1:],
            cube,
            (*pipeline.notes, *pipeline.misfits(spectra)),
            dict(pipeline.details or {}),
            Origin(record, self, device),
        )

    def recolored(self, **options: float) -> Mapping:
        """Change options that need no new fit: those of `convex`'s cone.

        Parameters
        ----------
        **options
            Their new values.

        Returns
        -------
        Mapping
            A new one.

        Raises
        ------
        InputError
            If an option needs a new fit, or its value is out of range.

        Examples
        --------
        >>> mapping = hsviz.render(hsviz.sample_cube(), "convex").mapping
        >>> mapping.recolored(rotation=90).options["rotation"]
        90.0
        """
        declared = METHODS[self.method].options if self.method in METHODS else ()
        free = {option.name: option for option in declared if option.recolors}
        for name in options.keys() - free.keys():
            raise InputError(f"{self.method} cannot change {name!r} without a new fit")
        checked = {name: free[name].checked(value) for name, value in options.items()}
        return replace(self, _pipeline=self._pipeline.recolored(**checked))

    def save(self, path: PathLike) -> None:
        """Write the mapping, whole or not at all.

        Parameters
        ----------
        path
            A .npz file, for `load_mapping`. It holds plain arrays and a format version.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the cube's.

        Examples
        --------
        >>> hsviz.render(hsviz.sample_cube(), "pca2").mapping.save("colors.npz")
        """
        refuse_inputs(Path(path), self._inputs)
        save_pipeline(self._pipeline, Path(path))

    def __repr__(self) -> str:
        return f"<Mapping {self.method}: {len(self._pipeline.bands.used)} bands>"


@dataclass(frozen=True, eq=False)
class Origin:
    """How a picture was made, as far as that is known. Its scores and edits follow suit."""

    record: dict[str, Any] = field(default_factory=dict)  # method, options, seed and edits
    mapping: Mapping | None = None
    device: str = "auto"

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.record.get("options", {}))

    @property
    def exported(self) -> dict[str, Any]:
        """What an exported file says of it."""
        return self.record | {"version": __version__}

    @property
    def is_cleaned(self) -> bool:
        """Whether it was made with the survey's decisions."""
        return bool(self.options.get("clean", True))

    @property
    def pool_size(self) -> int:
        """The side of the squares whose means it shows; 1 if it shows single pixels."""
        return int(POOL.checked(self.options.get("pool")) or 1)

    def prepared(self, cube: Cube) -> Cube:
        """The cube as it was read for the picture: cleaned or not, and pooled or not."""
        return prepared(cube, self.is_cleaned, self.pool_size)

    @property
    def distance(self) -> str:
        return str(self.options.get("distance", "euclidean"))

    @property
    def shaded_by(self) -> str | None:
        """The distance between shapes, if its method takes shape and brightness apart."""
        method = METHODS.get(str(self.record.get("method")))
        return self.distance if method and algorithm_of(method).is_shaded else None


@dataclass(frozen=True, eq=False, repr=False)
class Rendering:
    """A lazy 8-bit sRGB picture. `render` makes one, and a notebook shows it.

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

    Examples
    --------
    >>> picture = hsviz.render(hsviz.sample_cube(), "pca2")
    >>> picture.rgb[:50, :60].compute().shape  # computes only the chunks that it needs
    (50, 60, 3)
    """

    _colors: ColorSource
    shape: tuple[int, int]
    cube: Cube | None = None
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    _origin: Origin = field(default_factory=Origin)

    @cached_property
    def rgba(self) -> LazyArray:
        """Dask uint8 (rows, cols, 4), transparent where pixels are invalid."""
        return self._colors.rgba(1)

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
        if self._origin.mapping is None:
            raise InputError("this picture has no mapping: it was edited, or given as an array")
        return self._origin.mapping

    @property
    def outliers(self) -> LazyArray | None:
        """Dask bool (rows, cols): the pixels that `pdadvs` placed again. None for other methods."""
        colors = self._colors
        if not isinstance(colors, MappedColors):
            return None
        return colors.pipeline.moved(colors.spectra, colors.device)

    @property
    def set_aside(self) -> LazyArray:
        """Dask uint8 (rows, cols): where the decisions in `notes` apply.

        1 has no data, 2 had a few values estimated, 3 had a spike removed, and 4 lies so far from
        the rest that it is drawn, but not fitted or scored. Ordinary pixels are 0.
        """
        return set_aside_of(self, 1)

    def save(self, path: PathLike) -> None:
        """Write the picture chunk by chunk, and whole or not at all.

        Parameters
        ----------
        path
            PNG, GeoTIFF or ENVI, by its ending. The last two carry the cube's map position.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the cube's.

        Examples
        --------
        >>> hsviz.render(hsviz.sample_cube(), "pca2").save("picture.png")
        """
        export([output_of(self, path)], self.cube)

    def _repr_png_(self) -> bytes:
        step = -(-max(self.shape) // _PREVIEW_PIXELS)
        return png_bytes(progress.compute(self._colors.rgba(step), stage="Rendering")[0])

    def __repr__(self) -> str:
        rows, cols = self.shape
        return f"<Rendering {self._origin.record.get('method', 'of an array')}: {rows} × {cols}>"


# What other modules need of these classes. As functions, they stay out of the public interface.


def pipeline_of(mapping: Mapping) -> Pipeline:
    return mapping._pipeline


def colors_of(picture: Rendering) -> ColorSource:
    return picture._colors


def origin_of(picture: Rendering) -> Origin:
    return picture._origin


def with_colors(picture: Rendering, colors: ColorSource) -> Rendering:
    return replace(picture, _colors=colors)


def with_origin(picture: Rendering, **changes: Any) -> Rendering:
    """The same picture, with other values for fields of its `Origin`."""
    return replace(picture, _origin=replace(picture._origin, **changes))


def edited(picture: Rendering, colors: ColorSource, edit: dict[str, Any], *notes: str) -> Rendering:
    """A picture of the same cube, which records this edit and has no mapping."""
    old = picture._origin
    record = old.record | {"edits": [*old.record.get("edits", ()), edit]}
    return Rendering(
        colors, picture.shape, picture.cube, notes, {}, Origin(record, None, old.device)
    )


def output_of(picture: Rendering, path: PathLike) -> Output:
    return Output(Path(path), picture.rgba, picture._origin.exported)


def set_aside_of(picture: Rendering, step: int) -> LazyArray:
    """`Rendering.set_aside`, at every `step`-th row and column."""
    if isinstance(picture._colors, MappedColors) and picture._origin.pool_size == 1:
        return set_aside(picture._colors.spectra, step)
    if picture.cube is None:
        raise InputError("this picture was given as an array, and has no cube")
    return set_aside(Spectra.of(cleaned(picture.cube, picture._origin.is_cleaned)), step)


def png_bytes(rgba: Array) -> bytes:
    """A small image as a PNG file's content."""
    from PIL import Image

    buffer = BytesIO()
    Image.fromarray(rgba).save(buffer, "PNG")
    return buffer.getvalue()
