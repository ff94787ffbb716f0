"""Declaring a method that finds coordinates, and leaves their coloring to a shared last step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from napari_hsviz.mapping.color_steps import equalized_colors, lab_colors, rgb_colors
from napari_hsviz.mapping.declaration import Fit, Method, Option
from napari_hsviz.mapping.steps import run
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
        if colors == "lab":
            last = lab_colors(sample, training)
        else:
            last = rgb_colors(sample) if colors == "rgb" else equalized_colors(sample, share=0.5)
        return replace(placed, steps=(*placed.steps, *last))

    coloring = Option(
        "colors",
        colors,
        "Show the coordinates as CIELAB on one scale (lab), stretch each over a channel (rgb), or "
        "stretch and half equalize each (balanced).",
        "choice",
        choices=("lab", "rgb", "balanced"),
        advanced=True,
    )
    return Method(name, family, summary, citation, fit, (*options, coloring), place)
