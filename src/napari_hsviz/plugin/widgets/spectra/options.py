"""The plot's menu of what is needed less often."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from qtpy.QtWidgets import QMenu, QPushButton

from napari_hsviz.plugin.state.curves import NEIGHBORHOODS, Comparison, Curve
from napari_hsviz.plugin.widgets.controller import Controller
from napari_hsviz.plugin.widgets.controls import menu_text, tip

_COMPARISONS = {"Subtract a spectrum": False, "Divide by a spectrum": True}


class OptionsButton(QPushButton):
    """`curves` gives those that others can be compared with. `actions` end the menu."""

    def __init__(
        self,
        controller: Controller,
        curves: Callable[[], Sequence[Curve]],
        actions: dict[str, Callable[[], object]],
    ) -> None:
        super().__init__("Options")
        self._controller, self._space = controller, controller.workspace
        self._curves, self._actions = curves, actions
        self._menu = QMenu(self)
        self._submenus = {title: QMenu(title, self._menu) for title in _COMPARISONS}
        self._menu.aboutToShow.connect(self._fill)
        self.setMenu(self._menu)
        tip(self, "Average neighboring pixels, subtract or divide spectra, or export the plot.")

    def _fill(self) -> None:
        menu, space = self._menu, self._space
        menu.clear()
        for size in NEIGHBORHOODS:
            text = f"Mean of {size} × {size} pixels" if size > 1 else "Single pixels"
            self._add(
                menu, text, partial(self._set, "neighborhood", size), size == space.neighborhood
            )
        menu.addSeparator()
        for title, is_ratio in _COMPARISONS.items():
            submenu = self._submenus[title]
            submenu.clear()
            for curve in self._curves():
                comparison = Comparison(curve.of, is_ratio)
                choose = partial(self._set, "comparison", comparison)
                self._add(submenu, curve.label, choose, comparison == space.comparison)
            submenu.setEnabled(bool(self._curves()))
            menu.addMenu(submenu)
        if space.comparison is not None:
            text = "Stop dividing" if space.comparison.is_ratio else "Stop subtracting"
            self._add(menu, text, partial(self._set, "comparison", None))
        menu.addSeparator()
        for text, action in self._actions.items():
            self._add(menu, text, action)

    def _add(
        self, menu: QMenu, text: str, action: Callable[[], object], checked: bool | None = None
    ) -> None:
        entry = menu.addAction(menu_text(text), self._controller.guarded(action))
        assert entry is not None
        entry.setCheckable(checked is not None)
        entry.setChecked(bool(checked))

    def _set(self, name: str, value: object) -> None:
        setattr(self._space, name, value)
        self._space.changed()
