"""Whether a folder's images are the bands of one capture, and not a flight or a set of tiles."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.limits import blaming
from napari_hsviz.io.common.text import as_text, numbers
from napari_hsviz.io.formats import tiff_source

NUMBER = re.compile(r"(\d+(?:\.\d+)?)")
_FEWEST_CAMERA_BANDS = 3
_MOST_SHIFT = 0.1  # of the image's size; images that lie further apart on the map are tiles
_XMP, _MODEL_PIXEL_SCALE, _MODEL_TIEPOINT = 700, 33550, 33922  # TIFF tags


def check_names(files: list[Path], stems: list[str]) -> None:
    """Refuse names such as IMG_0001_3, in which one number counts captures and another bands.

    In one capture, some number differs for every image, and none repeats in a cycle.
    """
    # DJI's cameras write the band as the last digit of a running count.
    stems = [re.sub(r"^(dji_\d{3})(\d)$", r"\1_\2", stem) for stem in stems]
    columns = list(zip(*map(NUMBER.findall, stems), strict=False))
    counts = [len(set(column)) for column in columns]
    has_cycle = any(
        _FEWEST_CAMERA_BANDS <= count <= len(files) / 2 and column[count:] == column[:-count]
        for column, count in zip(columns, counts, strict=True)
    )
    if columns and (has_cycle or max(counts) < len(files)):
        raise _several_captures(files[0], files[-1])


def with_camera_tags(cube: Cube, tiffs: list[Path]) -> Cube:
    """Attach the wavelengths that drones' cameras write, if all images show the same place."""
    places, centers, widths = [], [], []
    for file in tiffs:
        with blaming(file), tiff_source.open_tiff(file) as opened:
            tags = opened.pages.first.tags
            xmp, corner = as_text(tags.valueof(_XMP)), numbers(tags.valueof(_MODEL_TIEPOINT))[3:5]
            pixel = np.abs(numbers(tags.valueof(_MODEL_PIXEL_SCALE))[:2])
        places.append((_xmp_value(xmp, "CaptureId|CaptureUUID"), corner))
        (first_id, first_corner), own_id = places[0], places[-1][0]
        is_moved = first_corner.size == corner.size == pixel.size == 2 and any(
            np.abs(corner - first_corner) > _MOST_SHIFT * pixel * (cube.shape[2], cube.shape[1])
        )
        if is_moved or (first_id and own_id and own_id != first_id):
            raise _several_captures(tiffs[0], file)
        centers.append(_xmp_value(xmp, "CentralWavelength"))
        widths.append(_xmp_value(xmp, "WavelengthFWHM"))
    if cube.axis is not None or not all(centers):
        return cube
    if len(set(centers)) < len(centers):
        raise _several_captures(tiffs[0], tiffs[-1])
    return metadata.with_widths(metadata.with_stated_wavelengths(cube, centers, "nm"), widths)


def _several_captures(one: Path, other: Path) -> InputError:
    return InputError(
        f"it holds images of several captures or places, such as {one.name} and {other.name}; "
        "move the bands of one capture into a folder of their own, and open that"
    )


def _xmp_value(xmp: str, names: str) -> str:
    """A value that is written as an attribute, as an element, or as the first item of a list."""
    found = re.search(rf':(?:{names})(?:="|>(?:\s*+<rdf:\w++>)*+)([^<"]*+)', xmp)
    return found[1].strip() if found else ""
