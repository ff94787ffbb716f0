"""What the plot says about the pixel or region that was clicked, and what can be done with it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qtpy.QtWidgets import QHBoxLayout, QWidget

from napari_hsviz.interpret.curves import Profile
from napari_hsviz.plugin.layers import previews
from napari_hsviz.plugin.state.annotations import Pin
from napari_hsviz.plugin.state.tool_plot import ToolCurve
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import ACCENT, Text, button, row
from napari_hsviz.quality.explanation import Inquiry
from napari_hsviz.quality.residuals import Residual
from napari_hsviz.refine.hidden_lens import hidden_lens

_HINT = "Click the image to see a spectrum. Drag across the plot to measure a range."
_Found = tuple[Residual | None, Profile | None]


class Answer(QWidget):
    """`answered` is called when its curves have changed."""

    def __init__(self, controller: Controller, answered: Callable[[], object]) -> None:
        super().__init__()
        self._controller, self._space, self._answered = controller, controller.workspace, answered
        self.residual: Residual | None = None
        self._measured: Profile | None = None
        self._asked: Any = None
        guarded = controller.guarded
        self.text = Text(_HINT)
        self.pin_button = button("Pin", "Keep this spectrum on the plot.", guarded(self._pin))
        self.find_button = button("Find", "Show the pixels with a similar spectrum.", self._find)
        self.lens_button = button(
            "Show difference",
            "Recolor the picture by what sets this spectrum apart from others of its color.",
            guarded(self._show_lens),
        )
        self.clear_button = button("Done", "Take this spectrum off the plot.", self._clear)
        self._buttons = row(self.pin_button, self.find_button, self.lens_button, self.clear_button)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self.text, 1)
        layout.addWidget(self._buttons)
        self._buttons.hide()

    @property
    def curves(self) -> list[ToolCurve]:
        """The mean spectrum of the place's color, if there is a picture, and its own spectrum."""
        found, residual = [], self.residual
        own = None if residual is None else residual.spectrum
        own = self._measured.values if self._measured else own
        if residual is not None:
            found.append(ToolCurve("mean of this color", residual.expected, style="dashed"))
        if own is not None and self._space.picked is not None:
            found.append(ToolCurve(self._space.picked.name, own, ACCENT))
        return found

    def refresh(self) -> None:
        space, frame = self._space, self._controller.frame
        picked, picture, size = space.picked, space.picture, space.neighborhood
        own = space.cube.dataset if space.cube else None
        if (asked := (picked, picture, frame, size, own and own.cube)) == self._asked:
            return
        self._asked = asked
        self._controller.asking.cancel()
        self._show(None)
        if picked is None or own is None:
            return

        def work() -> _Found:
            measured = picked.profile(own, frame, size) if isinstance(picked, Pin) else None
            if picture is None or (measured is None and isinstance(picked, Pin)):
                return None, measured
            dataset, rendering = picture.frame(frame)
            inquiry = Inquiry(dataset.cube, rendering, picked.where(dataset), None)
            return inquiry.residual(), measured

        self._controller.asking.start(work, self._show)

    def _show(self, found: _Found | None) -> None:
        self.residual, self._measured = residual, measured = found or (None, None)
        cube, picked = self._space.cube, self._space.picked
        if residual and cube and len(residual.spectrum) != cube.dataset.cube.shape[0]:
            self.residual = None  # of a picture from before the cube was corrected
        text = _HINT if picked is None else picked.name.capitalize()
        has_no_data = found is not None and measured is None
        self.text.setText(residual.text if residual else text + " has no data." * has_no_data)
        self._buttons.setVisible(picked is not None)
        self.pin_button.setEnabled(isinstance(picked, Pin) and not picked.number)
        self.lens_button.setEnabled(residual is not None)
        self._answered()

    def _find(self) -> None:
        self._space.sought = self._space.picked
        self._space.use("find")
        self._space.changed()

    def _pin(self) -> None:
        self._space.add(self._space.picked)
        self._clear()

    def _clear(self) -> None:
        session = self._controller.session
        if any(layer.name.startswith("hidden difference") for layer in session.helpers):
            session.clear_helpers()
            self._controller.front.panel.start()  # so that it shows its own layer again
        self._space.pick(None)

    def _show_lens(self) -> None:
        picked, controller = self._space.picked, self._controller
        dataset, rendering = self._space.required_picture().frame(controller.frame)

        def work() -> list[Any]:
            lensed = hidden_lens(dataset.cube, rendering, picked.where(dataset))
            return [previews.preview(dataset, lensed, f"hidden difference · {dataset.name}")]

        def done(specs: list[Any]) -> None:
            controller.session.show_helpers(specs)
            self.text.setText(" ".join(specs[0].tag.picture.frames[0].notes))

        controller.tool.start(work, done)
