"""What was read and assumed about a cube, and the settings that correct it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QComboBox, QLineEdit, QWidget

from napari_hsviz.errors import InputError
from napari_hsviz.io import ranges
from napari_hsviz.plugin.layers.session import HELPER
from napari_hsviz.plugin.layers.tags import KEY
from napari_hsviz.plugin.state import sources
from napari_hsviz.plugin.state.facts import facts
from napari_hsviz.plugin.state.masks import AllBut
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.plugin.widgets.choices import MaskChoice
from napari_hsviz.plugin.widgets.controls import (
    Text,
    button,
    check,
    folded,
    form,
    path_to_open,
    row,
    tip,
)
from napari_hsviz.plugin.widgets.panels.panel import Panel

_SMALLEST_CROP = 2  # pixels on a side; a click without a drag gives less
_FIELDS = {  # an example, and the help
    "wavelengths": (
        "first:last, or a file",
        "The first and the last, a list of all, or a file; in nm, cm-1 or eV.",
    ),
    "exclude": ("such as 1340-1460", "Ranges to leave out, in the unit of the spectral axis."),
    "exclude_bands": ("such as 0-3, 7", "Bands to leave out, counted from 0."),
    "crop": ("top:bottom, left:right", "The rows and columns to keep; the ends are excluded."),
    "pixel_size": (
        "such as 0.5 um",
        "For the scale bar and areas: 30 m, 0.5 um, or height and width as 2 x 3 mm.",
    ),
    "nodata": ("as in the file", "The value of pixels without data; nan says there is none."),
    "white": ("found automatically", "A scan of a white reference."),
    "dark": ("found automatically", "A scan with the shutter closed."),
    "variable": ("automatic", "Which array to read, or which plane, such as z=2,t=0."),
}


class CubePanel(Panel):
    def build(self) -> None:
        self.facts = Text()
        self.fields = {name: tip(QLineEdit(), help) for name, (_, help) in _FIELDS.items()}
        for name, (example, _) in _FIELDS.items():
            self.fields[name].setPlaceholderText(example)
            self.fields[name].returnPressed.connect(self.controller.guarded(self.apply))
        self.band_axis = tip(QComboBox(), "The axis of the stored array that holds the bands.")
        self.band_axis.addItems(["auto", "0", "1", "2", "3"])
        self.keep = MaskChoice()
        self.unmask = check("remove the mask", "Use all pixels again.")
        self._source: CubeSource | None = None
        self.detect_fill = check(
            "detect a border of fill", "Look for it even if the file declares no fill value.", True
        )
        self.calibrate = check("find references", "Use the camera's white and dark scans.", True)
        self.apply_button = button(
            "Apply",
            "Read the cube this way. No file is changed.",
            self.controller.guarded(self.apply),
        )
        self.draw_button = self.action("Draw", "Drag a rectangle in the image.", self.draw_crop)
        self.draw_button.setCheckable(True)
        self.fields["crop"].setClearButtonEnabled(True)
        usual = form(
            wavelengths=self._with_browser("wavelengths"),
            leave_out_range=self.fields["exclude"],
            leave_out_bands=self.fields["exclude_bands"],
            pixel_size=self.fields["pixel_size"],
            crop=tip(row(self.fields["crop"], self.draw_button), _FIELDS["crop"][1]),
            mask=self.keep,
        )
        references = form(white=self._with_browser("white"), dark=self._with_browser("dark"))
        self.add(self.facts, usual, self.unmask)
        self.add(folded("Fill", form(fill_value=self.fields["nodata"]), self.detect_fill))
        self.add(folded("Calibration", self.calibrate, references))
        self.add(folded("Layout", form(variable=self.fields["variable"], band_axis=self.band_axis)))
        self.add(self.apply_button)

    def start(self) -> None:
        self.facts.setText("")
        self._source = None

    def refresh(self) -> None:
        self.keep.refresh(self.session, self.controller.legend)
        self.draw_button.setChecked(bool(self.session.helpers))
        if (cube := self.workspace.cube) is None:
            self.unmask.hide()
        elif cube.dataset.source is not self._source:
            self._show(cube.dataset.source)
            self.controller.tool.start(partial(facts, cube.dataset), self._show_facts)

    def apply(self) -> None:
        text = {name: field.text().strip() for name, field in self.fields.items()}
        settings: dict[str, Any] = {name: value or None for name, value in text.items()}
        settings |= {
            "exclude": ranges.parse_ranges(text["exclude"], float),
            "exclude_bands": ranges.parse_ranges(text["exclude_bands"], int),
            "crop": ranges.parse_crop(text["crop"]),
            "pixel_size": ranges.parse_pixel_size(text["pixel_size"]),
            "nodata": sources.parse_number(text["nodata"], "the fill value"),
            "band_axis": self.band_axis.currentIndex() - 1
            if self.band_axis.currentIndex()
            else None,
            "detect_fill": self.detect_fill.isChecked(),
            "calibrate": self.calibrate.isChecked(),
        }
        cube, keep = self.workspace.required_cube(), self.keep.place
        if keep is None and not self.unmask.isChecked():
            settings["mask"] = cube.dataset.source.mask
        elif isinstance(keep, AllBut) and not self.unmask.isChecked():
            keep = replace(keep, among=cube.dataset.source.mask)
        self.controller.correct(settings, keep)
        self.keep.choose(None)

    def draw_crop(self) -> None:
        """The next rectangle that is dragged becomes the crop. A second click cancels that."""
        if self.session.helpers:
            self.session.clear_helpers()
            return
        layer = self.viewer.add_shapes(
            name="crop",
            ndim=2,
            metadata={KEY: HELPER},
            face_color="transparent",
            **self.workspace.required_cube().dataset.uncropped_transform.attributes,
        )
        layer.current_face_color, layer.current_edge_color = "transparent", "white"
        layer.current_edge_width = 2 / self.viewer.scene.camera.zoom / abs(layer.scale[-1])
        layer.mode = "add_rectangle"
        take = self.controller.guarded(partial(self._take_crop, layer))
        # Later, since napari must finish the shape before its layer is removed.
        layer.events.data.connect(lambda e: str(e.action) == "added" and QTimer.singleShot(0, take))

    def _take_crop(self, layer: Shapes) -> None:
        corners, dataset = layer.data[-1], self.workspace.required_cube().dataset
        self.session.clear_helpers()
        first = np.array(dataset.source.corner)
        low, high = (
            np.clip(np.ceil(end), first, first + dataset.shape).astype(int).tolist()
            for end in (corners.min(axis=0), corners.max(axis=0))
        )
        if np.subtract(high, low).min() < _SMALLEST_CROP:
            raise InputError("the rectangle is too small; click Draw, and drag across the image")
        self.fields["crop"].setText(f"{low[0]}:{high[0]},{low[1]}:{high[1]}")
        self.apply()

    def _with_browser(self, name: str) -> QWidget:
        def browse() -> None:
            if path := path_to_open(self, name.capitalize()):
                self.fields[name].setText(str(path))

        holder = row(self.fields[name], button("…", "Choose a file.", browse))
        holder.setToolTip(self.fields[name].toolTip())
        return holder

    def _show_facts(self, lines: list[str]) -> None:
        self.facts.setText("\n".join(lines))

    def _show(self, source: CubeSource) -> None:
        self._source = source
        self.unmask.setChecked(False)
        self.unmask.setVisible(source.mask is not None)
        texts = {name: getattr(source, name) for name in _FIELDS} | {
            "exclude": ranges.ranges_text(source.exclude),
            "exclude_bands": ranges.ranges_text(source.exclude_bands),
            "crop": ranges.crop_text(source.crop),
            "pixel_size": ranges.pixel_size_text(source.pixel_size),
        }
        for name, text in texts.items():
            self.fields[name].setText("" if text is None else str(text))
        self.band_axis.setCurrentIndex(0 if source.band_axis is None else source.band_axis + 1)
        self.detect_fill.setChecked(source.detect_fill)
        self.calibrate.setChecked(source.calibrate)
