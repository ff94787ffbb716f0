"""The legend's two menus: teaching it, and taking it from one scan to the next."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from qtpy.QtWidgets import QMenu, QPushButton

from napari_hsviz.materials.legend import Legend, input_files, load_legend
from napari_hsviz.materials.making import legend
from napari_hsviz.plugin.layers.drawings import Drawing, is_drawing
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state import teaching
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.widgets.controls import menu_text, path_to_open, path_to_save, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel

# A menu's text with what it does. Without an action it is disabled, and None is a separator.
Item = tuple[str, Callable[[], object] | None] | None
_MOST_PLACES = 8  # the latest pins and regions that are offered as a new entry


class _MenuButton(QPushButton):
    """Its items are made again each time that it opens."""

    def __init__(self, panel: Panel, label: str, help: str) -> None:
        super().__init__(label)
        self.panel, self.controller, self.workspace = panel, panel.controller, panel.workspace
        self._menu = QMenu(self)
        self._menu.aboutToShow.connect(self._fill)
        self.setMenu(self._menu)
        tip(self, help)

    def items(self) -> Iterator[Item]:
        raise NotImplementedError

    def _fill(self) -> None:
        self._menu.clear()
        for item in self.items():
            if item is None:
                self._menu.addSeparator()
            elif (action := self._menu.addAction(menu_text(item[0]))) is not None:
                action.setEnabled(item[1] is not None)
                action.triggered.connect(self.controller.guarded(item[1] or (lambda: None)))


class TeachMenu(_MenuButton):
    def __init__(self, panel: Panel) -> None:
        super().__init__(panel, "Teach", "Use your own classes as the entries.")

    def items(self) -> Iterator[Item]:
        space = self.workspace
        places = space.required_cube().annotations
        if places:
            yield "From the pins and regions", partial(self._from_places, places)
        else:
            yield "From pins and regions (there are none yet)", None
        for layer in filter(is_drawing, reversed(self.controller.viewer.layers)):
            yield f"From the layer {layer.name}", partial(self._from_layer, layer)
        if space.library is None:
            yield "From reference spectra (none are open)", None
        else:
            start = f"From {'the ticked' if space.references else 'all'} reference spectra, by"
            yield f"{start} angle", partial(self._from_library, "angle", None)
            yield f"{start} absorptions", partial(self._from_library, "continuum", None)
            if space.span:
                text = "{} absorptions from {:.5g} to {:.5g}".format(start, *space.span)
                yield text, partial(self._from_library, "continuum", space.span)
        yield None
        for place in places[-_MOST_PLACES:]:
            yield f"Add an entry for {place.name}", partial(self._add_entry, place)

    def _teach(self, classes: Callable[[Dataset], Any], **options: Any) -> None:
        self.controller.replace_legend(
            lambda dataset, picture: legend(
                dataset.cube, picture, classes=classes(dataset), **options
            )
        )

    def _from_places(self, places: list[Pin | Region]) -> None:
        self._teach(partial(teaching.examples_at, places))

    def _from_layer(self, layer: Any) -> None:
        self._teach(Drawing.of(layer).classes)

    def _from_library(self, distance: str, within: tuple[float, float] | None) -> None:
        assert self.workspace.library is not None
        library = teaching.chosen_references(self.workspace.library, self.workspace.references)
        self._teach(lambda _: library, distance=distance, within=within)

    def _add_entry(self, place: Pin | Region) -> None:
        dataset = self.workspace.required_picture().dataset
        self.controller.edit_legend(
            lambda key: key.extended(place.name, where=teaching.mask_of(place, dataset))
        )


class ScansMenu(_MenuButton):
    def __init__(self, panel: Panel) -> None:
        help = "Save this legend, apply another scan's, or write a table of shares and areas."
        super().__init__(panel, "Scans", help)

    def items(self) -> Iterator[Item]:
        cubes, current, key = self.workspace.cubes, self.workspace.cube, self.controller.legend
        for other in cubes:
            if other is not current and (own := other.legend.shown or other.legend.latest):
                yield f"Apply the legend of {other.name}", partial(self._apply, own)
        yield "Apply a saved legend…", self._open
        if key is None:
            return
        yield "Save this legend…", partial(self._save, key)
        yield None
        yield "Shares and areas of this scan…", partial(self._tabulate, key, False)
        if len(cubes) > 1:
            yield "Shares and areas of all open scans…", partial(self._tabulate, key, True)

    def _apply(self, key: Legend) -> None:
        self.controller.replace_legend(lambda dataset, _: key.apply(dataset.cube), True)

    def _open(self) -> None:
        if path := path_to_open(self, "Apply a saved legend", "Legends (*.npz)"):
            self._apply(load_legend(path))

    def _save(self, key: Legend) -> None:
        name = f"{key.cube.name} legend"
        if path := path_to_save(self, "Save the legend", name, {"Legend": ".npz"}):
            self.controller.export(partial(key.save, path), lambda _: saved([path]))

    def _tabulate(self, key: Legend, of_all: bool) -> None:
        entries = list(self.workspace.cubes) if of_all else [self.workspace.required_cube()]
        if path := path_to_save(self, "Save the shares", "shares", {"Table": ".csv"}):
            work = partial(teaching.tabulate, path, key, entries, input_files(key))
            self.controller.export(work, lambda _: saved([path]))
