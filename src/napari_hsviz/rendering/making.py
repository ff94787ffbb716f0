"""`render` and `load_mapping`: the two ways to get a mapping."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.mapping.saved_file import load_pipeline
from napari_hsviz.methods.table import DEFAULT, method_for
from napari_hsviz.rendering.picture import Mapping, PathLike, Rendering


# scripts/option_tables.py writes the Notes of `render` from the table of methods.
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
        A name from the Notes, or a scikit-learn-style estimator, which is copied and then fitted.
        The default is faithful and vivid; "materials" reads like a photograph.
    seed
        The same seed gives the same picture.
    distance
        How spectra are compared: as they are ("euclidean"), by shape ("angle"), by the slopes of
        their logarithms ("gradient"), in units of the noise ("noise"), or each over its upper
        hull ("continuum").
    device
        "auto", "cpu" or "cuda".
    **options
        Those in the Notes.

    Returns
    -------
    Rendering or list of Rendering
        Nothing but the sample has been read yet. Its `notes` say what was decided for you.

    Raises
    ------
    InputError
        If the method or an option is unknown or out of range, or the cube has nothing to show.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.render(cube, contrast=50)
    <Rendering perceptual: 145 × 145>
    >>> hsviz.render(cube, "bands", wavelengths=(850, 650, 550)).save("infrared.png")

    Notes
    -----
    """
    several = isinstance(cube, list | tuple)
    cubes = [as_cube(one) for one in (cube if isinstance(cube, list | tuple) else [cube])]
    if not cubes:
        raise InputError("the list of cubes is empty")
    settings = {"seed": seed, "distance": distance, **options}
    pipeline = Fitter(cubes, device).fit(method_for(method), settings)
    mapping = Mapping(pipeline, tuple(path for one in cubes for path in one.files))
    pictures = [mapping.apply(one, device) for one in cubes]
    return pictures if several else pictures[0]


def load_mapping(path: PathLike) -> Mapping:
    """Read a saved mapping.

    Parameters
    ----------
    path
        A file that `Mapping.save` wrote, in this version or an earlier one.

    Returns
    -------
    Mapping
        Ready to `apply`.

    Raises
    ------
    InputError
        If the file is damaged, is no mapping, or comes from a later version.

    Examples
    --------
    >>> hsviz.render(hsviz.sample_cube(), "pca2").mapping.save("colors.npz")
    >>> hsviz.load_mapping("colors.npz")
    <Mapping pca2: 200 bands>
    """
    return Mapping(load_pipeline(Path(path)))
