"""A legend's classifier: a list of rules, as plain arrays that can be saved.

Every pixel starts in state 0. Each rule sorts pixels into a few cases, and its table says which
state a pixel goes to from its state and its case. The state after the last rule is the label.
So each edit of a legend changes the last table or adds one rule. docs/saving.md defines the rules
as part of the file format: never change what a kind does, but add a kind.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.compute.algebra import row_lengths
from napari_hsviz.compute.cpu import Cpu, highest_scores
from napari_hsviz.interpret.matching import absorptions_of
from napari_hsviz.mapping.endmembers import abundances_of, unit_rows
from napari_hsviz.methods.mixture import solved, span_of
from napari_hsviz.prepare.distances import Space

_DEPENDENT = 1e-9  # a singular value of unit vectors below which it is rounding


@dataclass(frozen=True, eq=False)
class Rule:
    """A test of pixels. `shapes` names the axes of its arrays; "n" is the length of an input."""

    kind: ClassVar[str]
    shapes: ClassVar[dict[str, tuple[str, ...]]]
    takes_spectra: ClassVar[bool] = False  # in place of the coordinates of the legend's distance

    @property
    def case_count(self) -> int:
        return 2

    def cases(self, values: Array) -> Array:
        """One whole number or bool for each row."""
        raise NotImplementedError

    @property
    def directions(self) -> Array | None:
        """Columns (n, any), if the rule sees only a row's length and its products with these."""
        return None

    def within(self, basis: Array) -> Rule:
        """The same rule for coordinates in an orthonormal basis that holds its `directions`."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Nearest(Rule):
    """The nearest center, among features in which `softness` sets how much brightness counts."""

    kind = "nearest"
    shapes = {"axes": ("n + 1", "f"), "centers": ("k", "f"), "softness": ()}  # noqa: RUF012
    axes: Array
    centers: Array
    softness: Array

    @property
    def case_count(self) -> int:
        return len(self.centers)

    def cases(self, values: Array) -> Array:
        axes, softness = self.axes.astype(values.dtype), float(self.softness)
        features = Cpu().project(values, axes[:-1])
        features += softness * axes[-1]
        features /= np.hypot(row_lengths(values), softness)[:, None]
        # Around the centers' mean, single precision is enough to compare the distances.
        middle = self.centers.mean(axis=0)
        centers = (self.centers - middle).astype(values.dtype)
        features -= middle.astype(values.dtype)
        return highest_scores(features, centers.T, -(row_lengths(centers) ** 2) / 2)

    @property
    def directions(self) -> Array:
        return self.axes[:-1]

    def within(self, basis: Array) -> Rule:
        return replace(self, axes=np.r_[basis.T @ self.axes[:-1], self.axes[-1:]])


def on_sphere(values: Array, softness: float) -> Array:
    """Rows with `softness` as one more coordinate, scaled to a length of 1.

    Rows that are much shorter than `softness` keep their distances. Of much longer rows only the
    shape is left, so a glint or a hot spot cannot lie arbitrarily far out.
    """
    lifted = np.c_[values, np.full(len(values), softness)]
    lifted /= row_lengths(lifted)[:, None]
    return np.asarray(lifted)


@dataclass(frozen=True, eq=False)
class Linear(Rule):
    """The highest of some linear scores."""

    kind = "linear"
    shapes = {"weights": ("n", "k"), "offsets": ("k",)}  # noqa: RUF012
    weights: Array
    offsets: Array

    @property
    def case_count(self) -> int:
        return len(self.offsets)

    def cases(self, values: Array) -> Array:
        return highest_scores(values, self.weights, self.offsets)

    @property
    def directions(self) -> Array:
        return self.weights

    def within(self, basis: Array) -> Rule:
        return replace(self, weights=basis.T @ self.weights)


@dataclass(frozen=True, eq=False)
class Largest(Rule):
    """The endmember with the largest abundance."""

    kind = "largest"
    shapes = {"endmembers": ("k", "n")}  # noqa: RUF012
    endmembers: Array

    @property
    def case_count(self) -> int:
        return len(self.endmembers)

    def cases(self, values: Array) -> Array:
        # In an orthonormal basis, single precision keeps what tells similar endmembers apart.
        basis, coordinates = self._span
        abundances = solved(Cpu().project(values, basis.astype(values.dtype)), coordinates, Cpu())
        return np.asarray(abundances.argmax(axis=1))

    @property
    def directions(self) -> Array:
        return self._span[0]

    def within(self, basis: Array) -> Rule:
        return replace(self, endmembers=self.endmembers @ basis)

    @cached_property
    def _span(self) -> tuple[Array, Array]:
        return span_of(self.endmembers)


@dataclass(frozen=True, eq=False)
class Inside(Rule):
    """Case 1 is within a radius of the center, and no farther than `reach` along `direction`."""

    kind = "inside"
    takes_spectra = True
    shapes = {  # noqa: RUF012
        "center": ("n",),
        "counted": ("n",),
        "radius": (),
        "direction": ("n",),
        "reach": (),
    }
    center: Array
    counted: Array  # 1 for each band that counts, and 0 for the others
    radius: Array
    direction: Array
    reach: Array

    def cases(self, values: Array) -> Array:
        offsets = values - self.center.astype(values.dtype)
        if not self.counted.all():
            offsets *= self.counted.astype(values.dtype)
        is_near = row_lengths(offsets) <= self.radius
        return np.asarray(is_near & (offsets @ self.direction.astype(values.dtype) <= self.reach))

    @property
    def directions(self) -> Array | None:
        return np.c_[self.center, self.direction] if self.counted.all() else None

    def within(self, basis: Array) -> Rule:
        center, direction = self.center @ basis, self.direction @ basis
        return replace(self, center=center, direction=direction, counted=np.ones(len(center)))


@dataclass(frozen=True, eq=False)
class Unexplained(Rule):
    """Case 1 is a spectrum that no mixture of the references comes close to."""

    kind = "unexplained"
    takes_spectra = True
    shapes = {  # noqa: RUF012
        "references": ("k", "n"),
        "counted": ("n",),
        "sine": (),
        "floor": (),
        "is_smooth": (),
    }
    references: Array
    counted: Array
    sine: Array  # of the largest angle between a spectrum and its fit
    floor: Array  # a residual of this length is always allowed, so that dark pixels may be noisy
    is_smooth: Array  # 1 if real features span several bands

    def cases(self, values: Array) -> Array:
        limits = np.maximum(self.sine * row_lengths(values * self.counted), self.floor)
        return np.asarray(self.residuals(values) > limits)

    def residuals(self, values: Array) -> Array:
        """Their lengths. In smooth spectra, only what a band shares with the next one counts.

        Noise is not shared, so a noisier scan does not become unclassified.
        """
        counted = self.counted > 0
        values, references = values[:, counted], self.references[:, counted]
        rest = values - abundances_of(values, references) @ references
        if not self.is_smooth:
            return np.asarray(row_lengths(rest))
        return np.asarray(np.sqrt(np.einsum("ij,ij->i", rest[:, 1:], rest[:, :-1]).clip(0)))


@dataclass(frozen=True, eq=False)
class Absorptions(Rule):
    """The reference whose absorptions are most alike. The last case is for no good match."""

    kind = "absorptions"
    takes_spectra = True
    shapes = {  # noqa: RUF012
        "references": ("k", "n"),
        "counted": ("n",),
        "positions": ("n",),
        "least_correlation": (),
    }
    references: Array  # as `absorptions_of` gives them, and 0 in the bands that do not count
    counted: Array
    positions: Array
    least_correlation: Array

    @property
    def case_count(self) -> int:
        return len(self.references) + 1

    def cases(self, values: Array) -> Array:
        counted = self.counted > 0
        own = absorptions_of(values[:, counted], self.positions[counted])
        fits = own @ self.references[:, counted].T.astype(own.dtype)
        is_matched = fits.max(axis=1) >= self.least_correlation
        return np.where(is_matched, fits.argmax(axis=1), len(self.references))


RULE_KINDS: dict[str, type[Rule]] = {
    kind.kind: kind for kind in (Nearest, Linear, Largest, Inside, Unexplained, Absorptions)
}


@dataclass(frozen=True, eq=False)
class Classifier:
    """From calibrated spectra to labels. It holds no cube, so tasks can carry it."""

    distance: str
    unit: float  # a typical value; rules see spectra that are divided by it
    whitening: Array | None  # for the noise distance
    positions: Array  # of the bands, for the continuum distance
    stages: tuple[tuple[Rule, Array], ...] = ()  # each rule with its table (states, cases)

    def __call__(self, spectra: Array) -> Array:
        """The labels of `spectra`, which this overwrites."""
        spectra *= 1 / self.unit
        return self.labels_of(spectra, self.coordinates(spectra))

    def coordinates(self, scaled: Array) -> Array:
        """The coordinates, under the legend's distance, of spectra that are divided by `unit`."""
        return scaled if self._space.is_plain else self._space.coordinates(scaled.copy())

    def labels_of(self, scaled: Array, coordinates: Array) -> Array:
        states = np.zeros(len(scaled), np.intp)
        for rule, table in self.stages:
            values = scaled if rule.takes_spectra else coordinates
            is_open = (table != table[:, :1]).any(axis=1)[states]
            cases = np.zeros(len(states), np.intp)
            if is_open.mean() > 0.5:  # then picking the rows out would take longer than it saves
                cases[:] = rule.cases(values)
            elif is_open.any():
                cases[is_open] = rule.cases(values[is_open])
            states = table.take(states * table.shape[1] + cases)
        return states

    def reduced(self) -> Reduced | None:
        """The classifier for the fused path; None if its rules need too many products, or all
        bands.
        """
        directions = [some for rule, _ in self.stages if (some := rule.directions) is not None]
        if not self._space.is_plain or len(directions) < len(self.stages):
            return None
        # Distances from this point keep their precision in float32, even on a large offset.
        centers = [rule.center for rule, _ in self.stages if isinstance(rule, Inside)]
        center = self.unit * (centers[-1] if centers else np.zeros(len(self.positions)))
        columns = unit_rows(np.column_stack(directions).T)
        sizes, axes = np.linalg.svd(columns, full_matrices=False)[1:]
        basis = axes[sizes > _DEPENDENT].T
        if 2 * basis.shape[1] > len(basis):
            return None
        # One more coordinate holds the length of the rest. No rule has a direction along it.
        padded = np.c_[basis, np.zeros(len(basis))]
        stages = tuple((rule.within(padded), table) for rule, table in self.stages)
        space = Space("euclidean", self.unit, center, self.unit)
        return Reduced(space, basis, replace(self, stages=stages))

    @property
    def state_count(self) -> int:
        return int(self.stages[-1][1].max()) + 1 if self.stages else 1

    def then(self, rule: Rule, targets: Array, states: Array | None = None) -> Classifier:
        """Add a rule, which moves the pixels of these `states`, or of all, to `targets`.

        There is a target for each case, and -1 leaves a pixel where it is.
        """
        before = np.arange(self.state_count)[:, None]
        is_moved = np.asarray(targets) >= 0
        if states is not None:
            is_moved = is_moved & np.isin(before, states)
        return self.with_table(rule, np.where(is_moved, targets, before))

    def with_table(self, rule: Rule, table: Array) -> Classifier:
        return replace(self, stages=(*self.stages, (rule, table.astype(np.int64))))

    def renumbered(self, numbers: Array) -> Classifier:
        """Label n becomes ``numbers[n]``."""
        *earlier, (rule, table) = self.stages
        return replace(self, stages=(*earlier, (rule, np.asarray(numbers, np.int64)[table])))

    @cached_property
    def _space(self) -> Space:
        return Space(self.distance, 1.0, np.zeros(0), 1.0, self.whitening, self.positions)


@dataclass(frozen=True, eq=False)
class Reduced:
    """A classifier that takes the products of the points in `space` with a basis."""

    space: Space
    basis: Array
    classifier: Classifier

    def __call__(self, products: Array, squares: Array) -> Array:
        """The labels, given the points' squared lengths too."""
        values = np.empty((len(products), products.shape[1] + 1), np.float32, order="F")
        center = self.space.center / self.space.spread @ self.basis
        np.add(products, center.astype(np.float32), out=values[:, :-1])
        values[:, -1] = np.sqrt(np.maximum(squares - np.einsum("ij,ij->i", products, products), 0))
        return self.classifier.labels_of(values, values)
