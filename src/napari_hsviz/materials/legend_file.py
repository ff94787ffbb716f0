"""The legend file: a .npz of plain arrays and one JSON header. docs/saving.md defines it."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from napari_hsviz._version import __version__
from napari_hsviz.arrays import Array
from napari_hsviz.cube import MAX_BANDS, SpectralAxis
from napari_hsviz.errors import InputError
from napari_hsviz.mapping.declaration import POOL
from napari_hsviz.mapping.saved_file import DAMAGE, read_arrays
from napari_hsviz.materials.definition import SHADES, Definition
from napari_hsviz.materials.rules import RULE_KINDS, Classifier, Rule
from napari_hsviz.prepare.bands import Bands
from napari_hsviz.prepare.distances import DISTANCES

FORMAT, VERSION, ENDING = "napari-hsviz legend", 1, ".npz"
MOST_ENTRIES = 255  # labels are bytes


@dataclass(frozen=True, eq=False)
class Stored:
    """All that a file holds. Spectra are on the used bands, and NaN for an entry without any."""

    definition: Definition
    names: list[str]
    colors: Array
    shades: Array
    spectra: Array
    spreads: Array
    shares: Array
    parts: dict[int, tuple[int, int]]  # of the mixtures whose names follow those of their parts


def write_legend(stored: Stored, file: IO[bytes]) -> None:
    definition = stored.definition
    bands, classifier = definition.bands, definition.classifier
    axis = bands.other_axis
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "names": stored.names,
        "mixtures": [[index, *parts] for index, parts in stored.parts.items()],
        "background": definition.background,
        "unclassified": definition.unclassified,
        "excluded": definition.excluded,
        "band_count": bands.count,
        "axis": axis and {"unit": axis.unit, "name": axis.name},
        "clean": definition.clean,
        "pool": definition.pool,
        "seed": definition.seed,
        "distance": classifier.distance,
        "unit": classifier.unit,
        "rules": [rule.kind for rule, _ in classifier.stages],
    }
    arrays: dict[str, Any] = {
        "header": np.frombuffer(json.dumps(header, default=int).encode(), np.uint8),
        "bands": bands.used.astype(np.int64),
        "wavelengths": bands.wavelengths,
        "axis": axis and axis.values,
        "whitening": classifier.whitening,
        "colors": stored.colors,
        "shades": stored.shades,
        "shares": stored.shares,
        "has_spectrum": np.isfinite(stored.spectra).all(axis=1).astype(np.uint8),
        "spectra": np.nan_to_num(stored.spectra),
        "spreads": np.nan_to_num(stored.spreads),
    }
    for index, (rule, table) in enumerate(classifier.stages):
        arrays |= {f"rule{index}.{name}": getattr(rule, name) for name in rule.shapes}
        arrays[f"rule{index}.table"] = table
    np.savez(file, **{name: array for name, array in arrays.items() if array is not None})


def read_legend(file: Path | IO[bytes], label: str) -> Stored:
    """Read and check a file of any version up to `VERSION`. Errors call it `label`."""
    try:
        arrays = read_arrays(file)
        header = json.loads(arrays["header"].tobytes()) if "header" in arrays else {}
        if header.get("format") != FORMAT:
            is_mapping = header.get("format") == "napari-hsviz mapping"
            raise InputError(f"{label} is {'a mapping, ' * is_mapping}not a saved legend")
        if header["version"] > VERSION:
            raise InputError(
                f"{label} has legend format {header['version']}, from a later version of "
                f"napari-hsviz; this one reads up to format {VERSION}, so upgrade it"
            )
        return _stored(header, arrays)
    except InputError:
        raise
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{label} is damaged, or not a saved legend: {cause}") from None


def _require(is_sound: object, part: str) -> None:
    if not is_sound:
        raise ValueError(f"its {part} entry is wrong")


def _stored(header: dict[str, Any], arrays: dict[str, Array]) -> Stored:
    _require(header["version"] in range(1, VERSION + 1), "version")
    names, bands = header["names"], _bands(header, arrays)
    _require(isinstance(names, list) and 0 < len(names) <= MOST_ENTRIES, "names")
    count, used = len(names), len(bands.used)
    shapes = {
        "colors": (count, 3),
        "shades": (count, SHADES, 3),
        "shares": (count,),
        "has_spectrum": (count,),
        "spectra": (count, used),
        "spreads": (count, used),
    }
    for name, shape in shapes.items():
        _require(arrays[name].shape == shape, name)
    _require(arrays["colors"].dtype == arrays["shades"].dtype == np.uint8, "colors")
    for name in ("background", "unclassified"):
        _require(header[name] in range(count + 1), name)
    _require(header["pool"] in range(1, int(POOL.high) + 2), "pool")
    _require(type(header["seed"]) is int and header["seed"] >= 0, "seed")
    parts = {int(index): (int(first), int(second)) for index, first, second in header["mixtures"]}
    _require(all({n, *pair} <= set(range(count)) for n, pair in parts.items()), "mixtures")
    definition = Definition(
        bands,
        bool(header["clean"]),
        int(header["pool"]),
        header["seed"],
        _classifier(header, arrays, bands, count),
        int(header["background"]),
        int(header["unclassified"]),
        tuple(map(str, header["excluded"])),
    )
    is_known = arrays["has_spectrum"][:, None] > 0
    spectra, spreads = (np.where(is_known, arrays[n], np.nan) for n in ("spectra", "spreads"))
    colors, shades, shares = (arrays[name] for name in ("colors", "shades", "shares"))
    return Stored(
        definition, list(map(str, names)), colors, shades, spectra, spreads, shares, parts
    )


def _bands(header: dict[str, Any], arrays: dict[str, Array]) -> Bands:
    axis, count, used = None, int(header["band_count"]), arrays["bands"]
    if named := header["axis"]:
        axis = SpectralAxis(arrays["axis"], str(named["unit"]), str(named["name"]))
    _require(used.dtype.kind == "i" and used.ndim == 1, "bands")
    _require(0 <= used.min() <= used.max() < count <= MAX_BANDS, "bands")
    for name in {"wavelengths", "axis"} & set(arrays):
        _require(arrays[name].shape == (count,), name)
    return Bands(count, used, arrays.get("wavelengths"), axis)


def _classifier(
    header: dict[str, Any], arrays: dict[str, Array], bands: Bands, count: int
) -> Classifier:
    distance, unit, whitening = header["distance"], float(header["unit"]), arrays.get("whitening")
    _require(distance in DISTANCES and (distance == "noise") == (whitening is not None), "distance")
    _require(0 < unit < math.inf, "unit")
    used, states = len(bands.used), 1
    if whitening is not None:
        has_rows = len(whitening) == used or len(whitening) % 2 == 1
        _require(whitening.shape[1:] == (used,) and has_rows, "whitening")
    classifier = Classifier(distance, unit, whitening, bands.positions)
    for index, kind in enumerate(header["rules"]):
        if kind not in RULE_KINDS:
            raise ValueError(f"it has a rule {kind!r:.40}, perhaps from a later version")
        size = used - (distance == "gradient" and not RULE_KINDS[kind].takes_spectra)
        rule, table = _rule(RULE_KINDS[kind], index, arrays, size), arrays[f"rule{index}.table"]
        is_sized = table.ndim == 2 and len(table) >= states and table.shape[1] == rule.case_count
        _require(is_sized and table.dtype.kind == "i" and table.min() >= 0, f"rule{index}.table")
        classifier, states = classifier.with_table(rule, table), int(table.max()) + 1
    _require(classifier.stages and states <= count + 1, "rules")
    return classifier


def _rule(kind: type[Rule], index: int, arrays: dict[str, Array], size: int) -> Rule:
    lengths = {"n": size, "n + 1": size + 1}
    own = {name: arrays[f"rule{index}.{name}"].astype(float) for name in kind.shapes}
    for name, axes in kind.shapes.items():
        _require(own[name].ndim == len(axes) and own[name].size, f"rule{index}.{name}")
        for axis, length in zip(axes, own[name].shape, strict=True):
            _require(lengths.setdefault(axis, length) == length, f"rule{index}.{name}")
    return kind(**own)
