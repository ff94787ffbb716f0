"""What was measured of a picture, in words."""

from __future__ import annotations

from napari_hsviz import advice
from napari_hsviz.wording import percent

# The lowest correlation for each phrase. Good methods reach 0.95, and three bands about 0.7.
_FAITHFULNESS = (
    (0.95, "follow {} closely"),
    (0.85, "follow {} fairly well"),
    (0.7, "follow {} only loosely"),
    (-2.0, "are a poor guide to {}"),
)
LOW_CORRELATION = 0.95
_NOTABLE_GAIN = 0.02  # in correlation; another seed changes it by much less
_MUCH_HIDDEN = 0.15  # of the pixels; about three times the share in a usual default picture
_VIVID, _MUTED = 50, 20  # separability; stretched PCA has about 60, and unstretched PCA 30


def faithfulness(
    correlation: float, separability: float, without_noise: float | None, is_shaded: bool
) -> str:
    """`without_noise` is the correlation with the spectra's signal alone."""
    what = "differences in spectral shape and brightness" if is_shaded else "spectral differences"
    verdict = next(words for least, words in _FAITHFULNESS if correlation >= least).format(what)
    score = f"correlation {correlation:.3f}"
    if without_noise is not None and without_noise > correlation + _NOTABLE_GAIN:
        score += f"; noise lowers this from {without_noise:.3f}"
    look = "vivid" if separability >= _VIVID else "muted" if separability >= _MUTED else "dull"
    return (
        f"Color differences {verdict} ({score}), and the picture is {look} "
        f"(separability {separability:.0f})."
    )


def other_distance(own: str, scored_by: str) -> str:
    return (
        f"The picture was made for the distance {own!r}, but scored by {scored_by!r}. To judge it "
        f"by its own aim, {advice.SCORE_BY} {own!r}."
    )


def what_is_hidden(share: float, is_default: bool) -> str:
    if not share:
        return "No hidden difference was found, though very similar materials may share a color."
    step = f"To see what differs, {advice.EXPLAIN}"
    if share > _MUCH_HIDDEN and is_default:
        step = f"To see more detail in a region, {advice.LENS}"
    elif share > _MUCH_HIDDEN:
        step = f"For a picture that hides less, {advice.DEFAULT_METHOD}"
    return f"It hides a spectral difference in {percent(share)} of the pixels. {step}."
