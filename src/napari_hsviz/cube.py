"""A hyperspectral cube: lazy stored values, and all that is known about them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from napari_hsviz.arrays import Array, LazyArray, Source, Window, is_dask
from napari_hsviz.decoded import LARGEST_CHUNK_BYTES
from napari_hsviz.errors import InputError
from napari_hsviz.memo import Memo

MAX_BANDS = 16_384
_CHUNK_PIXELS = 1 << 15
_CHUNK_VALUES = 1 << 23
_CHUNK_COLS = 2048
_METERS_PER = {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}
_PIXEL_METERS = (1e-15, 1e9)  # the smallest and the largest size that is taken seriously
_xarray_readers: list[Callable[[Any, int, Any], Cube]] = []


@dataclass(frozen=True, eq=False)
class FlatField:
    """White and dark calibration: ``(stored - dark) * scale``, each as (bands, cols)."""

    dark: Array
    scale: Array


@dataclass(frozen=True, eq=False)
class SpectralAxis:
    """Where the bands lie: one value for each, in a unit such as nm, 1/cm, eV or m/z."""

    values: Array
    unit: str
    name: str

    def __str__(self) -> str:
        return f"{self.values.min():g} to {self.values.max():g} {self.unit}".strip()


@dataclass(frozen=True, eq=False)
class Findings:
    """What has been learned about a cube's values. Samples are large, so only a few are kept."""

    surveys: Memo = field(default_factory=Memo)
    draws: Memo = field(default_factory=lambda: Memo(most=1))
    samples: Memo = field(default_factory=lambda: Memo(most=1))
    statistics: Memo = field(default_factory=lambda: Memo(most=2))
    pool_sizes: Memo = field(default_factory=Memo)
    pooled: Memo = field(default_factory=lambda: Memo(most=2))  # cubes, with their own findings

    def forget_samples(self) -> None:
        """Free their memory. They are drawn again if they are needed."""
        for memo in (self.draws, self.samples, self.statistics, self.pooled):
            memo.clear()


@dataclass(frozen=True, eq=False, repr=False)
class Cube:
    """A lazy cube. Make one with `open_cube` or `Cube.from_array`; it never changes.

    Attributes
    ----------
    good_bands
        One bool per band; False for bands that the file or the user marks as bad.
    wavelengths
        Nanometers, one per band, or None. `axis` also answers for wavenumbers, energies or m/z.
    nodata
        The declared fill value, compared with stored values, or None.
    gain, offset
        One per band, or None. Methods and scores use ``stored * gain + offset``.
    crs, transform
        The coordinate system as text (WKT or ``EPSG:n``), and the affine ``(a, b, c, d, e, f)``
        with ``x = a * col + b * row + c`` and ``y = d * col + e * row + f`` at pixel corners.
    name, files
        A short name, and the files that the cube is read from, the opened one first.
    notes
        What the reader assumed, in plain sentences.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> cube.shape, cube.axis.unit
    ((200, 145, 145), 'nm')
    """

    _window: Window
    good_bands: Array
    wavelengths: Array | None = None
    nodata: float | None = None
    gain: Array | None = None
    offset: Array | None = None
    crs: str | None = None
    transform: tuple[float, ...] | None = None
    name: str = "cube"
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    _other_axis: SpectralAxis | None = None  # of bands that are not given as wavelengths
    _widths: Array | None = None  # full widths at half maximum, in the unit of `axis`
    _pixel_size: tuple[float, float] | None = None  # meters from row to row, and column to column
    _locator: Any = None  # what places the uncropped pixels on a map where no transform can
    _frames: tuple[Source, ...] = ()  # the sources of all planes, in a series in time or depth
    _mask: Array | None = None
    _flat_field: FlatField | None = None
    _detect_fill: bool = True
    _clean: bool = True  # whether noise bands and outliers are left out, and spikes are removed
    _pool_size: int = 1  # above 1, the values are means over squares with this side
    _quantity: str = ""  # what the calibrated values are, with their unit, if the file says so
    _findings: Findings = field(default_factory=Findings, init=False)

    @classmethod
    def from_array(
        cls,
        array: Any,
        band_axis: int = -1,
        wavelengths: ArrayLike | None = None,
        nodata: float | None = None,
    ) -> Cube:
        """Wrap an array, without copying it.

        A cube remembers its sample, so wrap an array again after you change it.

        Parameters
        ----------
        array
            3-D NumPy, dask, Zarr or xarray. An xarray is read as a NetCDF variable is: its
            dimensions' names, spectral axis, fill, scale and position are used.
        band_axis
            The axis along which the bands run. Any but -1 overrides an xarray's names.
        wavelengths
            As for `with_wavelengths`.
        nodata
            The fill value.

        Returns
        -------
        Cube
            With the bands first.

        Raises
        ------
        InputError
            If the array is not 3-D, is empty, or does not hold real numbers.

        Examples
        --------
        >>> hsviz.Cube.from_array(np.ones((20, 30, 5)), wavelengths=(400, 700))
        <Cube 'cube': 20 × 30, 5 bands, float64, 400–700 nm>
        """
        if hasattr(array, "dims") and hasattr(array, "coords"):
            labeled = _xarray_readers[-1](array, band_axis, nodata)
            return labeled if wavelengths is None else labeled.with_wavelengths(wavelengths)
        if isinstance(array, np.ma.MaskedArray):
            array = np.ma.filled(array.astype(np.result_type(array.dtype, np.float32)), np.nan)
        window = _checked_window(array, band_axis)
        cube = cls(window, np.ones(window.shape[0], bool)).with_nodata(nodata)
        return cube.with_wavelengths(wavelengths)

    @property
    def shape(self) -> tuple[int, int, int]:
        """(bands, rows, cols)."""
        bands, rows, cols = self._window.shape
        return bands, rows, cols

    @property
    def axis(self) -> SpectralAxis | None:
        """The bands' `values`, their `unit` and the `name` of the quantity, or None."""
        if self.wavelengths is None:
            return self._other_axis
        return SpectralAxis(self.wavelengths, "nm", "wavelength")

    @cached_property
    def data(self) -> LazyArray:
        """Stored values as a dask array (bands, rows, cols); every chunk has all the bands."""
        return self._window.lazy((self.shape[0], *chunk_of(self)))

    def with_wavelengths(self, wavelengths: ArrayLike | None) -> Cube:
        """Attach wavelengths, or remove them.

        Parameters
        ----------
        wavelengths
            One per band, ``(first, last)`` for evenly spaced bands, or None. They are nanometers,
            or micrometers if all are below 100.

        Returns
        -------
        Cube
            A new one, over the same values.

        Raises
        ------
        InputError
            If they are not positive, or not as many as the bands.

        Examples
        --------
        >>> print(hsviz.sample_cube().with_wavelengths((0.4, 2.5)).axis)
        400 to 2500 nm
        """
        # The file's widths go with the file's wavelengths, and with no other kind of axis.
        widths = self._widths if self._other_axis is None else None
        if wavelengths is None:
            return (
                self if self.wavelengths is None else replace(self, wavelengths=None, _widths=None)
            )
        bands = self.shape[0]
        try:
            values = np.array(wavelengths, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError(f"wavelengths must be numbers, not {wavelengths!r:.60}") from None
        if values.shape == (2,):
            values = np.linspace(values[0], values[1], bands)
        if values.shape != (bands,):
            raise InputError(f"{self.name} has {bands} bands, but got {values.size} wavelengths")
        if not (np.isfinite(values) & (values > 0)).all():
            raise InputError("wavelengths must be positive and finite")
        notes = self.notes
        if values.max() < 100:
            values = values * 1000
            notes = (*notes, "Wavelengths are all below 100, so they were taken as micrometers.")
        return replace(self, wavelengths=values, notes=notes, _other_axis=None, _widths=widths)

    def with_nodata(self, nodata: float | None) -> Cube:
        """Declare the fill value. NaN always counts as fill.

        Parameters
        ----------
        nodata
            A stored value, or None if there is none.

        Returns
        -------
        Cube
            A new one, over the same values.

        Raises
        ------
        InputError
            If it is not a number.

        Examples
        --------
        >>> hsviz.sample_cube().with_nodata(-9999).nodata
        -9999.0
        """
        try:
            value = None if nodata is None else float(nodata)
        except (TypeError, ValueError):
            raise InputError(f"nodata must be a number, not {nodata!r}") from None
        return replace(self, nodata=None if value is None or np.isnan(value) else value)

    def with_pixel_size(self, size: float | tuple[float, float], unit: str = "m") -> Cube:
        """State the size of a pixel, for scale bars and areas. It replaces the file's own.

        Parameters
        ----------
        size
            The side of a square pixel, or ``(height, width)``.
        unit
            One of "km", "m", "cm", "mm", "µm" (or "um") and "nm".

        Returns
        -------
        Cube
            A new one, over the same values. Its position on a map is unchanged.

        Raises
        ------
        InputError
            If the size is not one or two positive numbers, or the unit is unknown.

        Examples
        --------
        >>> cube = hsviz.sample_cube().with_pixel_size(20, "m")
        >>> page = hsviz.figure(hsviz.render(cube, "pca2"), legend=False, caption=False)
        >>> "500 m" in [text.get_text() for text in page.texts]
        True
        """
        # The Greek letter mu and the micro sign look the same.
        meters = _METERS_PER.get(str(unit).replace("\N{GREEK SMALL LETTER MU}", "µ"))
        if meters is None:
            raise InputError(f"a pixel's size is in km, m, cm, mm, µm or nm, not in {unit!r:.40}")
        try:
            sides = np.broadcast_to(np.asarray(size, float) * meters, 2)
        except (TypeError, ValueError):
            sides = np.zeros(2)
        if not ((sides > _PIXEL_METERS[0]) & (sides < _PIXEL_METERS[1])).all():
            raise InputError(f"a pixel's size is one or two positive numbers, not {size!r:.40}")
        return replace(self, _pixel_size=(float(sides[0]), float(sides[1])))

    def without_bands(
        self, *, indices: Iterable[int] = (), nanometers: Iterable[tuple[float, float]] = ()
    ) -> Cube:
        """Mark bands as bad, so that no fit or score uses them.

        Parameters
        ----------
        indices
            Bands, counted from 0.
        nanometers
            ``(low, high)`` ranges, ends included. Where `axis` is not in nanometers, they are in
            its unit.

        Returns
        -------
        Cube
            A new one, over the same values.

        Raises
        ------
        InputError
            If a band does not exist, or none would be left.

        Examples
        --------
        >>> int(hsviz.sample_cube().without_bands(indices=range(10)).good_bands.sum())
        190
        """
        good = self.good_bands.copy()
        for index in indices:
            if not isinstance(index, int | np.integer) or not 0 <= index < good.size:
                raise InputError(f"{self.name} has bands 0 to {good.size - 1}, not {index!r}")
            good[index] = False
        for ends in nanometers:
            if self.axis is None:
                raise InputError(f"{self.name} has no wavelengths; leave bands out by index")
            if np.shape(ends) != (2,):
                raise InputError(f"a wavelength range is (low, high), not {ends!r}")
            good &= (self.axis.values < min(ends)) | (self.axis.values > max(ends))
        if not good.any():
            raise InputError(f"that would leave out every band of {self.name}")
        return replace(self, good_bands=good)

    def masked(self, keep: ArrayLike) -> Cube:
        """Keep some pixels; the others become transparent, and count in no fit or score.

        Parameters
        ----------
        keep
            (rows, cols), true or not 0 for the pixels to keep.

        Returns
        -------
        Cube
            A new one, over the same values.

        Raises
        ------
        InputError
            If the mask has another shape, or selects nothing.

        Examples
        --------
        >>> woods = hsviz.sample_cube().masked(hsviz.sample_labels() == 14)
        >>> int(hsviz.render(woods, "pca2").valid.sum())
        1265
        """
        mask = checked_mask(self, keep)
        return replace(self, _mask=mask if self._mask is None else mask & self._mask)

    def cropped(self, rows: slice = slice(None), cols: slice = slice(None)) -> Cube:
        """A rectangle of the cube, with its map position.

        Parameters
        ----------
        rows, cols
            Slices that run forwards. They may have a step.

        Returns
        -------
        Cube
            A new one, over the same values.

        Raises
        ------
        InputError
            If the rectangle has no pixel.

        Examples
        --------
        >>> hsviz.sample_cube().cropped(slice(0, 100), slice(None, None, 5)).shape
        (200, 100, 29)
        """
        if not all(isinstance(s, slice) and (s.step is None or s.step > 0) for s in (rows, cols)):
            raise InputError("crop with two slices that run forwards, such as slice(10, 50)")
        window = self._window.narrowed((slice(None), rows, cols))
        if 0 in window.shape:
            _, height, width = self.shape
            raise InputError(f"the crop has no pixel of {self.name}, which is {height} × {width}")
        flat, size = self._flat_field, self._pixel_size
        return replace(
            self,
            _window=window,
            _mask=None if self._mask is None else self._mask[rows, cols],
            _flat_field=flat and FlatField(flat.dark[:, cols], flat.scale[:, cols]),
            _pixel_size=size and (size[0] * (rows.step or 1), size[1] * (cols.step or 1)),
            transform=self._cropped_transform(rows, cols),
        )

    def _cropped_transform(self, rows: slice, cols: slice) -> tuple[float, ...] | None:
        if self.transform is None:
            return None
        a, b, c, d, e, f = self.transform
        top, _, down = rows.indices(self.shape[1])
        left, _, across = cols.indices(self.shape[2])
        x, y = c + a * left + b * top, f + d * left + e * top
        return a * across, b * down, x, d * across, e * down, y

    def __repr__(self) -> str:
        bands, rows, cols = self.shape
        span = ""
        if axis := self.axis:
            span = f", {axis.values.min():.4g}–{axis.values.max():.4g} {axis.unit}"
        return f"<Cube {self.name!r}: {rows} × {cols}, {bands} bands, {self._window.dtype}{span}>"


# What other modules need of a cube. As functions, they stay out of the public interface.


class Storage(NamedTuple):
    """Where a cube's values come from, and which of them count."""

    window: Window
    mask: Array | None
    flat_field: FlatField | None
    detects_fill: bool


class Header(NamedTuple):
    """What the file says beyond the public attributes; see the fields of `Cube`."""

    other_axis: SpectralAxis | None
    widths: Array | None
    pixel_size: tuple[float, float] | None
    locator: Any


def storage_of(cube: Cube) -> Storage:
    return Storage(cube._window, cube._mask, cube._flat_field, cube._detect_fill)


def header_of(cube: Cube) -> Header:
    return Header(cube._other_axis, cube._widths, cube._pixel_size, cube._locator)


def quantity_of(cube: Cube) -> str:
    """What the calibrated values are, such as "reflectance". Empty if that is not known."""
    return cube._quantity


def findings_of(cube: Cube) -> Findings:
    """A cube that is changed in any way but by `cleaned` starts without findings."""
    return cube._findings


def is_cleaned(cube: Cube) -> bool:
    return cube._clean


def pool_size_of(cube: Cube) -> int:
    """The side of the squares of which its pixels are the means; 1 if it is not pooled."""
    return cube._pool_size


def cleaned(cube: Cube, clean: bool) -> Cube:
    """The cube with cleaning on or off. Off, only constant bands and a border of fill are found."""
    if clean == cube._clean:
        return cube
    twin = replace(cube, _clean=clean)
    # Findings are stored by `clean`, so the two cubes can share them.
    object.__setattr__(twin, "_findings", cube._findings)
    vars(twin)["data"] = cube.data  # so that results of both read each chunk once
    return twin


def as_cube(cube: object) -> Cube:
    """The argument, if it is a cube; otherwise an error that says how to get one."""
    if not isinstance(cube, Cube):
        raise InputError(
            f"expected a Cube, not {type(cube).__name__}; use open_cube(path) or "
            "Cube.from_array(array)"
        )
    return cube


def read_xarrays_with(reader: Callable[[Any, int, Any], Cube]) -> None:
    """`io` has the conventions that an xarray shares with NetCDF, and is imported after this."""
    _xarray_readers.append(reader)


def chunk_of(cube: Cube) -> tuple[int, int]:
    """Rows and columns of a chunk: small enough to share out, and whole storage blocks."""
    bands, rows, cols = cube.shape
    pixels = min(_CHUNK_PIXELS, _CHUNK_VALUES // bands)
    stored = cube._window.storage_chunks
    if stored is None:
        width = _even_share(cols, min(_CHUNK_COLS, pixels))
        return _even_share(rows, pixels // width), width
    height, width = min(stored[1], rows), min(stored[2], cols)
    if not is_dask(cube._window.source):
        width = min(cols, width * max(1, _CHUNK_COLS // 8 // width))
        height = min(rows, height * max(1, pixels // (height * width)))
    most = LARGEST_CHUNK_BYTES // (bands * cube._window.dtype.itemsize)
    return min(height, max(1, most // width)), min(width, most)


def frames_of(cube: Cube) -> tuple[Cube, ...]:
    """The same cube at each time or depth that was not chosen, or else this one alone."""
    windows = (replace(cube._window, source=source) for source in cube._frames)
    return tuple(replace(cube, _window=window, _frames=()) for window in windows) or (cube,)


def checked_mask(cube: Cube, mask: ArrayLike) -> Array:
    """A private bool copy of a mask that fits this cube and selects something."""
    values = np.asarray(mask)
    if values.shape != cube.shape[1:]:
        raise InputError(
            f"the mask has shape {values.shape}, but {cube.name} has {cube.shape[1:]} pixels"
        )
    if values.dtype.kind not in "buif":
        raise InputError(f"the mask must hold bools or numbers, not {values.dtype}")
    selected: Array = np.nan_to_num(values).astype(bool)
    if not selected.any():
        raise InputError("the mask is empty: it selects no pixel")
    return selected


def label_of(cube: Cube) -> str:
    """What an error message calls this cube: short, so that the cause is not cut off."""
    return cube.files[0].name if cube.files else cube.name


def _even_share(length: int, most: int) -> int:
    parts = -(-length // max(1, most))
    return -(-length // parts)


def _checked_window(array: Any, band_axis: int) -> Window:
    if not isinstance(getattr(array, "dtype", None), np.dtype):
        try:
            array = np.asarray(array)
        except (TypeError, ValueError) as error:
            raise InputError(f"a cube must be a 3-D array of numbers: {error}") from None
    shape = tuple(array.shape)
    if len(shape) != 3:
        raise InputError(f"a cube needs 3 dimensions, but this is {len(shape)}-D, shape {shape}")
    if array.dtype.kind not in "buif":
        raise InputError(f"a cube must hold real numbers, not {array.dtype}")
    if not all(size > 0 for size in shape):
        raise InputError(f"the cube is empty or of unknown size: its shape is {shape}")
    if not isinstance(band_axis, int | np.integer) or not -3 <= band_axis < 3:
        raise InputError(f"band_axis must be 0, 1, 2 or -1, not {band_axis!r}")
    bands = int(band_axis) % 3
    if shape[bands] > MAX_BANDS:
        raise InputError(f"{shape[bands]:,} bands are over the limit of {MAX_BANDS:,}")
    rows, cols = (axis for axis in range(3) if axis != bands)
    return Window.whole(array, (bands, rows, cols))
