"""How well the classes that a user has labelled can be told apart by color."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.cube import Cube, label_of
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import SEED
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.quality import scores
from napari_hsviz.rendering import Rendering, colors_of
from napari_hsviz.rendering.sources import Pixels

_LABELLED_PIXELS = 20_000  # a class of 0.5% then has a hundred pixels


@dataclass(frozen=True, eq=False)
class Labelled:
    """A sample of the labelled, valid pixels, and their classes."""

    pixels: Pixels
    classes: Array
    seed: int

    @classmethod
    def of(cls, cube: Cube, labels: Any, seed: int) -> Labelled:
        labels = np.asarray(labels)
        if labels.shape != cube.shape[1:]:
            raise InputError(
                f"the labels have shape {labels.shape}, but {label_of(cube)} has {cube.shape[1:]}"
            )
        if labels.dtype.kind not in "buif" or (labels.dtype.kind == "f" and (labels % 1).any()):
            raise InputError("labels must be whole numbers, with 0 for unlabelled pixels")
        if not (labels > 0).any():
            raise InputError("no pixel is labelled; 0 means unlabelled")
        seed = SEED.checked(seed)
        sample = Spectra.of(within_mask(cube, labels > 0)).sample(seed, _LABELLED_PIXELS)
        return cls(Pixels.of(sample, cube), labels[sample.rows, sample.cols], seed)

    def accuracy(self, picture: Rendering, vision: Array | None) -> float:
        rgba = colors_of(picture).at(self.pixels)
        shown = rgba[:, 3] > 0
        lab = srgb_to_lab(rgba[shown, :3], vision)
        return scores.class_accuracy(lab, self.classes[shown], np.random.default_rng(self.seed))
