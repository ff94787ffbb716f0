"""The Python and the shell line that make a picture again."""

from __future__ import annotations

import math
import os
import re
import shlex
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.io.ranges import crop_text, pixel_size_text, range_text, ranges_text
from napari_hsviz.methods.table import METHODS, default_options
from napari_hsviz.plugin.state.pictures import Picture
from napari_hsviz.plugin.state.sources import CubeSource
from napari_hsviz.rendering import Mapping, load_mapping, origin_of

_SWITCHES = {"calibrate": "--no-calibrate", "detect_fill": "--keep-fill"}


def python_lines(picture: Picture) -> str:
    """Lines that open the cube's file or, if there is none, use its layer in napari's console."""
    method, options = _method_and_options(picture)
    source = _from_file(picture)
    if source is None and picture.mapping_file:
        raise InputError(
            "this cube has a mask or has no file, so no line can open it; "
            "in a script, use hsviz.load_mapping(file).apply(cube)"
        )
    if source is None:
        layer = f"viewer.layers[{picture.dataset.name!r}]"
        lines = [f"hsviz.add_rendering(viewer, {layer}, {_arguments(method, **options)})"]
    else:
        lines = [f"cube = hsviz.open_cube({_arguments(str(source.origin), **source.keywords)})"]
        indices = [i for low, high in source.exclude_bands for i in range(low, high + 1)]
        if indices or source.exclude:
            left_out = _arguments(indices=indices, nanometers=list(source.exclude))
            lines.append(f"cube = cube.without_bands({left_out})")
        if source.pixel_size:
            lines.append(f"cube = cube.with_pixel_size({_arguments(source.pixel_size, 'm')})")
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
        raise InputError("this cube has a mask or has no file, so copy the Python line instead")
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
    words += [f"--exclude={range_text(low, high)}" for low, high in source.exclude]
    if source.exclude_bands:
        words.append(f"--exclude-bands={ranges_text(source.exclude_bands)}")
    if source.pixel_size:
        words.append(f"--pixel-size={pixel_size_text(source.pixel_size)}")
    if source.crop:
        words.append(f"--crop={crop_text(source.crop)}")
    return " ".join(map(quoted_for_windows if os.name == "nt" else shlex.quote, words))


def quoted_for_windows(word: str) -> str:
    """A word as both PowerShell and the Command Prompt pass it on unchanged, where one exists."""
    if re.fullmatch(r"[\w.:=/\\-]+", word):
        return word
    if re.search(r"\$[\w({$?^]|`", word):  # PowerShell would expand these inside double quotes
        return "'" + re.sub("['\u2018\u2019]", r"\g<0>\g<0>", word) + "'"
    # Backslashes are doubled before a quote, and only there.
    escaped = re.sub(r'(\\*)("|\Z)', lambda end: 2 * end[1] + 2 * end[2], word)
    return f'"{escaped}"'


def _method_and_options(picture: Picture) -> tuple[str, dict[str, Any]]:
    """The method, and the options that differ from its defaults."""
    origin = origin_of(picture.frames[0]).record
    if origin.get("edits") or origin.get("method") not in METHODS:
        raise InputError("no single line makes this picture: it was edited, or made elsewhere")
    if picture.mapping_file and not _holds(picture.mapping_file, picture.frames[0].mapping):
        raise InputError(
            'the line needs the mapping of this picture as a file. Click "Mapping…", save it as '
            f"{picture.mapping_file}, and then copy the line again"
        )
    defaults = default_options(method := origin["method"])
    return method, {k: v for k, v in origin["options"].items() if v != defaults.get(k)}


def _holds(file: str, mapping: Mapping) -> bool:
    """Whether the file still has this mapping. It may have been deleted or overwritten."""
    with TemporaryDirectory() as folder:
        # Both are saved again, since the file may have been written by another version.
        copies = Path(folder, "found.npz"), Path(folder, "expected.npz")
        try:
            load_mapping(file).save(copies[0])
        except InputError:
            return False
        mapping.save(copies[1])
        return copies[0].read_bytes() == copies[1].read_bytes()


def _from_file(picture: Picture) -> CubeSource | None:
    source = picture.dataset.source
    return source.from_file() if source.mask is None else None


def _arguments(*values: Any, **keywords: Any) -> str:
    def literal(value: Any) -> str:
        is_special = isinstance(value, float) and not math.isfinite(value)
        return f"float('{value}')" if is_special else repr(value)

    return ", ".join([*map(literal, values), *(f"{k}={literal(v)}" for k, v in keywords.items())])
