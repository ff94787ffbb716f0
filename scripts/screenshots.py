"""Regenerate docs/images/viewer-*.png. It needs a display; `xvfb-run` will do.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

from pathlib import Path

import napari
import numpy as np
from napari.settings import get_settings
from PIL import Image, ImageOps
from qtpy.QtCore import QEventLoop, QTimer

from napari_hsviz.plugin.meaning import Brush

IMAGES = Path(__file__).parent.parent / "docs" / "images"
MOST_BYTES = 400_000


def settle(widget):
    """Run the event loop until the widget has been idle for half a second."""
    quiet = 0
    while quiet < 5:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        quiet = 0 if widget.busy else quiet + 1
    if problem := widget.status.message.text():
        raise SystemExit(problem)


def main():
    get_settings(None)  # the defaults, and nothing is saved
    viewer = napari.Viewer()
    viewer.window.resize(1366, 740)
    viewer.open_sample("napari-hsviz", "indian_pines")

    def dock(name, layers):
        """One widget, and the lowest few layers."""
        viewer.window.remove_dock_widget("all")
        while len(viewer.layers) > layers:
            viewer.layers.pop()
        _, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", name)
        settle(widget)
        viewer.reset_view()
        return widget

    def shoot(name, widget):
        settle(widget)
        pixels = viewer.screenshot(canvas_only=False, flash=False)
        image, path = Image.fromarray(pixels).convert("RGB"), IMAGES / f"viewer-{name}.png"
        for bits in (8, 6, 5):  # a palette would falsify the colors far more
            ImageOps.posterize(image, bits).save(path, optimize=True)
            if path.stat().st_size <= MOST_BYTES:
                break

    widget = dock("Render", 1)
    viewer.scene.camera.zoom *= 0.9  # room for the color bar
    viewer.scene.camera.center = (0, 72, 79)
    viewer.cursor.position = (99, 52, 134)
    shoot("main", widget)
    viewer.layers[-1].visible = False

    widget = dock("Spectra", 3)
    for pixel in ((125, 105), (75, 50), (19, 50)):
        widget.pin((99, *pixel))
        settle(widget)
    viewer.cursor.position = (99, 40, 134)
    shoot("spectra", widget)

    widget = dock("What colors mean", 3)
    widget.select(Brush((760, 880), (7000, 9000)))
    shoot("colors", widget)

    widget = dock("Spatial lens", 3)
    widget.add_lens()
    settle(widget)
    lens = viewer.layers["lens"]
    lens.data = [lens.data[0] + np.array([42, 36])]
    shoot("lens", widget)

    viewer.theme = "light"
    widget = dock("Compare", 1)
    widget.run()
    settle(widget)
    widget.quality.setChecked(False)
    shoot("compare", widget)
    viewer.close()


if __name__ == "__main__":
    main()
