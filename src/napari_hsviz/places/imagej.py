"""ImageJ's regions of interest: a .roi file, or the ROI Manager's .zip of them."""

from __future__ import annotations

import zipfile
from collections.abc import Sequence
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError
from napari_hsviz.io import atomic
from napari_hsviz.io.common.limits import MAX_TEXT_BYTES
from napari_hsviz.places.coordinates import Placed
from napari_hsviz.places.features import Feature
from napari_hsviz.places.outlines import ellipse_in

_MOVE, _LINE, _CLOSE = 0, 1, 4  # steps of a composite outline; 2 and 3 are Bézier curves
_CURVE_STEPS = np.linspace(0, 1, 17)[1:, None, None]
_MOST_UNPACKED_BYTES = 4 * MAX_TEXT_BYTES


def read(path: Path) -> Placed:
    from roifile import ROI_OPTIONS, ImagejRoi

    features, angular = [], []
    for name, data in _members(path):
        if not data.startswith(b"Iout"):
            raise InputError(f"{name!r:.60} is not an ImageJ ROI")
        roi = ImagejRoi.frombytes(data)
        features += _features(roi, roi.name or name)
        if roi.options & ROI_OPTIONS.SPLINE_FIT or roi.rounded_rect_arc_size:
            angular.append(repr(roi.name or name))
    note = f"Splines and rounded corners were taken as straight lines in {', '.join(angular)}."
    return Placed(features, notes=[note] if angular else [])


def write(path: Path, features: Sequence[Feature]) -> None:
    """A set for the ROI Manager, from features of the image that each have one kind of part."""
    with atomic.replacing(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for number, feature in enumerate(features, 1):
            archive.writestr(f"{number:04}.roi", _roi(feature).tobytes())


def _members(path: Path) -> list[tuple[str, bytes]]:
    if path.suffix.lower() != ".zip":
        _check_size(path.stat().st_size)
        return [(path.stem, path.read_bytes())]
    with zipfile.ZipFile(path) as archive:
        named = [(PurePosixPath(one.filename), one) for one in archive.infolist()]
        # macOS adds a hidden companion of each file.
        named = [(n, one) for n, one in named if n.suffix.lower() == ".roi" and n.name[:2] != "._"]
        if not named:
            raise InputError("it holds no ImageJ ROI; save a shapefile as GeoJSON to use it")
        _check_size(sum(one.file_size for _, one in named))
        return [(name.stem, archive.read(one)) for name, one in named]


def _check_size(size: int) -> None:
    if size > _MOST_UNPACKED_BYTES:
        raise InputError(f"it is over the limit of {_MOST_UNPACKED_BYTES >> 20} MiB for ROIs")


def _features(roi: Any, name: str) -> list[Feature]:
    """ImageJ counts areas from the corners of pixels, but points and lines from their centers."""
    from roifile import ROI_SUBTYPE, ROI_TYPE

    if roi.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE):
        return [Feature(name)]
    if roi.composite:
        return [Feature(name, polygons=[_rings(roi.multi_coordinates.astype(float))])]
    if roi.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        left, top, right, bottom = roi.left, roi.top, roi.right, roi.bottom
        if roi.subpixelrect:
            left, top, right, bottom = roi.xd, roi.yd, roi.xd + roi.widthd, roi.yd + roi.heightd
        box = np.array([(left, top), (right, top), (right, bottom), (left, bottom)], float)
        return [
            Feature(name, polygons=[[box if roi.roitype == ROI_TYPE.RECT else ellipse_in(box)]])
        ]
    corners = np.asarray(roi.coordinates(), float)
    if not len(corners):
        return [Feature(name)]
    if roi.roitype == ROI_TYPE.POINT:  # ImageJ measures each point by itself
        numbers = [f" {n + 1}" if len(corners) > 1 else "" for n in range(len(corners))]
        return [Feature(name + n, xy[None] + 0.5) for n, xy in zip(numbers, corners, strict=True)]
    if roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        return [Feature(name, polygons=[[corners]])]
    return [Feature(name, paths=[corners + 0.5])]


def _rings(steps: Array) -> list[Array]:
    """Each step is its kind, and then as many points as that kind has."""
    rings: list[list[Array]] = []
    at = 0
    while at < len(steps):
        kind = int(steps[at])
        count = {_MOVE: 1, _LINE: 1, 2: 2, 3: 3, _CLOSE: 0}[kind]
        points = steps[at + 1 : (at := at + 1 + 2 * count)].reshape(count, 2)
        if kind == _MOVE:
            rings.append([])
        rings[-1].extend(_curve(np.vstack([rings[-1][-1], points])) if count > 1 else points)
    return [np.array(ring) for ring in rings]


def _curve(controls: Array) -> Array:
    """Points along a Bézier curve, by De Casteljau's rule."""
    points = controls[None]
    while points.shape[1] > 1:
        points = points[:, :-1] * (1 - _CURVE_STEPS) + points[:, 1:] * _CURVE_STEPS
    return points[:, 0]


def _roi(feature: Feature) -> Any:
    from roifile import ROI_TYPE, ImagejRoi

    rings = [ring[:, ::-1] + 0.5 for polygon in feature.polygons for ring in polygon]
    corners = np.concatenate(rings) if rings else feature.corners[:, ::-1]
    roi = ImagejRoi.frompoints(corners.astype(float), name=feature.name)
    roi.roitype = ROI_TYPE.POLYLINE if feature.paths else ROI_TYPE.POINT
    if len(rings) == 1:
        roi.roitype = ROI_TYPE.POLYGON
    elif rings:
        box = {side: getattr(roi, side) for side in ("left", "top", "right", "bottom")}
        steps = np.concatenate([_steps(ring) for ring in rings]).astype(np.float32)
        roi = ImagejRoi(roitype=ROI_TYPE.RECT, name=feature.name, **box)
        roi.multi_coordinates, roi.shape_roi_size = steps, len(steps)
    return roi


def _steps(ring: Array) -> Array:
    kinds = np.r_[_MOVE, np.full(len(ring) - 1, _LINE)]
    return np.append(np.c_[kinds, ring], _CLOSE)
