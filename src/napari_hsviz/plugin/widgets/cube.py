"""What was read and assumed about a cube, and the settings that correct it."""

from __future__ import annotations

from typing import Any

from qtpy.QtWidgets import QComboBox, QLineEdit, QWidget

from napari_hsviz.plugin import corrections, openings
from napari_hsviz.plugin.cube_layers import LayerData
from napari_hsviz.plugin.regions import Regions
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import is_region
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
from napari_hsviz.plugin.widgets.tool import Tool

_FIELDS = {  # an example, and the help
    "wavelengths": (
        "first:last, or a file",
        "First and last, one each, or a file; in nm, cm-1, eV.",
    ),
    "exclude": ("such as 1340-1460", "Ranges to leave out, in the unit of the spectral axis."),
    "exclude_bands": ("such as 0-3, 7", "Bands to leave out, counted from 0."),
    "crop": ("top:bottom, left:right", "The rows and columns to keep; the ends are excluded."),
    "nodata": ("as in the file", "The value of pixels without data; nan says there is none."),
    "white": ("beside the scan", "A scan of a white reference."),
    "dark": ("beside the scan", "A scan with the shutter closed."),
    "variable": ("the evident one", "Which array to read, or which plane, such as z=2,t=0."),
}


class CubeWidget(Tool):
    def build(self) -> None:
        self.facts = Text()
        self.fields = {name: tip(QLineEdit(), help) for name, (_, help) in _FIELDS.items()}
        for name, (example, _) in _FIELDS.items():
            self.fields[name].setPlaceholderText(example)
            self.fields[name].returnPressed.connect(self.guarded(self.apply))
        self.band_axis = tip(QComboBox(), "The axis of the stored array that holds the bands.")
        self.band_axis.addItems(["auto", "0", "1", "2", "3"])
        self.keep = self.layer_choice(is_region, "Keep only the pixels that it marks.", "none")
        self.detect_fill = check("detect a border of fill", "Though the file declares none.", True)
        self.calibrate = check("find references", "Use the camera's white and dark scans.", True)
        self.apply_button = button(
            "Apply", "Read the cube this way. No file is changed.", self.guarded(self.apply)
        )
        usual = form(
            wavelengths=self._with_browser("wavelengths"),
            leave_out_range=self.fields["exclude"],
            leave_out_bands=self.fields["exclude_bands"],
            crop=self.fields["crop"],
            mask=self.keep,
            fill_value=self.fields["nodata"],
        )
        references = form(white=self._with_browser("white"), dark=self._with_browser("dark"))
        self.add(form(cube=self.cube), self.facts, usual, self.detect_fill)
        self.add(folded("Calibration", self.calibrate, references))
        self.add(folded("Layout", form(variable=self.fields["variable"], band_axis=self.band_axis)))
        self.add(self.apply_button)
        self.cube.chosen.connect(self._describe)
        self._describe()

    def apply(self) -> None:
        text = {name: field.text().strip() for name, field in self.fields.items()}
        settings: dict[str, Any] = {name: value or None for name, value in text.items()}
        settings |= {
            "exclude": openings.parse_ranges(text["exclude"], float),
            "exclude_bands": openings.parse_ranges(text["exclude_bands"], int),
            "crop": openings.parse_crop(text["crop"]),
            "nodata": openings.parse_number(text["nodata"], "the fill value"),
            "band_axis": self.band_axis.currentIndex() - 1
            if self.band_axis.currentIndex()
            else None,
            "detect_fill": self.detect_fill.isChecked(),
            "calibrate": self.calibrate.isChecked(),
        }
        layer, mask = self.cube.layer, self.keep.layer and Regions.of(self.keep.layer)

        def done(new: LayerData | None) -> None:
            corrections.exchange(self.viewer, layer, new)
            self._describe()

        self.start(lambda _: corrections.corrected(layer, settings, mask), done)

    def _with_browser(self, name: str) -> QWidget:
        def browse() -> None:
            if path := path_to_open(self, name.capitalize()):
                self.fields[name].setText(str(path))

        holder = row(self.fields[name], button("…", "Choose a file.", browse))
        holder.setToolTip(self.fields[name].toolTip())
        return holder

    def _describe(self) -> None:
        self.facts.setText("Open a cube to see what was read." if self.cube.layer is None else "")
        if self.cube.layer is not None:
            self.start(lambda scene: (scene, corrections.facts(scene)), self._show)

    def _show(self, found: tuple[Scene, list[str]]) -> None:
        opening = found[0].opening
        self.facts.setText("\n".join(found[1]))
        texts = {name: getattr(opening, name) for name in _FIELDS} | {
            "exclude": openings.ranges_text(opening.exclude),
            "exclude_bands": openings.ranges_text(opening.exclude_bands),
            "crop": openings.crop_text(opening.crop),
        }
        for name, text in texts.items():
            self.fields[name].setText("" if text is None else str(text))
        self.band_axis.setCurrentIndex(0 if opening.band_axis is None else opening.band_axis + 1)
        self.detect_fill.setChecked(opening.detect_fill)
        self.calibrate.setChecked(opening.calibrate)
