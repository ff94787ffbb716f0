"""The Python and the shell line that make a picture again."""

from __future__ import annotations

import math
import os
import shlex
import subprocess
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.methods.table import METHODS, default_options
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.sources import CubeSource, crop_text, ranges_text
from napari_hsviz.rendering import origin_of

_SWITCHES = {"calibrate": "--no-calibrate", "detect_fill": "--keep-fill"}


def python_lines(picture: Picture) -> str:
    """From the file if that says all; otherwise from the layer, for napari's console."""
    method, options = _method_and_options(picture)
    source = _from_file(picture)
    if source is None and picture.mapping_file:
        raise InputError("this cube is not from a file alone; use load_mapping(...).apply(cube)")
    if source is None:
        layer = f"viewer.layers[{picture.dataset.name!r}]"
        lines = [f"hsviz.add_rendering(viewer, {layer}, {_arguments(method, **options)})"]
    else:
        lines = [f"cube = hsviz.open_cube({_arguments(str(source.origin), **source.keywords)})"]
        indices = [i for low, high in source.exclude_bands for i in range(low, high + 1)]
        if indices or source.exclude:
            left_out = _arguments(indices=indices, nanometers=list(source.exclude))
            lines.append(f"cube = cube.without_bands({left_out})")
        if source.crop:
            lines.append(f"cube = cube.cropped({_arguments(*source.crop)})")
        if picture.mapping_file:
            lines.append(f"picture = hsviz.load_mapping({picture.mapping_file!r}).apply(cube)")
        else:
            lines.append(f"picture = hsviz.render(cube, {_arguments(method, **options)})")
    return "\n".join(["import napari_hsviz as hsviz", *lines])


def shell_line(picture: Picture) -> str:
    method, options = _method_and_options(picture)
    source = _from_file(picture)
    if source is None:
        raise InputError("this cube is not from a file alone, so copy the Python line instead")
    words = ["hsviz", "render", str(source.origin), "-o", f"{method}.png"]
    if picture.mapping_file:
        words += ["--mapping", picture.mapping_file]
    else:
        words += ["-m", method]
        for name, value in options.items():
            text = ",".join(map(str, value)) if isinstance(value, tuple | list) else str(value)
            words += ["--set", f"{name}={text.lower()}"]
    for name, value in source.keywords.items():
        words.append(_SWITCHES.get(name) or f"--{name.replace('_', '-')}={value}")
    words += [f"--exclude={low:g}-{high:g}" for low, high in source.exclude]
    if source.exclude_bands:
        words.append(f"--exclude-bands={ranges_text(source.exclude_bands)}")
    if source.crop:
        words.append(f"--crop={crop_text(source.crop)}")
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _method_and_options(picture: Picture) -> tuple[str, dict[str, Any]]:
    """The method, and the options that differ from its defaults."""
    origin = origin_of(picture.frames[0]).record
    if origin.get("edits") or origin.get("method") not in METHODS:
        raise InputError("no one line makes this picture: it was edited, or made elsewhere")
    defaults = default_options(method := origin["method"])
    return method, {k: v for k, v in origin["options"].items() if v != defaults.get(k)}


def _from_file(picture: Picture) -> CubeSource | None:
    source = picture.dataset.source
    return source.from_file() if source.mask is None else None


def _arguments(*values: Any, **keywords: Any) -> str:
    def literal(value: Any) -> str:
        is_special = isinstance(value, float) and not math.isfinite(value)
        return f"float('{value}')" if is_special else repr(value)

    return ", ".join([*map(literal, values), *(f"{k}={literal(v)}" for k, v in keywords.items())])
