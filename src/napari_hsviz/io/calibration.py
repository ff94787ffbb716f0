"""White and dark calibration: ``(scene - dark) / (white - dark)`` for each band and column."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, FlatField, label_of, storage_of
from napari_hsviz.errors import InputError
from napari_hsviz.io.common import metadata
from napari_hsviz.io.common.text import number, numbers
from napari_hsviz.io.formats.envi_header import Header, read_header

_MOST_ROWS = 1024
_BLOCK_VALUES = 1 << 22
_DARKEST_SCENE = 0.01  # reflectance that something in any raw scan exceeds
_FENIX_SEAM = 972  # nanometers at which its first detector ends
_DEAD_SHARE = 0.01  # of the band's usual response; vignetting alone stays well above it


def flat_fielded(
    cube: Cube, white: Cube | None, dark: Cube | None, whites_dark: Cube | None
) -> Cube:
    """The calibrated cube. `whites_dark` is a dark that was taken at the white's exposure."""
    references = [reference for reference in (white, dark, whites_dark) if reference is not None]
    notes = [_checked(cube, reference) for reference in references]
    floor = _mean_line(cube, dark)
    scale, good = np.ones_like(floor), cube.good_bands
    if white is not None:
        response = _mean_line(cube, white)
        response -= floor if whites_dark is None else _mean_line(cube, whites_dark)
        scale, is_live = _inverse(response)
        if 2 * is_live.sum() < is_live.size or not (good := good & is_live.any(axis=1)).any():
            raise InputError(f"the white reference {label_of(white)} is not brighter than the dark")
        if not is_live.all():
            notes.append(
                f"In {np.sum(~is_live)} detector elements the white is hardly above the dark; "
                "they take their band's usual response, and a band with none is marked bad."
            )
        exposures = _exposure(white), _exposure(cube)
        if exposures[0].all() and exposures[1].all() and (exposures[0] != exposures[1]).any():
            scale *= (exposures[0] / exposures[1])[:, np.newaxis]
            times = (" and ".join(f"{t:g}" for t in dict.fromkeys(one)) for one in exposures)
            notes.append("The white's exposure is {}; the scene's is {}.".format(*times))
    kinds = (("white", white), ("dark", dark))
    used = " and ".join(f"the {kind} {one.name}" for kind, one in kinds if one is not None)
    cube = replace(cube, _flat_field=FlatField(floor, scale), good_bands=good)
    cube = cube if white is None else replace(cube, _quantity="reflectance")
    cube = metadata.with_files(cube, *(file for one in references for file in one.files))
    return metadata.noted(cube, f"Calibrated with {used}, averaged over rows.", *notes)


def seems_processed(cube: Cube) -> bool:
    """Whether a calibrated cube was reflectance already, so that nothing is left of it."""
    if cube.gain is not None:
        return True
    window, _, flat_field, _ = storage_of(cube)
    if flat_field is None or window.dtype.kind != "f":
        return False
    _, rows, cols = cube.shape
    across = slice(None, None, -(-cols // 256))
    stored = window[:, :: -(-rows // 16), across]
    dark, scale = (a[:, np.newaxis, across] for a in (flat_field.dark, flat_field.scale))
    return bool(np.mean(np.nan_to_num(stored) > dark + _DARKEST_SCENE / scale.clip(1e-30)) < 1e-3)


def _checked(cube: Cube, reference: Cube) -> str | None:
    """Refuse a reference of other bands, and remark on one of another width."""
    (bands, _, cols), label = reference.shape, label_of(reference)
    if bands != cube.shape[0]:
        raise InputError(f"the reference {label} has {bands} bands, not {cube.shape[0]}")
    ours, theirs = cube.wavelengths, reference.wavelengths
    if ours is not None and theirs is not None and not np.allclose(ours, theirs, rtol=0.01):
        raise InputError(f"the reference {label} has other wavelengths than the scene")
    if cols == cube.shape[2]:
        return None
    return f"{reference.name} has {cols} columns, not {cube.shape[2]}; its mean spectrum was used."


def _mean_line(cube: Cube, reference: Cube | None) -> Array:
    """A reference's mean over rows, as (bands, the cube's columns). Zeros without one."""
    line = np.zeros((cube.shape[0], cube.shape[2]), np.float32)
    if reference is None:
        return line
    bands, rows, cols = reference.shape
    step = -(-rows // _MOST_ROWS)
    height = step * max(1, _BLOCK_VALUES // (bands * cols))
    total, count = np.zeros((2, bands, cols))
    for top in range(0, rows, height):
        part = slice(top, top + height, step)
        block = storage_of(reference).window[:, part, :]
        valid = np.isfinite(block)
        if reference.nodata:  # 0 is an honest reading in the dark
            valid &= block != reference.nodata
        if (mask := storage_of(reference).mask) is not None:
            valid &= mask[part]
        total += block.sum(axis=1, where=valid, dtype=np.float64)
        count += valid.sum(axis=1)
    if not count.any():
        raise InputError(f"the reference {label_of(reference)} has no valid pixel")
    line[:] = (total.sum(axis=1) / np.maximum(count.sum(axis=1), 1))[:, np.newaxis]
    if cols == cube.shape[2]:
        np.divide(total, count, out=line, where=count > 0)
    return line


def _inverse(response: Array) -> tuple[Array, Array]:
    """One over the response, always finite, and which elements respond."""
    usual = np.array(
        [np.median(band[band > 0]) if (band > 0).any() else np.inf for band in response]
    )
    is_live = response > _DEAD_SHARE * usual[:, np.newaxis]
    return (1 / np.where(is_live, response, usual[:, np.newaxis])).astype(np.float32), is_live


def _exposure(cube: Cube) -> Array:
    """For each band, the integration time that Specim cameras write into the header, or 0."""
    times = np.zeros(cube.shape[0])
    for file in cube.files[:2]:
        if file.suffix.lower() == ".hdr":
            with suppress(InputError, OSError):
                header = read_header(file)
                first, second = (number(header.get(key)) for key in ("tint1", "tint2"))
                times[:] = number(header.get("tint")) or 0
                if first and second and (is_first := _on_first_detector(cube, header)) is not None:
                    times = np.where(is_first, first, second)
    return np.where((times > 0) & (times < np.inf), times, 0)


def _on_first_detector(cube: Cube, header: Header) -> Array | None:
    """``vimg`` gives each detector's bands, unless it counts their rows before binning."""
    ends = [*numbers(header.get("vimg1")), *numbers(header.get("vimg2"))]
    if len(ends) == 4 and ends == [1, ends[1], ends[1] + 1, cube.shape[0]]:
        return np.asarray(np.arange(cube.shape[0]) < ends[1])
    return None if cube.wavelengths is None else cube.wavelengths < _FENIX_SEAM
