"""The first widget, and the base of those for each family of methods."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qtpy.QtWidgets import QMenu, QPushButton

from napari_hsviz.methods.table import DEFAULT, METHODS
from napari_hsviz.plugin import reader, rendering
from napari_hsviz.plugin.results import Prepared, Result
from napari_hsviz.plugin.scenes import Scene
from napari_hsviz.plugin.widgets.choices import source_of
from napari_hsviz.plugin.widgets.controls import Text, button, check, form, path_to_open, row, tip
from napari_hsviz.plugin.widgets.scores import Scores
from napari_hsviz.plugin.widgets.tool import Tool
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
        self.quality = check(
            "quality layer", "Show a layer that marks where the colors are doubtful.", True
        )
        self.keep = check("keep both", "Add new layers, instead of updating the last picture.")
        self.scores = Scores(self)
        self.quality.toggled.connect(self._show_quality)

    def run(self, keep: bool | None = None) -> None:
        """Render the chosen cube in the background."""
        self.guarded(lambda: self._render(self.keep.isChecked() if keep is None else keep))()

    def apply_mapping(self, path: Path | None = None) -> None:
        path = path or path_to_open(self, "Apply a mapping", "Mapping (*.npz)")
        if path is None:
            return
        device, quality = self.options()["device"], self.quality.isChecked()

        def work(scene: Scene) -> list[Prepared]:
            return rendering.applied(
                scene, load_mapping(path), device, "mapping", quality, str(path)
            )

        self.start(work, lambda prepared: self._show(prepared, self.keep.isChecked()))

    def _render(self, keep: bool) -> None:
        method, options, quality = self.method, self.options(), self.quality.isChecked()
        family, earlier = METHODS[method].family, self._earlier()

        def work(scene: Scene) -> list[Prepared]:
            return rendering.rendered_again(scene, earlier, method, options, family, quality)

        self.start(work, lambda prepared: self._show(prepared, keep))

    def _show_quality(self, shown: bool) -> None:
        if (picture := self._earlier()) is None:
            return
        made = Result.made_by(picture.tool, picture.scene, self.viewer)
        layers = [layer for layer, result in made.items() if result.role == "quality"]
        for layer in layers:
            layer.visible = shown
        if shown and not layers:
            self.run(keep=False)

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
            "Where the quality layer is clear, color differences can be trusted. Where it is "
            "magenta they may not, and the darker, the worse. Hover to read its value.",
        )
        self.add(self._welcome, self.sample_button, form(cube=self.cube), self.render_button)
        self.add(row(self.quality, self.keep), self.scores.widget, self._legend)
        self.add(self._tools(), self.mapping_button)
        self.scores.follow()
        self.cube.chosen.connect(self._greet)
        self._on_selected()
        self._greet()
        if self.cube.layer is not None and not self.cube.layer.rgb and self._earlier() is None:
            self.run()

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
