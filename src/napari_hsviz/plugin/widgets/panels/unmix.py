"""What is each pixel made of? The endmembers, their maps, and the fit under the cursor."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon
from qtpy.QtWidgets import QColorDialog, QSpinBox, QTreeWidgetItem

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.figures.figure import check_destination, figure
from napari_hsviz.materials.composition import PixelFit
from napari_hsviz.materials.unmixing import are_given, names_of
from napari_hsviz.methods.mixture import COUNT, MOST_ENDMEMBERS
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import picture_layer
from napari_hsviz.plugin.messages import saved
from napari_hsviz.plugin.state import mixtures
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.mixtures import Mixture, is_mixture
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.tool_plot import ToolCurve, ToolPlot
from napari_hsviz.plugin.state.workspace import CubeEntry
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controls import (
    FIGURE_KINDS,
    Text,
    form,
    named_row,
    path_to_save,
    row,
    table,
    tip,
)
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.rendering import origin_of, render
from napari_hsviz.wording import percent

_SOURCES = [
    ("found in the image", "image"),
    ("my pins and regions", "annotations"),
    ("the legend's entries", "legend"),
    ("the library's spectra", "library"),
]
_KINDS = {
    "Abundances, GeoTIFF": ".tif",
    "Abundances, ENVI": ".hdr",
    "Spectra of the endmembers": ".csv",
}
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_CURSOR_COLUMN = 2


class _CountBox(QSpinBox):
    """Its 0 means "automatic". From there, the buttons step from the count that was found."""

    found = 0

    def stepEnabled(self) -> Any:
        flags = QSpinBox.StepEnabledFlag
        is_found = self.value() == 0 and self.found > 1
        return flags.StepUpEnabled | flags.StepDownEnabled if is_found else super().stepEnabled()

    def stepBy(self, steps: int) -> None:
        self.setValue((self.value() or self.found) + steps)


class UnmixPanel(Panel):
    title = "Unmix"
    purpose = "How much of each pure material a pixel holds. Click a row for its map and spectrum."

    def build(self) -> None:
        self.mixture: Mixture | None = None
        self._items: list[QTreeWidgetItem] = []
        self._visited: CubeEntry | None = None  # the cube for which the panel was opened
        # A worker leaves its last fit here, and the GUI thread shows it.
        self._fitted: tuple[Mixture, PixelFit | None] | None = None
        self.source = Choice(
            "Where the pure materials (endmembers) come from. Of a library, the ticked spectra "
            "are used, or all if none is ticked."
        )
        self.source.offer(_SOURCES)
        self.count = tip(_CountBox(), COUNT.help)
        self.count.setRange(0, MOST_ENDMEMBERS)
        self.count.setSpecialValueText("automatic")
        self.count.setKeyboardTracking(False)
        self.run_button = self.action("Unmix", "Unmix with these settings.", self.run)
        self.rows = table(
            "Each endmember's share of the signal, in the whole scene and under the cursor. "
            "Double-click a name to change it.",
            3,
        )
        self.rows.setHeaderLabels(["endmember", "scene", "cursor"])
        self.rows.setHeaderHidden(False)
        self.notes = Text(faint=True)
        self.picture_button = self.action(
            "Picture", "Show all endmembers together again.", self.rows.clearSelection
        )
        self.color_button = self.action(
            "Color…", "Change the selected endmember's color. Black hides it.", self.recolor
        )
        self.figure_button = self.action(
            "Figure…", "The picture, with each map and spectrum.", self.save_figure
        )
        self.export_button = self.action(
            "Export…", "All abundances in one file, or the endmembers' spectra.", self.export
        )
        self.add(form(endmembers=self.source, count=row(self.count, self.run_button)))
        self.add(self.rows, stretch=100)
        self.add(self.notes, row(self.picture_button, self.color_button, self.keeper("map")))
        self.add(row(self.figure_button, self.export_button))
        guarded = self.controller.guarded
        self.source.chosen.connect(guarded(self.run))
        self.count.valueChanged.connect(guarded(self.run))
        self.rows.itemSelectionChanged.connect(guarded(self._show_map))
        self.rows.itemChanged.connect(self._rename)
        self.controller.hovering.polled.connect(self._show_fit)

    def start(self) -> None:
        space, cube = self.workspace, self.workspace.cube
        is_first, self._visited = cube is not self._visited, cube
        self._show(None)
        if is_mixture(picture := space.picture):
            assert picture is not None
            self.controller.tool.start(
                partial(Mixture.of, picture, self.controller.frame), self._show
            )
        elif cube is not None and is_first:
            if earlier := list(filter(is_mixture, cube.pictures)):
                space.look_at(cube, earlier[-1])
            else:
                self._show_settings("image", None)
                self.controller.guarded(self.run)()

    def stop(self) -> None:
        self._visited = None

    def refresh(self) -> None:
        super().refresh()
        index, mixture = self._selected, self.mixture
        self.count.setEnabled(self.source.value == "image")
        self.picture_button.setEnabled(index is not None)
        is_endmember = mixture is not None and index not in (None, len(mixture.unmixing))
        self.color_button.setEnabled(is_endmember)
        for button in (self.figure_button, self.export_button):
            button.setEnabled(mixture is not None)
        if mixture is not None:
            self.notes.setText(" ".join([mixture.composition.verdict, *mixture.unmixing.notes]))
        elif self.controller.rendering.busy or is_mixture(self.workspace.picture):
            self.notes.setText("")
        else:
            self.notes.setText("The picture that is shown is not a mixture. Press Unmix.")

    def run(self) -> None:
        """Unmix in the background, with the endmembers that the controls ask for."""
        self.workspace.changed()
        settings = mixtures.settings_after(self.workspace.picture)
        if self.source.value == "image":
            settings["count"], earlier = self.count.value() or None, self.mixture
            self._replace_picture(lambda data: mixtures.found_mixture(data, settings, earlier))
            return
        frame = self.workspace.required_cube().dataset.frame_at(self.viewer.dims.point)
        spectra = self._spectra(frame)
        self._replace_picture(
            lambda data: mixtures.given_mixture(data, frame, spectra(data), settings)
        )

    def recolor(self, color: str | None = None) -> None:
        mixture, index = self._required(), self._selected
        assert index is not None
        if color is None:
            chosen = QColorDialog.getColor(QColor(mixture.hex_colors[index]), self)
            color = chosen.name() if chosen.isValid() else None
        if color is not None:
            self._replace_picture(lambda _: mixture.recolored(index, color))

    def export(self) -> None:
        unmixing = self._required().unmixing
        if path := path_to_save(self, "Export", f"{unmixing.cube.name} unmixed", _KINDS):
            self.controller.export(partial(unmixing.save, path), lambda _: saved([path]))

    def save_figure(self) -> None:
        unmixing, view = self._required().unmixing, self.workspace.view
        name = f"{unmixing.cube.name} unmixed"
        if path := path_to_save(self, "Save the figure", name, FIGURE_KINDS):
            check_destination(path, unmixing.cube)
            self.controller.export(
                lambda: figure(unmixing, view=view).savefig(path), lambda _: saved([path])
            )

    @property
    def _selected(self) -> int | None:
        return next(map(self.rows.indexOfTopLevelItem, self.rows.selectedItems()), None)

    def _required(self) -> Mixture:
        if self.mixture is None:
            raise InputError("nothing is unmixed yet; press Unmix")
        return self.mixture

    def _spectra(self, frame: int) -> Callable[[Dataset], Any]:
        """A function for the worker, which gives the user's endmembers as they are now."""
        space, cube = self.workspace, self.workspace.required_cube()
        if self.source.value == "annotations":
            items, size = cube.annotations, space.neighborhood
            return lambda dataset: mixtures.annotation_spectra(items, dataset, frame, size)
        if self.source.value == "library":
            spectra = mixtures.reference_spectra(space.library, space.references)
            return lambda _: spectra
        # The legend of a mixture would only give its own endmembers back.
        plain = [one for one in cube.pictures if not is_mixture(one)]

        def entries(dataset: Dataset) -> Any:
            own = dataset.cubes[frame]
            return cube.legend.of(own, plain[-1].frames[frame] if plain else render(own))

        return entries

    def _replace_picture(self, make: Callable[[Dataset], Picture]) -> None:
        """The new picture takes the place of the mixture that is shown. Other pictures stay."""
        cube, session = self.workspace.required_cube(), self.session
        shown = cube.picture if is_mixture(cube.picture) else None

        def done(spec: LayerSpec) -> None:
            if cube in self.workspace.cubes:
                old, new = session.layer_of(shown), session.add_picture(cube, spec)
                if old is not None:
                    self.viewer.layers.remove(old)
                    new.name = old.name

        self.controller.rendering.start(lambda: picture_layer(make(cube.dataset)), done)

    def _show(self, mixture: Mixture | None) -> None:
        self.mixture = mixture
        self.count.found = len(mixture.unmixing) if mixture else 0
        self.rows.clear()
        self._items = _rows_of(mixture) if mixture else []
        self.rows.addTopLevelItems(self._items)
        if mixture is not None and not are_given(mixture.unmixing):
            self._show_settings("image", origin_of(mixture.picture.frames[0]).options["count"])
        self._plot()

    def _show_settings(self, source: str, count: int | None) -> None:
        if not self.controller.rendering.busy:  # or the user has already asked for other ones
            self.source.offer(_SOURCES, source)
            self.count.blockSignals(True)
            self.count.setValue(count or 0)
            self.count.blockSignals(False)

    def _plot(self) -> None:
        if (mixture := self.mixture) is None:
            self.workspace.show_on_plot(ToolPlot())
            return

        def under_cursor(pixel: tuple[int, int], spectrum: Array) -> list[ToolCurve]:
            fit = mixture.fit_at(pixel)
            self._fitted = mixture, fit
            if fit is None:
                return []
            total = fit.parts.sum(axis=0)
            return [ToolCurve("fit", total, style="dashed", scaled_like=spectrum)]

        curves = mixture.curves(self._selected)
        self.workspace.show_on_plot(ToolPlot(curves, under_cursor=under_cursor))

    def _show_fit(self) -> None:
        if self._fitted is None or self._fitted[0] is not self.mixture:
            return
        fit = self._fitted[1]
        for index, item in enumerate(self._items):
            text = "" if fit is None else percent([*fit.fractions, fit.residual][index])
            item.setText(_CURSOR_COLUMN, text)

    def _show_map(self) -> None:
        mixture, index = self.mixture, self._selected
        if mixture is None:
            return
        self._plot()
        if index is None:
            self.controller.tool.cancel()
            self.session.clear_helpers()
            return
        one = mixture.unmixing.maps[index]
        name = f"{one.name} · {mixture.dataset.name}"
        work = partial(previews.tool_map, mixture.dataset, one, "abundance", name)
        self.controller.tool.start(work, self.show_layer)

    def _rename(self, item: QTreeWidgetItem, column: int) -> None:
        mixture, index = self.mixture, self.rows.indexOfTopLevelItem(item)
        if mixture is None or column or item.text(0) == mixture.unmixing.names[index]:
            return
        mixture.rename(index, item.text(0))
        mixture.picture.kept = True  # so that the next look does not take the user's names away
        item.setText(0, mixture.unmixing.names[index])
        self.controller.refit_legend()
        self._show_map()


def _rows_of(mixture: Mixture) -> list[QTreeWidgetItem]:
    composition = mixture.composition
    parts = zip(mixture.hex_colors, names_of(mixture.unmixing), composition.fractions, strict=True)
    rows = [named_row(color, name, percent(fraction), "") for color, name, fraction in parts]
    residual = named_row("#000000", "residual", percent(composition.residual), "")
    residual.setIcon(0, QIcon())
    residual.setFlags(residual.flags() & ~Qt.ItemFlag.ItemIsEditable)
    residual.setToolTip(0, "The share of the spectrum that the endmembers do not explain.")
    for item in (*rows, residual):
        item.setTextAlignment(1, _RIGHT)
    return [*rows, residual]
