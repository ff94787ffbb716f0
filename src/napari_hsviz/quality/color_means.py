"""The mean spectrum of each color of a picture, and each pixel's residual from it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import JUST_NOTICEABLE, srgb_to_lab
from napari_hsviz.compute import Backend, backend_for
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.mapping.steps import NeighborAverage
from napari_hsviz.prepare.distances import Space

_ANCHORS = 256  # colors; they lie a few just noticeable differences apart in a vivid picture
_OF_ONE_COLOR = 40  # pixels of the sample; their mean has a sixth of one pixel's noise
_FEWEST_COLORS = 32  # a small sample gives each color fewer pixels, so that there are this many
_BLENDED = 3  # the nearest anchors, so that the mean changes smoothly with the color
_EXTREME = 10  # times as far out as the color's median pixel; such a pixel is left out of its mean
_ROUNDING = 4e-6  # of a squared length in float32


@dataclass(frozen=True, eq=False)
class ColorGroups:
    """Colors that cover those of a picture, each with the sampled pixels that look the same."""

    anchors: Array  # CIELAB
    members: Array  # (anchors, pixels), as indices into the sample

    @classmethod
    def of(cls, lab: Array, lengths: Array, backend: Backend) -> ColorGroups:
        """`lengths` are those of the pixels' points."""
        lanes = lab.T.astype(np.float32, order="C")
        gaps, chosen = np.full(len(lab), np.inf, np.float32), [0]
        while len(chosen) < _ANCHORS:  # farthest first, so that rare colors get theirs
            offsets = lanes - lanes[:, chosen[-1], None]
            np.minimum(gaps, np.einsum("ij,ij->j", offsets, offsets), out=gaps)
            chosen.append(int(gaps.argmax()))
            if not gaps[chosen[-1]]:
                break
        anchors = lab[chosen].astype(np.float32)
        anchors = anchors[np.argsort(anchors[:, 0], kind="stable")]  # near ones are found sooner
        seen = lab + np.random.default_rng(0).normal(0, JUST_NOTICEABLE, lab.shape)
        count = min(_OF_ONE_COLOR, max(2, len(lab) // _FEWEST_COLORS))
        members = backend.nearest(anchors, seen.astype(np.float32), count)[0]
        # One hot pixel must not change the mean spectrum of its color.
        own = lengths[members]
        extreme = ~(own <= _EXTREME * (1 + np.sort(own, axis=1)[:, (count - 1) // 2, None]))
        return cls(
            anchors,
            np.where(extreme, members[np.arange(len(own)), extreme.argmin(1), None], members),
        )

    def table(self, values: Array) -> NeighborAverage:
        """From CIELAB to the mean of these values: a row for each pixel of the sample."""
        means = sum(values[column] for column in self.members.T) / self.members.shape[1]
        return NeighborAverage(self.anchors, means, min(_BLENDED, len(self.anchors) - 1))


class Difference(NamedTuple):
    """Each pixel's residual from the mean spectrum of its color, in units of the noise."""

    levels: Array  # of brightness
    components: Array  # less those of the color's mean spectrum
    rest_squares: Array  # of what the components leave out
    whitened: Array  # the points themselves


@dataclass(frozen=True, eq=False)
class Differences:
    """From spectra and their colors to a `Difference`."""

    space: Space
    vision: Array | None
    device: str
    deviation: Array
    axes: Array  # the leading components; in all others, the scene's mean is expected
    expected: NeighborAverage
    level_weights: Array

    def __call__(self, spectra: Array, rgb: Array) -> Difference:
        """Overwrites `spectra`."""
        backend = backend_for(self.device)
        levels = spectra @ self.level_weights.astype(spectra.dtype)
        whitened = self.space(spectra).astype(np.float32, copy=False)
        whitened *= 1 / self.deviation
        components = backend.project(whitened, self.axes)
        rests = (1 - _ROUNDING) * row_lengths(whitened) ** 2 - row_lengths(components) ** 2
        components -= self.expected(srgb_to_lab(rgb, self.vision), backend)
        return Difference(levels, components, np.maximum(rests, 0), whitened)
