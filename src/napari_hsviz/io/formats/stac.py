"""Wavelengths in a STAC item beside an image."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from napari_hsviz.cube import Cube
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.siblings import beside
from napari_hsviz.io.common.text import read_text


def with_stac_item(cube: Cube, image: Path) -> Cube:
    names = [stem + end for stem in (image.name, image.stem) for end in (".stac.json", ".json")]
    if cube.axis is not None or (sidecar := beside(image, *names)) is None:
        return cube
    try:
        lists = _wavelength_lists(json.loads(read_text(sidecar)))
    except (ValueError, AttributeError, TypeError, RecursionError):
        return metadata.noted(cube, f"{sidecar.name} is not a STAC item and was ignored.")
    for values in lists:
        if len(values) == cube.shape[0]:
            return metadata.with_stated_wavelengths(
                metadata.with_files(cube, sidecar), values, "um"
            )
    return cube


def _wavelength_lists(item: Any) -> list[list[Any]]:
    owners = [*item.get("assets", {}).values(), item.get("properties", {}), item]
    lists = [
        [band.get("center_wavelength", band.get("eo:center_wavelength")) for band in bands]
        for owner in owners
        for bands in (owner.get("eo:bands", []), owner.get("bands", []))
    ]
    return [values for values in lists if None not in values]
