"""The dock: the current cube and picture, and six pages of tools."""

from __future__ import annotations

from functools import partial
from typing import Any, ClassVar

from napari.layers import Layer
from qtpy.QtCore import QEvent, QSize, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFrame,
    QGridLayout,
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
from napari_hsviz.plugin.widgets import docking
from napari_hsviz.plugin.widgets.choices import Choice
from napari_hsviz.plugin.widgets.controller import Controller, controller_of
from napari_hsviz.plugin.widgets.controls import ACCENT, button, check, form, row, tip
from napari_hsviz.plugin.widgets.graphics import free_layers_in_their_context
from napari_hsviz.plugin.widgets.panels.align import AlignPanel
from napari_hsviz.plugin.widgets.panels.anomalies import AnomaliesPanel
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
from napari_hsviz.plugin.widgets.panels.measure import MeasurePanel
from napari_hsviz.plugin.widgets.panels.panel import Panel
from napari_hsviz.plugin.widgets.panels.picture import PicturePanel
from napari_hsviz.plugin.widgets.panels.pins import PinsPanel
from napari_hsviz.plugin.widgets.panels.unmix import UnmixPanel
from napari_hsviz.plugin.widgets.panels.verdict import VerdictPanel
from napari_hsviz.plugin.widgets.runner import Status
from napari_hsviz.plugin.widgets.saving import CloseGuard
from napari_hsviz.plugin.widgets.spectra.dock import SpectraPlot
from napari_hsviz.plugin.widgets.welcome import Welcome

PAGES: dict[str, dict[str, type[Panel]]] = {
    "Cube": {"cube": CubePanel},
    "Picture": {"picture": PicturePanel},
    "Read": {
        "legend": LegendPanel,
        "unmix": UnmixPanel,
        "measure": MeasurePanel,
        "anomalies": AnomaliesPanel,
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
_TOOLS_IN_A_ROW = 4
_SWITCH_STYLE = (
    "QPushButton { padding: 3px 2px; background: transparent; border-radius: 0;"
    " border-bottom: 2px solid rgba(128, 128, 128, 90) }"
    "QPushButton:hover { background: rgba(128, 128, 128, 60) }"
    f"QPushButton:checked {{ border-bottom: 2px solid {ACCENT}; font-weight: bold }}"
)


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
        self._on_plot: set[Any] = set()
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
        """The panel of the tool that is open."""
        if (tool := self.workspace.tool) not in self.panels:
            self.panels[tool] = TOOLS[tool](self.controller, self.family)
            self.panels[tool].hide()
            self._body.addWidget(self.panels[tool])
        return self.panels[tool]

    def open(self, tool: str) -> Any:
        """Open this tool, and return its panel."""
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
        self.all_marks.setChecked(not space.outlines.regions_only)
        self.undo_button.setVisible(bool(space.removals))
        if space.removals:
            tip(self.undo_button, f"Bring back {space.removals[-1].name}. Key: Ctrl+Z or ⌘Z.")
        if tool != self._shown:
            self._turn_to(tool)
        elif is_new:
            self.panel.start()
        self.panel.refresh()
        self._reopen_plot_if_needed()

    def sizeHint(self) -> QSize:
        return QSize(350, 560)

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        # napari takes a closed dock's widget out of it, but does not close it.
        is_closed = kind == QEvent.Type.ParentChange and self.parent() is None
        is_put_away = kind == QEvent.Type.Hide and event is not None and not event.spontaneous()
        if kind == QEvent.Type.Show:
            self._come_forward()
            # Before it is first painted, or a half-built dock would show beside the last one.
            self._hide_other_workbenches()
            self.controller.update()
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
        self.marks = check(
            "marks",
            "Rings on anomalies, and outlines where the picture hides a difference. Key: H.",
        )
        self.all_marks = check(
            "all", "Outline every hidden difference, however small. Check has the threshold."
        )
        self.all_marks.clicked.connect(lambda on: space.outline(regions_only=not on))
        self.cubes.chosen.connect(lambda: space.choose(self.cubes.value))
        self.pictures.chosen.connect(controller.guarded(self._look))
        self.marks.clicked.connect(lambda shown: space.show_overlay("hidden", shown))
        self.pictures.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.cubes.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.undo_button = button("Undo", "", controller.guarded(controller.session.undo))
        self._header = form(
            cube=row(self.cubes, self.undo_button),
            picture=row(self.pictures, self.marks, self.all_marks),
        )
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
        self.tool_buttons: dict[str, QPushButton] = {}
        self._switches = {
            page: self._switch(tools) for page, tools in PAGES.items() if len(tools) > 1
        }
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(6, 2, 6, 2)
        outer.setSpacing(4)
        for part in (
            self.welcome,
            self._header,
            self.tabs,
            *self._switches.values(),
            scroll,
            self.status,
        ):
            outer.addWidget(part, int(part is scroll))
        self.setMinimumWidth(340)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _switch(self, tools: dict[str, type[Panel]]) -> QWidget:
        """A button for each tool of a page. They stay in place while the panel scrolls."""
        holder = QWidget()
        holder.hide()
        grid = QGridLayout(holder)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(2)
        for index, (tool, kind) in enumerate(tools.items()):
            help = f"{kind.title}. {kind.purpose}"
            choose = self.tool_buttons[tool] = button(
                tool.capitalize(), help, partial(self.open, tool)
            )
            choose.setCheckable(True)
            choose.setAutoExclusive(True)
            grid.addWidget(choose, *divmod(index, _TOOLS_IN_A_ROW))
        holder.setStyleSheet(_SWITCH_STYLE)
        return holder

    def _reopen_plot_if_needed(self) -> None:
        """A plot that was closed comes back when the user puts a spectrum on it."""
        space, before = self.workspace, self._on_plot
        items = space.cube.annotations if space.cube else []
        self._on_plot = {*items, *space.references, space.picked} - {None}
        if self._on_plot - before and self.isVisible() and not self.controller.plot.isVisible():
            self._arrange_docks()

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
        for own, switch in self._switches.items():
            switch.setVisible(own == page)
        if tool in self.tool_buttons:
            self.tool_buttons[tool].setChecked(True)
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

    @property
    def _window(self) -> QMainWindow | None:
        """The main window, once napari has docked this widget in it."""
        dock = self.parent()
        window = dock and dock.parent()
        return window if isinstance(window, QMainWindow) else None

    def _hide_other_workbenches(self) -> None:
        for dock in self._window.findChildren(QDockWidget) if self._window else ():
            if isinstance(other := dock.widget(), Workbench) and other is not self:
                dock.hide()

    def _arrange_docks(self) -> None:
        """Put any other workbench away, and the plot under the image."""
        plot, window = self.controller.plot, self._window
        if self.controller.front is not self or window is None:
            return
        self._hide_other_workbenches()
        is_first = not plot.was_docked
        if is_first:
            plot.was_docked = True
            CloseGuard(self.controller, window)
            docking.make_room(window)
            free_layers_in_their_context(self.viewer, window)
        if plot.parent() is None:
            docking.dock_plot(self.viewer, window, plot)
        if is_first and self.workspace.project_path is None:  # a project has a view of its own
            QTimer.singleShot(0, self._fit_view)
        plot.parent().show()

    def _fit_view(self) -> None:
        session, space = self.controller.session, self.workspace
        if layer := session.layer_of(space.picture) or session.cube_layer(space.cube):
            fit_layer(self.viewer, layer)


def _forget(controller: Controller, workbench: int, *_: object) -> None:
    """Let go of a dock that Qt has deleted without notice, as it does when the window closes."""
    if id(controller.front) == workbench:
        controller.detach(is_deleted=True)
