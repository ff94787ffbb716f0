"""The choice of a device. Tasks carry its name, and each process makes the choice itself."""

from __future__ import annotations

from napari_hsviz.compute.backend import DEVICES, Backend
from napari_hsviz.compute.cpu import Cpu
from napari_hsviz.errors import InputError


def backend_for(device: str) -> Backend:
    """The back end for "auto", "cpu" or "cuda"."""
    if device not in DEVICES:
        raise InputError(f"unknown device {device!r}; choose from {', '.join(DEVICES)}")
    if device == "cuda":
        raise InputError("device 'cuda' is not available; use 'cpu' or 'auto'")
    return Cpu()


def describe_device() -> str:
    """Which device "auto" uses here, and why, in one line."""
    return "cpu"
