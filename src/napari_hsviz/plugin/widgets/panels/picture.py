"""What does it look like? A few looks, and all methods with their options."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QIcon, QImage, QPixmap
from qtpy.QtWidgets import QToolButton, QWidget

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import FAMILIES, METHODS, default_options
from napari_hsviz.plugin.state.pictures import LOOKS, applied, thumbnail
from napari_hsviz.plugin.widgets.controls import (
    ACCENT,
    Text,
    check,
    column,
    combo,
    folded,
    form,
    path_to_open,
    row,
    tip,
)
from napari_hsviz.plugin.widgets.options import DEVICE, Options
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.rendering import load_mapping, origin_of

_SIDE = 50


class PicturePanel(Panel):
    def build(self) -> None:
        self.looks = {method: self._look(name, method) for name, method in LOOKS.items()}
        self._pictured: dict[str, Any] = {}  # the source whose cube each look shows
        self._is_tried = False
        self._followed: Any = self.workspace.picture if self.family else None
        self.methods = combo("Every method. Choose one, and press Render.")
        self.methods.setMaxVisibleItems(24)
        for family in [self.family] if self.family else FAMILIES:
            if self.methods.count():
                self.methods.insertSeparator(self.methods.count())
            for method in (one for one in METHODS.values() if one.family == family):
                self.methods.addItem(method.name)
        self.summary, self.citation, self.verdict = Text(), Text(faint=True), Text()
        self._common, self._advanced, self.settings = column(), column(), Options(())
        self.on_plot = check("choose the bands on the plot", "Drag a red, a green and a blue line.")
        self.render_button = self.action(
            "Render", "Fit the method, and show its picture.", self.run
        )
        self.render_button.setStyleSheet("font-weight: bold")
        self.keep_button = self.action(
            "Keep", "Keep this picture. Otherwise the next one replaces it.", self.keep
        )
        self.mapping_button = self.action(
            "Apply a saved mapping…",
            "Give this cube the same colors as an earlier scan. Mapping, on the Export page, saves "
            "the colors of a picture.",
            self.apply_mapping,
        )
        if not self.family:
            looks: Any = row(*self.looks.values())
            looks.layout().setSpacing(0)
            self.add(looks)
        self.add(form(**{"method" if self.family else "all_methods": self.methods}), self.summary)
        self.add(self._common, self.on_plot, row(self.render_button, self.keep_button))
        self.add(self.mapping_button)
        self.add(self.verdict, folded("More options", self._advanced))
        self.add(self.citation)
        self.methods.currentIndexChanged.connect(self._show_method)
        self.on_plot.toggled.connect(self.controller.guarded(self._offer_bands))
        self._show_method()

    def run(self) -> None:
        self.controller.render(self.methods.currentText(), self.settings.values())

    def keep(self) -> None:
        self.workspace.required_picture().kept = True
        self.workspace.changed()

    def apply_mapping(self, path: Path | None = None) -> None:
        device = self.settings.values()["device"]
        if file := path or path_to_open(self, "Apply a mapping", "Mapping (*.npz)"):
            self.controller.make_picture(
                lambda dataset: applied(dataset, load_mapping(file), device, str(file))
            )

    def start(self) -> None:
        picture = self.workspace.picture
        is_followed = picture is self._followed or self.controller.rendering.busy
        if picture and not is_followed and self.methods.findText(picture.method or "?") >= 0:
            self.methods.setCurrentText(picture.method)
            self.settings.show(picture.settings or origin_of(picture.frames[0]).options)
        self._followed, self._is_tried = picture, False

    def refresh(self) -> None:
        picture, controller = self.workspace.picture, self.controller
        self._show_verdict()
        self.keep_button.setEnabled(picture is not None and not picture.kept)
        self.keep_button.setText("Kept" if picture and picture.kept else "Keep")
        for method, look in self.looks.items():
            look.setChecked(picture is not None and picture.method == method)
        is_idle = not (controller.rendering.busy or controller.studying.busy)
        if is_idle and not self.family and not self._is_tried and self.workspace.cube:
            self._is_tried = True
            self._try_looks()

    def stop(self) -> None:
        self.on_plot.setChecked(False)

    def _look(self, name: str, method: str) -> QToolButton:
        look = QToolButton()
        look.setText(name)
        look.setCheckable(True)
        look.setIconSize(QSize(_SIDE, _SIDE))
        look.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextUnderIcon)
        look.setStyleSheet(
            "QToolButton { padding: 1px; border: 2px solid transparent; font-size: 8pt }"
            f"QToolButton:checked {{ border-color: {ACCENT} }}"
        )
        look.clicked.connect(self.controller.guarded(partial(self._choose_look, method)))
        _set_icon(look, None)
        tip(look, METHODS[method].summary)
        return look

    def _choose_look(self, method: str) -> None:
        self.methods.setCurrentText(method)
        self.settings.show(default_options(method))
        self.workspace.changed()
        self.run()

    def _try_looks(self) -> None:
        dataset = self.workspace.required_cube().dataset
        lacking = [one for one in self.looks if self._pictured.get(one) is not dataset.source]
        for method in lacking:
            _set_icon(self.looks[method], None)
            self.looks[method].setEnabled(True)

        def work() -> Iterator[tuple[str, Array | InputError]]:
            for method in lacking:
                try:
                    yield method, thumbnail(dataset.cube, method, _SIDE)
                except InputError as error:
                    yield method, error

        def done(found: tuple[str, Array | InputError]) -> None:
            method, image = found
            self._pictured[method], look = dataset.source, self.looks[method]
            if isinstance(image, InputError):
                tip(look, f"Not for this cube: {image}.").setEnabled(False)
            else:
                _set_icon(tip(look, METHODS[method].summary), image)

        if lacking:
            self.controller.tool.start(work, done)

    def _show_method(self) -> None:
        method, earlier = METHODS[self.methods.currentText()], self.settings
        self.settings = Options((*method.all_options, DEVICE), self.controller.guarded(self.run))
        self.settings.adopt(earlier)
        _refill(self._common, self.settings.form(advanced=False))
        _refill(self._advanced, self.settings.form(advanced=True))
        self.summary.setText(method.summary)
        self.citation.setText(method.citation)
        self.on_plot.setChecked(False)
        self.on_plot.setVisible(method.name == "bands")
        self._show_verdict()

    def _show_verdict(self) -> None:
        """Show the scores, but only if the picture was made by the method that is chosen."""
        picture, chosen = self.workspace.picture, self.methods.currentText()
        quality = picture and picture.qualities.get(self.controller.frame)
        if picture is not None and picture.method != chosen:
            text = f"The picture that is shown is from {picture.method or 'elsewhere'}."
            self.verdict.setText(f"{text} Click Render to see {chosen}.")
        else:
            self.verdict.setText(f"Picture from {chosen}: {quality.summary()}" if quality else "")

    def _offer_bands(self) -> None:
        is_on = self.on_plot.isChecked()
        self.controller.plot.offer_bands(
            self.controller.guarded(self._use_bands) if is_on else None
        )
        if is_on:
            self._use_bands()

    def _use_bands(self) -> None:
        chosen = {"bands": self.controller.plot.chosen_bands(), "wavelengths": None}
        self.settings.show(self.settings.values() | chosen)
        self.run()


def _set_icon(look: QToolButton, rgba: Array | None) -> None:
    square = QPixmap(_SIDE, _SIDE)
    square.fill(Qt.GlobalColor.transparent)
    if rgba is not None:
        image = QImage(rgba.tobytes(), len(rgba), len(rgba), QImage.Format.Format_RGBA8888).copy()
        square = QPixmap.fromImage(image).scaled(2 * _SIDE, 2 * _SIDE)
    look.setIcon(QIcon(square))


def _refill(holder: QWidget, content: QWidget) -> None:
    layout: Any = holder.layout()
    if item := layout.takeAt(0):
        item.widget().hide()
        item.widget().deleteLater()
    layout.addWidget(content)
