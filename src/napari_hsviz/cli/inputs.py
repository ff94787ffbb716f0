"""The files that a command reads: wildcards, and a camera's references among its scans."""

from __future__ import annotations

import argparse
import glob
import os
import re
from pathlib import Path

from napari_hsviz.cli.terminal import say_notes
from napari_hsviz.errors import InputError
from napari_hsviz.io import open_cube
from napari_hsviz.io.common.limits import about
from napari_hsviz.io.references import is_featureless, may_be_reference, reference_kind

# An argument is a file to read if its placeholder in the help is one of these.
_PLACEHOLDERS = {"FILE", "F", "PICTURE", "MASK", "REFERENCE", "SPEC"}
_WILDCARD = re.compile(r"[*?]|\[.+\]")


def expand_wildcards(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Put files in the place of patterns such as ``*.hdr``, which Windows' shells leave alone."""
    for action in parser._actions:
        given = getattr(arguments, action.dest, None)
        if action.metavar not in _PLACEHOLDERS or action.dest.startswith("save") or not given:
            continue
        if isinstance(given, list):
            setattr(arguments, action.dest, [path for one in given for path in _matches(one)])
        elif isinstance(given, str):
            found = _matches(given)
            if len(found) > 1:
                raise InputError(
                    f"{given} matches {len(found)} files, such as {found[0]} and {found[1]}, "
                    f"but {(action.option_strings or [parser.prog])[-1]} takes one"
                )
            setattr(arguments, action.dest, found[0])


def _matches(pattern: str) -> list[str]:
    path = os.path.expanduser(pattern)  # noqa: PTH111 (the user's spelling of the path is kept)
    if not _WILDCARD.search(path.removeprefix("\\\\?\\")) or os.path.lexists(path):
        return [pattern]
    # Brackets are first taken as they stand, since folders are often named like "scans [2024]".
    for candidate in (path.replace("[", "[[]"), path):
        if found := glob.glob(candidate, recursive=True):  # noqa: PTH207 (it may be absolute)
            return sorted(found)
    if re.search(r"[*?]", path):
        raise about(pattern, "no file matches this pattern")
    return [pattern]


def without_references(paths: list[str], arguments: argparse.Namespace) -> list[str]:
    """The scans among these files, for a command that fits one result on all of them.

    A white or dark reference is far from every material, so it would take most of the colors.
    """
    given = {Path(one).resolve() for one in (arguments.white, arguments.dark) if one}
    references = [path for path in paths if Path(path).resolve() in given or _is_reference(path)]
    scans = [path for path in paths if path not in references]
    if not (references and scans):
        return paths
    names = ", ".join(Path(path).name for path in references)
    say_notes([f"These files are white or dark references, not scans, and were left out: {names}."])
    return scans


def _is_reference(path: str) -> bool:
    if reference_kind(Path(path)):
        return True
    try:
        return may_be_reference(Path(path)) and is_featureless(open_cube(path, calibrate=False))
    except InputError:  # the command reports this when it opens the file
        return False
