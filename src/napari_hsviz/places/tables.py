"""Tables with a point in each row."""

from __future__ import annotations

import re

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.io.libraries.cells import Row, rows_of, values_of
from napari_hsviz.places.coordinates import DEGREES, OWN, PIXELS, X_AND_Y, Placed
from napari_hsviz.places.features import Feature

NAME_TITLES = ("name", "label", "plot", "site", "sample", "station", "title", "plot_id", "id")
# The titles of the x and the y column in each system, as patterns.
_TITLES = {
    DEGREES: ("(decimal)?lon(g|gitude)?|lng", "(decimal)?lat(itude)?"),
    OWN: ("east(ing)?", "north(ing)?"),
    X_AND_Y: ("(point|utm|map)?x(coord(inate)?)?", "(point|utm|map)?y(coord(inate)?)?"),
    PIXELS: ("col(umn)?", "row"),
}


def parse(text: str, is_on_map: bool) -> Placed:
    """Read a table of places. If it has both, a cube that `is_on_map` uses the map coordinates."""
    rows = rows_of(text)
    systems = list(_TITLES) if is_on_map else [PIXELS, X_AND_Y, DEGREES, OWN]
    for index, (_, cells) in enumerate(rows):  # remarks may come before the titles
        titles = [re.sub(r"\(.*\)|\[.*\]|[\W_]", "", cell.lower()) for cell in cells]
        for system in systems:
            x, y = (_column(titles, pattern) for pattern in _TITLES[system])
            if x is not None and y is not None:
                return _points(rows[index + 1 :], titles, (x, y), system)
    raise InputError(
        "it needs a row for each point, under titles that name two columns: longitude and "
        "latitude, x and y, or row and col"
    )


def _column(titles: list[str], pattern: str) -> int | None:
    return next((i for i, title in enumerate(titles) if re.fullmatch(pattern, title)), None)


def _points(rows: list[Row], titles: list[str], columns: tuple[int, int], system: str) -> Placed:
    rows = [(line, cells + [""] * (len(titles) - len(cells))) for line, cells in rows]
    numbers = [(line, [cells[column] for column in columns]) for line, cells in rows]
    if system == DEGREES:  # which have no thousands, so a comma marks decimals
        numbers = [(line, [c.replace(",", ".") for c in cells]) for line, cells in numbers]
    xy = values_of(numbers).reshape(-1, 2)
    if system == PIXELS:  # whole rows and columns are the centers of pixels
        xy += 0.5
    patterns = (*NAME_TITLES, ".*(name|id)")
    named = next((i for one in patterns if (i := _column(titles, one)) is not None), None)
    features = [
        Feature(
            (named is not None and cells[named].removeprefix("'")) or f"place {number}",
            point[None] if np.isfinite(point).all() else np.empty((0, 2)),
        )
        for number, ((_, cells), point) in enumerate(zip(rows, xy, strict=True), 1)
    ]
    return Placed(features, system)
