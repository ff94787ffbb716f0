"""Controls for declared options, made with magicgui."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from magicgui import widgets
from qtpy.QtWidgets import QDoubleSpinBox, QSlider, QWidget

from napari_hsviz.compute import DEVICES
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import Option
from napari_hsviz.plugin.widgets.controls import form, tip

DEVICE = Option(
    "device",
    "auto",
    "Where to compute. auto takes a CUDA GPU if there is one.",
    "choice",
    choices=DEVICES,
    advanced=True,
)
_LARGEST = 2**31 - 1  # that a spin box holds


class Options:
    """One control for each option. `released` is called when a slider is let go."""

    def __init__(
        self, options: Iterable[Option], released: Callable[[], object] | None = None
    ) -> None:
        self.declared = {option.name: option for option in options}
        self.controls = {name: _control(option) for name, option in self.declared.items()}
        for name, control in self.controls.items():
            tip(control.native, self.declared[name].help)
            if released and self.declared[name].slider:
                control.changed.connect(lambda _: released())

    def form(self, advanced: bool | None = None) -> QWidget:
        """The controls of the common options, of the advanced ones, or of all."""
        names = [name for name, o in self.declared.items() if advanced in (None, o.advanced)]
        holder = form(**{name: self.controls[name].native for name in names})
        if not names:
            holder.hide()
        return holder

    def values(self) -> dict[str, Any]:
        """Checked values; an `InputError` says which is wrong."""
        values = {}
        for name, option in self.declared.items():
            value = self.controls[name].value
            if _is_typed(option):
                values[name] = option.parsed(value) if value.strip() else option.default
            elif option.usual is not None and round(value, 2) == option.usual:
                values[name] = None
            else:
                digits = 2 if option.slider else 6  # as it is shown
                values[name] = option.checked(
                    round(value, digits) if option.type == "float" else value
                )
        return values

    def show(self, values: dict[str, Any]) -> None:
        """Set the controls to these values, or else to the defaults, and call nothing."""
        for name, option in self.declared.items():
            control = self.controls[name]
            try:
                value = option.checked(values.get(name))
            except InputError:
                value = option.default
            if _is_typed(option):
                value = "" if value is None else str(value).strip("()")
            elif value is None and option.type != "choice":
                value = option.usual
            with control.changed.blocked():
                control.value = value

    def adopt(self, other: Options) -> None:
        """Take over the settings of options that both declare alike."""
        for name, option in self.declared.items():
            if other.declared.get(name) == option:
                with self.controls[name].changed.blocked():
                    self.controls[name].value = other.controls[name].value


def _is_typed(option: Option) -> bool:
    is_open = option.default is None and option.usual is None
    return option.type in ("int", "float") and (option.triple or is_open)


def _control(option: Option) -> Any:
    if option.type == "bool":
        return widgets.CheckBox(value=bool(option.default), text="")
    if option.type == "choice":
        automatic = [("auto", None)] if option.default is None else []
        choices = automatic + [(choice, choice) for choice in option.choices]
        return widgets.ComboBox(value=option.default, choices=choices)
    if _is_typed(option):
        line = widgets.LineEdit()
        line.native.setPlaceholderText("auto, or r, g, b" if option.triple else "auto")
        return line
    low, high = max(option.low, -_LARGEST), min(option.high, _LARGEST)
    if option.type == "int":
        return widgets.SpinBox(value=option.default, min=int(low), max=int(high))
    if option.slider:
        return _slider(option.usual or option.default, low, high)
    box = widgets.FloatSpinBox(value=option.default, min=low, max=high, step=0.01)
    box.native.setSingleStep(1.0 if option.default >= 2 else 0.1)
    return box


def _slider(value: float, low: float, high: float) -> Any:
    """It changes on release, while its number follows the handle."""
    slider = widgets.FloatSlider(value=value, min=low, max=high, step=0.01, tracking=False)
    groove, number = (slider.native.findChild(kind) for kind in (QSlider, QDoubleSpinBox))
    span = groove.maximum() - groove.minimum()
    groove.setPageStep(span // 10)
    groove.setSingleStep(span // 100)
    groove.sliderMoved.connect(
        lambda at: number.setValue(low + (high - low) * (at - groove.minimum()) / span)
    )
    number.setFixedWidth(52)
    return slider
