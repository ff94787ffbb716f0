"""What a picture's colors stand for: samples of spectra with their colors and scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.color.spaces import srgb_to_lab, to_bytes
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.interpret.curves import band_positions
from napari_hsviz.mapping.steps import run
from napari_hsviz.methods.som import UnitLookup
from napari_hsviz.plugin.state.picture_parts import correlations, pipeline_of_picture
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.quality.assessment import assessed
from napari_hsviz.quality.layers import per_pixel_image
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Rendering
from napari_hsviz.rendering.map import Thinned

_PIXELS = 1500


@dataclass(frozen=True, eq=False)
class Colored:
    """Spectra as rows, NaN at bands that are left out, and the 8-bit color of each."""

    positions: Array
    spectra: Array
    rgb: Array


@dataclass(frozen=True)
class Brush:
    """A box on the plot of spectra, each side as (low, high)."""

    positions: tuple[float, float]
    values: tuple[float, float]

    def hits(self, positions: Array, spectra: Array) -> Array:
        """Which spectra pass through it. A box between two bands takes the nearer one."""
        beyond = np.maximum(self.positions[0] - positions, positions - self.positions[1]).clip(0)
        inside = spectra[:, beyond == beyond.min()]
        hit: Array = (np.fmin.reduce(inside, axis=1) <= self.values[1]) & (
            np.fmax.reduce(inside, axis=1) >= self.values[0]
        )
        return hit


def colored_sample(cube: Cube, picture: Rendering) -> Colored:
    source, spectra, rgb = _shown(cube, picture)
    return Colored(band_positions(cube), source.on_all_bands(spectra), rgb)


def scored_colors(cube: Cube, picture: Rendering) -> tuple[Array, Array]:
    """A sample's 8-bit colors, and the per-pixel correlation of each."""
    _, spectra, rgb = _shown(cube, picture)
    return rgb, correlations(assessed(cube, picture), spectra, rgb)


def _shown(cube: Cube, picture: Rendering) -> tuple[Spectra, Array, Array]:
    reference, rgb = ScoringSample.for_picture(cube, picture).shown_in(picture)
    valid, spectra = reference.pixels[:_PIXELS].spectra(reference.spectra)
    return reference.spectra, spectra, rgb[:_PIXELS][valid]


def colored_units(cube: Cube, picture: Rendering) -> Colored | None:
    """A self-organizing map's units, taken back to spectra by least squares; else None."""
    pipeline = pipeline_of_picture(picture)
    if not pipeline or not isinstance(lookup := pipeline.steps[-1], UnitLookup):
        return None
    source = pipeline.read(cube)
    if source.decoder.resampling is not None:
        return None
    spectra = source.sample(0).spectra
    with single_threaded_blas():
        points = run(pipeline.steps[:-1], pipeline.space(spectra.copy()), backend_for("cpu"))
        back = np.linalg.lstsq(np.c_[points, np.ones(len(points))], spectra)[0]
    units = lookup.units @ back[:-1] + back[-1]
    return Colored(band_positions(cube), source.on_all_bands(units), to_bytes(lookup.colors.copy()))


def brushed(cube: Cube, picture: Rendering, brush: Brush) -> Thinned:
    """1 at the pixels whose spectra pass through the brush, and 0 elsewhere."""
    source = Spectra.of(cube)
    select = partial(_selected, brush, band_positions(cube)[source.bands.used])
    return partial(per_pixel_image, source, picture, select, blank=np.uint8(0))


def _selected(brush: Brush, positions: Array, spectra: Array, _rgb: Array) -> Array:
    return brush.hits(positions, spectra)


def lab_axes(rgb: Array) -> Array:
    """CIELAB as (a*, b*, L* − 50): points about the origin, with lightness up."""
    centered: Array = srgb_to_lab(rgb)[:, [1, 2, 0]] - (0, 0, 50)
    return centered


def seen_from(points: Array, turn: float, tilt: float) -> Array:
    """(right, up, towards the eye), after a turn about the third axis and a tilt; in radians."""
    right = np.array([np.cos(turn), np.sin(turn), 0])
    ahead = np.array([-np.sin(turn), np.cos(turn), 0])
    up = np.sin(tilt) * ahead + np.cos(tilt) * np.array([0, 0, 1])
    seen: Array = points @ np.stack([right, up, np.cross(right, up)], axis=1)
    return seen
