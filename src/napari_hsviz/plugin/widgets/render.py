"""The first widget, and the base of those for each family of methods."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QMenu, QPushButton

from napari_hsviz.methods.table import DEFAULT, METHODS
from napari_hsviz.plugin import reader, refining, rendering
from napari_hsviz.plugin.results import Prepared, Result
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import source_of
from napari_hsviz.plugin.widgets.controls import Text, button, check, form, path_to_open, row, tip
from napari_hsviz.plugin.widgets.scores import Scores
from napari_hsviz.plugin.widgets.tool import Tool
from napari_hsviz.plugin.widgets.why import Why
from napari_hsviz.rendering import load_mapping

_PLUGIN = "napari-hsviz"


class Renderer(Tool):
    """Renders with one method at a time. Each family updates its own layers."""

    @property
    def method(self) -> str:
        return DEFAULT

    @property
    def usual_method(self) -> str:
        return self.method

    def options(self) -> dict[str, Any]:
        return METHODS[self.method]._settings({}) | {"device": "auto"}

    def build(self) -> None:
        self.render_button = button("Render", "Fit the method, and add the picture.", self.run)
        self.render_button.setStyleSheet("font-weight: bold; padding: 6px")
        self.mapping_button = button(
            "Apply a saved mapping…",
            "Color this cube as another was colored, without a new fit.",
            self.guarded(self.apply_mapping),
        )
        self.marks = check("marks", "Outline where the picture hides a difference. Key: H.", True)
        self.quality = check("correlation", "Tint where a pixel's far distances are not kept.")
        self.keep = check("keep both", "Add new layers, instead of updating the last picture.")
        self.scores = Scores(self)
        self.marks.toggled.connect(partial(self._show_role, "hidden"))
        self.quality.toggled.connect(partial(self._show_role, "quality"))

    def run(self, keep: bool | None = None) -> None:
        """Render the chosen cube in the background."""
        self.guarded(lambda: self._render(self.keep.isChecked() if keep is None else keep))()

    def apply_mapping(self, path: Path | None = None) -> None:
        path = path or path_to_open(self, "Apply a mapping", "Mapping (*.npz)")
        if path is None:
            return
        device = self.options()["device"]

        def work(scene: Scene) -> list[Prepared]:
            return rendering.applied(scene, load_mapping(path), device, "mapping", str(path))

        self.start(work, lambda prepared: self._show(prepared, self.keep.isChecked()))

    def _render(self, keep: bool) -> None:
        method, options = self.method, self.options()
        family, earlier = METHODS[method].family, self._earlier()

        def work(scene: Scene) -> list[Prepared]:
            return rendering.rendered_again(scene, earlier, method, options, family)

        self.start(work, lambda prepared: self._show(prepared, keep))

    def _show_role(self, role: str, shown: bool) -> None:
        if (picture := self._earlier()) is not None:
            for layer, result in Result.made_by(picture.tool, picture.scene, self.viewer).items():
                if result.role == role:
                    layer.visible = shown

    def _earlier(self) -> Result | None:
        """This family's picture of the chosen cube."""
        for layer in reversed(self.viewer.layers):
            result = Result.of(layer)
            is_own = result and (result.tool, result.role) == (
                METHODS[self.method].family,
                "picture",
            )
            if is_own and source_of(self.viewer, layer) is self.cube.layer:
                return result
        return None

    def _show(self, prepared: list[Prepared], keep: bool) -> None:
        wanted = {"hidden": self.marks.isChecked(), "quality": self.quality.isChecked()}
        for one in prepared:
            if one.result.role in wanted:
                one.attributes["visible"] = wanted[one.result.role]
        self.place(prepared, keep)
        self.scores.follow()


class RenderWidget(Renderer):
    """One click, from the menu to a picture."""

    def build(self) -> None:
        super().build()
        self._welcome = Text("Drop a hyperspectral file on the window, or start with the sample.")
        self.sample_button = button(
            "Open Indian Pines", "Farmland in 200 bands, from AVIRIS.", self._open_sample
        )
        self._legend = Text(
            "Outlines, white on the inside, mark spectra that are not what their color promises. "
            "Click one to see why; the key H hides them. Very similar materials can share a color "
            "and stay unmarked.",
        )
        self.add(self._welcome, self.sample_button, form(cube=self.cube), self.render_button)
        self.why = Why(self, self._open_lens)
        self._position: Any = None
        self._asking = self.new_runner()
        self.on_click(self._explain)
        self.add(row(self.marks, self.quality, self.keep), self.why.widget)
        self.add(self.scores.widget, self._legend)
        self.add(self._tools(), self.mapping_button)
        self.scores.follow()
        self.cube.chosen.connect(self._greet)
        self._on_selected()
        self._greet()
        if self.cube.layer is not None and not self.cube.layer.rgb and self._earlier() is None:
            self.run()

    def _explain(self, position: Any) -> None:
        self._position = position
        self._at_click(
            lambda *at: (at[0].cube, refining.residual(*at)), lambda r: self.why.show(*r)
        )

    def _open_lens(self) -> None:
        self._at_click(refining.revealed, partial(self.place, select=False))

    def _at_click(self, work: Callable[..., Any], done: Callable[[Any], object]) -> None:
        if (result := self.scores.result) and (pixel := result.scene.pixel_at(self._position)):
            frame = result.scene.frame_at(self.viewer.dims.point)
            scene, picture = result.scene.frame(frame), result.pictures[frame]
            self._asking.start(partial(work, scene, picture, pixel), done)

    def _greet(self) -> None:
        is_empty = self.cube.layer is None
        self._welcome.setVisible(is_empty)
        self.sample_button.setVisible(is_empty)
        self._legend.setVisible(not is_empty)

    def _open_sample(self) -> None:
        data, attributes, _ = reader.indian_pines()[0]
        self.viewer.add_image(data, **attributes)
        self.run()

    def _tools(self) -> QPushButton:
        """The manifest's other widgets."""
        from npe2 import PluginManifest

        opener = QPushButton("More methods and tools")
        menu = QMenu(opener)
        manifest = PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml")
        for widget in (manifest.contributions.widgets or [])[1:]:
            entry = menu.addAction(widget.display_name)
            assert entry is not None
            entry.triggered.connect(lambda *_, name=widget.display_name: self._open(name))
        opener.setMenu(menu)
        tip(opener, "They are in the Plugins menu too.")
        return opener

    def _open(self, name: str) -> None:
        dock, _ = self.viewer.window.add_plugin_dock_widget(_PLUGIN, name)
        dock.show()
        dock.raise_()
