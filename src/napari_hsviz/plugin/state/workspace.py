"""The user's work in one viewer. Layers and widgets are views of it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from napari_hsviz.errors import InputError
from napari_hsviz.interpret.matching import Matching
from napari_hsviz.io.libraries import Library
from napari_hsviz.plugin.state.annotations import Pin, Region, nth_color
from napari_hsviz.plugin.state.datasets import Dataset
from napari_hsviz.plugin.state.legends import LegendState
from napari_hsviz.plugin.state.maps import MapEntry
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.tool_plot import ToolPlot
from napari_hsviz.quality.marks import Outlines

OVERLAYS = ("quality", "set aside", "outliers", "hidden")  # over a picture, from the bottom up
MOST_REGIONS = 64
_MOST_UNDO_STEPS = 20
Topic = Literal["current", "tool", "overlays", "annotations", "other"]


@dataclass(eq=False, repr=False)
class CubeEntry:
    """An open cube with all the work on it. It outlasts corrections of the cube."""

    name: str = ""
    load: Callable[[], Dataset] | None = None
    file: Path | None = None  # that it was opened from, by whichever reader
    pictures: list[Picture] = field(default_factory=list)
    picture: Picture | None = None  # the one that is looked at; None shows single bands
    maps: list[MapEntry] = field(default_factory=list)  # those that the user has kept
    pins: list[Pin] = field(default_factory=list)
    regions: list[Region] = field(default_factory=list)
    legend: LegendState = field(default_factory=LegendState)
    unopened: list[Any] = field(default_factory=list)  # a project's pictures that did not fit
    unopened_maps: list[Any] = field(default_factory=list)
    loaded: Dataset | None = None
    saved_work: list[Any] = field(default_factory=list)  # `work`, as it is in the project file

    @property
    def dataset(self) -> Dataset:
        """The cube's dataset. Another reader's layer may be read a little, to find the bands."""
        if (dataset := self.loaded) is None:
            assert self.load is not None
            dataset = self.loaded = self.load()
        return dataset

    @property
    def annotations(self) -> list[Pin | Region]:
        items: list[Pin | Region] = [*self.pins, *self.regions]
        return sorted(items, key=lambda item: item.number)

    @property
    def draft(self) -> Picture | None:
        """The picture that the next one replaces."""
        return next((picture for picture in self.pictures if not picture.kept), None)

    @property
    def work(self) -> list[Any]:
        """What the user would have to do again, as values that are equal while it is unchanged."""
        kept = [picture for picture in self.pictures if picture.kept and picture.guest is None]
        made: list[Picture | MapEntry] = [*kept, *self.maps]
        return [
            *((one, one.name) for one in made),
            *((one, one.name, one.outline) for one in self.annotations),
            *self.legend.named,
            *[self.legend.own] * (self.legend.own is not None),
            *self.dataset.source.corrections.items(),
        ]

    @property
    def has_work(self) -> bool:
        return bool(self.pictures or self.maps or self.annotations or self.legend.has_work)


@dataclass(frozen=True, eq=False)
class Removal:
    """What the user removed from a cube in one step: pins and regions, or a layer."""

    cube: CubeEntry
    name: str
    annotations: tuple[Pin | Region, ...] = ()
    layer: Any = None  # of a picture or a map


@dataclass(eq=False, repr=False)
class Workspace:
    """It is changed on the main thread only, and tells its `listeners` what about."""

    cubes: list[CubeEntry] = field(default_factory=list)
    cube: CubeEntry | None = None
    tool: str = "legend"  # the open one, which gets the clicks in the image
    overlays: set[str] = field(default_factory=lambda: {"hidden"})
    outlines: Outlines = field(default_factory=Outlines)  # which marks are shown
    picked: Any = None  # the pixel or region that was asked about last
    sought: Any = None  # what Find looks for
    span: tuple[float, float] | None = None  # on the spectral axis, for Measure
    matches_span: bool = False  # whether Find and the suggested names compare only that range
    matches_absorptions: bool = False  # whether references are compared without their continuum
    tool_plot: ToolPlot = field(default_factory=ToolPlot)
    library: Library | None = None
    library_path: Path | None = None
    references: list[str] = field(default_factory=list)  # the library's names that are plotted
    view: str = "values"  # of spectra
    neighborhood: int = 1  # the side of the square of pixels that a pixel's spectrum is the mean of
    comparison: Any = None  # the `Comparison` that the plot shows in place of the spectra
    project_path: Path | None = None
    absent: list[Any] = field(default_factory=list)  # a project's cubes that were not found
    notes: list[str] = field(default_factory=list)  # about the project that was opened
    removals: list[Removal] = field(default_factory=list)  # that can be undone, the latest last
    listeners: list[Callable[[Topic], object]] = field(default_factory=list)
    _closed: dict[Path, CubeEntry] = field(default_factory=dict)

    @property
    def picture(self) -> Picture | None:
        return self.cube.picture if self.cube else None

    @property
    def matching(self) -> Matching:
        has_range = self.matches_span and self.span is not None and self.span[0] < self.span[1]
        return Matching(self.span if has_range else None, self.matches_absorptions)

    @property
    def plots_legend(self) -> bool:
        """Whether the legend's spectra are on the plot: with the legend, or if nothing else is."""
        is_chosen = (
            self.references or self.tool_plot.curves or (self.cube and self.cube.annotations)
        )
        return self.tool == "legend" or not is_chosen

    @property
    def unsaved(self) -> list[CubeEntry]:
        """The cubes with work that a project could hold, and that none does."""
        found = []
        for cube in self.cubes:
            with suppress(InputError):  # another reader's layer that is no cube after all
                if cube.file and cube.work != cube.saved_work:
                    found.append(cube)
        return found

    def required_cube(self) -> CubeEntry:
        if self.cube is None:
            raise InputError("there is no cube; open one, or try File > Open Sample")
        return self.cube

    def required_picture(self) -> Picture:
        if (picture := self.required_cube().picture) is None:
            raise InputError("there is no picture yet; choose a look on the Picture page")
        return picture

    def changed(self, topic: Topic = "other") -> None:
        for listener in list(self.listeners):
            listener(topic)

    def set_cubes(self, cubes: list[CubeEntry]) -> None:
        """A file that is closed and opened again gets its pins, regions and names back."""
        for gone in self.cubes:
            if gone not in cubes and gone.file and gone.has_work:
                self._closed[gone.file] = CubeEntry(
                    pins=gone.pins, regions=gone.regions, legend=gone.legend
                )
        for new in cubes:
            old = self._closed.pop(new.file, None) if new.file and new not in self.cubes else None
            if old and not new.has_work:
                new.pins, new.regions, new.legend = old.pins, old.regions, old.legend
        self.cubes = cubes
        self.removals = [one for one in self.removals if one.cube in cubes]
        if self.cube not in cubes:
            self.choose(cubes[0] if cubes else None)
        self.changed()

    def choose(self, cube: CubeEntry | None) -> None:
        if cube is not self.cube:
            self._leave_cube()
            self.cube = cube
            self.changed("current")

    def look_at(self, cube: CubeEntry, picture: Picture | None) -> None:
        if cube is not self.cube or picture is not cube.picture:
            if cube is not self.cube:
                self._leave_cube()
            self.cube, cube.picture = cube, picture
            self.changed("current")

    def use(self, tool: str) -> None:
        if tool != self.tool:
            self.tool, self.tool_plot = tool, ToolPlot()
            self.changed("tool")

    def show_on_plot(self, tool_plot: ToolPlot) -> None:
        """Replace the open tool's curves and ranges. An empty `ToolPlot` removes them."""
        self.tool_plot = tool_plot
        self.changed()

    def select_span(self, first: float, second: float) -> None:
        """Choose a range of the spectral axis by its two ends, in either order."""
        span = float(min(first, second)), float(max(first, second))
        if span != self.span:
            self.span = span
            self.changed()

    def _leave_cube(self) -> None:
        self.picked, self.comparison, self.tool_plot = None, None, ToolPlot()

    def show_overlay(self, role: str, shown: bool) -> None:
        if shown != (role in self.overlays):
            self.overlays ^= {role}
            self.changed("overlays")

    def outline(self, **changes: Any) -> None:
        """Show the marks, with other values for fields of `Outlines`."""
        self.outlines = replace(self.outlines, **changes)
        self.overlays.add("hidden")
        self.changed("overlays")

    def pick(self, place: Any) -> None:
        self.picked = place
        self.changed("annotations")

    def add(self, *items: Pin | Region) -> None:
        """Each gets the next number, and unless it has its own a name and that number's color."""
        cube = self.required_cube()
        last = max((other.number for other in cube.annotations), default=0)
        for number, item in enumerate(items, last + 1):
            item.number, item.color = number, item.color or nth_color(number)
            item.name = item.name or f"{type(item).__name__.lower()} {number}"
        self._append(*items)

    def remove(self, *items: Pin | Region) -> None:
        cube = self.required_cube()
        if gone := tuple(item for item in cube.annotations if item in items):
            name = repr(gone[0].name) if len(gone) == 1 else f"{len(gone)} pins and regions"
            self.remember(Removal(cube, name, gone))
        cube.pins = [pin for pin in cube.pins if pin not in items]
        cube.regions = [region for region in cube.regions if region not in items]
        self.picked = None if self.picked in items else self.picked
        self.changed("annotations")

    def remember(self, removal: Removal) -> None:
        self.removals = [*self.removals, removal][-_MOST_UNDO_STEPS:]

    def restore(self, removal: Removal) -> None:
        """Bring pins and regions back, with their numbers unless newer ones have taken those."""
        self.choose(removal.cube)
        taken = {item.number for item in removal.cube.annotations}
        displaced = [item for item in removal.annotations if item.number in taken]
        self._append(*(item for item in removal.annotations if item not in displaced))
        for item in displaced:
            item.color = ""
        self.add(*displaced)

    def _append(self, *items: Pin | Region) -> None:
        cube = self.required_cube()
        cube.pins += [item for item in items if isinstance(item, Pin)]
        cube.regions += [item for item in items if isinstance(item, Region)]
        self.changed("annotations")

    def set_library(self, library: Library | None, path: Path | None) -> None:
        self.library, self.library_path = library, path
        self.references = [name for name in self.references if library and name in library]
        self.changed()
