"""Regenerate docs/images/viewer-*.png. It needs a display; `xvfb-run` will do.

xvfb-run -s "-screen 0 1366x768x24" python scripts/screenshots.py
"""

from pathlib import Path

import napari
from napari.settings import get_settings
from PIL import Image, ImageOps
from qtpy.QtCore import QEventLoop, QTimer

IMAGES = Path(__file__).parent.parent / "docs" / "images"
MOST_BYTES = 400_000


def settle(bench):
    """Run the event loop until the workbench has been idle for half a second."""
    quiet = 0
    while quiet < 5:
        loop = QEventLoop()
        QTimer.singleShot(100, loop.quit)
        loop.exec()
        quiet = 0 if bench.busy else quiet + 1
    if problem := bench.status.message.text():
        raise SystemExit(problem)


def main():
    get_settings(None)  # the defaults, and nothing is saved
    viewer = napari.Viewer()
    viewer.open_sample("napari-hsviz", "indian_pines")
    _, bench = viewer.window.add_plugin_dock_widget("napari-hsviz", "Workbench")
    settle(bench)

    def shoot(name):
        settle(bench)
        pixels = viewer.screenshot(canvas_only=False, flash=False)
        image, path = Image.fromarray(pixels).convert("RGB"), IMAGES / f"viewer-{name}.png"
        for bits in (8, 6, 5):  # a palette would falsify the colors far more
            ImageOps.posterize(image, bits).save(path, optimize=True)
            if path.stat().st_size <= MOST_BYTES:
                break

    hidden = bench.workspace.picture.quality().hidden.compute()
    bench.panel.click(divmod(int(hidden.argmax()), hidden.shape[1]))
    shoot("main")

    bench.open("find").click((125, 105))
    settle(bench)
    bench.panel.slider.setValue(48)
    shoot("find")

    viewer.theme = "light"
    for pixel in ((125, 105), (75, 50), (19, 50)):
        bench.open("pins").click(pixel)
    bench.marks.click()
    bench.open("picture")
    shoot("looks")
    viewer.close()


if __name__ == "__main__":
    main()
