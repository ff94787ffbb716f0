"""The napari side: a state, the layers that show it, and the widgets. Only the last need Qt."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from napari_hsviz.plugin.scripting import add_map, add_rendering, save_project

__all__ = ["add_map", "add_rendering", "save_project"]


def __getattr__(name: str) -> Any:
    if name in __all__:  # on demand, so that the shell can refuse a file before it loads napari
        from napari_hsviz.plugin import scripting

        return getattr(scripting, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
