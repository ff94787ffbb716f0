"""How a method is declared. Its widget, shell options and docs all come from this."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np

from napari_hsviz.errors import InputError
from napari_hsviz.mapping.steps import Step
from napari_hsviz.prepare.distances import DISTANCES

_WORDS = {"true": True, "yes": True, "on": True, "1": True}
_WORDS |= {"false": False, "no": False, "off": False, "0": False}


@dataclass(frozen=True)
class Option:
    """A typed option. A default of None means that the method chooses.

    `triple` options hold three numbers. `advanced` ones are folded away in the widget, `slider`
    ones update the picture on release, and those that `recolor` need no new fit.
    """

    name: str
    default: Any
    help: str
    type: Literal["bool", "int", "float", "choice"]
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    triple: bool = False
    advanced: bool = False
    slider: bool = False
    recolors: bool = False
    usual: float | None = None  # where the slider of an option without a default rests

    def checked(self, value: Any) -> Any:
        """The value as a plain Python one, or an `InputError` that says what is allowed."""
        if value is None:
            return self.default
        if not self.triple:
            return self._checked_one(value)
        if not isinstance(value, tuple | list | np.ndarray) or np.shape(value) != (3,):
            raise self._refusal(value)
        return tuple(self._checked_one(part) for part in value)

    def parsed(self, text: str) -> Any:
        """The value that shell text stands for."""
        word = text.strip().lower()
        if self.type == "choice":
            return self.checked(word)
        if word in ("auto", "none") and self.default is None:
            return None
        if self.type == "bool":
            return self.checked(_WORDS.get(word, text))
        try:
            numbers = [float(part) for part in word.strip("()[]").split(",")]
        except ValueError:
            raise self._refusal(text) from None
        return self.checked(numbers[0] if len(numbers) == 1 else numbers)

    @property
    def allowed(self) -> str:
        """The allowed values, in words."""
        if self.type == "choice":
            return f"one of {', '.join(self.choices)}"
        if self.type == "bool":
            return "true or false"
        noun = "whole number" if self.type == "int" else "number"
        bounds = f"from {self.low:.12g}"
        bounds += f" to {self.high:.12g}" if self.high < math.inf else " up"
        return f"three {noun}s {bounds}" if self.triple else f"a {noun} {bounds}"

    def _checked_one(self, value: Any) -> Any:
        is_bool = isinstance(value, bool | np.bool_)
        if self.type == "choice" and isinstance(value, str) and value in self.choices:
            return value
        if self.type == "bool" and is_bool:
            return bool(value)
        if self.type in ("int", "float") and isinstance(value, Real) and not is_bool:
            whole = isinstance(value, Integral) or float(value).is_integer()
            number = int(value) if whole and self.type == "int" else float(value)  # type: ignore[call-overload]
            in_range = self.low <= number <= self.high and abs(number) != math.inf
            if in_range and (whole or self.type == "float"):
                return number
        raise self._refusal(value)

    def _refusal(self, value: Any) -> InputError:
        return InputError(f"option {self.name!r} must be {self.allowed}, not {value!r:.60}")


@dataclass(frozen=True)
class Fit:
    """What a method returns: its steps, remarks for the user, and JSON-able findings."""

    steps: tuple[Step, ...]
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
    chosen: dict[str, Any] = field(default_factory=dict)  # for options that were left to it


SEED = Option(
    "seed", 0, "The same seed gives the same picture.", "int", 0, 2**32 - 1, advanced=True
)
DISTANCE = Option(
    "distance",
    "euclidean",
    "How spectra are compared: as they are (euclidean), by shape alone (angle), by the slopes of "
    "their logarithms (gradient), in units of the noise (noise), or each over its upper hull, "
    "which shows absorption features (continuum).",
    "choice",
    choices=DISTANCES,
)
CLEAN = Option(
    "clean",
    True,
    "Leave out bands of pure noise and undeclared fill, estimate missing values, remove spikes, "
    "and fit "
    "without outliers such as clouds. The notes say what was done.",
    "bool",
    advanced=True,
)
POOL = Option(
    "pool",
    None,
    "Replace each pixel by the mean of a square with this many pixels to a side, to lower the "
    "noise. 1 keeps single pixels, and an even number grows by 1. By default, pixels are pooled "
    "only if they are mostly noise, as in sparse X-ray counts.",
    "int",
    1,
    25,
    advanced=True,
)


def _preparation(screens: bool) -> tuple[Option, ...]:
    return (
        CLEAN,
        POOL,
        Option("screen", screens, "Leave out bands that are mostly noise.", "bool", advanced=True),
        Option(
            "min_correlation",
            0.8,
            "Screening drops a band that correlates less than this with both of its neighbors.",
            "float",
            -1,
            1,
            advanced=True,
        ),
        Option(
            "min_snr",
            15.0,
            "Screening drops a band with a lower signal-to-noise ratio, in decibels.",
            "float",
            -20,
            80,
            advanced=True,
        ),
        Option("denoise", False, "Wavelet-denoise each band first. Slow.", "bool", advanced=True),
    )


@dataclass(frozen=True)
class Method:
    """A method's declaration. `options` are its own; `all_options` adds those of every method."""

    name: str
    family: str
    summary: str
    citation: str
    _fit: Callable[..., Fit] = field(repr=False)
    options: tuple[Option, ...] = ()
    # The coordinates before the color step, for methods that can embed any table of points.
    _place: Callable[..., Fit] | None = field(default=None, repr=False)
    _screens: bool = field(default=False, repr=False)
    _shaded: bool = field(default=False, repr=False)  # it takes shape and brightness apart

    @property
    def all_options(self) -> tuple[Option, ...]:
        """The method's own options, then the distance, the seed and the preparation's."""
        return (*self.options, DISTANCE, SEED, *_preparation(self._screens))


class Algorithm(NamedTuple):
    """What a method does; see `Method`."""

    fit: Callable[..., Fit]
    place: Callable[..., Fit] | None
    is_shaded: bool


def algorithm_of(method: Method) -> Algorithm:
    return Algorithm(method._fit, method._place, method._shaded)


def option_of(method: Method, name: str) -> Option:
    known = {option.name: option for option in method.all_options}
    if name not in known:
        raise InputError(f"{method.name} has no option {name!r}; {suggestion(name, known)}")
    return known[name]


def settings_of(method: Method, given: Mapping[str, Any]) -> dict[str, Any]:
    """Every option's value: the checked given one, or the default."""
    defaults = {option.name: option.default for option in method.all_options}
    return defaults | {name: option_of(method, name).checked(given[name]) for name in given}


def suggestion(wrong: object, names: Iterable[str]) -> str:
    """The end of a message about a name that does not exist."""
    names = list(names)
    close = difflib.get_close_matches(str(wrong).lower(), names, 1)
    return (f"did you mean {close[0]!r}? " if close else "") + f"choose from {', '.join(names)}"
