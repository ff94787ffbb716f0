"""Where else is this? A layer of likeness, with a threshold to drag."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QSlider

from napari_hsviz.errors import InputError
from napari_hsviz.maps.search import Search
from napari_hsviz.materials.legend import percent
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state.targets import LegendEntry, NamedSpectrum, search_for
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import Text, form, path_to_save, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.rendering.map import at_least

_MEASURES = [("automatic", None), ("ACE", "ace"), ("spectral angle", "angle")]
# The slider runs through the sample's shares, which spreads the few alike ones, then to a match.
_SHARES, _BEYOND = np.geomspace(1, 1 / 2000, 160), 40
_FIRST_SHARE = 0.02


class FindPanel(Panel):
    title = "Find"
    purpose = "Click a pixel, or choose what to look for. Then drag the threshold."

    def build(self) -> None:
        self.search: Search | None = None
        self.layer: Any = None
        self._searched: Any = None
        self.target = Choice("A pixel, a region, an entry of the legend or a plotted reference.")
        self.measure = Choice("ACE weighs bands against the scene. The angle ignores brightness.")
        self.measure.offer(_MEASURES)
        self.slider = tip(QSlider(Qt.Orientation.Horizontal), "To the right, only the most alike.")
        self.slider.setRange(0, len(_SHARES) + _BEYOND - 1)
        self.slider.setValue(int(np.abs(_SHARES - _FIRST_SHARE).argmin()))
        self.outcome, self.notes = Text(), Text(faint=True)
        self.export_button = self.action(
            "Export…", "The likeness above the threshold.", self.export
        )
        self.add(form(like=self.target, measure=self.measure, threshold=self.slider))
        self.add(self.outcome, self.notes, row(self.keeper("layer"), self.export_button))
        self.target.chosen.connect(lambda: self._seek(self.target.value))
        self.measure.chosen.connect(lambda: self._seek(self.target.value))
        self.slider.valueChanged.connect(self._show_threshold)

    @property
    def threshold(self) -> float:
        assert self.search is not None
        low, best = self.search.limits
        stops = [self.search.threshold(share) for share in _SHARES]
        stops += list(np.linspace(stops[-1], best, _BEYOND + 1)[1:])
        return float(min(stops[self.slider.value()], best - 1e-4 * (best - low)))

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
        if (wanted := (target, getattr(target, "outline", None), measure)) == self._searched:
            return
        self._searched, self.search, self.layer = wanted, None, None
        self.controller.tool.cancel()
        self._show_threshold()
        if target is None or space.cube is None:
            self.session.clear_helpers()
            return
        series, name, library = space.cube.dataset, self.target.currentText(), space.library
        dataset = series.frame(series.frame_at(self.viewer.dims.point))

        def work() -> tuple[Search, LayerSpec]:
            search = search_for(target, dataset, key, library, measure)
            return search, previews.tool_map(dataset, search.map, "likeness", f"like {name}")

        self.controller.tool.start(work, self._show)

    def export(self) -> None:
        if (search := self.search) is None:
            raise InputError("nothing has been looked for yet")
        kinds, threshold = {"GeoTIFF": ".tif", "ENVI": ".hdr"}, self.threshold
        if path := path_to_save(self, "Export the likeness", self.layer.name, kinds):
            work = partial(at_least(search.map, threshold).save, path)
            self.controller.export(work, lambda _: saved([path]))

    def _seek(self, target: Any) -> None:
        self.workspace.sought = target
        self.workspace.changed()

    def _show(self, found: tuple[Search, LayerSpec]) -> None:
        self.search, self.layer = found[0], self.show_layer(found[1])
        self._show_threshold()

    def _show_threshold(self) -> None:
        search = self.search
        self.notes.setText(" ".join(search.notes) if search else "")
        if search is None:
            self.outcome.setText("")
            return
        threshold = self.threshold
        self.layer.contrast_limits_range = search.limits
        self.layer.contrast_limits = threshold, search.limits[1]
        rule = f"ACE of {threshold:.3f} or more"
        if search.measure == "angle":
            rule = f"Within {-threshold:.2f}°"
        self.outcome.setText(
            f"{rule}: about {percent(search.share_above(threshold))} of the pixels."
        )
