"""Formulas such as ``(R800 - R670) / (R800 + R670)``.

A formula is data. It is parsed here into steps for a stack, each of which names one of the NumPy
functions in the tables below. Python never evaluates its text.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

import numpy as np

from napari_hsviz.arrays import Array
from napari_hsviz.errors import InputError

MOST_CHARACTERS = 500
MOST_NESTING = 20

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)"
_TOKEN = re.compile(
    rf"\s*([RB]{_NUMBER}(?![\w.])|{_NUMBER}(?:e[-+]?[0-9]+)?|[^\W\d]\w*|\*\*|[<>=!]=|\S)", re.I
)
# As word processors and papers write them.
_TYPOGRAPHY = str.maketrans(
    {"−": "-", "–": "-", "×": "*", "·": "*", "÷": "/", "≤": "<=", "≥": ">="}
)
_SYNONYMS = {"^": "**", "&": "and", "|": "or", "~": "not", "ln": "log"}

_COMPARISONS: dict[str, Callable[..., Array]] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_LOGIC: dict[str, Callable[..., Array]] = {
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}
_ARITHMETIC: dict[str, Callable[..., Array]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "negative": np.negative,
    "abs": np.abs,
    "sqrt": np.sqrt,
    "log": np.log,
    "log10": np.log10,
    "exp": np.exp,
    "min": np.minimum,
    "max": np.maximum,
}
_ARGUMENTS = {"abs": 1, "sqrt": 1, "log": 1, "log10": 1, "exp": 1, "min": 2, "max": 2, "where": 3}
RANGE_FUNCTIONS = {
    "mean": "mean",
    "area": "area",
    "height": "peak-height",
    "depth": "absorption-depth",
}
_BINDING = {"or": 1, "and": 2, **dict.fromkeys(_COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6}
_BINDING["**"] = 8
_NOT_BINDING, _SIGN_BINDING = 3, 7


class Variable(NamedTuple):
    """What a formula takes from a spectrum: "R" at a position, band "B", or a range's measure."""

    kind: str
    low: float
    high: float = 0.0


class _Operation(NamedTuple):
    name: str
    arguments: int


@dataclass(frozen=True)
class Formula:
    text: str
    steps: tuple[float | Variable | _Operation, ...]

    @classmethod
    def parsed(cls, text: str) -> Formula:
        if len(text) > MOST_CHARACTERS:
            raise InputError(
                f"a formula has at most {MOST_CHARACTERS} characters, but this has {len(text):,}"
            )
        formula = cls(" ".join(text.split()), _Parser(text).steps())
        if not formula.variables:
            raise InputError("the formula uses no band; write R800 for the value at 800")
        return formula

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(dict.fromkeys(step for step in self.steps if isinstance(step, Variable)))

    @property
    def is_condition(self) -> bool:
        """Whether its values are 1 for true and 0 for false."""
        last = self.steps[-1]
        return isinstance(last, _Operation) and last.name in _COMPARISONS | _LOGIC

    def value(self, variables: Mapping[Variable, Array]) -> Array:
        """NaN wherever a step has no finite result, as after a division by zero."""
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, _Operation):
                    result = _applied(step.name, stack[-step.arguments :])
                    stack[-step.arguments :] = [np.where(np.isfinite(result), result, np.nan)]
                else:
                    value = variables[step] if isinstance(step, Variable) else step
                    stack.append(np.asarray(value, np.float64))
        return stack[0]


def _applied(name: str, arguments: list[Array]) -> Array:
    if name == "where":
        return np.where(np.isnan(arguments[0]), np.nan, np.where(arguments[0] != 0, *arguments[1:]))
    result = (_ARITHMETIC | _COMPARISONS | _LOGIC)[name](*arguments)
    for argument in arguments:
        result = np.where(np.isnan(argument), np.nan, result)
    return result


class _Parser:
    """Precedence climbing, with Python's order of operations."""

    def __init__(self, text: str) -> None:
        self._tokens = _TOKEN.findall(text.translate(_TYPOGRAPHY))
        self._next = 0
        self._steps: list[float | Variable | _Operation] = []

    def steps(self) -> tuple[float | Variable | _Operation, ...]:
        self._expression(0, 0)
        if self._peek():
            self._fail("an operator such as + or *")
        return tuple(self._steps)

    def _expression(self, least_binding: int, nesting: int) -> None:
        if nesting > MOST_NESTING:
            raise InputError(f"the formula is nested more than {MOST_NESTING} levels deep")
        self._operand(nesting)
        has_compared = False
        while _BINDING.get(operator := self._peek(), -1) > least_binding:
            if operator in _COMPARISONS and has_compared:
                raise InputError("join two comparisons with 'and', as in R1 > 0 and R1 < 2")
            has_compared = operator in _COMPARISONS
            self._next += 1
            if operator == "**":  # which groups from the right
                self._expression(_SIGN_BINDING, nesting + 1)
            else:
                self._expression(_BINDING[operator], nesting)
            self._steps.append(_Operation(operator, 2))

    def _operand(self, nesting: int) -> None:
        token = self._peek()
        if re.match(_NUMBER, token):
            self._steps.append(self._number())
            return
        if not (token in ("(", "+", "-") or token[:1].isalpha()) or token in ("and", "or"):
            self._fail("a number, a band such as R800, or a bracket")
        self._next += 1
        if token == "(":
            self._expression(0, nesting + 1)
            self._expect(")")
        elif token in ("+", "-", "not"):
            self._expression(_NOT_BINDING if token == "not" else _SIGN_BINDING, nesting + 1)
            if token != "+":
                self._steps.append(_Operation("negative" if token == "-" else token, 1))
        elif re.fullmatch(f"[rb]{_NUMBER}", token):
            self._steps.append(Variable(token[0].upper(), float(token[1:])))
        elif token == "r":
            self._steps.append(Variable("R", *self._numbers(1)))
        elif token in RANGE_FUNCTIONS:
            self._steps.append(Variable(RANGE_FUNCTIONS[token], *sorted(self._numbers(2))))
        elif token in _ARGUMENTS:
            for index in range(_ARGUMENTS[token]):
                self._expect("," if index else "(")
                self._expression(0, nesting + 1)
            self._expect(")")
            self._steps.append(_Operation(token, _ARGUMENTS[token]))
        else:
            raise InputError(
                f"the formula has the unknown name {self._tokens[self._next - 1]!r:.40}. Write "
                "R800 for the value at 800, or B12 for band 12. The functions are "
                f"{', '.join([*_ARGUMENTS, *RANGE_FUNCTIONS])}"
            )

    def _numbers(self, count: int) -> list[float]:
        """Parse plain numbers in brackets."""
        numbers = []
        for index in range(count):
            self._expect("," if index else "(")
            is_negative = self._peek() == "-"
            self._next += is_negative
            numbers.append(-self._number() if is_negative else self._number())
        self._expect(")")
        return numbers

    def _number(self) -> float:
        if not re.match(_NUMBER, self._peek()) or not np.isfinite(value := float(self._peek())):
            self._fail("a number")
        self._next += 1
        return value

    def _peek(self) -> str:
        token = self._tokens[self._next].lower() if self._next < len(self._tokens) else ""
        return _SYNONYMS.get(token, token)

    def _expect(self, token: str) -> None:
        if self._peek() != token:
            self._fail(repr(token))
        self._next += 1

    def _fail(self, expected: str) -> NoReturn:
        found = f"{self._tokens[self._next]!r:.30}" if self._peek() else "nothing more"
        before = " ".join(self._tokens[max(self._next - 3, 0) : self._next])
        place = f"after {before[-30:]!r}" if before else "at its start"
        raise InputError(f"the formula needs {expected} {place}, but has {found}")
