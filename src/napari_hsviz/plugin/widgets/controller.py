"""What the docks of one viewer share: the background work, the mouse and the plot."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np
from napari.components import ViewerModel
from qtpy.QtCore import QTimer

from napari_hsviz.errors import InputError
from napari_hsviz.materials.legend import Legend
from napari_hsviz.methods.table import DEFAULT, METHODS, default_options
from napari_hsviz.plugin.layers.cubes import LayerData
from napari_hsviz.plugin.layers.datasets import corrected
from napari_hsviz.plugin.layers.images import LayerSpec
from napari_hsviz.plugin.layers.pictures import overlay_layer, overlays_of, picture_layer
from napari_hsviz.plugin.layers.pixel_size import share_pixel_size
from napari_hsviz.plugin.layers.session import Session, session_of
from napari_hsviz.plugin.layers.tags import CubeTag, ImageTag
from napari_hsviz.plugin.messages import saved, warn
from napari_hsviz.plugin.state.annotations import Pin, Region
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.pictures import Picture, applied, rendered, warm_up
from napari_hsviz.plugin.state.workspace import OVERLAYS, CubeEntry
from napari_hsviz.plugin.widgets.anomaly_search import AnomalySearch
from napari_hsviz.plugin.widgets.runner import Runner
from napari_hsviz.rendering import Rendering

Task = tuple[Any, Callable[[], Any], Callable[[Any], object]]  # its name, the work, and its end
_CLICK_PIXELS = 4
_LEGEND_TOOLS = ("legend", "measure", "find")


def controller_of(viewer: ViewerModel) -> Controller:
    session = session_of(viewer)
    session.controller = session.controller or Controller(session)
    return session.controller  # type: ignore[no-any-return]


class Controller:
    """A change of the state starts a timer, and `update` then brings all views up to date.

    A picture is shown first. Its legend, its scores and its overlays follow one at a time, so that
    the window never has two layers to build in one turn.
    """

    def __init__(self, session: Session) -> None:
        self.session, self.viewer, self.workspace = session, session.viewer, session.workspace
        self.front: Any = None  # the workbench that is shown
        self.plot: Any = None
        self.tools: Collection[str] = ()  # the names of those that the workbench has
        self.renders_new_cubes = False
        self.legend: Legend | None = None  # of the picture and the frame that are shown
        self.pointed: int | None = None  # its entry that stands out
        self.available: set[str] | None = None  # the picture's overlays, once they are known
        self.rendering, self.tool, self.asking, self.studying = (Runner() for _ in range(4))
        self.plotting, self.hovering, self._warming = Runner(), Runner(), Runner()
        self.exporting, self.editing, self.describing = Runner(), Runner(), Runner()
        self.watched = [self.exporting, self.rendering, self.tool, self.asking, self.studying]
        self.anomalies = AnomalySearch(self)
        self.watched += [self.editing, self.anomalies.picturing, self.anomalies.searching]
        self._subject: tuple[Any, ...] = ()
        self._tried: set[Any] = set()
        self._rendered: weakref.WeakSet[CubeEntry] = weakref.WeakSet()
        self._rendering: CubeEntry | None = None
        self._timer = QTimer()
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(lambda: self.update())
        for runner in (*self.watched, self.plotting):
            runner.failed.connect(lambda error: self.complain(error))
        for runner in (self.studying, self.rendering, *self.watched[-2:]):
            runner.polled.connect(lambda runner=runner: runner.busy or self._timer.start())
        self.workspace.listeners.append(self._on_state)
        self.viewer.dims.events.point.connect(lambda _: self._on_state("other"))
        self.viewer.cursor.events.position.connect(lambda _: self.front and self.plot.hover())
        self.viewer.mouse_drag_callbacks.append(lambda _, event: (yield from self._drag(event)))

    @property
    def busy(self) -> bool:
        runners = (*self.watched, self.plotting, self.hovering, self._warming, self.describing)
        return self._timer.isActive() or any(runner.busy for runner in runners)

    @property
    def frame(self) -> int:
        """The index of the frame that is shown."""
        picture = self.workspace.picture
        return picture.dataset.frame_at(self.viewer.dims.point) if picture else 0

    def attach(self, workbench: Any) -> None:
        self.front, self.session.attended = workbench, True
        self.workspace.changed("tool")
        if self.workspace.cube is None and not self._warming.busy:
            self._warming.start(warm_up, lambda _: None)

    def detach(self, is_deleted: bool = False) -> None:
        """The tool's layers go, and all work stops but the writing of files."""
        self.front, self.session.attended, self._subject = None, False, ()
        self.anomalies.stop()
        for runner in (*self.watched[1:], self.plotting, self.hovering):
            runner.cancel()
        if not is_deleted:
            self.workspace.pick(None)
            self.workspace.changed("tool")

    def complain(self, error: Exception) -> None:
        text = warn(error)
        if self.front is not None:
            self.front.status.complain(text)

    def guarded(self, action: Callable[[], object]) -> Callable[..., None]:
        """The action as a slot, which reports a failure instead of raising."""

        def slot(*_: Any) -> None:
            if self.front is not None:
                self.front.status.message.setText("")
            try:
                action()
            except Exception as error:
                self.complain(error)

        return slot

    def render(self, method: str = DEFAULT, options: dict[str, Any] | None = None) -> None:
        entry = self.workspace.required_cube()
        options, draft = options or default_options(method) | {"device": "auto"}, entry.draft
        self.make_picture(lambda dataset: rendered(dataset, method, options, draft))

    def make_picture(self, make: Callable[[Dataset], Picture]) -> None:
        """Make a picture in the background. It replaces the cube's picture that was not kept."""
        entry = self._rendering = self.workspace.required_cube()
        self._rendered.add(entry)
        if self.session.cube_layer(entry) is not None:
            entry.loaded = None  # another reader's array may have been changed in place

        def work() -> LayerSpec:
            picture = make(entry.dataset)
            picture.kept = False
            return picture_layer(picture)

        def done(spec: LayerSpec) -> None:
            if entry in self.workspace.cubes:
                self.session.add_picture(entry, spec)

        self.rendering.start(work, done)

    def render_once(self) -> None:
        """Render the default picture, unless the cube has one, had one, or is a color image."""
        entry = self.workspace.cube
        layer = self.session.cube_layer(entry)
        if entry and layer is not None and not layer.rgb:
            if not entry.pictures and entry not in self._rendered:
                self.render()
            self._rendered.add(entry)

    def correct(self, settings: dict[str, Any], keep: Any = None) -> None:
        """Read the current cube again, as for `corrected`, and make its picture again."""
        cube = self.workspace.required_cube()
        if (layer := self.session.cube_layer(cube)) is None:
            raise InputError(f"the layer of {cube.name!r} is gone; open its file again")

        def done(new: LayerData | None) -> None:
            draft, before = cube.draft, cube.dataset.source
            self.session.exchange(layer, new)
            after = cube.dataset.source
            if after.pixel_size != before.pixel_size:
                share_pixel_size(self.session, cube)
                self.refit_legend()
                resized = replace(before, pixel_size=after.pixel_size)
                if (resized.corrections, resized.variable) == (after.corrections, after.variable):
                    return  # no value has changed
            if draft is not None:
                self._make_again(draft)

        self.tool.start(partial(corrected, layer, settings, keep), done)

    def _make_again(self, draft: Picture) -> None:
        """A picture from a saved mapping keeps that mapping, and any other is fitted again."""
        if file := draft.mapping_file:
            mapping = draft.frames[0].mapping
            self.make_picture(lambda dataset: applied(dataset, mapping, "auto", file))
        elif draft.method and draft.method in METHODS:
            self.render(draft.method, draft.settings)

    def keep_only(self, region: Region) -> None:
        """Make the region the current cube's mask."""
        source = self.workspace.required_cube().dataset.source
        names = {field.name for field in fields(source)} - {"origin", "mask"}
        self.correct({name: getattr(source, name) for name in names}, region)

    def export(self, work: Callable[[], Any], done: Callable[[Any], object] = saved) -> None:
        """Write a file in the background. Only Cancel stops that."""
        if self.exporting.busy:
            raise InputError("another file is still being written; wait for it, or cancel it")
        self.exporting.start(work, done)

    def pin_at(self, position: Any) -> Pin | None:
        cube = self.workspace.cube
        return Pin.at(cube.dataset, position) if cube else None

    def update(self) -> None:
        self._timer.stop()
        try:
            self.session.settle()
            if self.front is not None:
                self._update()
        except InputError as error:  # another reader's layer that is no cube after all
            if self.front is not None:
                self.front.status.complain(str(error))

    def _update(self) -> None:
        space = self.workspace
        if self._rendering not in space.cubes:
            self.rendering.cancel()
        subject = space.cube, space.picture, self.frame
        is_new = subject != self._subject
        if is_new:
            self._subject, self._tried = subject, set()
            self.legend = self.pointed = self.available = None
            for runner in (self.studying, self.tool, self.asking, self.editing):
                runner.cancel()
            self.session.clear_helpers()
        is_ours = CubeTag.of(self.session.cube_layer(space.cube)) is not None
        if self.renders_new_cubes and is_ours and not self.rendering.busy:
            self.render_once()
        if not self.studying.busy:
            for name, work, done in self._tasks():
                if name not in self._tried:  # so that one that fails is not tried forever
                    if not isinstance(name, str):  # it replaces the legend of earlier settings
                        self._tried = {one for one in self._tried if isinstance(one, str)}
                    self._tried.add(name)
                    self.studying.start(work, done)
                    break
        self.anomalies.update()
        try:
            self.plot.refresh()
        finally:
            self.front.refresh(is_new)

    def _tasks(self) -> Iterator[Task]:
        """What the picture that is shown still lacks, the most urgent first."""
        space, frame = self.workspace, self.frame
        if (cube := space.cube) is None or (picture := space.picture) is None:
            return

        def scored() -> set[str]:
            picture.quality(frame)
            return overlays_of(picture)

        if space.tool in _LEGEND_TOOLS or space.plots_legend:
            dataset, rendering = picture.frame(frame)
            matching = None if space.library is None else space.matching
            work = partial(cube.legend.of, dataset.cube, rendering, space.library, matching)
            yield (
                (cube.legend.count, cube.legend.revision, space.library, matching),
                work,
                partial(setattr, self, "legend"),
            )
        yield "scores", scored, partial(self._scored, picture)
        for role in reversed(OVERLAYS):
            is_wanted = role in space.overlays and role in (self.available or ())
            tag = ImageTag.of(self.session.layer_of(picture, role))
            if is_wanted and (tag is None or tag.outlines not in (None, space.outlines)):
                overlay = partial(overlay_layer, picture, role, "workbench", space.outlines)
                yield role, overlay, self._overlaid

    def _scored(self, picture: Picture, available: set[str]) -> None:
        self.available, layer = available, self.session.layer_of(picture)
        if layer is not None and picture.guest is None and 0 in picture.qualities:
            layer.metadata["scores"] = picture.qualities[0].to_dict()

    def _overlaid(self, spec: LayerSpec) -> None:
        if spec.tag.picture is self.workspace.picture:
            self.session.add_overlay(spec, not self.session.gallery.is_open)
            self._tried.discard(spec.tag.role)  # the user may have chosen other outlines by now
            self.workspace.changed("overlays")

    def _on_state(self, topic: str) -> None:
        if topic == "overlays":
            self._tried -= {role for role in OVERLAYS if role not in self.workspace.overlays}
        if topic == "tool" and not self.studying.busy:  # what was cancelled gets another try
            self._tried -= {"scores"} if self.available is None else set()
            self._tried = {name for name in self._tried if self.legend or isinstance(name, str)}
        if self.front is not None or topic == "tool":
            with suppress(RuntimeError):  # Qt is shutting down
                self._timer.start()

    def required_legend(self) -> Legend:
        if self.legend is None:
            raise InputError("there is no legend yet")
        return self.legend

    def edit_legend(self, edit: Callable[[Legend], Legend]) -> None:
        """Edit the legend in the background. The result is the cube's legend, and can be undone."""
        state = self.workspace.required_cube().legend
        self.replace_legend(
            lambda dataset, picture: state.edited(dataset.cube, picture, edit), None
        )

    def replace_legend(
        self, make: Callable[[Dataset, Rendering], Legend], keeps_colors: bool | None = False
    ) -> None:
        """Make a new legend in the background. None leaves `keeps_colors` as it is."""
        state = self.workspace.required_cube().legend
        frame = self.workspace.required_picture().frame(self.frame)

        def done(key: Legend) -> None:
            state.adopt(key, keeps_colors)
            self.legend = None
            self.refit_legend()

        self.editing.start(partial(make, *frame), done)

    def refit_legend(self) -> None:
        self._tried = {name for name in self._tried if isinstance(name, str)}
        self.workspace.changed()

    def _drag(self, event: Any) -> Iterator[None]:
        """A click on the image that is not part of a drawing goes to the tool."""
        active, start = self.viewer.layers.selection.active, np.array(event.pos)
        is_free = active is None or active.mode == "pan_zoom"
        if event.button == 1 and is_free and self.viewer.dims.ndisplay == 2:
            yield
            while event.type == "mouse_move":
                if np.abs(event.pos - start).max() > _CLICK_PIXELS:
                    return
                yield
            if self.front is not None:
                self.guarded(partial(self.front.panel.click, tuple(event.position)))()
