"""Where else is this? A layer of similarity, with a threshold to drag."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from napari_hsviz.errors import InputError
from napari_hsviz.maps.search import Search
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.targets import LegendEntry, NamedSpectrum, search_for
from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot
from napari_hsviz.plugin.widgets.choices import Choice, RangeBox
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, form, path_to_save, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.rendering.map import at_least

_MEASURES = [
    ("automatic", None),
    ("ACE", "ace"),
    ("spectral angle", "angle"),
    ("absorptions", "continuum"),
]
# The slider first runs through shares of the sample, with most room for the few similar pixels.
# Its last steps lead from the best sampled pixel to a perfect match.
_SHARES, _BEYOND = np.geomspace(1, 1 / 2000, 160), 40


class FindPanel(Panel):
    title = "Find"
    purpose = "Click a pixel, or choose what to look for. Then drag the threshold."

    def build(self) -> None:
        self.search: Search | None = None
        self.layer: Any = None
        self._searched: Any = None
        self._stops = np.zeros(1)  # the threshold at each position of the slider
        self.target = Choice("A pixel, a region, an entry of the legend or a plotted reference.")
        self.measure = Choice(
            "ACE finds faint differences from the scene. The angle ignores brightness. "
            "Absorptions are compared without the continuum, which suits minerals."
        )
        self.measure.offer(_MEASURES)
        self.slider = tip(
            QSlider(Qt.Orientation.Horizontal), "To the right, only the most similar."
        )
        self.slider.setRange(0, len(_SHARES) + _BEYOND - 1)
        self.range = RangeBox(self.workspace)
        self.outcome, self.notes = Text(), Text(faint=True)
        self.export_button = self.action(
            "Export…", "The similarity above the threshold.", self.export
        )
        self.add(form(like=self.target, measure=self.measure, threshold=self.slider))
        self.add(
            self.range, self.outcome, self.notes, row(self.keeper("layer"), self.export_button)
        )
        self.target.chosen.connect(lambda: self._seek(self.target.value))
        self.measure.chosen.connect(lambda: self._seek(self.target.value))
        self.slider.valueChanged.connect(self._show_threshold)

    @property
    def threshold(self) -> float:
        return float(self._stops[self.slider.value()])

    def start(self) -> None:
        self._searched = None

    def stop(self) -> None:
        self.workspace.sought = None

    def click(self, position: Any) -> None:
        super().click(position)
        self._seek(self.workspace.picked)

    def refresh(self) -> None:
        super().refresh()
        space, key = self.workspace, self.controller.legend
        items: list[tuple[str, Any]] = [("click a pixel, or choose", None)]
        own = space.cube.annotations if space.cube else []
        items += [(one.name, one) for one in [space.picked] if one and one not in own]
        items += [(f"{one.number}: {one.name}", one) for one in own]
        items += [(name, LegendEntry(i)) for i, name in enumerate(key.names if key else ())]
        items += [(name, name) for name in space.references if space.library]
        cubes = space.cube.dataset.cubes if space.cube else ()
        if isinstance(space.sought, NamedSpectrum) and space.sought.cube in cubes:
            items.append((space.sought.name, space.sought))
        is_offered = any(space.sought == value for _, value in items)
        self.target.offer(items, space.sought if is_offered else None)
        target, measure = self.target.value, self.measure.value
        self.export_button.setEnabled(self.search is not None)
        self.range.refresh()
        matching = space.matching
        wanted = target, getattr(target, "outline", None), measure, matching
        if wanted == self._searched:
            return
        self._searched, self.search, self.layer = wanted, None, None
        self.controller.tool.cancel()
        self._show_threshold()
        # The plot has every other kind of target already.
        named = [target] if isinstance(target, NamedSpectrum) else []
        space.show_on_plot(ToolPlot([ToolCurve(one.name, one.values, ACCENT) for one in named]))
        if target is None or space.cube is None:
            self.session.clear_helpers()
            return
        series, name, library = space.cube.dataset, self.target.currentText(), space.library
        dataset = series.frame(series.frame_at(self.viewer.dims.point))

        def work() -> tuple[Search, LayerSpec]:
            search = search_for(target, dataset, key, library, measure, matching)
            search.verdict()  # this may read the whole cube, and the search keeps the answer
            return search, previews.tool_map(dataset, search.map, "likeness", f"like {name}")

        self.controller.tool.start(work, self._show)

    def export(self) -> None:
        if (search := self.search) is None:
            raise InputError("nothing has been looked for yet")
        kinds, threshold = {"GeoTIFF": ".tif", "ENVI": ".hdr"}, self.threshold
        if path := path_to_save(self, "Export the similarity", self.layer.name, kinds):
            work = partial(at_least(search.map, threshold).save, path)
            self.controller.export(work, lambda _: saved([path]))

    def _seek(self, target: Any) -> None:
        self.workspace.sought = target
        self.workspace.changed()

    def _show(self, found: tuple[Search, LayerSpec]) -> None:
        search, self.layer = found[0], self.show_layer(found[1])
        low, best = search.limits
        stops = [search.threshold(share) for share in _SHARES]
        stops += list(np.linspace(stops[-1], best, _BEYOND + 1)[1:])
        first = int(np.abs(np.subtract(stops, search.start)).argmin())
        stops[first] = search.start
        self._stops = np.minimum(stops, best - 1e-4 * (best - low))
        self.search = search
        self.slider.setValue(first)
        self._show_threshold()

    def _show_threshold(self) -> None:
        search = self.search
        self.slider.setEnabled(search is not None)
        self.notes.setText(" ".join(search.notes) if search else "")
        if search is None:
            self.outcome.setText("")
            return
        threshold = self.threshold
        self.layer.contrast_limits_range = search.limits
        self.layer.contrast_limits = threshold, search.limits[1]
        self.outcome.setText(search.verdict(threshold))
