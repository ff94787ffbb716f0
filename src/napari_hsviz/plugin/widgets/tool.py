"""The base of every dock widget: layout, layer lists, the mouse, and a life that ends cleanly."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, ClassVar, TypeVar

import numpy as np
from napari.layers import Layer
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QDockWidget,
    QFrame,
    QMainWindow,
    QScrollArea,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

from napari_hsviz.errors import InputError
from napari_hsviz.plugin import results
from napari_hsviz.plugin.readout import watch
from napari_hsviz.plugin.records import unwrapped
from napari_hsviz.plugin.rendering import picture_of, warm_up
from napari_hsviz.plugin.results import Prepared
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import LayerChoice, is_cube, is_picture, source_of
from napari_hsviz.plugin.widgets.controls import Text, form
from napari_hsviz.plugin.widgets.runner import Runner, Status
from napari_hsviz.rendering import Rendering

T = TypeVar("T")
_CLICK_PIXELS = 4


class Tool(QWidget):
    """Subclasses fill themselves in `build`."""

    purpose: ClassVar[str] = ""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        self.viewer = unwrapped(napari_viewer)
        watch(self.viewer)
        self._runners: list[Runner] = []
        self._choices: list[LayerChoice] = []
        self._ties = _Ties()
        self._is_new = True
        self._timers: list[QTimer] = []
        self._put_off: list[QTimer] = []
        self.status = Status()
        self.runner = self.new_runner()
        self._lay_out()
        self.add(Text(self.purpose))
        self.cube = self.layer_choice(is_cube, "The image layer that holds the spectra.")
        events = self.viewer.layers.events
        for emitter in (events.inserted, events.removed, events.reordered, events.renamed):
            self.listen(emitter, self._on_layers)
        self.listen(events.removed, self._on_removed)
        self.listen(self.viewer.layers.selection.events.active, self._on_selected)
        self.destroyed.connect(partial(_Ties.loosen, self._ties))
        self.build()
        self._body.addStretch()
        self._on_selected()
        if not self.runner.busy:
            self.new_runner(quiet=True).start(partial(warm_up, self.usual_method), lambda _: None)

    def build(self) -> None:
        raise NotImplementedError

    @property
    def usual_method(self) -> str | None:
        """One whose kernels are worth loading before the first click."""
        return None

    @property
    def busy(self) -> bool:
        return any(r.busy for r in self._runners) or any(t.isActive() for t in self._timers)

    @property
    def in_front(self) -> bool:
        """False while it is hidden, or behind another tab."""
        return not self.window().isVisible() or not self.visibleRegion().isEmpty()

    def add(self, *widgets: QWidget, stretch: int = 0) -> None:
        for widget in widgets:
            self._body.addWidget(widget, stretch)

    def new_runner(self, quiet: bool = False) -> Runner:
        """For work that must not cancel the main job. A quiet one shows no progress or error."""
        self._runners.append(runner := Runner(self))
        if not quiet:
            self.status.watch(runner)
        self._ties.requests.append(runner.requests)
        return runner

    def timer(self, method: Callable[[], object], milliseconds: int = 0) -> QTimer:
        """Once started, it calls the method after a pause, however often it is started again."""
        self._timers.append(timer := QTimer(self))
        timer.setSingleShot(True)
        timer.setInterval(milliseconds)
        timer.timeout.connect(lambda: self._ties.is_fast and method())
        return timer

    def layer_choice(
        self, accepts: Callable[[Layer], bool], help: str, nothing: str = ""
    ) -> LayerChoice:
        self._choices.append(choice := LayerChoice(self.viewer, accepts, help, nothing))
        return choice

    def listen(self, emitter: Any, method: Callable[..., object]) -> None:
        self._ties.add(partial(emitter.connect, method), partial(emitter.disconnect, method))

    def on_edits(self, choice: LayerChoice, method: Callable[[], object], *events: str) -> None:
        """Call when another layer is chosen, and when the chosen one has one of these events."""
        emitters: list[Any] = []

        def edited(_: object) -> None:
            method()

        def drop() -> None:
            while emitters:
                emitters.pop().disconnect(edited)

        def follow() -> None:
            drop()
            if (layer := choice.layer) is not None:
                emitters.extend(layer.events[name] for name in events if name in layer.events)
            for emitter in emitters:
                emitter.connect(edited)

        self._ties.add(follow, drop)
        choice.chosen.connect(follow)
        choice.chosen.connect(method)

    def on_click(self, method: Callable[[Any], object]) -> None:
        """Call with the world position of each click on the image that is not part of a drawing."""

        def clicked(viewer: Any, event: Any) -> Iterator[None]:
            active, start = viewer.layers.selection.active, np.array(event.pos)
            is_free = active is None or active.mode == "pan_zoom"
            if event.button == 1 and is_free and self.in_front and viewer.dims.ndisplay == 2:
                yield
                while event.type == "mouse_move":
                    if np.abs(event.pos - start).max() > _CLICK_PIXELS:
                        return
                    yield
                method(tuple(event.position))

        callbacks = self.viewer.mouse_drag_callbacks
        self._ties.add(partial(callbacks.append, clicked), partial(callbacks.remove, clicked))

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """The action as a slot, which reports bad input instead of raising."""

        def slot(*_: Any) -> None:
            try:
                action()
            except InputError as error:
                self.status.complain(error)

        return slot

    def start(
        self,
        work: Callable[[Scene], T],
        done: Callable[[Any], object],
        *others: Layer | None,
        patience: float = 0,
        runner: Runner | None = None,
    ) -> None:
        """Run `work` on the chosen cube, off the main thread. It needs the `others` too."""
        layer = self.cube.layer
        self.status.message.setText("")
        (runner or self.runner).start(
            lambda: work(Scene.of(layer)), done, (layer, *others), patience
        )

    def place(self, prepared: Sequence[Prepared], keep: bool = False, select: bool = True) -> None:
        """Show the layers. A cube that lies in the viewer on its side makes way for them."""
        source = source_of(
            self.viewer, results.place(self.viewer, prepared, keep=keep, select=select)[0]
        )
        if source is not None and not prepared[0].result.scene.lines_up:
            source.visible = False
            self.viewer.dims.order = tuple(range(self.viewer.dims.ndim))
            self.viewer.fit_to_view()

    def selected(self, layer: Layer) -> None:
        """The user has selected this layer in the viewer."""
        if is_cube(layer) and not layer.rgb:
            self.cube.choose(layer)
        else:
            self.cube.choose(source_of(self.viewer, layer))

    def sizeHint(self) -> QSize:
        return QSize(340, 560)

    def event(self, event: QEvent | None) -> bool:
        kind = event and event.type()
        is_moved = kind == QEvent.Type.ParentChange
        # napari takes a closed dock's widget out of it, but does not close it.
        if kind == QEvent.Type.Close or (is_moved and self.parent() is None):
            self._ties.loosen()
        elif is_moved or kind == QEvent.Type.Show:
            self._ties.fasten()
            self._on_layers()
        while kind == QEvent.Type.Paint and self._put_off:
            self._put_off.pop().start()
        if kind == QEvent.Type.Show and self._is_new:
            self._is_new = False
            self.timer(self._join_tabs).start()
        return super().event(event)

    def _lay_out(self) -> None:
        content, scroll = QWidget(), QScrollArea()
        self._body = QVBoxLayout(content)
        self._body.setContentsMargins(8, 4, 8, 4)
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        outer = QVBoxLayout(self)
        outer.setContentsMargins(0, 0, 0, 0)
        outer.addWidget(scroll, 1)
        outer.addWidget(self.status)
        self.setMinimumWidth(320)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)

    def _join_tabs(self) -> None:
        """Our widgets share one place as tabs; stacked, they would not fit a laptop's screen."""
        dock, window = self.parent(), self.window()
        if not (isinstance(dock, QDockWidget) and isinstance(window, QMainWindow)):
            return
        dock.setWindowTitle(dock.windowTitle().partition(" (")[0])  # short enough for a tab
        for other in window.findChildren(QDockWidget):
            is_beside = other is not dock and other.isVisible() and not other.isFloating()
            is_right = window.dockWidgetArea(other) == Qt.DockWidgetArea.RightDockWidgetArea
            if is_beside and is_right and isinstance(other.widget(), Tool):
                window.tabifyDockWidget(other, dock)
                dock.raise_()
                return

    def _on_layers(self) -> None:
        for choice in self._choices:
            choice.refresh()

    def _on_removed(self, event: Any) -> None:
        for runner in self._runners:
            runner.cancel(event.value)

    def _on_selected(self) -> None:
        self._on_layers()
        if (layer := self.viewer.layers.selection.active) is not None:
            self.selected(layer)


class PictureTool(Tool):
    """Works on a picture of the cube; for a series, on the frame that is shown."""

    def build(self) -> None:
        self.picture = self.layer_choice(is_picture, "A rendering, or any RGB layer.")
        self.picture.chosen.connect(self._follow_picture)
        self.add(form(cube=self.cube, picture=self.picture))
        self._follow_picture()

    def selected(self, layer: Layer) -> None:
        super().selected(layer)
        self.picture.choose(layer)

    @property
    def picture_name(self) -> str:
        return self.picture.currentText()

    def on_new_picture(self, method: Callable[[], object]) -> None:
        """Call now and for each new picture; behind another tab, only once it is in front."""
        soon = self.timer(lambda: method() if self.in_front else self._put_off.append(soon))
        self.on_edits(self.picture, lambda: soon.start(), "data")
        self.cube.chosen.connect(soon.start)
        soon.start()

    def start_on_picture(
        self,
        work: Callable[[Scene, Rendering], T],
        done: Callable[[Any], object],
        *others: Layer | None,
        patience: float = 0,
        runner: Runner | None = None,
    ) -> None:
        layer, point = self.picture.layer, self.viewer.dims.point

        def on_frame(scene: Scene) -> T:
            frame = scene.frame_at(point)
            return work(scene.frame(frame), picture_of(layer, frame))

        self.start(on_frame, done, layer, *others, patience=patience, runner=runner)

    def _follow_picture(self) -> None:
        self.cube.choose(source_of(self.viewer, self.picture.layer))


class _Ties:
    """What connects a widget to its viewer and its threads. It outlives the Qt object."""

    def __init__(self) -> None:
        self.requests: list[list[Any]] = []
        self._pairs: list[tuple[Callable[[], object], Callable[[], object]]] = []
        self.is_fast = True

    def add(self, connect: Callable[[], object], disconnect: Callable[[], object]) -> None:
        self._pairs.append((connect, disconnect))
        connect()

    def fasten(self) -> None:
        for connect, _ in () if self.is_fast else self._pairs:
            connect()
        self.is_fast = True

    def loosen(self, *_: object) -> None:
        for request in (request for requests in self.requests for request in requests):
            request.job.cancel()
        for _connect, disconnect in self._pairs if self.is_fast else ():
            disconnect()
        self.is_fast = False
