"""Time and peak memory of shell commands as the cube grows, and how soon they stop. Linux only.

python benchmarks/scale.py [--huge] [FOLDER]

--huge adds a 12.6 GB cube in each interleave, written to FOLDER one at a time, and rendered with
its address space capped at 2 GB and its pages dropped from the file cache.
"""

import argparse
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from large_cube import AXES, write_large_cube
from scenes import print_row

CAP = 2 * 10**9
JOBS = {
    "picture and correlation": "render cube.hdr -o picture.tif --quality quality.tif",
    "picture, labels, abundances and a depth": "render cube.hdr -o picture.tif --labels labels.tif "
    "--abundances abundances.tif --measure depth(2100,2300) depth.tif",
    "anomalies": "anomalies cube.hdr -o anomalies.csv",
}


def cap_memory():
    resource.setrlimit(resource.RLIMIT_AS, (CAP, CAP))


def forget(path):
    with path.open("rb") as file:
        os.fsync(file.fileno())
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def start(job, folder, capped):
    # The child reports its own peak: wait4 would count this process's pages from before the exec.
    code = (
        "import sys; from napari_hsviz.cli import main; status = main();"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
    )
    return subprocess.Popen(
        [sys.executable, "-c", code, *JOBS[job].split()],
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=cap_memory if capped else None,
    )


def run(job, folder, capped=False):
    """Seconds, and the peak of resident memory in MB."""
    started, process = time.perf_counter(), start(job, folder, capped)
    printed, errors = process.communicate()
    if process.returncode:
        sys.exit(errors.decode())
    return time.perf_counter() - started, int(printed.split()[-1]) / 1e3


def seconds_to_stop(job, folder, after):
    """From Ctrl-C to the end of the process."""
    process = start(job, folder, False)
    time.sleep(after)
    interrupted = time.perf_counter()
    process.send_signal(signal.SIGINT)
    process.communicate()
    return time.perf_counter() - interrupted


def measure(folder, rows, cols, interleave, capped=False):
    header = write_large_cube(Path(folder) / "cube.hdr", rows, cols, interleave)
    data = header.with_suffix(f".{interleave}")
    for job in JOBS if interleave == "bil" else list(JOBS)[:1]:
        if capped:
            forget(data)
        seconds, memory = run(job, folder, capped)
        stop = seconds_to_stop(job, folder, min(seconds / 2, 10))
        size = f"{data.stat().st_size / 1e9:.2f}"
        print_row(size, interleave.upper(), job, f"{seconds:.1f}", f"{memory:.0f}", f"{stop:.1f}")
    data.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("folder", nargs="?")
    parser.add_argument("--huge", action="store_true")
    arguments = parser.parse_args()
    print_row("GB", "interleave", "job", "seconds", "peak (MB)", "to stop (s)", header=True)
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        write_large_cube(Path(folder) / "cube.hdr", 256, 256)
        for job in JOBS:  # so that the kernels are compiled
            run(job, folder)
        measure(folder, 512, 614, "bil")
        for interleave in AXES:
            measure(folder, 5120, 614, interleave)
        for interleave in AXES if arguments.huge else ():
            measure(folder, 12800, 2456, interleave, capped=True)
