"""`compare`: several methods or pictures, scored on one sample."""

from __future__ import annotations

import time
from collections import abc
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_hsviz import progress
from napari_hsviz.color.observers import vision_matrix
from napari_hsviz.compute import backend_for
from napari_hsviz.cube import Cube, as_cube
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import CLEAN, Method
from napari_hsviz.mapping.fitting import Fitter
from napari_hsviz.methods.table import method_for
from napari_hsviz.prepare.pooling import prepared
from napari_hsviz.quality.assessment import SCORES, Quality, judged
from napari_hsviz.quality.labelled import Labelled
from napari_hsviz.quality.scoring_sample import ScoringSample
from napari_hsviz.rendering import Mapping, Rendering, as_rendering, origin_of

if TYPE_CHECKING:
    import pandas

USUAL_METHODS = ("perceptual", "bands", "pca2", "convex", "pdadvs", "som", "fspe", "kl-isomap")


@dataclass(frozen=True, eq=False)
class Entry:
    """One contestant's result: a picture and its quality, or the reason why there is none."""

    name: str
    seconds: float
    picture: Rendering | None = None
    quality: Quality | None = None
    error: str = ""

    @property
    def row(self) -> dict[str, Any]:
        scores: dict[str, Any] = dict.fromkeys(SCORES)
        if self.quality is not None:
            scores = self.quality.to_dict() | {"entropy": np.mean(self.quality.entropy)}
        numbers = {
            name: np.nan if value is None else float(value) for name, value in scores.items()
        }
        return {"method": self.name, **numbers, "seconds": self.seconds, "error": self.error}


def compare(
    cube: Cube,
    methods: abc.Sequence[Any] | abc.Mapping[str, Any] | None = None,
    *,
    distance: str = "euclidean",
    labels: Any = None,
    vision: str | None = None,
    seed: int = 0,
    device: str = "auto",
    clean: bool = True,
) -> pandas.DataFrame:
    """Fit several methods, and score them on one sample.

    Parameters
    ----------
    cube
        The spectra.
    methods
        Names or estimators; by default eight usual ones. As a dict it names its entries, which may
        also be finished pictures.
    distance, labels, vision, seed, device, clean
        As for `assess`. They hold for the fits too.

    Returns
    -------
    pandas.DataFrame
        A row for each method. `entropy` is the mean of the three channels, and `seconds` the time
        to fit and score. A method that fails has NaN scores, and the reason in `error`.

    Raises
    ------
    InputError
        If a name is unknown, or a picture is not of the cube's size.

    Examples
    --------
    >>> table = hsviz.compare(hsviz.sample_cube(), ["pca2", "pca-lab"])
    >>> table["correlation"].idxmax()
    'pca-lab'
    """
    entries = contest(cube, methods, distance, labels, vision, seed, device, clean)
    return as_table(list(entries))


def as_table(entries: abc.Sequence[Entry]) -> pandas.DataFrame:
    """One row per entry, indexed by name."""
    import pandas

    return pandas.DataFrame([entry.row for entry in entries], [entry.name for entry in entries])


def contest(
    cube: Cube,
    methods: abc.Sequence[Any] | abc.Mapping[str, Any] | None = None,
    distance: str = "euclidean",
    labels: Any = None,
    vision: str | None = None,
    seed: int = 0,
    device: str = "auto",
    clean: bool = True,
) -> abc.Iterator[Entry]:
    """The entries of `compare`, each as soon as it is ready."""
    contestants = _contestants(as_cube(cube), USUAL_METHODS if methods is None else methods)
    backend_for(device)
    source = prepared(cube, clean := CLEAN.checked(clean))
    seen = vision_matrix(vision)
    labelled = None if labels is None else Labelled.of(source, labels, seed)
    reference, fitter = ScoringSample.of(source, distance, seed), Fitter([cube], device)
    for done, (name, contestant) in enumerate(contestants):
        progress.report(f"Comparing {name}", done / len(contestants))
        start = time.perf_counter()
        try:
            if isinstance(contestant, Method):
                options: dict[str, Any] = {"seed": seed, "clean": clean}
                options["distance"] = reference.space.distance
                if any(option.name == "vision" for option in contestant.options):
                    options["vision"] = vision
                contestant = Mapping(fitter.fit(contestant, options), cube.files).apply(
                    cube, device
                )
            quality = judged(reference, contestant, labelled, seen, device=device)
            quality.to_dict()  # now, so that its time counts and its failure is caught
            yield Entry(name, time.perf_counter() - start, contestant, quality)
        except Exception as error:  # whatever one method does, the others go on
            reason = str(error) if isinstance(error, InputError) else repr(error)
            yield Entry(name, time.perf_counter() - start, error=reason)


def _contestants(cube: Cube, methods: Any) -> list[tuple[str, Method | Rendering]]:
    named = methods.items() if isinstance(methods, abc.Mapping) else None
    if named is None:
        named = [(None, one) for one in ([methods] if isinstance(methods, str) else methods)]  # type: ignore[assignment]
    contestants: list[tuple[str, Method | Rendering]] = []
    for name, one in named or ():
        if isinstance(one, Rendering) or hasattr(one, "dtype"):
            picture = as_rendering(one, cube)
            contestants.append(
                (str(name or origin_of(picture).record.get("method", "picture")), picture)
            )
        else:
            contestants.append((str(name or method_for(one).name), method_for(one)))
    if not contestants:
        raise InputError("there is nothing to compare: name at least one method")
    return contestants
