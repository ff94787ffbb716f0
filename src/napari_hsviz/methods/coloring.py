"""Declaring a method that finds coordinates, and leaves their coloring to a shared last step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari_hsviz.methods.declaration import Fit, Method, Option
from napari_hsviz.methods.steps import lab_colors, rgb_colors, run
from napari_hsviz.prepare.training import Training

_COLOR_POINTS = 4096


def embedding_method(
    name: str,
    family: str,
    summary: str,
    citation: str,
    place: Callable[..., Fit],
    options: tuple[Option, ...] = (),
    colors: str = "lab",
) -> Method:
    """A method from `place`, which gives the steps to `training.dimensions` coordinates."""

    def fit(training: Training, colors: str, **settings: Any) -> Fit:
        placed = place(training, **settings)
        sample = run(placed.steps, training.points[:_COLOR_POINTS], training.backend)
        last = lab_colors(sample, training) if colors == "lab" else rgb_colors(sample)
        return replace(placed, steps=(*placed.steps, *last))

    coloring = Option(
        "colors",
        colors,
        "Show the coordinates as CIELAB on one scale (lab), or stretch each over a channel (rgb).",
        "choice",
        choices=("lab", "rgb"),
        advanced=True,
    )
    return Method(name, family, summary, citation, fit, (*options, coloring), place)
