"""`hsviz check-device`."""

from __future__ import annotations

from napari_hsviz.cli.flags import Arguments, Commands, add_command
from napari_hsviz.cli.terminal import say, say_table
from napari_hsviz.compute import report


def add_commands(commands: Commands) -> None:
    add_command(commands, "check-device", _check_device, cube=False)


def _check_device(_: Arguments) -> int:
    """Check every kernel on the GPU, time it beside the CPU, and print a report."""
    found = report.check_device()
    say_table(found.facts)
    say("")
    say_table([("kernel", "CPU", "GPU", "speed-up", "result"), *map(_row, found.kernels)])
    say(
        f"\nTimes are for {report.TIMED_PIXELS:,} pixels of {report.TIMED_BANDS} bands. "
        "The CPU uses one core, and GPU times include the transfers."
    )
    if found.has_fault:
        say(
            "The GPU does not work correctly. Use --device cpu, and please report all of this text."
        )
    elif any(kernel.gpu_seconds is None for kernel in found.kernels):
        say("No GPU was checked. Everything runs on the CPU.")
    else:
        say("Every kernel gives the same results on the GPU as on the CPU.")
    return int(found.has_fault)


def _row(kernel: report.KernelCheck) -> tuple[str, ...]:
    cpu, gpu = kernel.cpu_seconds, kernel.gpu_seconds
    times = ("-", "-") if gpu is None else (f"{1000 * gpu:.1f} ms", f"{cpu / gpu:.2f}")
    result = "not run" if gpu is None else "agrees"
    if kernel.fault:
        result = f"FAILED: {kernel.fault}"
    return kernel.name, f"{1000 * cpu:.1f} ms", *times, result
