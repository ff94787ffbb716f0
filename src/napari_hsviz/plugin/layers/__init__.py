"""The state as napari layers. It needs no Qt, and works on a `ViewerModel`."""
