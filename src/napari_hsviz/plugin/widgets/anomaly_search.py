"""The search for anomalies that follows a picture in the background, and its rings."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from napari_hsviz.cube import Cube, is_cleaned
from napari_hsviz.detection.anomalies import Anomalies, anomalies
from napari_hsviz.plugin.layers import marks
from napari_hsviz.plugin.layers.rings import RingLayer
from napari_hsviz.plugin.state.anomalies import AnomalyList
from napari_hsviz.plugin.widgets.runner import Runner
from napari_hsviz.rendering import origin_of

if TYPE_CHECKING:
    from napari_hsviz.plugin.widgets.controller import Controller

TOOL = "anomalies"
_REMEMBERED = 16  # lists, so that going back to a cube or a frame does not read it again


class AnomalySearch:
    """The pass over a cube is made once. Another picture of it only gets new thumbnails."""

    def __init__(self, controller: Controller) -> None:
        self._controller, self._workspace = controller, controller.workspace
        self.searching, self.picturing = Runner(), Runner()
        self.rings = RingLayer(controller.viewer)
        self.listed: AnomalyList | None = None  # for the picture and the frame that are shown
        self._found: dict[tuple[Cube, bool], Anomalies] = {}
        self._searched: Any = None  # so that a search that fails or is cancelled is not repeated
        self._pictured: Any = None

    @property
    def busy(self) -> bool:
        return self.searching.busy or self.picturing.busy

    def retry(self) -> None:
        if not self.busy and self.listed is None:
            self._searched = self._pictured = None
            self._workspace.changed()

    def stop(self) -> None:
        """The workbench was closed. Rings that are there stay, as the marks do."""
        if self.busy:
            self._searched = self._pictured = None

    def update(self) -> None:
        controller, space = self._controller, self._workspace
        if space.cube is None:
            self.searching.cancel()
            self._found, self._searched, self._pictured, self.listed = {}, None, None, None
        elif space.picture is None and space.tool != TOOL:
            self.searching.cancel()
            self._searched = self._pictured = self.listed = None
        else:
            self._follow()
        if controller.session.gallery.is_open:
            return
        listed, is_open = self.listed, space.tool == TOOL
        if listed is None or not (is_open or marks.ROLE in space.overlays):
            self.rings.clear()
        elif is_open and listed.number:
            self.rings.show(listed.dataset, listed.rings, listed.chosen_ring)
        else:
            self.rings.show(listed.dataset, listed.first_rings)

    def _follow(self) -> None:
        controller, space = self._controller, self._workspace
        series = space.picture.dataset if space.picture else space.required_cube().dataset
        frame = series.frame_at(controller.viewer.dims.point)
        picture = space.picture.frames[frame] if space.picture else None
        cube = series.cubes[frame]
        subject = cube, is_cleaned(cube) if picture is None else origin_of(picture).is_cleaned
        if (subject, space.picture, series) != self._pictured:
            self.picturing.cancel()
            self._pictured = None
            if self.listed and self.listed.found.cube is not cube:
                self.listed = None
        if subject != self._searched:
            self.searching.cancel()
            self._searched = None
        if (found := self._found.get(subject)) is None:
            self.listed = None
            # The picture, its marks and its legend come first, unless the user asks for the list.
            is_turn = space.tool == TOOL or not (
                controller.studying.busy or controller.rendering.busy
            )
            if self._searched is None and is_turn:
                self._searched = subject
                self.searching.start(
                    lambda: anomalies(cube, clean=subject[1]),
                    lambda found: self._remember(subject, found),
                )
        elif self._pictured is None:
            self._pictured = subject, space.picture, series
            dataset = series.frame(frame)
            self.picturing.start(lambda: AnomalyList.of(dataset, found, picture), self._list)

    def _remember(self, subject: tuple[Cube, bool], found: Anomalies) -> None:
        self._found = dict([*self._found.items(), (subject, found)][-_REMEMBERED:])

    def _list(self, listed: AnomalyList) -> None:
        self.listed = listed
