"""Time and peak memory of `hsviz render --quality` as the cube grows. Linux only.

python benchmarks/scale.py [--huge] [FOLDER]

--huge adds a 12.6 GB cube in each interleave, written to FOLDER one at a time, and rendered with
its address space capped at 2 GB and its pages dropped from the file cache.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from large_cube import AXES, write_large_cube
from scenes import print_row
from speed import best_time

import napari_hsviz as hsviz

CAP = 2 * 10**9


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def forget(path):
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def render(header, capped):
    """Seconds, and the peak of resident memory in MB."""
    outputs = ["-o", header.with_name("picture.tif"), "--quality", header.with_name("quality.tif")]
    # The child reports its own peak: wait4 would count this process's pages from before the exec.
    code = (
        "import sys; from napari_hsviz.cli import main; status = main();"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
    )
    start = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", code, "render", header, *outputs],
        preexec_fn=cap_memory if capped else None,
    )
    return time.perf_counter() - start, int(printed.split()[-1]) / 1e3


def measure(folder, rows, cols, interleave, capped=False):
    header = write_large_cube(Path(folder) / "cube.hdr", rows, cols, interleave)
    data = header.with_suffix(f".{interleave}")
    fit = best_time(lambda: hsviz.render(hsviz.open_cube(header)), 2)
    if capped:
        forget(data)
    seconds, memory = render(header, capped)
    size = f"{data.stat().st_size / 1e9:.2f}"
    print_row(
        f"{rows} × {cols}",
        size,
        interleave.upper(),
        f"{fit:.2f}",
        f"{seconds:.1f}",
        f"{memory:.0f}",
    )
    data.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--huge", action="store_true")
    arguments = parser.parse_args()
    print_row("pixels", "GB", "interleave", "fit (s)", "command (s)", "peak (MB)", header=True)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        render(write_large_cube(Path(folder) / "warm.hdr", 64, 64), False)
        measure(folder, 512, 614, "bil")
        for interleave in AXES:
            measure(folder, 5120, 614, interleave)
        for interleave in AXES if arguments.huge else ():
            measure(folder, 12800, 2456, interleave, capped=True)
