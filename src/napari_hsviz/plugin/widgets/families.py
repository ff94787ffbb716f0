"""One widget for each family of methods, generated from the method table."""

from __future__ import annotations

from typing import Any, ClassVar

from qtpy.QtWidgets import QComboBox, QWidget

from napari_hsviz.methods.table import METHODS
from napari_hsviz.plugin.widgets.controls import Text, column, folded, form, row, tip
from napari_hsviz.plugin.widgets.options import DEVICE, Options
from napari_hsviz.plugin.widgets.render import Renderer


class FamilyWidget(Renderer):
    family: ClassVar[str]

    @property
    def method(self) -> str:
        return str(self.methods.currentText())

    def options(self) -> dict[str, Any]:
        return self.settings.values()

    def build(self) -> None:
        super().build()
        self.methods = tip(QComboBox(), "The methods of this family.")
        self.methods.addItems([m.name for m in METHODS.values() if m.family == self.family])
        self.summary, self.citation = Text(), Text(faint=True)
        self._common, self._advanced = column(), column()
        self.settings = Options(())
        several = {"method": self.methods} if self.methods.count() > 1 else {}
        self.add(form(cube=self.cube, **several), self.summary, self._common)
        self.add(folded("More options", self._advanced, self.mapping_button), self.render_button)
        self.add(row(self.marks, self.quality, self.keep), self.scores.widget, self.citation)
        self.methods.currentIndexChanged.connect(self._show_method)
        self._show_method()
        self.scores.follow()

    def _show_method(self) -> None:
        method, earlier = METHODS[self.method], self.settings
        self.settings = Options((*method.all_options, DEVICE), lambda: self.run(keep=False))
        self.settings.adopt(earlier)
        _refill(self._common, self.settings.form(advanced=False))
        _refill(self._advanced, self.settings.form(advanced=True))
        self.summary.setText(method.summary)
        self.citation.setText(method.citation)


def _refill(holder: QWidget, content: QWidget) -> None:
    layout: Any = holder.layout()
    if item := layout.takeAt(0):
        item.widget().hide()
        item.widget().deleteLater()
    layout.addWidget(content)


class PerceptualWidget(FamilyWidget):
    family = "perceptual"


class BandsWidget(FamilyWidget):
    family = "bands"


class LinearWidget(FamilyWidget):
    family = "linear"


class ConvexWidget(FamilyWidget):
    family = "convex"


class PdadvsWidget(FamilyWidget):
    family = "pdadvs"


class SomWidget(FamilyWidget):
    family = "som"


class StochasticWidget(FamilyWidget):
    family = "stochastic"


class IsomapWidget(FamilyWidget):
    family = "isomap"


class ManifoldWidget(FamilyWidget):
    family = "manifold"
