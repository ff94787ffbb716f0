"""`unmix`: the pure materials of a scene, and how much of each a pixel holds.

An unmixing is the mapping of the look `mixture` together with a cube. It is therefore saved,
applied to other cubes and kept in projects as any mapping is.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.palettes import checked_colors
from napari_hsviz.color.spaces import to_bytes
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.interpret import sheets
from napari_hsviz.interpret.curves import Profile
from napari_hsviz.io import atomic
from napari_hsviz.io import export as images
from napari_hsviz.io.libraries import Spectrum
from napari_hsviz.io.libraries.resampling import resampled
from napari_hsviz.mapping.declaration import settings_of
from napari_hsviz.mapping.endmembers import abundances_of
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.mapping.pipeline import Pipeline
from napari_hsviz.materials.abundances import fractions_of, unmixed
from napari_hsviz.materials.endmembers import GivenEndmembers, pipeline_for
from napari_hsviz.methods.mixture import MIXTURE, Blend, default_name, fit_notes
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import SceneSample
from napari_hsviz.prepare.survey import survey
from napari_hsviz.rendering import Mapping, PathLike, Rendering, origin_of, pipeline_of
from napari_hsviz.rendering.map import Map, cube_map
from napari_hsviz.rendering.styles import AMOUNT, Style

ENDINGS = (*(ending for ending in images.ENDINGS if ending != ".png"), ".csv")
_CHECKED_PIXELS = 2000  # of another cube, to see whether the endmembers describe it


@dataclass(eq=False, repr=False)
class Unmixing:
    """Endmembers, and each pixel's abundances of them. Make one with `unmix`.

    Attributes
    ----------
    endmembers
        (k, bands), calibrated. They are NaN in bands that are left out.
    names
        A list that you can change. Exports and figures use it.
    colors
        uint8 (k, 3), which you can change. You can also set it to a list of names or codes, such
        as ``["magenta", "#00ff00"]``. Black hides an endmember.
    cube
        The cube that is unmixed.
    notes
        What was left out or decided, and a warning if the endmembers describe the scene poorly.

    Examples
    --------
    >>> mix = hsviz.unmix(hsviz.sample_cube(), count=2)
    >>> mix.names[0] = "soil"
    >>> mix
    <Unmixing: soil, endmember 2>
    """

    endmembers: Array
    names: list[str]
    colors: Array
    cube: Cube
    notes: tuple[str, ...]
    _pipeline: Pipeline
    _source: Spectra
    _spectra: Array  # the endmembers on the bands of the source
    _device: str = "auto"
    _files: tuple[Path, ...] = ()  # inputs other than the cube's, which no output may replace
    _images: dict[int, LazyArray] = field(default_factory=dict)  # by thinning

    @cached_property
    def abundances(self) -> LazyArray:
        """Dask float32 (rows, cols, k): the weights with which the endmembers fit each pixel best.

        They are never negative, and their sum grows with the pixel's brightness. A pixel without
        data has NaN.
        """
        abundances: LazyArray = _image(self, 1)[..., :-1]
        return abundances

    @cached_property
    def fractions(self) -> LazyArray:
        """The abundances over their sum. They are NaN where all abundances are zero."""
        meta = np.empty((0, 0, 0), np.float32)
        fractions: LazyArray = self.abundances.map_blocks(fractions_of, meta=meta)
        return fractions

    @cached_property
    def residual(self) -> LazyArray:
        """Dask float32 (rows, cols): the share of the spectrum that is not explained, from 0 to 1.

        It is the length of the spectrum less its fit, over the length of the spectrum.
        """
        residual: LazyArray = _image(self, 1)[..., -1]
        return residual

    @property
    def maps(self) -> list[Map]:
        """A `Map` of each endmember's abundance, in its color, and last one of the residual."""
        record, maps = _record(self), []
        pairs = zip(names_of(self), colors_in(self), blend_of(self).full.tolist(), strict=True)
        for index, (name, color, full) in enumerate(pairs):
            shades = "#000000", "#" + (bytes(color).hex() if color.any() else "ffffff")
            style = Style(shades, limits=(0.0, full))
            maps.append(
                cube_map(self.cube, name, partial(_plane, self, index), style, record=record)
            )
        residual = partial(_plane, self, -1)
        return [*maps, cube_map(self.cube, "residual", residual, AMOUNT, record=record)]

    def render(self) -> Rendering:
        """The picture of the look "mixture", with these endmembers, names and colors.

        Returns
        -------
        Rendering
            Its mapping can be saved. `unmix` takes that mapping as its `endmembers`.

        Raises
        ------
        InputError
            If `names` or `colors` was changed to something that does not fit the endmembers.

        Examples
        --------
        >>> mix = hsviz.unmix(hsviz.sample_cube(), count=2)
        >>> mix.colors = ["yellow", "blue"]
        >>> mix.render()
        <Rendering mixture: 145 × 145>
        """
        return replace(mapping_of(self).apply(self.cube, self._device), notes=self.notes)

    def apply(self, cube: Cube) -> Unmixing:
        """Unmix another cube with the same endmembers, names and colors.

        Parameters
        ----------
        cube
            In the same unit, with bands that match or can be resampled by wavelength.

        Returns
        -------
        Unmixing
            Its `notes` say if the endmembers describe that cube poorly.

        Raises
        ------
        InputError
            If the cube lacks bands that the endmembers need.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.unmix(cube, count=3).apply(cube.cropped(slice(0, 20))).abundances.shape
        (20, 145, 3)
        """
        pipeline = pipeline_of(mapping_of(self))
        return _applied(pipeline, as_cube(cube), self._device, input_files(self), self._spectra)

    def save(self, path: PathLike, *, fractions: bool = False) -> None:
        """Write the abundances, or the endmembers, whole or not at all.

        Parameters
        ----------
        path
            A GeoTIFF or ENVI file gets one named band for each endmember, and the cube's map
            position. A .csv file gets the endmembers, and `open_library` reads it back.
        fractions
            Whether to write `fractions` in place of `abundances`.

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the inputs.

        Examples
        --------
        >>> mix = hsviz.unmix(hsviz.sample_cube(), count=3)
        >>> mix.save("abundances.tif")
        >>> mix.save("endmembers.csv")
        """
        path, cube = Path(path).expanduser(), replace(self.cube, files=input_files(self))
        check_destination(path, cube)
        if path.suffix.lower() == ".csv":
            pairs = zip(names_of(self), self.endmembers, strict=True)
            sheets.write_profiles(path, cube, [Profile(*pair) for pair in pairs])
        else:
            images.export([abundance_output(self, path, fractions)], cube)

    def __len__(self) -> int:
        return len(self.endmembers)

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><td style="background: #{bytes(color).hex()}; width: 2em"></td>'
            f'<td style="text-align: left">{escape(name)}</td></tr>'
            for color, name in zip(colors_in(self), names_of(self), strict=True)
        )
        return f"<table>{rows}</table>" + "".join(f"<p>{escape(note)}</p>" for note in self.notes)

    def __repr__(self) -> str:
        return f"<Unmixing: {', '.join(map(str, self.names))}>"


def unmix(
    cube: Cube,
    count: int | None = None,
    endmembers: Any = None,
    seed: int = 0,
    *,
    clean: bool = True,
    pool: int | None = None,
    device: str = "auto",
) -> Unmixing:
    """Find the pure materials of a scene (its endmembers), and how much of each a pixel holds.

    Each pixel is fitted by non-negative least squares, lazily and chunk by chunk.

    Parameters
    ----------
    cube
        The cube to unmix.
    count
        How many endmembers to find. By default the count is found too, and is 8 at most.
    endmembers
        Your own, in place of found ones: an array (k, bands), a `Library` or its path, a `Legend`,
        or a dictionary from names to spectra. The `Mapping` of a "mixture" picture gives its
        endmembers, names and colors, and its own `clean` and `pool`.
    seed
        Chooses the sample.
    clean
        Whether to leave out bands of pure noise, and mend gaps and spikes, as `render` does.
    pool
        Unmix the means of squares with this many pixels to a side. 1 keeps single pixels. By
        default, pixels are pooled only if they are mostly noise.
    device
        "auto", "cpu" or "cuda".

    Returns
    -------
    Unmixing
        Nothing but the sample has been read yet. Found endmembers are in the order of the areas
        in which they lead, and given ones keep their order.

    Raises
    ------
    InputError
        If the endmembers do not fit the cube's bands, or an option is out of range.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> mix = hsviz.unmix(cube, count=3)
    >>> mix.endmembers.shape, mix.abundances.shape
    ((3, 200), (145, 145, 3))
    >>> hsviz.unmix(cube, endmembers={"a": mix.endmembers[0], "b": mix.endmembers[1]}).names
    ['a', 'b']
    """
    cube = as_cube(cube)
    backend_for(device)
    settings = settings_of(MIXTURE, {"count": count, "seed": seed, "clean": clean, "pool": pool})
    if endmembers is None:
        return _unmixing(Fitter([cube], device).fit(MIXTURE, settings), cube, device)
    if isinstance(endmembers, Mapping):
        if not holds_endmembers(pipeline_of(endmembers)):
            raise InputError(
                'only a mapping of the look "mixture", with the distance "euclidean", holds '
                f"endmembers; this one is of {endmembers.method!r:.40}"
            )
        mix = _applied(pipeline_of(endmembers), cube, device)
    else:
        given = GivenEndmembers.of(endmembers, cube)
        pipeline, spectra = pipeline_for(cube, given, settings)
        mix = _unmixing(pipeline, cube, device, given.files, spectra)
    if settings["count"] not in (None, len(mix)):
        raise InputError(f"the count is {count}, but {len(mix)} endmembers are given")
    return mix


# What other modules need of an unmixing. As functions, they stay out of the public interface.


def unmixing_of(picture: Rendering, cube: Cube) -> Unmixing | None:
    """The unmixing that a picture of the look `mixture` shows, or None for any other picture."""
    origin = origin_of(picture)
    if origin.mapping is None or not holds_endmembers(pipeline := pipeline_of(origin.mapping)):
        return None
    return replace(_unmixing(pipeline, cube, origin.device), notes=picture.notes)


def mapping_of(mix: Unmixing) -> Mapping:
    """The mapping of an unmixing, with its names and colors as they are now."""
    pipeline, blend = mix._pipeline, replace(blend_of(mix), colors=colors_in(mix) / 255)
    details = (pipeline.details or {}) | {"names": names_of(mix)}
    pipeline = replace(pipeline, steps=(*pipeline.steps[:-1], blend), details=details)
    return Mapping(pipeline, input_files(mix))


def blend_of(mix: Unmixing) -> Blend:
    blend = mix._pipeline.steps[-1]
    assert isinstance(blend, Blend)
    return blend


def source_of(mix: Unmixing) -> Spectra:
    """The cube as it is read for unmixing."""
    return mix._source


def used_endmembers(mix: Unmixing) -> Array:
    """The endmembers on the bands of `source_of`."""
    return mix._spectra


def are_given(mix: Unmixing) -> bool:
    """Whether the endmembers are the user's own."""
    return (mix._pipeline.details or {}).get("endmembers") == "given"


def names_of(mix: Unmixing) -> list[str]:
    """The user's names, each on one line, with the default for an empty one."""
    if not isinstance(mix.names, list | tuple) or len(mix.names) != len(mix):
        raise InputError(f"there are {len(mix)} endmembers, so they need as many names")
    lines = ("".join(c if c.isprintable() else " " for c in str(name)) for name in mix.names)
    return [line.strip() or default_name(index) for index, line in enumerate(lines)]


def colors_in(mix: Unmixing) -> Array:
    """The user's colors, as uint8 (k, 3)."""
    return checked_colors(mix.colors, len(mix))


def input_files(mix: Unmixing) -> tuple[Path, ...]:
    """The files that it was made from, which no output may replace."""
    return (*mix.cube.files, *mix._files)


def abundance_output(mix: Unmixing, path: PathLike, fractions: bool = False) -> images.Output:
    """The abundances as an output of `export`, which computes several in one pass over the cube."""
    names = names_of(mix)
    record: dict[str, Any] = {"layer": "fractions" if fractions else "abundances", "names": names}
    record |= _record(mix) | {"colors": colors_in(mix), "version": __version__}
    image = mix.fractions if fractions else mix.abundances
    return images.Output(Path(path), image, record, tuple(names))


def check_destination(path: PathLike, cube: Cube) -> None:
    """Raise InputError now if an unmixing could not, or must not, be written to this file."""
    path = Path(path).expanduser()
    atomic.refuse_inputs(path, cube.files)
    if path.suffix.lower() not in ENDINGS:
        raise InputError(
            f"cannot write {path}: abundances end in one of {', '.join(ENDINGS[:-1])}, "
            "and endmembers in .csv"
        )
    if path.suffix.lower() == ".csv":
        atomic.check_writable(path)
    else:
        images.check_destination(path, [cube], floats=True)


def holds_endmembers(pipeline: Pipeline) -> bool:
    """Whether the pipeline unmixes spectra. Under another distance it unmixes other coordinates."""
    blend = pipeline.steps[-1]
    if not (pipeline.space.is_plain and isinstance(blend, Blend)):
        return False
    is_sized = blend.endmembers.shape[1] == len(pipeline.bands.used)
    return is_sized and bool(blend.endmembers.any(axis=1).all())


def _unmixing(
    pipeline: Pipeline,
    cube: Cube,
    device: str,
    files: tuple[Path, ...] = (),
    spectra: Array | None = None,
) -> Unmixing:
    """`spectra` are the pipeline's endmembers, if they are at hand in double precision."""
    blend, source = pipeline.steps[-1], pipeline.read(cube)
    assert isinstance(blend, Blend)
    if spectra is None:
        spectra = blend.endmembers.astype(np.float64) * pipeline.space.spread
    names = (pipeline.details or {}).get("names")
    if not isinstance(names, list) or len(names) != len(spectra):
        names = [default_name(index) for index in range(len(spectra))]
    return Unmixing(
        _on_bands_of(source, spectra),
        [str(name) for name in names],
        to_bytes(blend.colors),
        cube,
        pipeline.notes,
        pipeline,
        source,
        spectra,
        device,
        files,
    )


def _applied(
    pipeline: Pipeline,
    cube: Cube,
    device: str,
    files: tuple[Path, ...] = (),
    spectra: Array | None = None,
) -> Unmixing:
    """The notes of the fit are about another cube, so this one gets its own."""
    mix = _unmixing(pipeline, cube, device, files, spectra)
    source = mix._source
    notes = [*survey(source.cube).notes, *pipeline.misfits(source)]
    with suppress(InputError):  # a tile without a valid pixel has nothing to check
        sample = SceneSample.of([source], 0, _CHECKED_PIXELS)
        with single_threaded_blas():
            abundances = abundances_of(sample.spectra, mix._spectra)
            notes += fit_notes(mix._spectra, sample.spectra, abundances, sample.noise.deviation)
    return replace(mix, notes=tuple(notes))


def _on_bands_of(source: Spectra, spectra: Array) -> Array:
    """Spectra of the mapping's bands on all bands of the cube, which may be other ones."""
    bands, cube = source.bands, source.cube
    if bands.is_grid_of(cube):
        return source.on_all_bands(spectra)
    assert cube.axis is not None
    axis = replace(cube.axis, values=bands.positions)
    rows = resampled([Spectrum("an endmember", values, axis) for values in spectra], cube)
    return np.where(cube.good_bands, rows, np.nan)


def _image(mix: Unmixing, step: int) -> LazyArray:
    """One graph for each thinning, so that results that are computed together share their work."""
    if step not in mix._images:
        mix._images[step] = unmixed(mix._source.thinned(step), mix._spectra, mix._device)
    return mix._images[step]


def _plane(mix: Unmixing, index: int, step: int) -> LazyArray:
    plane: LazyArray = _image(mix, step)[..., index]
    return plane


def _record(mix: Unmixing) -> dict[str, Any]:
    options = mix._pipeline.options
    chosen = {name: options.get(name) for name in ("count", "seed", "clean", "pool")}
    return {
        "method": "unmix",
        "options": chosen,
        "endmembers": "given" if are_given(mix) else "found",
    }
