"""`figure`: a picture, its legend and its scores on one page."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Literal

from napari_hsviz import progress
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.detection.anomalies import anomalies
from napari_hsviz.detection.rings import first_rings
from napari_hsviz.errors import InputError
from napari_hsviz.interpret.curves import VIEWS
from napari_hsviz.interpret.ground import Ground
from napari_hsviz.io import atomic
from napari_hsviz.mapping.declaration import Option, settings_of
from napari_hsviz.materials.legend import (
    Legend,
    clean_names,
    definition_of,
    entry_distinctions,
    in_colors_of,
    input_files,
    look_alikes,
    one_line,
)
from napari_hsviz.materials.making import legend as fit_legend
from napari_hsviz.materials.unmixing import Unmixing
from napari_hsviz.methods.table import METHODS
from napari_hsviz.quality.assessment import Quality, assessed
from napari_hsviz.quality.marks import ALL_MARKS, Outlines
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering, colors_of, origin_of
from napari_hsviz.rendering.map import Map, picture_of, record_of, shade_of, step_for
from napari_hsviz.wording import percent

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from napari_hsviz.figures.marks import Marks

ENDINGS = (".png", ".pdf", ".svg")
WIDTH = Option(
    "width", 89.0, "In millimeters: a journal's column is 89, and its page 183.", "float", 60, 400
)
THRESHOLD = Option("threshold", 1.0, "Hidden differences above it are marked.", "float", 0.1, 1000)
VIEW = Option("view", "values", "How spectra are drawn.", "choice", choices=tuple(VIEWS))
_MILLIMETERS_PER_INCH = 25.4
_MOST_PIXELS = 2000  # along a side of the picture
_NAMED_PAIRS = 3


def figure(
    picture: Picture | Map | Unmixing,
    cube: Cube | None = None,
    *,
    legend: Legend | bool = True,
    hidden: bool | Literal["all"] = False,
    threshold: float = 1.0,
    view: str = "values",
    title: str = "",
    caption: str | bool = True,
    width: float = 89.0,
) -> Figure:
    """A finished matplotlib figure. Its ``savefig`` writes PNG, PDF or SVG, with real text.

    It has a scale bar if the pixel size is known, and map coordinates if the position is.

    Parameters
    ----------
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3 or 4). A large one is thinned.
        An `Unmixing` gets its picture, with the map and the spectrum of each endmember.
        A `Map` gets a color bar in place of a legend. For a single band, give
        ``measure(cube, "R800")``.
    cube
        By default the picture's own. Without one there is no legend, and there are no scores.
    legend
        One that you made and named, True to make one, or False for none.
    hidden
        True puts numbered rings on the `anomalies`, and outlines whole regions where the picture
        hides a difference. "all" outlines single pixels too. Both read the whole cube.
    threshold
        The value of `Quality.hidden` above which a pixel is outlined.
    view
        The legend's spectra as "values", "normalized", or with the "continuum" removed.
    title
        A line above the picture.
    caption
        True for the method and the scores, your own text, or False for none.
    width
        In millimeters. From 140 on, the legend stands beside the picture.

    Returns
    -------
    matplotlib.figure.Figure
        It needs no window, and pyplot does not know of it. A notebook shows it.

    Raises
    ------
    InputError
        If the picture, the cube and the legend differ in shape, or an option is out of range.

    Examples
    --------
    >>> page = hsviz.figure(hsviz.render(hsviz.sample_cube(), "pca"), legend=False)
    >>> round(float(page.get_figwidth()) * 25.4)
    89
    """
    inches, view = WIDTH.checked(width) / _MILLIMETERS_PER_INCH, VIEW.checked(view)
    if isinstance(hidden, str) and hidden != "all":
        raise InputError(f"hidden must be True, False or 'all', not {hidden!r:.40}")
    outlines = Outlines(hidden != "all", THRESHOLD.checked(threshold))
    if isinstance(picture, Unmixing):
        from napari_hsviz.figures.unmixing import unmixing_figure

        text = caption if caption is True else one_line(caption or "")
        return unmixing_figure(picture, inches, view, one_line(title), text)
    if not isinstance(legend, Legend | bool):
        raise InputError(f"legend must be a Legend, True or False, not {type(legend).__name__}")
    if isinstance(picture, Map):
        if hidden or isinstance(legend, Legend):
            raise InputError("a figure of a map has no legend and no marks of hidden differences")
        return _map_figure(picture, picture.cube or cube, title, caption, inches)
    if cube is None and isinstance(legend, Legend) and getattr(picture, "cube", None) is None:
        cube = legend.cube
    cube = getattr(picture, "cube", None) if cube is None else as_cube(cube)
    if isinstance(picture, Cube):
        raise InputError("a figure shows a picture; make one with render(cube)")
    picture = as_rendering(picture, cube)
    if hidden and cube is None:
        raise InputError("hidden differences need the picture's cube; pass it as `cube`")
    key = None
    if isinstance(legend, Legend):
        key = in_colors_of(legend, picture)
    elif legend and cube is not None:
        key = fit_legend(cube, picture)
    quality = assessed(cube, picture) if cube is not None and (hidden or caption is True) else None
    step = -(-max(picture.shape) // _MOST_PIXELS)
    (rgba,) = progress.compute(colors_of(picture).rgba(step), stage="Rendering")

    from napari_hsviz.figures.layout import compose
    from napari_hsviz.figures.marks import Marks

    marks, rings = None, []
    if hidden and quality is not None and cube is not None:
        marks = Marks.of(quality.hidden, quality.hidden_share, outlines)
        rings = first_rings(anomalies(cube, picture, device=origin_of(picture).device))
    progress.report("Drawing")
    ground = Ground.of(picture.shape, cube)
    if caption is True:
        sentences = [_about_colors(picture, quality)]
        if marks is not None and quality is not None:
            sentences.append("Rings: kinds of unusual spectra; 1 is the strongest." * bool(rings))
            sentences.append(_about_marks(quality.hidden_share, marks, outlines))
        if key is not None:
            sentences += _about_entries(key)
        caption = " ".join(filter(None, [*sentences, _about_coordinates(ground)]))
    page = compose(
        inches,
        rgba,
        step,
        ground,
        marks,
        rings,
        key,
        view,
        one_line(title),
        one_line(caption or ""),
    )
    page.inputs = (*(cube.files if cube else ()), *(input_files(key) if key else ()))
    return page


def _map_figure(
    map: Map, cube: Cube | None, title: str, caption: str | bool, inches: float
) -> Figure:
    step = step_for(map, _MOST_PIXELS)
    rgba, scales = picture_of(map, step)

    from napari_hsviz.figures.map import compose_map

    progress.report("Drawing")
    ground = Ground.of(map.shape, cube)
    if caption is True:
        record = record_of(map)
        sentences = [f"{map.name} = {record['formula']}." if "index" in record else "", *map.notes]
        if shade_of(map):
            sentences.append(
                "The hue shows the position, and the brightness the feature's strength."
            )
        caption = " ".join(filter(None, [*sentences, _about_coordinates(ground)]))
    scales = [(one_line(label), style) for label, style in scales]
    page = compose_map(inches, rgba, step, ground, scales, one_line(title), one_line(caption or ""))
    page.inputs = cube.files if cube else ()
    return page


def check_destination(path: PathLike, cube: Cube) -> None:
    """Raise InputError now if a figure could not, or must not, be written to this file."""
    if Path(path).suffix.lower() not in ENDINGS:
        raise InputError(f"a figure must end in one of {', '.join(ENDINGS)}, unlike {path}")
    atomic.refuse_inputs(path, cube.files)
    atomic.check_writable(Path(path))


def _about_coordinates(ground: Ground) -> str:
    if not ground.system:
        return ""
    return f"Coordinates: {ground.system}{ground.unit and ', '}{ground.unit}."


def _about_colors(picture: Rendering, quality: Quality | None) -> str:
    origin, parts = origin_of(picture).record, []
    if method := origin.get("method"):
        usual = settings_of(METHODS[method], {}) if method in METHODS else {}
        options = origin.get("options", {})
        changed = [
            f"{k} {v:g}" if isinstance(v, float) else f"{k} {v}"
            for k, v in options.items()
            if k in usual and v != usual[k] and (k, v) != ("pool", 1)
        ]
        changed += ["edited"] * bool(origin.get("edits"))
        parts.append(f"Colors by {method}" + (f" ({', '.join(changed)})." if changed else "."))
    if quality is not None:
        parts.append(
            f"Color and spectral distances have a correlation of {quality.correlation:.3f}; "
            f"separability is {quality.separability:.0f}."
        )
    return " ".join(parts)


def _about_marks(share: float, marks: Marks, outlines: Outlines) -> str:
    side, is_complete = marks.step, marks.is_complete
    cells = f", widened to squares of {side} pixels" if side > 1 else ""
    cells = cells if is_complete else f"; only the squares of {side} pixels with the most"
    shown = percent(share) if share else "none"
    if outlines == ALL_MARKS:
        return (
            f"Outlined: spectral differences that the colors hide ({shown} of the pixels{cells})."
        )
    which = "whole regions" if outlines.regions_only else "pixels"
    above = f" above {outlines.threshold:g}" * (outlines.threshold != 1)
    text = f"The colors hide a spectral difference in {shown} of the pixels."
    return (
        f"{text} Outlined: {which} with such a difference{above}{cells}."
        if marks.cells.any()
        else text
    )


def _about_entries(key: Legend) -> list[str]:
    sentences = ["Spectra: mean ± one standard deviation, with the main peaks and dips labeled."]
    if any(one.others is not None for one in entry_distinctions(key)):
        sentences.append(
            "Dashed: the mean of the other entries at the same brightness. Under each spectrum: "
            "its difference from that mean, in percent of its highest value."
        )
    if excluded := definition_of(key).excluded:
        sentences.append(f"Shares leave out: {', '.join(excluded):.200}.")
    if any(key.suggestions):
        sentences.append("“Like” suggests the library's nearest spectrum, with its angle.")
    names, confused = clean_names(key), look_alikes(key)
    pairs = [f"{names[first]:.40} and {names[second]:.40}" for first, second in confused]
    if len(pairs) > _NAMED_PAIRS:
        pairs[_NAMED_PAIRS - 1 :] = [f"{len(pairs) - _NAMED_PAIRS + 1} more pairs"]
    return [*sentences, f"In nearly one color: {'; '.join(pairs)}."] if pairs else sentences
