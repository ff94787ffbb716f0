"""The longest stall of the viewer's event loop while a large cube is explored.

    python benchmarks/viewer_stall.py [CUBE] [--gigabytes 5]

It needs a display; `xvfb-run` will do. Without CUBE it writes a temporary one, mirrored from the
bundled sample. A 5 ms timer runs throughout, and a stall is the time between two of its ticks.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import napari
import numpy as np
from large_cube import write_large_cube
from napari.settings import get_settings
from qtpy.QtCore import QEventLoop, QTimer

from napari_hsviz.plugin.layers.pyramids import pyramid_of
from napari_hsviz.plugin.layers.tiles import STORE

PIXEL_BYTES = 200 * 2
MOVES = 40
MOVE_SECONDS = 0.05


def timed(moves: Iterator[object], busy: Callable[[], bool]) -> tuple[float, float, float]:
    """The longest stall, the 95th percentile of those over 10 ms, and the seconds to settle."""
    ticks, loop = [time.perf_counter()], QEventLoop()
    ticker, mover = QTimer(), QTimer()
    last_move, quiet = ticks[0], 0

    def move() -> None:
        nonlocal last_move, quiet
        if next(moves, StopIteration) is not StopIteration:
            last_move = time.perf_counter()
        elif (quiet := 0 if busy() else quiet + 1) > 6:
            loop.quit()

    ticker.timeout.connect(lambda: ticks.append(time.perf_counter()))
    mover.timeout.connect(move)
    ticker.start(5)
    mover.start(round(1000 * MOVE_SECONDS))
    loop.exec()
    gaps = np.diff(ticks)
    usual = np.percentile(gaps[gaps >= min(0.01, gaps.max())], 95)
    return gaps.max(), usual, max(ticks[-1] - last_move - 7 * MOVE_SECONDS, 0)


def measure(path: Path) -> None:
    get_settings(None)  # the defaults, and nothing is saved
    viewer = napari.Viewer()
    viewer.window.resize(1366, 740)
    _, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", "Workbench")
    widget.controller.renders_new_cubes = False
    (layer,) = viewer.open(path, plugin="napari-hsviz")
    bands, rows, cols = layer.data.shape
    camera, shares = viewer.scene.camera, np.linspace(0, 1, MOVES)

    def zoom(start: float, end: float) -> Iterator[None]:
        for share in shares:
            camera.zoom = start * (end / start) ** share
            yield

    def pan() -> Iterator[None]:
        for share in shares:
            camera.center = (0, rows * (0.2 + 0.6 * share), cols * (0.8 - 0.6 * share))
            yield

    def slide() -> Iterator[None]:
        for band in np.random.default_rng(0).integers(bands, size=MOVES):
            viewer.dims.set_current_step(0, band)
            yield

    def render() -> Iterator[None]:
        yield widget.controller.render()

    def is_sharp() -> bool:
        pictures = [one for one in viewer.layers if getattr(one, "rgb", False)]
        return bool(pictures) and pyramid_of(pictures[0].data).settled

    def jump(zoom: float, share: float) -> Iterator[None]:
        camera.update({"center": (0, rows * share, cols * share), "zoom": zoom})
        yield

    def run(name: str, moves: Iterator[object]) -> None:
        longest, usual, settle = timed(moves, lambda: widget.busy or not STORE.idle)
        print(f"{name:32} {longest:9.3f} {usual:9.3f} {settle:9.1f}", flush=True)

    print(f"{rows} × {cols} × {bands}, {layer.data.size * layer.dtype.itemsize / 1e9:.1f} GB")
    print(f"{'seconds':32} {'longest':>9} {'95%':>9} {'to settle':>9}")
    timed(iter(()), lambda: widget.busy or not STORE.idle)
    whole = camera.zoom
    for shown in ("cube", "picture"):
        if shown == "picture":
            run("rendering, with its new layers", render())
            # Just above 0.5 is the worst case: the most pixels of the finest level are on screen.
            for level, share in ((4, 0.1), (1, 0.3), (0.55, 0.7)):
                start = time.perf_counter() + 8 * MOVE_SECONDS
                timed(jump(level, share), lambda: not is_sharp())
                sharp = time.perf_counter() - start
                marks = sharp + timed(iter(()), lambda: not STORE.idle)[2]
                print(f"at zoom {level}: sharp in {sharp:.1f} s, marked in {marks:.1f} s")
            viewer.reset_view()
        run(f"{shown}: band slider", slide())
        run(f"{shown}: zooming in", zoom(whole, 1))
        run(f"{shown}: panning", pan())
        run(f"{shown}: band slider, close up", slide())
        run(f"{shown}: zooming out", zoom(1, whole))
        viewer.reset_view()
    print(f"cached tiles: {STORE.nbytes >> 20} of {STORE.budget >> 20} MB")
    viewer.close()


def first_picture(path: Path) -> None:
    """From opening the file in a window that is already up."""
    get_settings(None)
    viewer = napari.Viewer()
    _, widget = viewer.window.add_plugin_dock_widget("napari-hsviz", "Workbench")
    timed(iter(()), lambda: widget.busy)
    start, shown = time.perf_counter(), []
    viewer.layers.events.inserted.connect(lambda e: shown.append((e.value, time.perf_counter())))
    viewer.open(path, plugin="napari-hsviz")
    timed(iter(()), lambda: widget.busy)
    for layer, moment in shown:
        print(f"{layer.name}: {moment - start:.1f} s")
    viewer.close()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cube", nargs="?", type=Path)
    parser.add_argument("--gigabytes", type=float, default=5)
    parser.add_argument("--first", action="store_true", help="time only the first picture")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        side = round((arguments.gigabytes * 1e9 / PIXEL_BYTES) ** 0.5)
        job = first_picture if arguments.first else measure
        job(arguments.cube or write_large_cube(Path(folder) / "cube.hdr", side, side))


if __name__ == "__main__":
    main()
