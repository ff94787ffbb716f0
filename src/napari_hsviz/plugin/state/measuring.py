"""The work behind the Measure tool. All of it may read the cube."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.maps.axis import Axis
from napari_hsviz.maps.measure import measure
from napari_hsviz.maps.ranges import RANGE_MEASURES, STRENGTH_OF
from napari_hsviz.materials.legend import Legend
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.targets import LegendEntry
from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.statistics import sample_of
from napari_hsviz.rendering.map import Map, Thinned, cube_map, image_of, record_of
from napari_hsviz.rendering.styles import CLEAR, SHADE, Style

AUTOMATIC = "automatic"
_MEAN_PIXELS = 1024
_SELECTION = Style((SHADE, CLEAR), "classes", meanings=("other", "selected"))


@dataclass(frozen=True)
class Request:
    """`what` is as for `measure`, or `AUTOMATIC`. A range without width asks for one band."""

    what: str
    span: tuple[float, float] | None = None
    shaded: bool = False

    def measured(self, cube: Cube) -> Map:
        if self.span is None:
            return measure(cube, self.what)
        axis, what = Axis.of(cube), self.what
        count = len(axis.within(*self.span, ordered=True))
        # Every drag begins with a range that is too narrow for the measure.
        if count < 2 and np.ptp(self.span) < np.ptp(axis.positions) / len(axis.positions) * 2:
            return measure(cube, f"B{axis.nearest(float(np.mean(self.span)))}")
        if count < 3:
            what = "mean"
        elif what == AUTOMATIC:
            what = _suitable_measure(cube, axis, self.span)
        return measure(cube, what, self.span, shaded=self.shaded and what in STRENGTH_OF)


def _suitable_measure(cube: Cube, axis: Axis, span: tuple[float, float]) -> str:
    """The area if the scene's mean spectrum has a peak in the range, and otherwise the depth."""
    mean = Spectra.of(cube).on_all_bands(sample_of(cube).spectra[:_MEAN_PIXELS].mean(axis=0)[None])
    bands = axis.within(*span, ordered=True)
    bands = bands[np.isfinite(mean[0, bands])]
    if len(bands) < 3:
        return "mean"
    x, y = axis.positions[bands], mean[0, bands]
    above = y - np.interp(x, x[[0, -1]], y[[0, -1]])
    return "area" if above.max() > -above.min() or y.min() <= 0 else "absorption-depth"


def plot_for(map: Map) -> ToolPlot:
    """The baseline or continuum that the map measures from, for the spectrum under the cursor."""
    record = record_of(map)
    if map.cube is None or record.get("measure", "mean") not in RANGE_MEASURES.keys() - {"mean"}:
        return ToolPlot()
    axis = Axis.of(map.cube)
    bands = axis.within(*record["range"], ordered=True)
    is_absorption = record["measure"].startswith("absorption")
    return ToolPlot(under_cursor=partial(_baseline, bands, axis.positions[bands], is_absorption))


def _baseline(
    bands: Array, x: Array, is_absorption: bool, pixel: Any, spectrum: Array
) -> Sequence[ToolCurve]:
    y, curve = spectrum[bands].astype(float), np.full(len(spectrum), np.nan)
    if is_absorption:
        from napari_hsviz.compute.hull import continuum_removed

        curve[bands] = y / np.where(y > 0, continuum_removed(y[None], x)[0], np.nan)
    else:
        curve[bands] = np.interp(x, x[[0, -1]], y[[0, -1]])
    label = "continuum" if is_absorption else "baseline"
    return [ToolCurve(label, curve, style="dashed", scaled_like=spectrum)]


def selection_of(map: Map, threshold: float, is_above: bool) -> Map:
    """The pixels on one side of a threshold, as classes that dim all others."""
    assert map.cube is not None
    name = f"{map.name} {'above' if is_above else 'below'} {threshold:.4g}"
    image = partial(_selected, image_of(map), threshold, is_above)
    return cube_map(map.cube, name, image, _SELECTION)


def _selected(image: Thinned, threshold: float, is_above: bool, step: int) -> LazyArray:
    values = image(step)
    selected: LazyArray = (values > threshold if is_above else values < threshold).astype(np.uint8)
    return selected


def pixels_of(selection: Map) -> Array:
    (selected,) = progress.compute(image_of(selection)(1), stage="Selecting pixels")
    if not selected.any():
        raise InputError(f"no pixel has {selection.name}; move the threshold")
    return np.asarray(selected, bool)


def masks_of(groups: Sequence[Any], dataset: Dataset, key: Legend | None) -> list[Array]:
    """The pixels of regions, or of a legend's entries."""
    labels = None
    if key is not None and any(isinstance(group, LegendEntry) for group in groups):
        (labels,) = progress.compute(key.labels, stage="Finding the entries' pixels")
    return [
        np.asarray(labels == group.index + 1)
        if isinstance(group, LegendEntry)
        else group.where(dataset)
        for group in groups
    ]
