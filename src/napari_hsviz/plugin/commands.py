"""The Python and the shell line that make a picture again."""

from __future__ import annotations

import math
import os
import shlex
import subprocess
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import METHODS
from napari_hsviz.plugin.openings import Opening, crop_text, ranges_text
from napari_hsviz.plugin.results import Result

_SWITCHES = {"calibrate": "--no-calibrate", "detect_fill": "--keep-fill"}


def python_lines(result: Result) -> str:
    """From the file if that says all; otherwise from the layer, for napari's console."""
    method, options = _recipe(result)
    opening = _from_file(result)
    if opening is None and result.loaded:
        raise InputError("this cube is not from a file alone; use load_mapping(...).apply(cube)")
    if opening is None:
        layer = f"viewer.layers[{result.scene.name!r}]"
        lines = [f"hsviz.add_rendering(viewer, {layer}, {_arguments(method, **options)})"]
    else:
        lines = [f"cube = hsviz.open_cube({_arguments(str(opening.source), **opening.keywords)})"]
        indices = [i for low, high in opening.exclude_bands for i in range(low, high + 1)]
        if indices or opening.exclude:
            left_out = _arguments(indices=indices, nanometers=list(opening.exclude))
            lines.append(f"cube = cube.without_bands({left_out})")
        if opening.crop:
            lines.append(f"cube = cube.cropped({_arguments(*opening.crop)})")
        if result.loaded:
            lines.append(f"picture = hsviz.load_mapping({result.loaded!r}).apply(cube)")
        else:
            lines.append(f"picture = hsviz.render(cube, {_arguments(method, **options)})")
    return "\n".join(["import napari_hsviz as hsviz", *lines])


def shell_line(result: Result) -> str:
    method, options = _recipe(result)
    opening = _from_file(result)
    if opening is None:
        raise InputError("this cube is not from a file alone, so copy the Python line instead")
    words = ["hsviz", "render", str(opening.source), "-o", f"{method}.png"]
    if result.loaded:
        words += ["--mapping", result.loaded]
    else:
        words += ["-m", method]
        for name, value in options.items():
            text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
            words += ["--set", f"{name}={text.lower()}"]
    for name, value in opening.keywords.items():
        words.append(_SWITCHES.get(name) or f"--{name.replace('_', '-')}={value}")
    words += [f"--exclude={low:g}-{high:g}" for low, high in opening.exclude]
    if opening.exclude_bands:
        words.append(f"--exclude-bands={ranges_text(opening.exclude_bands)}")
    if opening.crop:
        words.append(f"--crop={crop_text(opening.crop)}")
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _recipe(result: Result) -> tuple[str, dict[str, Any]]:
    """The method, and the options that differ from its defaults."""
    origin = result.pictures[0]._origin
    if origin.get("edits") or origin.get("method") not in METHODS:
        raise InputError("no one line makes this picture: it was edited, or made elsewhere")
    method = METHODS[origin["method"]]
    defaults = method._settings({})
    return method.name, {k: v for k, v in origin["options"].items() if v != defaults.get(k)}


def _from_file(result: Result) -> Opening | None:
    opening = result.scene.opening
    return opening.from_file() if opening.mask is None else None


def _arguments(*values: Any, **keywords: Any) -> str:
    def literal(value: Any) -> str:
        is_special = isinstance(value, float) and not math.isfinite(value)
        return f"float('{value}')" if is_special else repr(value)

    return ", ".join([*map(literal, values), *(f"{k}={literal(v)}" for k, v in keywords.items())])
