"""Colors for a few things that must be told apart on black, with any color vision."""

from __future__ import annotations

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import hsv_to_srgb, to_bytes
from napari_hsviz.errors import InputError

# Green and magenta add up to white, as microscopists expect. Each later color is the one that lies
# farthest from all before it, in normal vision and in the three kinds of dichromacy together.
_DISTINCT = "3cf03c ff3caa 3c6eff ffa596 5ac3ff fff096 00ffff e17800 e10f5a a5ffd2"
DISTINCT_COUNT = len(_DISTINCT.split())
_GOLDEN_TURN = 0.381966  # hues that are this far apart never repeat
_BLUE_TURN = 0.7


def distinct_colors(count: int) -> Array:
    """uint8 (count, 3). Beyond `DISTINCT_COUNT`, they are distinct in normal vision at best."""
    first = np.frombuffer(bytes.fromhex(_DISTINCT), np.uint8).reshape(-1, 3)[:count]
    later = np.arange(count - len(first))
    more = hsv_to_srgb(0.76 + _GOLDEN_TURN * later, 0.9 - 0.25 * (later % 3), np.ones(len(later)))
    return np.concatenate([first, to_bytes(more)])


def in_spectral_order(colors: Array) -> Array:
    """From blue through green and yellow to red and magenta."""
    from colorsys import rgb_to_hsv

    turns = np.array([rgb_to_hsv(*color)[0] for color in colors.tolist()])
    ordered: Array = colors[np.argsort((_BLUE_TURN - turns) % 1, kind="stable")]
    return ordered


def checked_colors(colors: object, count: int) -> Array:
    """uint8 (count, 3), from names, hexadecimal codes, or red, green and blue from 0 to 255."""
    if not isinstance(colors, list | tuple | np.ndarray) or np.size(colors[:1]) == 0:
        raise InputError(f"colors must be a list with one for each endmember, not {colors!r:.60}")
    if len(colors) != count:
        raise InputError(f"there are {count} endmembers, but {len(colors)} colors")
    return np.array([_checked_color(color) for color in colors], np.uint8)


def _checked_color(color: object) -> tuple[int, ...]:
    try:
        if isinstance(color, str):
            from PIL import ImageColor

            return ImageColor.getrgb(color.strip())[:3]
        levels = np.array(color, float)
        if levels.shape == (3,) and np.isin(levels, np.arange(256)).all():
            return tuple(levels.astype(int).tolist())
    except (TypeError, ValueError):
        pass
    raise InputError(
        f'{color!r:.60} is not a color; give a name such as "magenta", a code such as "#ff00ff", '
        "or three whole numbers from 0 to 255"
    )
