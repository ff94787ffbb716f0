"""Shares, counts and lists as they are written in messages."""

from __future__ import annotations

from collections.abc import Sequence


def percent(share: float) -> str:
    """A share as text, with a decimal if it is small. 0% means exactly none. NaN gives no text."""
    if not share > 0:
        return "0%" if share == 0 else ""
    if share < 0.001:
        return "<0.1%"
    return f"{share:.0%}" if share >= 0.0995 else f"{share:.1%}".replace(".0%", "%")


def counted(count: int, thing: str) -> str:
    """A count with its noun, such as "1 place" or "3 places"."""
    return f"{count:,} {thing}{'s' * (count != 1)}"


def listed(parts: Sequence[str]) -> str:
    """The parts as a list in words, such as "a, b and c"."""
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
