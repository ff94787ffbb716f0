"""`assess`, and the `Quality` that it returns."""

from __future__ import annotations

import html
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.canvas import Pixels
from napari_hsviz.color.observers import vision_matrix
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube
from napari_hsviz.errors import InputError
from napari_hsviz.io.export import Output, export
from napari_hsviz.methods.declaration import CLEAN, SEED
from napari_hsviz.methods.table import DEFAULT
from napari_hsviz.prepare.spectra import Spectra, within_mask
from napari_hsviz.prepare.survey import cleaned
from napari_hsviz.quality import scores, verdict
from napari_hsviz.quality.colormap import quality_colors
from napari_hsviz.quality.geodesic import GEODESIC, LANDMARKS
from napari_hsviz.quality.hidden import Detector, fit_detector
from napari_hsviz.quality.layers import Judge, per_pixel_image
from napari_hsviz.quality.marks import hidden_grays
from napari_hsviz.quality.reference import PAIR_PIXELS, Reference
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_cube, as_rendering

SCORES = (
    *("correlation", "separability", "stress", "continuity", "entropy", "class_accuracy"),
    "hidden_share",
)
_SHOWN: dict[str, Callable[[Any], str]] = {
    "correlation": "{:.3f}".format,
    "separability": "{:.1f}".format,
    "hidden_share": lambda share: verdict.percent(share) if share else "0%",
    "stress": "{:.3f}".format,
    "continuity": "{:.3f}".format,
    "entropy": lambda bits: " ".join(map("{:.2f}".format, bits)),
    "class_accuracy": "{:.3f}".format,
}
MAX_EXACT_VALUES = 1 << 27
_LABELLED_PIXELS = 20_000
_CONTINUITY_REFERENCES = 1024
_COUNTED_VALUES = 1 << 23  # in a larger cube, the hidden share is that of the sample


@dataclass(frozen=True, eq=False, repr=False)
class Quality:
    """How faithfully a picture, as 8-bit sRGB seen in CIELAB, shows a cube.

    Attributes
    ----------
    correlation
        Of spectral and color distances over pairs of pixels; 1 is best.
    separability
        The mean color distance of those pairs; 2.3 is just noticeable.
    stress
        The relative error of the distances after the best common scale; 0 is best.
    continuity
        The share of a pixel's 50 nearest spectra that are among its 50 nearest colors.
    entropy
        Bits in red, green and blue; at most 8 each.
    class_accuracy
        How well labelled classes can be told apart by color, or None without labels.
    """

    correlation: float
    separability: float
    stress: float
    continuity: float
    entropy: tuple[float, float, float]
    class_accuracy: float | None
    _picture: Rendering
    _spectra: Spectra
    _judge: Judge
    _sampled_judge: Callable[..., Judge]
    _reference: Reference
    _is_exact: bool = False

    @cached_property
    def per_pixel(self) -> LazyArray:
        """Dask float32 (rows, cols): the correlation of each pixel's distances; NaN if invalid."""
        return self._layer()

    @cached_property
    def local_continuity(self) -> LazyArray:
        """Dask float32 (rows, cols): the continuity of each pixel's neighbors; NaN if invalid."""
        return self._layer(continuity=True)

    @cached_property
    def hidden(self) -> LazyArray:
        """Dask float32 (rows, cols): above 1, the picture hides a difference; NaN if invalid."""
        return self._hidden_layer()

    @cached_property
    def hidden_share(self) -> float:
        """The share of valid pixels where `hidden` is above 1; for a large cube, in a sample."""
        if self._is_exact or math.prod(self._spectra.cube.shape) <= _COUNTED_VALUES:
            (hidden,) = progress.compute(self.hidden, stage="Looking for hidden differences")
        else:
            sample, rgb = self._reference.sample_in(self._picture)
            with single_threaded_blas(), np.errstate(all="ignore"):
                hidden = self._detector.hidden(sample.spectra.astype(np.float32), rgb)
        return float(np.count_nonzero(hidden > 1) / np.count_nonzero(~np.isnan(hidden)))

    @cached_property
    def _detector(self) -> Detector:
        return fit_detector(self._reference, self._picture, self._judge.vision, self._judge.device)

    def _hidden_layer(self, step: int = 1) -> LazyArray:
        return per_pixel_image(self._spectra, self._picture, self._detector.hidden, step)

    def to_dict(self) -> dict[str, Any]:
        """The scores by name."""
        return {name: getattr(self, name) for name in SCORES}

    def summary(self) -> str:
        """How faithful the picture is, how much it hides, and what to try."""
        is_low = self.correlation < verdict.LOW_CORRELATION
        return " ".join(
            [
                verdict.faithfulness(
                    self.correlation,
                    self.separability,
                    self._correlation_without_noise if is_low else None,
                    self._judge.space.light is not None,
                ),
                verdict.what_is_hidden(
                    self.hidden_share, self._picture._origin.get("method") == DEFAULT
                ),
            ]
        )

    def save(self, path: PathLike, layer: str = "per_pixel") -> None:
        """Write `per_pixel` or `hidden`: as floats to GeoTIFF or ENVI, or as a picture to PNG."""
        if layer not in ("per_pixel", "hidden"):
            raise InputError(f"layer must be 'per_pixel' or 'hidden', not {layer!r:.40}")
        export([self._output(path, layer == "hidden")], self._spectra.cube)

    @cached_property
    def _correlation_without_noise(self) -> float:
        reference, rgb = self._reference.shown_in(self._picture)
        lab = srgb_to_lab(rgb[:PAIR_PIXELS], self._judge.vision).astype(np.float32)
        with single_threaded_blas():
            signal = (reference.points[:PAIR_PIXELS] @ self._detector.signal).astype(np.float32)
            sums = backend_for(self._judge.device).distance_sums(signal, lab, signal, lab)
        return scores.pair_scores(sums)[0]

    @cached_property
    def _continuity_judge(self) -> Judge:
        return self._sampled_judge(_CONTINUITY_REFERENCES)

    def _layer(self, step: int = 1, continuity: bool = False) -> LazyArray:
        if not continuity:
            return self._judge.correlation_image(self._spectra, self._picture, step)
        return per_pixel_image(
            self._spectra, self._picture, self._continuity_judge.continuity, step
        )

    def _output(self, path: PathLike, hidden: bool = False) -> Output:
        image = self.hidden if hidden else self.per_pixel
        if Path(path).suffix.lower() == ".png":
            chunks, paint = (*image.chunks, (4,)), hidden_grays if hidden else quality_colors
            image = image.map_blocks(paint, new_axis=2, chunks=chunks, dtype=np.uint8)
        name = "hidden differences" if hidden else "per-pixel correlation"
        distance = GEODESIC if self._reference.geodesic else self._judge.space.distance
        layer = {"layer": name, "distance": distance}
        return Output(Path(path), image, self._picture._record | layer | {"scores": self.to_dict()})

    def _lines(self, **others: float) -> list[tuple[str, str]]:
        """Each score that there is, or these in their place, as a name and text."""
        known = others or self.to_dict()
        return [
            (name.replace("_", " "), show(known[name]))
            for name, show in _SHOWN.items()
            if known.get(name) is not None
        ]

    def _repr_html_(self) -> str:
        rows = "".join(f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in self._lines())
        return f"<p>{html.escape(self.summary())}</p><table>{rows}</table>"

    def __repr__(self) -> str:
        return f"<Quality: {', '.join(' '.join(line) for line in self._lines())}>"


def assess(
    cube: Cube,
    picture: Picture,
    distance: str = "euclidean",
    labels: Any = None,
    *,
    vision: str | None = None,
    exact: bool = False,
    seed: int = 0,
    device: str = "auto",
    clean: bool | None = None,
) -> Quality:
    """Score a picture against the valid pixels and good bands of a cube.

    Parameters
    ----------
    picture
        A `Rendering`, or any uint8 array (rows, cols, 3); with a fourth channel, 0 is invalid.
    distance
        The spectral distance that colors should follow: one of those of `render`, or "geodesic"
        for the shortest paths between the spectra through a graph of their neighbors.
    labels
        Whole numbers (rows, cols), 0 for unlabelled, to add `class_accuracy`.
    vision
        "deuteranopia", "protanopia" or "tritanopia", to score the colors as that viewer sees them.
    exact
        Use all pixels, not a sample, for correlation, separability, stress and `per_pixel`.
        This holds the cube in memory, and takes time quadratic in its pixels.
    seed
        Chooses the sample.
    clean
        Whether to leave out noise bands and outliers, and mend gaps and spikes, as `render` does.
        By default as the picture was made; for an array, yes.
    """
    picture = as_rendering(picture, as_cube(cube))
    cube = cleaned(cube, picture._is_cleaned if clean is None else CLEAN.checked(clean))
    labelled = None if labels is None else Labelled.of(cube, labels, seed)
    reference = Reference.of(cube, distance, seed)
    return judged(reference, picture, labelled, vision_matrix(vision), exact, device)


def judged(
    reference: Reference,
    picture: Rendering,
    labelled: Labelled | None = None,
    vision: Array | None = None,
    exact: bool = False,
    device: str = "auto",
) -> Quality:
    """`assess`, on a sample that several pictures can share."""
    if exact and reference.geodesic:
        raise InputError("geodesic distances run through a sample, so their scores cannot be exact")
    backend = backend_for(device)
    reference, rgb = reference.suited_to(picture).shown_in(picture)
    lab = srgb_to_lab(rgb, vision).astype(np.float32)
    progress.report("Scoring")
    points, colors = reference.points[:PAIR_PIXELS], lab[:PAIR_PIXELS]
    with single_threaded_blas(), ThreadPoolExecutor(1) as beside:
        continuity = beside.submit(
            lambda: scores.continuity(reference.neighbors, scores.nearest_neighbors(colors))
        )
        shared = reference.space, reference.points, lab, vision, device
        sampled = partial(Judge.sampled, *shared, math.prod(picture.shape))
        if reference.geodesic:
            landmarks = points[:LANDMARKS], colors[:LANDMARKS]
            judge = Judge(
                reference.space, None, *landmarks, vision, device, len(points), reference.paths
            )
            sums = judge.point_sums(*landmarks)
        else:
            judge, sums = sampled(), backend.distance_sums(points, colors, points, colors)
    if exact:
        everything = _everything(reference, picture, vision)
        judge = Judge(reference.space, None, *everything, vision, device, len(everything[0]))
        sums = _all_sums(judge)
    return Quality(
        *scores.pair_scores(sums)[:3],
        continuity.result(),
        scores.entropy(rgb),
        None if labelled is None else labelled.accuracy(picture, vision),
        picture,
        reference.spectra,
        judge,
        sampled,
        reference,
        exact,
    )


def _everything(
    reference: Reference, picture: Rendering, vision: Array | None
) -> tuple[Array, Array]:
    """The points and CIELAB colors of all valid pixels but the outliers."""
    cube = reference.spectra.cube
    if np.prod(cube.shape) > MAX_EXACT_VALUES:
        raise InputError(
            f"exact scores hold the cube in memory, and {cube._label} is over their limit of "
            f"{MAX_EXACT_VALUES:,} values; crop it, or use the sampled scores"
        )
    points, colors = [], []
    sets_aside = reference.spectra.is_far(reference.sample.spectra).mean() < 0.5
    for top, (rgba,) in progress.strips([picture.rgba], "Reading all pixels"):
        rows, cols = np.nonzero(rgba[..., 3])
        if len(rows):
            valid, spectra = Pixels(rows + top, cols).spectra(reference.spectra)
            kept = ~(reference.spectra.is_far(spectra) & sets_aside)
            points.append(reference.space(spectra[kept]).astype(np.float32))
            colors.append(srgb_to_lab(rgba[rows[valid], cols[valid], :3][kept], vision))
    return np.concatenate(points), np.concatenate(colors).astype(np.float32)


def _all_sums(judge: Judge) -> Array:
    from dask.delayed import delayed

    shared = delayed(judge, traverse=False)
    backend = backend_for(judge.device)
    # Short tasks can be cancelled soon, but a GPU would upload all pixels again for each.
    size = backend.tile if backend.name == "cuda" else 512
    parts = [delayed(_some_sums)(shared, start, size) for start in range(0, len(judge.lab), size)]
    return np.concatenate(progress.compute(*parts, stage="Scoring all pairs"))


def _some_sums(judge: Judge, start: int, size: int) -> Array:
    with single_threaded_blas():
        part = slice(start, start + size)
        return judge.point_sums(judge.references[part], judge.lab[part])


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
                f"the labels have shape {labels.shape}, but {cube._label} has {cube.shape[1:]}"
            )
        if labels.dtype.kind not in "buif" or (labels.dtype.kind == "f" and (labels % 1).any()):
            raise InputError("labels must be whole numbers, with 0 for unlabelled pixels")
        if not (labels > 0).any():
            raise InputError("no pixel is labelled; 0 means unlabelled")
        seed = SEED.checked(seed)
        sample = Spectra.of(within_mask(cube, labels > 0)).sample(seed, _LABELLED_PIXELS)
        return cls(Pixels.of(sample, cube), labels[sample.rows, sample.cols], seed)

    def accuracy(self, picture: Rendering, vision: Array | None) -> float:
        rgba = picture._canvas.at(self.pixels)
        shown = rgba[:, 3] > 0
        lab = srgb_to_lab(rgba[shown, :3], vision)
        return scores.class_accuracy(lab, self.classes[shown], np.random.default_rng(self.seed))
