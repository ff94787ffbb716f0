"""The napari side. Only `widgets` needs Qt; all else works on a `ViewerModel`."""

from napari_hsviz.plugin.rendering import add_rendering

__all__ = ["add_rendering"]
