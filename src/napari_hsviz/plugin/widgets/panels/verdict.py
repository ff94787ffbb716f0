"""Can I believe it? The scores, and the layers that say where."""

from __future__ import annotations

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QGridLayout, QLabel, QSlider, QWidget

from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.widgets.controls import Text, check, column, form, row, tip
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.quality.assessment import score_lines

MEANINGS = {
    "correlation": "Whether color differences follow spectral differences. 1 is best.",
    "separability": "The mean color difference of two pixels. 2.3 is just noticeable.",
    "hidden share": "The share of pixels whose spectrum is not typical for their color.",
    "stress": "The relative error of the color differences. 0 is best.",
    "continuity": "The share of a pixel's nearest spectra that are nearest in color too.",
    "entropy": "Bits in red, green and blue. 8 is the most.",
    "class accuracy": "How well the labeled classes can be told apart by color.",
    "seconds": "The time to fit and score.",
}
_THRESHOLD_TENTHS = 5, 50
_OVERLAYS = {
    "quality": ("correlation", "Tint pixels whose colors misrepresent their spectra."),
    "set aside": (
        "set aside",
        "Pixels without data, with estimated values, or with a spike, and outliers.",
    ),
    "outliers": ("outliers", "The pixels that pdadvs placed by their neighbors."),
}


class Scores:
    """A picture's verdict, scores and notes; after a repair, with the scores before it."""

    def __init__(self) -> None:
        self.summary, self.notes, table = Text(), Text(faint=True), QWidget()
        grid = QGridLayout(table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(1)
        grid.setColumnStretch(1, 1)
        self.rows = {name: (QLabel(name), QLabel()) for name in MEANINGS}
        for line, (name, cells) in enumerate(self.rows.items()):
            for place, cell in enumerate(cells):
                grid.addWidget(tip(cell, MEANINGS[name]), line, place)
        self.widget = column(self.summary, table, self.notes)

    def show(self, picture: Picture | None, frame: int = 0) -> None:
        quality = picture.qualities.get(frame) if picture else None
        self.widget.setVisible(quality is not None)
        if picture is None or quality is None:
            return
        rendering, texts = picture.frames[frame], dict(score_lines(quality))
        before = rendering.details.get("before")
        earlier = dict(score_lines(quality, **before)) if before else {}
        for name, cells in self.rows.items():
            cells[1].setText("  →  ".join(one[name] for one in (earlier, texts) if name in one))
            for cell in cells:
                cell.setVisible(name in texts)
        notes = list(rendering.notes)
        if not picture.dataset.lines_up:
            notes.append(f"Axis {picture.dataset.band_axis} was taken as the bands; see Cube.")
        self.summary.setText(quality.summary())
        self.notes.setText(" ".join(notes))


class VerdictPanel(Panel):
    title = "Verdict"

    def build(self) -> None:
        self.scores = Scores()
        self.overlays = {role: check(*texts) for role, texts in _OVERLAYS.items()}
        for role, box in self.overlays.items():
            # PySide6 would call a partial without the box's state.
            box.clicked.connect(lambda on, role=role: self.workspace.show_overlay(role, on))
        self.threshold = tip(
            QSlider(Qt.Orientation.Horizontal), "To the right, only larger differences are marked."
        )
        self.threshold.setRange(*_THRESHOLD_TENTHS)
        self.threshold.valueChanged.connect(lambda at: self.workspace.outline(threshold=at / 10))
        self.threshold_value = QLabel()
        about = Text(
            "Outlines, white on the inside, mark spectra that differ from others of their color. "
            "Only whole regions are outlined, unless you tick “all” above. "
            "Very similar materials can share a color and stay unmarked."
        )
        self.add(row(*self.overlays.values()), self.scores.widget, about)
        self.add(form(threshold=row(self.threshold, self.threshold_value)))

    def refresh(self) -> None:
        self.scores.show(self.workspace.picture, self.controller.frame)
        threshold = self.workspace.outlines.threshold
        self.threshold.blockSignals(True)
        self.threshold.setValue(round(10 * threshold))
        self.threshold.blockSignals(False)
        self.threshold_value.setText(f"{threshold:.1f}")
        for role, box in self.overlays.items():
            box.setChecked(role in self.workspace.overlays)
            box.setVisible(role == "quality" or role in (self.controller.available or ()))
