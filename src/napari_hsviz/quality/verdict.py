"""What was measured of a picture, in words."""

from __future__ import annotations

from napari_hsviz.wording import percent

_FAITHFULNESS = (
    (0.95, "follow {} closely"),
    (0.85, "follow {} fairly well"),
    (0.7, "follow {} only loosely"),
    (-2.0, "are a poor guide to {}"),
)
LOW_CORRELATION = 0.95
_NOTABLE_GAIN = 0.02
_MUCH_HIDDEN = 0.15


def faithfulness(
    correlation: float, separability: float, without_noise: float | None, is_shaded: bool
) -> str:
    """`without_noise` is the correlation with the spectra's signal alone."""
    what = "differences in spectral shape and brightness" if is_shaded else "spectral differences"
    verdict = next(words for least, words in _FAITHFULNESS if correlation >= least).format(what)
    score = f"correlation {correlation:.3f}"
    if without_noise is not None and without_noise > correlation + _NOTABLE_GAIN:
        score += f"; noise lowers this from {without_noise:.3f}"
    look = "vivid" if separability >= 50 else "muted" if separability >= 20 else "dull"
    return (
        f"Color differences {verdict} ({score}), and the picture is {look} "
        f"(separability {separability:.0f})."
    )


def other_distance(own: str, scored_by: str) -> str:
    return (
        f"The picture was made for the distance {own!r}, but scored by {scored_by!r}: set the "
        f"distance of the scores to {own!r} to judge it by its own aim."
    )


def what_is_hidden(share: float, is_default: bool) -> str:
    if not share:
        return "No hidden difference was found, though very similar materials may share a color."
    advice = "explain a marked pixel, or look at it through a lens"
    if share > _MUCH_HIDDEN:
        advice = "try a lens on a region" if is_default else "try the default method, or a lens"
    return f"At {percent(share)} of the pixels it hides a difference: {advice}."
