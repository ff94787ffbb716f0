"""Seconds from `hsviz view` to the window, the picture, the legend and the anomalies.

    python benchmarks/startup.py [CUBE ...]

It needs a display; `xvfb-run` will do. Each time is the best of three new processes. The peer is a
bare napari window. Without CUBE it uses the bundled scene, and a cube of 512 × 614 × 200.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

STAGES = "window", "picture", "legend", "anomalies"


def child(start, path):
    """Run the command, and look every 20 ms at what the window shows."""
    from qtpy.QtCore import QTimer
    from qtpy.QtWidgets import QApplication

    reached = {}

    def look():
        import napari

        viewer, shown = napari.current_viewer(), [True]
        if path:
            from napari_hsviz.plugin.layers.session import session_of

            own = session_of(viewer).controller
            shown += [own.workspace.picture, own.legend, own.anomalies.listed]
        for stage, thing in zip(STAGES, shown, strict=False):
            if thing is not None:
                reached.setdefault(stage, time.time() - start)
        if len(reached) == len(shown):
            print(json.dumps(reached), flush=True)
            QApplication.exit()

    def watched(*_, run=QApplication.exec):
        timer = QTimer()
        timer.timeout.connect(look)
        timer.start(20)
        run()

    QApplication.exec_ = QApplication.exec = watched
    if path:
        from napari_hsviz.cli import main

        main(["view", path])
    else:
        import napari

        _viewer = napari.Viewer()
        napari.run()


def best_times(path):
    runs = []
    for _ in range(3):
        command = [sys.executable, __file__, "--child", str(time.time()), str(path)]
        runs.append(json.loads(subprocess.check_output(command).splitlines()[-1]))
    return [
        f"{min(run[stage] for run in runs):.1f}" if stage in runs[0] else "" for stage in STAGES
    ]


def main(paths):
    from large_cube import write_large_cube
    from scenes import print_row

    import napari_hsviz as hsviz

    with tempfile.TemporaryDirectory() as folder:
        paths = paths or [hsviz.sample_cube().files[0], write_large_cube(Path(folder) / "cube.hdr")]
        print_row("start", *STAGES, header=True)
        print_row("napari alone", *best_times(""))
        for path in paths:
            print_row(Path(path).name, *best_times(path))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--child"]:
        child(float(sys.argv[2]), sys.argv[3])
    else:
        main(sys.argv[1:])
