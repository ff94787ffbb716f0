"""`assess`, and the `Quality` that it returns."""

from __future__ import annotations

import html
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.arrays import Array, LazyArray
from napari_hsviz.color.observers import vision_matrix
from napari_hsviz.color.spaces import srgb_to_lab
from napari_hsviz.compute import backend_for, single_threaded_blas
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import CLEAN
from napari_hsviz.methods.table import DEFAULT
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.prepare.survey import survey
from napari_hsviz.quality import scores, verdict
from napari_hsviz.quality.exact import all_pixels, all_sums
from napari_hsviz.quality.geodesic import GEODESIC, LANDMARKS
from napari_hsviz.quality.hidden import Detector, fit_detector
from napari_hsviz.quality.labelled import Labelled
from napari_hsviz.quality.layers import PixelScorer, per_pixel_image
from napari_hsviz.quality.scoring_sample import PAIR_PIXELS, ScoringSample
from napari_hsviz.rendering import PathLike, Picture, Rendering, as_rendering, origin_of
from napari_hsviz.rendering.map import Map, cube_map
from napari_hsviz.rendering.styles import CORRELATION, MARKS
from napari_hsviz.wording import percent

SCORES = (
    *("correlation", "separability", "stress", "continuity", "entropy", "class_accuracy"),
    "hidden_share",
)
_SHOWN: dict[str, Callable[[Any], str]] = {
    "correlation": "{:.3f}".format,
    "separability": "{:.1f}".format,
    "hidden_share": percent,
    "stress": "{:.3f}".format,
    "continuity": "{:.3f}".format,
    "entropy": lambda bits: " ".join(map("{:.2f}".format, bits)),
    "class_accuracy": "{:.3f}".format,
}
_MAPS = {
    "per_pixel": ("correlation", CORRELATION),
    "local_continuity": ("continuity", replace(CORRELATION, limits=(0, 0.6))),
    "hidden": ("hidden differences", MARKS),
}
_CONTINUITY_REFERENCES = 1024  # pixels; each then has 17 neighbors among them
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

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> quality = hsviz.assess(cube, hsviz.render(cube, "pca2"))
    >>> bool((quality.hidden > 1).mean().compute() == quality.hidden_share)
    True
    """

    correlation: float
    separability: float
    stress: float
    continuity: float
    entropy: tuple[float, float, float]
    class_accuracy: float | None
    _picture: Rendering
    _spectra: Spectra
    _scorer: PixelScorer
    _sampled_scorer: Callable[..., PixelScorer]
    _reference: ScoringSample
    _is_exact: bool = False

    @cached_property
    def per_pixel(self) -> LazyArray:
        """Dask float32 (rows, cols): the correlation of each pixel's distances; NaN if invalid."""
        return _layer(self, "per_pixel", 1)

    @cached_property
    def local_continuity(self) -> LazyArray:
        """Dask float32 (rows, cols): the continuity of each pixel's neighbors; NaN if invalid."""
        return _layer(self, "local_continuity", 1)

    @cached_property
    def hidden(self) -> LazyArray:
        """Dask float32 (rows, cols): above 1, the picture hides a difference; NaN if invalid."""
        return _layer(self, "hidden", 1)

    @cached_property
    def hidden_share(self) -> float:
        """The share of valid pixels where `hidden` is above 1; for a large cube, in a sample."""
        if self._is_exact or math.prod(self._spectra.cube.shape) <= _COUNTED_VALUES:
            (hidden,) = progress.compute(self.hidden, stage="Looking for hidden differences")
        else:
            sample, rgb, _ = self._reference.scene_sample_in(self._picture)
            with single_threaded_blas(), np.errstate(all="ignore"):
                hidden = self._detector.hidden(sample.spectra.astype(np.float32), rgb)
        return float(np.count_nonzero(hidden > 1) / np.count_nonzero(~np.isnan(hidden)))

    @cached_property
    def _detector(self) -> Detector:
        return fit_detector(
            self._reference, self._picture, self._scorer.vision, self._scorer.device
        )

    def to_dict(self) -> dict[str, Any]:
        """The scores by name.

        Returns
        -------
        dict
            The attributes of this class, and `hidden_share`.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.assess(cube, hsviz.render(cube, "pca-lab")).to_dict()["correlation"] > 0.95
        True
        """
        return {name: getattr(self, name) for name in SCORES}

    def summary(self) -> str:
        """How faithful the picture is, how much it hides, and what to try.

        Returns
        -------
        str
            Two sentences, which say only what was measured. A third follows if the picture was
            made for another spectral distance than the one that it was scored by.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.assess(cube, hsviz.render(cube, "pca-lab")).summary()
        'Color differences follow spectral differences closely (correlation 0.98...'
        """
        is_low = self.correlation < verdict.LOW_CORRELATION
        origin = origin_of(self._picture)
        sentences = [
            verdict.faithfulness(
                self.correlation,
                self.separability,
                self._correlation_without_noise if is_low else None,
                self._scorer.space.light is not None,
            ),
            verdict.what_is_hidden(self.hidden_share, origin.record.get("method") == DEFAULT),
        ]
        if "distance" in origin.options and origin.distance != self._scorer.space.distance:
            sentences.append(verdict.other_distance(origin.distance, self._distance))
        return " ".join(sentences)

    def save(self, path: PathLike, layer: str = "per_pixel") -> None:
        """Write a layer with the cube's map position, whole or not at all.

        Parameters
        ----------
        path
            GeoTIFF or ENVI for the values, or PNG for a picture of them.
        layer
            "per_pixel" or "hidden".

        Raises
        ------
        InputError
            If the file cannot be written, or is one of the cube's.

        Examples
        --------
        >>> cube = hsviz.sample_cube()
        >>> hsviz.assess(cube, hsviz.render(cube, "pca2")).save("hidden.tif", "hidden")
        """
        if layer not in ("per_pixel", "hidden"):
            raise InputError(f"layer must be 'per_pixel' or 'hidden', not {layer!r:.40}")
        quality_map(self, layer).save(path)

    @property
    def _distance(self) -> str:
        return GEODESIC if self._reference.geodesic else self._scorer.space.distance

    @cached_property
    def _correlation_without_noise(self) -> float:
        reference, rgb = self._reference.shown_in(self._picture)
        lab = srgb_to_lab(rgb[:PAIR_PIXELS], self._scorer.vision).astype(np.float32)
        with single_threaded_blas():
            signal = (reference.points[:PAIR_PIXELS] @ self._detector.signal).astype(np.float32)
            sums = backend_for(self._scorer.device).distance_sums(signal, lab, signal, lab)
        return scores.pair_scores(sums)[0]

    @cached_property
    def _continuity_scorer(self) -> PixelScorer:
        return self._sampled_scorer(_CONTINUITY_REFERENCES)

    def _repr_html_(self) -> str:
        rows = "".join(
            f"<tr><th>{name}</th><td>{text}</td></tr>" for name, text in score_lines(self)
        )
        return f"<p>{html.escape(self.summary())}</p><table>{rows}</table>"

    def __repr__(self) -> str:
        return f"<Quality: {', '.join(' '.join(line) for line in score_lines(self))}>"


# What other modules need of a `Quality`. As functions, they stay out of the public interface.


def quality_map(quality: Quality, layer: str) -> Map:
    """The layer "per_pixel", "local_continuity" or "hidden", with the scores in its record."""
    name, style = _MAPS[layer]
    record = origin_of(quality._picture).record | {
        "layer": "per-pixel correlation" if layer == "per_pixel" else name,
        "distance": quality._distance,
        "scores": quality.to_dict(),
    }
    image = partial(_layer, quality, layer)
    return cube_map(quality._spectra.cube, name, image, style, record=record)


def _layer(quality: Quality, name: str, step: int) -> LazyArray:
    spectra, picture = quality._spectra, quality._picture
    if name == "per_pixel":
        return quality._scorer.correlation_image(spectra, picture, step)
    score = quality._detector.hidden if name == "hidden" else quality._continuity_scorer.continuity
    return per_pixel_image(spectra, picture, score, step)


def scorer_of(quality: Quality) -> PixelScorer:
    return quality._scorer


def survey_notes(quality: Quality) -> tuple[str, ...]:
    """What was left out of the scores."""
    return survey(quality._spectra.cube).notes


def score_lines(quality: Quality, **others: float) -> list[tuple[str, str]]:
    """Each score that there is, or these in their place, as a name and text."""
    known = others or quality.to_dict()
    return [
        (name.replace("_", " "), show(known[name]))
        for name, show in _SHOWN.items()
        if known.get(name) is not None
    ]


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
    cube
        The spectra.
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
    device
        "auto", "cpu" or "cuda".
    clean
        Whether to leave out noise bands and outliers, and mend gaps and spikes, as `render` does.
        By default as the picture was made; for an array, yes.

    Returns
    -------
    Quality
        The scores, and the lazy layers of what the picture hides.

    Raises
    ------
    InputError
        If the picture or the labels are not of the cube's size, or no pixel is valid.

    Examples
    --------
    >>> cube = hsviz.sample_cube()
    >>> hsviz.assess(cube, hsviz.render(cube, "pca2"), labels=hsviz.sample_labels())
    <Quality: correlation 0.6..., class accuracy 0.5...>
    """
    picture = as_rendering(picture, as_cube(cube))
    origin = origin_of(picture)
    clean = origin.is_cleaned if clean is None else CLEAN.checked(clean)
    cube = prepared(cube, clean, origin.pool_size)
    labelled = None if labels is None else Labelled.of(cube, labels, seed)
    reference = ScoringSample.of(cube, distance, seed)
    return judged(reference, picture, labelled, vision_matrix(vision), exact, device)


def assessed(cube: Cube, picture: Rendering) -> Quality:
    """Score a picture by the distance, and for the color vision, that it was made for."""
    origin = origin_of(picture)
    vision = origin.options.get("vision")
    return assess(cube, picture, origin.distance, vision=vision, device=origin.device)


def judged(
    reference: ScoringSample,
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
        sampled = partial(PixelScorer.sampled, *shared, math.prod(picture.shape))
        if reference.geodesic:
            landmarks = points[:LANDMARKS], colors[:LANDMARKS]
            scorer = PixelScorer(
                reference.space, None, *landmarks, vision, device, len(points), reference.paths
            )
            sums = scorer.point_sums(*landmarks)
        else:
            scorer, sums = sampled(), backend.distance_sums(points, colors, points, colors)
    if exact:
        everything = all_pixels(reference, picture, vision)
        scorer = PixelScorer(reference.space, None, *everything, vision, device, len(everything[0]))
        sums = all_sums(scorer)
    return Quality(
        *scores.pair_scores(sums)[:3],
        continuity.result(),
        scores.entropy(rgb),
        None if labelled is None else labelled.accuracy(picture, vision),
        picture,
        reference.spectra,
        scorer,
        sampled,
        reference,
        exact,
    )
