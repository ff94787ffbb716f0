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


def opened(sample):
    viewer = napari.Viewer()
    viewer.open_sample("napari-hsviz", sample)
    _, bench = viewer.window.add_plugin_dock_widget("napari-hsviz", "Workbench")
    settle(bench)
    return bench


def shoot(bench, name):
    settle(bench)
    pixels = bench.viewer.screenshot(canvas_only=False, flash=False)
    image, path = Image.fromarray(pixels).convert("RGB"), IMAGES / f"viewer-{name}.png"
    for bits in (8, 6, 5):  # a palette would falsify the colors far more
        ImageOps.posterize(image, bits).save(path, optimize=True)
        if path.stat().st_size <= MOST_BYTES:
            break


def airborne():
    bench = opened("indian_pines")
    shoot(bench, "main")
    bench.open("find").click((125, 105))
    shoot(bench, "find")
    bench.viewer.close()


def core():
    """The steps of the tutorial."""
    bench = opened("core")
    page = bench.open("legend")
    for button, rows in (
        (page.exclude_button, (0, 5)),
        (page.merge_button, (0, 1)),
        (page.merge_button, (1, 4)),
    ):
        page.entries.clearSelection()
        for row in rows:
            page.entries.topLevelItem(row).setSelected(True)
        settle(bench)
        button.click()
        settle(bench)
    for row, name in enumerate(["white mica", "kaolinite", "chlorite", "calcite", "gypsum"]):
        page.entries.topLevelItem(row).setText(0, name)
        settle(bench)
    page.entries.clearSelection()
    shoot(bench, "core")
    bench.viewer.close()


def raman():
    bench = opened("raman")
    page = bench.open("unmix")
    settle(bench)
    page.count.setValue(4)
    shoot(bench, "unmix")
    bench.viewer.close()


if __name__ == "__main__":
    get_settings(None)  # the defaults, and nothing is saved
    airborne()
    core()
    raman()
