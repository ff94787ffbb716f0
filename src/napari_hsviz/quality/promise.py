"""What each color of a picture leads a viewer to expect: the mean of the pixels that have it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import JUST_NOTICEABLE
from napari_hsviz.compute import Backend
from napari_hsviz.methods.steps import NeighborAverage

_ANCHORS = 256
_OF_ONE_COLOR = 40  # pixels of the sample
_BLENDED = 3


@dataclass(frozen=True, eq=False)
class Promise:
    """Colors that cover a picture's, each with the pixels that a viewer would take for it."""

    anchors: Array  # CIELAB
    members: Array  # (anchors, pixels), as indices into the sample

    @classmethod
    def of(cls, lab: Array, backend: Backend) -> Promise:
        lanes = lab.T.astype(np.float32, order="C")
        gaps, chosen = np.full(len(lab), np.inf, np.float32), [0]
        while len(chosen) < _ANCHORS:  # farthest first, so that rare colors get theirs
            offsets = lanes - lanes[:, chosen[-1], None]
            np.minimum(gaps, np.einsum("ij,ij->j", offsets, offsets), out=gaps)
            chosen.append(int(gaps.argmax()))
            if not gaps[chosen[-1]]:
                break
        anchors = lab[chosen].astype(np.float32)
        seen = lab + np.random.default_rng(0).normal(0, JUST_NOTICEABLE, lab.shape)
        count = min(_OF_ONE_COLOR, max(2, len(lab) // 32))
        return cls(anchors, backend.nearest(anchors, seen.astype(np.float32), count)[0])

    def table(self, values: Array) -> NeighborAverage:
        """From CIELAB to the mean of these values: a row for each pixel of the sample."""
        means = sum(values[column] for column in self.members.T) / self.members.shape[1]
        return NeighborAverage(self.anchors, means, min(_BLENDED, len(self.anchors) - 1))
