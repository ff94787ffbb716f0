"""From the name of a measure, an index or a formula to the function that computes it."""

from __future__ import annotations

import difflib
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.cube import Cube, quantity_of
from napari_hsviz.errors import InputError
from napari_hsviz.maps.axis import Axis
from napari_hsviz.maps.formulas import Formula, Variable
from napari_hsviz.maps.indices import INDICES, Index
from napari_hsviz.maps.ranges import RANGE_MEASURES, STRENGTH_OF, Term, range_term, weighted
from napari_hsviz.prepare.spectra import Spectra
from napari_hsviz.rendering.styles import AMOUNT, GRAY, POSITION, Style

_BRIGHTEST_REFLECTANCE = 1.5  # the median pixel's mean; snow and white references reach about 1
_DARKEST_REFLECTANCE = 0.001  # even clear water is brighter
_LONGEST_NAME = 60  # characters of a formula that serve as the map's name


@dataclass(frozen=True, eq=False)
class Recipe:
    """All that makes a map, but for the pixels."""

    term: Term
    name: str
    unit: str
    style: Style
    record: dict[str, Any]
    notes: tuple[str, ...] = ()


def recipe_for(
    cube: Cube, what: str, span: Any = None, device: str = "cpu", axis: Axis | None = None
) -> Recipe:
    """See `measure`."""
    if not isinstance(what, str) or not what.strip():
        raise InputError(f"give the name of a measure or an index, or a formula, not {what!r:.40}")
    axis, key = axis or Axis.of(cube), re.sub(r"[\s_]+", "-", what.strip().lower())
    if key in RANGE_MEASURES:
        return _range_recipe(cube, axis, key, span, device)
    if re.fullmatch(r"[a-z]{2,}(-[a-z]+)*", key) and key not in INDICES:
        names = {name: name for name in RANGE_MEASURES} | {k: i.name for k, i in INDICES.items()}
        close = difflib.get_close_matches(key, names, 1)
        advice = f"give a formula, or one of {', '.join(names.values())}"
        advice = f"did you mean {names[close[0]]!r}?" if close else advice
        raise InputError(f"{what!r:.40} is no measure or index; {advice}")
    if span is not None:
        raise InputError(f"a range goes only with {', '.join(RANGE_MEASURES)}")
    if key in INDICES:
        return _index_recipe(cube, axis, INDICES[key], device)
    return _formula_recipe(cube, axis, Formula.parsed(what), device)


def covered_indices(cube: Cube) -> list[Index]:
    """The indices for which the cube has the bands."""
    axis = Axis.of(cube)

    def is_covered(index: Index) -> bool:
        try:
            _index_bands(cube, axis, index, "cpu")
        except InputError:
            return False
        return True

    return [index for index in INDICES.values() if is_covered(index)]


def _range_recipe(cube: Cube, axis: Axis, measure: str, span: Any, device: str) -> Recipe:
    if span is None:
        if measure != "mean":
            raise InputError(f"{measure} needs a range of {axis.label}; {axis.coverage()}")
        span = axis.positions[axis.usable].min(), axis.positions[axis.usable].max()
    try:
        ends = np.array(span, float)
    except (TypeError, ValueError):
        ends = np.empty(0)
    if ends.shape != (2,) or not np.isfinite(ends).all():
        raise InputError(f"a range is two numbers, such as (2120, 2260), not {span!r:.40}")
    low, high = sorted(ends.tolist())
    term = range_term(cube, axis, measure, low, high, device)
    name = f"{measure.replace('-', ' ')}, {axis.text(low, high)}"
    notes = [note] if (note := axis.missing_part(low, high)) else []
    unit, step = quantity_of(cube), "band" if axis.is_numbered else axis.unit
    if measure in STRENGTH_OF:
        unit = step
        notes.append("Pixels in which the feature does not rise above the noise have no position.")
    elif measure == "area":
        unit = f"{unit or 'value'} × {step}" if step else unit
    elif measure == "absorption-depth":
        unit = ""
    record = {"measure": measure, "range": [low, high], "range_unit": step}
    style = POSITION if measure in STRENGTH_OF else AMOUNT
    return Recipe(term, name, unit, style, record, tuple(notes))


def _formula_recipe(cube: Cube, axis: Axis, formula: Formula, device: str) -> Recipe:
    variables = formula.variables
    terms = [_variable_term(cube, axis, variable, device) for variable in variables]
    bands = np.unique(np.concatenate([term.bands for term in terms]))
    local = [replace(term, bands=np.searchsorted(bands, term.bands)) for term in terms]
    term = Term(bands, partial(_formula_value, formula, local))
    record = {"formula": formula.text}
    ranges = (variable for variable in variables if variable.kind in RANGE_MEASURES)
    notes = tuple(filter(None, (axis.missing_part(one.low, one.high) for one in ranges)))
    if len(formula.steps) == 1 and variables[0].kind in ("R", "B"):
        kind, at, _ = variables[0]
        name = axis.text(at) if kind == "R" or axis.is_numbered else f"band {at:g}"
        if kind == "B" and not axis.is_numbered:
            name += f", {axis.text(float(f'{axis.positions[int(at)]:.5g}'))}"
        return Recipe(term, name, quantity_of(cube), GRAY, record)
    name = formula.text
    name = name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"
    style = replace(GRAY, limits=(0.0, 1.0)) if formula.is_condition else AMOUNT
    return Recipe(term, name, "", style, record, notes)


def _variable_term(cube: Cube, axis: Axis, variable: Variable, device: str) -> Term:
    if variable.kind == "R":
        return weighted(*axis.weights_at(variable.low))
    if variable.kind == "B":
        if not variable.low.is_integer():
            raise InputError(f"B{variable.low:g} is no band; a band's number is a whole number")
        return weighted(np.array([axis.band(int(variable.low))]), np.ones(1))
    return range_term(cube, axis, variable.kind, variable.low, variable.high, device)


def _formula_value(formula: Formula, terms: list[Term], spectra: Array) -> Array:
    values = (term.function(spectra[:, term.bands]) for term in terms)
    return formula.value(dict(zip(formula.variables, values, strict=True)))


def _index_bands(cube: Cube, axis: Axis, index: Index, device: str) -> Recipe:
    """The index as a plain formula, or an error if the cube lacks its bands."""
    if axis.unit != "nm":
        have = "no wavelengths" if axis.is_numbered else f"an axis in {axis.unit or 'no unit'}"
        raise InputError(f"{index.name} needs wavelengths in nm, but {axis.label} has {have}")
    try:
        recipe = _formula_recipe(cube, axis, Formula.parsed(index.formula), device)
    except InputError as error:
        raise InputError(f"{index.name} is {index.formula}, but {error}") from None
    if recipe.notes:
        raise InputError(f"{index.name} is {index.formula}. {recipe.notes[0]}")
    return recipe


def _index_recipe(cube: Cube, axis: Axis, index: Index, device: str) -> Recipe:
    recipe, notes = _index_bands(cube, axis, index, device), []
    if doubt := _why_not_reflectance(cube):
        if index.needs == "scaled":
            scaled = re.sub(r"R\d+", r"(\g<0> / 10000)", index.formula)
            raise InputError(
                f"{index.name} needs reflectance from 0 to 1, but {doubt}. If the values are "
                f"reflectance times 10,000, use the formula {scaled}"
            )
        notes.append(
            f"{index.name} is defined for reflectance, but {doubt}. "
            "If they are scaled reflectance, the result is right. If they are radiance or counts, "
            "use it only to compare pixels within this cube."
        )
    record = {"index": index.name, **recipe.record, "source": index.source}
    return replace(recipe, name=index.name, record=record, notes=tuple(notes))


def _why_not_reflectance(cube: Cube) -> str | None:
    if (quantity := quantity_of(cube)) and "reflectance" not in quantity.lower():
        return f"this cube holds {quantity:.40}"
    magnitudes = Spectra.of(cube).magnitudes()
    typical = float(np.median(magnitudes)) if len(magnitudes) else 1.0
    if typical > _BRIGHTEST_REFLECTANCE or 0 < magnitudes.max(initial=0) < _DARKEST_REFLECTANCE:
        return f"this cube's values are about {float(f'{typical:.2g}'):g}"
    return None
