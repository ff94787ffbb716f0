"""A cube's legend in a project. docs/projects.md defines the format."""

from __future__ import annotations

from io import BytesIO
from typing import Any

from napari_hsviz.errors import InputError
from napari_hsviz.materials import legend_file
from napari_hsviz.materials.legend import from_stored, stored_of
from napari_hsviz.materials.making import COUNT
from napari_hsviz.plugin.state.legends import LegendState, NamedSpectrum
from napari_hsviz.plugin.state.project_archive import Archive, checked, entry, optional


def legend_record(archive: Archive, state: LegendState) -> dict[str, Any]:
    file = None
    if (key := state.latest) is not None:
        legend_file.write_legend(stored_of(key), buffer := BytesIO())
        file = archive.add(buffer.getvalue(), legend_file.ENDING)
    return {
        "file": file,
        "is_own": state.own is not None,
        "keeps_colors": state.keeps_colors,
        "shows_classes": state.shows_classes,
        "count": state.count,
        "basis": state.basis,
        "names": [
            {"name": one.name, "spectrum": archive.add_array(one.spectrum)} for one in state.named
        ],
    }


def read_legend(archive: Archive, record: Any, cube_name: str, notes: list[str]) -> LegendState:
    """Format 1 has only the names. They also stand in for a legend that cannot be read."""
    named = [
        NamedSpectrum(entry(one, "name", str), archive.array(one["spectrum"]))
        for one in entry(record, "names", list)
    ]
    count = optional(record, "count", int)
    state = LegendState(None if count is None else COUNT.checked(count), None, named)
    state.owes_names = bool(named)
    if record.get("file") is None:
        return state
    try:
        with checked("its entry"):
            file = BytesIO(archive.members[record["file"]])
            key = from_stored(legend_file.read_legend(file, "its file"))
            flags = [entry(record, n, bool) for n in ("is_own", "keeps_colors", "shows_classes")]
            state.basis = optional(record, "basis", dict)
    except InputError as error:
        notes.append(f"The legend of {cube_name!r} is made again, with its names: {error}.")
        return state
    is_own, state.keeps_colors, state.shows_classes = flags
    state.own, state.stored = (key, None) if is_own else (None, key)
    state.owes_names = False
    return state
