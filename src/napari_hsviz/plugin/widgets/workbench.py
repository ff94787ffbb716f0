"""The dock: the current cube and picture, and six pages of tools."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from napari.layers import Layer
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFrame,
    QMainWindow,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QTabBar,
    QVBoxLayout,
    QWidget,
)

from napari_hsviz.plugin.layers.tags import unwrapped
from napari_hsviz.plugin.layers.view import fit_layer
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controller import Controller, controller_of
from napari_hsviz.plugin.widgets.controls import button, check, form, row
from napari_hsviz.plugin.widgets.graphics import free_layers_in_their_context
from napari_hsviz.plugin.widgets.panels.align import AlignPanel
from napari_hsviz.plugin.widgets.panels.colors import ColorsPanel
from napari_hsviz.plugin.widgets.panels.compare import ComparePanel
from napari_hsviz.plugin.widgets.panels.cube import CubePanel
from napari_hsviz.plugin.widgets.panels.enhance import EnhancePanel
from napari_hsviz.plugin.widgets.panels.explain import ExplainPanel
from napari_hsviz.plugin.widgets.panels.export import ExportPanel
from napari_hsviz.plugin.widgets.panels.find import FindPanel
from napari_hsviz.plugin.widgets.panels.legend import LegendPanel
from napari_hsviz.plugin.widgets.panels.lenses import SpatialLensPanel, SpectralLensPanel
from napari_hsviz.plugin.widgets.panels.library import LibraryPanel
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.panels.picture import PicturePanel
from napari_hsviz.plugin.widgets.panels.pins import PinsPanel
from napari_hsviz.plugin.widgets.panels.verdict import VerdictPanel
from napari_hsviz.plugin.widgets.runner import Status
from napari_hsviz.plugin.widgets.spectra import SpectraPlot
from napari_hsviz.plugin.widgets.welcome import Welcome

PAGES: dict[str, dict[str, type[Panel]]] = {
    "Cube": {"cube": CubePanel},
    "Picture": {"picture": PicturePanel},
    "Read": {
        "legend": LegendPanel,
        "pins": PinsPanel,
        "find": FindPanel,
        "library": LibraryPanel,
        "colors": ColorsPanel,
    },
    "Check": {"verdict": VerdictPanel, "explain": ExplainPanel, "compare": ComparePanel},
    "Refine": {
        "spatial lens": SpatialLensPanel,
        "spectral lens": SpectralLensPanel,
        "enhance": EnhancePanel,
        "align": AlignPanel,
    },
    "Export": {"export": ExportPanel},
}
TOOLS = {tool: kind for tools in PAGES.values() for tool, kind in tools.items()}
_ON_THE_PICKED = ("find", "measure", "explain", "spectral lens")
_PLOT_HEIGHT = 215
_ROOMY_WINDOW = QSize(1400, 850)


class Workbench(QWidget):
    """A view of the viewer's workspace. Showing one hides any other, so there is one dock."""

    first_tool: ClassVar[str | None] = None  # by default the one that was used last
    family: ClassVar[str | None] = None  # to which the Picture page is confined
    renders: ClassVar[bool] = True  # a cube that has no picture, unasked

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.controller = controller = controller_of(unwrapped(napari_viewer))
        self.viewer, self.workspace = controller.viewer, controller.workspace
        self.panels: dict[str, Panel] = {}
        self._shown: str | None = None
        self._picked: Any = None
        self._last = {page: next(iter(tools)) for page, tools in PAGES.items()}
        self._build()
        self.destroyed.connect(partial(_forget, controller, id(self)))
        self._come_forward()
        if self.renders:
            controller.guarded(controller.render_once)()

    @property
    def busy(self) -> bool:
        return self.controller.busy

    @property
    def panel(self) -> Any:
        """That of the tool that has the mouse."""
        if (tool := self.workspace.tool) not in self.panels:
            self.panels[tool] = TOOLS[tool](self.controller, self.family)
            self.panels[tool].hide()
            self._body.insertWidget(
                self._body.indexOf(self._headings[tool]) + 1, self.panels[tool], 100
            )
        return self.panels[tool]

    def open(self, tool: str) -> Any:
        """Give this tool the mouse, and return its panel."""
        self.workspace.use(tool)
        self.controller.update()
        return self.panel

    def run(self) -> None:
        """Render the cube with the Picture page's settings, in the background."""
        self.controller.guarded(self.open("picture").run)()

    def refresh(self, is_new: bool) -> None:
        """`is_new` says that another cube, picture or frame is shown."""
        space, tool = self.workspace, self.workspace.tool
        self.welcome.refresh()
        self._header.setVisible(space.cube is not None)
        self.cubes.offer([(cube.name, cube) for cube in space.cubes], space.cube)
        pictures: list[tuple[str, Any]] = []
        if cube := space.cube:
            own = [picture for picture in reversed(cube.pictures) if picture.guest is None]
            pictures = [(one.name.removesuffix(f" · {cube.name}"), one) for one in own]
            pictures += [(one.name, one) for one in self.controller.session.guest_pictures(cube)]
        shown = space.picture
        is_guest = shown is not None and shown.guest is not None
        wanted = self.controller.session.layer_of(shown) if is_guest else shown
        self.pictures.offer([*pictures, ("none: single bands", None)], wanted)
        self.marks.setChecked("hidden" in space.overlays)
        if tool != self._shown:
            self._turn_to(tool)
        elif is_new:
            self.panel.start()
        self.panel.refresh()
        if space.picked is not self._picked:
            self._picked = space.picked
            if space.picked is not None and self.isVisible():
                self._arrange_docks()  # the answer is on the plot, which may have been closed

    def sizeHint(self) -> QSize:
        return QSize(350, 560)

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        # napari takes a closed dock's widget out of it, but does not close it.
        is_closed = kind == QEvent.Type.ParentChange and self.parent() is None
        is_put_away = kind == QEvent.Type.Hide and event is not None and not event.spontaneous()
        if kind == QEvent.Type.Show:
            self._come_forward()
            QTimer.singleShot(0, self._arrange_docks)
        elif is_closed or kind == QEvent.Type.Close:
            self._step_back()
        elif is_put_away:  # or only moved, which hides it for a moment
            QTimer.singleShot(0, self._step_back_if_hidden)
        return super().event(event)

    def _build(self) -> None:
        controller, space = self.controller, self.workspace
        self.status, self.welcome = Status(controller.watched), Welcome(controller)
        self.cubes = Choice("The image layer that holds the spectra.")
        self.pictures = Choice("The cube's pictures, and RGB layers of its size.")
        self.marks = check("marks", "Outline where the picture hides a difference. Key: H.")
        self.cubes.chosen.connect(lambda: space.choose(self.cubes.value))
        self.pictures.chosen.connect(controller.guarded(self._look))
        self.marks.clicked.connect(lambda shown: space.show_overlay("hidden", shown))
        self.pictures.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self._header = form(cube=self.cubes, picture=row(self.pictures, self.marks))
        self.tabs = QTabBar()
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setDrawBase(False)
        self.tabs.setStyleSheet("QTabBar::tab { padding: 5px 4px; min-width: 0; margin: 0 }")
        for page in PAGES:
            self.tabs.addTab(page)
        self.tabs.currentChanged.connect(lambda at: space.use(self._last[list(PAGES)[at]]))
        content, scroll = QWidget(), QScrollArea()
        self._body = QVBoxLayout(content)
        self._body.setContentsMargins(0, 2, 0, 0)
        self._body.setSpacing(3)
        self._headings: dict[str, QPushButton] = {}
        for tool, kind in TOOLS.items():
            self._headings[tool] = heading = button("", kind.purpose, partial(space.use, tool))
            heading.hide()
            self._body.addWidget(heading)
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(6, 2, 6, 2)
        outer.setSpacing(4)
        for part in (self.welcome, self._header, self.tabs, scroll, self.status):
            outer.addWidget(part, int(part is scroll))
        self.setMinimumWidth(340)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _look(self) -> None:
        cube, chosen = self.workspace.required_cube(), self.pictures.value
        if isinstance(chosen, Layer):
            self.controller.session.look_at_guest(cube, chosen)
        else:
            self.workspace.look_at(cube, chosen)

    def _turn_to(self, tool: str) -> None:
        self.leave_tool()
        self._shown = tool
        if tool not in _ON_THE_PICKED:
            self.workspace.pick(None)
        page = next(page for page, tools in PAGES.items() if tool in tools)
        self._last[page] = tool
        self.tabs.blockSignals(True)
        self.tabs.setCurrentIndex(list(PAGES).index(page))
        self.tabs.blockSignals(False)
        for own, heading in self._headings.items():
            heading.setVisible(own in PAGES[page] and len(PAGES[page]) > 1)
            heading.setText(f"{'▾' if own == tool else '▸'} {TOOLS[own].title}")
            weight = "bold" if own == tool else "normal"
            heading.setStyleSheet(f"text-align: left; padding: 3px; font-weight: {weight}")
        self.status.message.setText("")
        self.panel.show()
        self.panel.start()

    def leave_tool(self) -> None:
        if self._shown is not None:
            self.controller.tool.cancel()
            self.panels[self._shown].stop()
            self.panels[self._shown].hide()
        self._shown = None

    def _come_forward(self) -> None:
        controller, earlier = self.controller, self.controller.front
        if earlier is self:
            return
        if earlier is not None:
            earlier.leave_tool()
        controller.tools = TOOLS.keys()
        controller.plot = controller.plot or SpectraPlot(controller)
        controller.renders_new_cubes = self.renders
        self.workspace.use(self.first_tool or self.workspace.tool)
        controller.attach(self)

    def _step_back(self) -> None:
        if self.controller.front is self:
            self.leave_tool()
            self.controller.detach()
            if isinstance(dock := self.controller.plot.parent(), QDockWidget):
                dock.hide()

    def _step_back_if_hidden(self) -> None:
        if not self.isVisible():
            self._step_back()

    def _arrange_docks(self) -> None:
        """Put any other workbench away, and the plot under the image."""
        own: Any = self.parent()
        plot = self.controller.plot
        window = own and own.parent()
        if self.controller.front is not self or not isinstance(window, QMainWindow):
            return
        for dock in window.findChildren(QDockWidget):
            if dock is not own and isinstance(dock.widget(), Workbench):
                dock.hide()
        is_first = not plot.was_docked
        if is_first:
            plot.was_docked = True
            _make_room(window)
            free_layers_in_their_context(self.viewer, window)
        if plot.parent() is None:
            window.setCorner(Qt.Corner.BottomLeftCorner, Qt.DockWidgetArea.LeftDockWidgetArea)
            window.setCorner(Qt.Corner.BottomRightCorner, Qt.DockWidgetArea.RightDockWidgetArea)
            dock = self.viewer.window.add_dock_widget(plot, name="spectra", area="bottom")
            window.resizeDocks([dock], [_PLOT_HEIGHT], Qt.Orientation.Vertical)
        if is_first and self.workspace.project_path is None:  # a project has a view of its own
            QTimer.singleShot(0, self._fit_view)
        plot.parent().show()

    def _fit_view(self) -> None:
        session, space = self.controller.session, self.workspace
        if layer := session.layer_of(space.picture) or session.cube_layer(space.cube):
            fit_layer(self.viewer, layer)


def _make_room(window: QMainWindow) -> None:
    """napari's first window is too small for a picture between three docks."""
    if (screen := window.screen()) and not (window.isMaximized() or window.isFullScreen()):
        room, own = screen.availableGeometry(), window.geometry()
        spare = QSize(room.right() + 1 - own.left(), room.bottom() + 1 - own.top())
        window.resize(own.size().expandedTo(_ROOMY_WINDOW.boundedTo(spare)))


def _forget(controller: Controller, workbench: int, *_: object) -> None:
    """For when Qt deletes a dock without a word, as it does with its window."""
    if id(controller.front) == workbench:
        controller.detach(is_deleted=True)
