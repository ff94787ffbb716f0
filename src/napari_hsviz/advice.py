"""Steps that a message suggests, as they are taken in a script, in the shell and in the viewer.

Messages are written for scripts. The shell and the viewer pass them through `for_shell` and
`for_viewer`, so that each user reads of a flag or of a control, and never of a Python keyword.
"""

from __future__ import annotations

_in_shell: dict[str, str] = {}
_in_viewer: dict[str, str] = {}


def _step(script: str, shell: str, viewer: str) -> str:
    _in_shell[script], _in_viewer[script] = shell, viewer
    return script


VARIABLE = _step("option 'variable'", "flag --variable", "field “variable” under Cube > Layout")
BAND_AXIS = _step("option 'band_axis'", "flag --band-axis", "field “band axis” under Cube > Layout")
WAVELENGTHS = _step(
    "option 'wavelengths'", "flag --wavelengths", "field “wavelengths” on the Cube page"
)
SUPPLY_WAVELENGTHS = _step(
    "supply them with open_cube(..., wavelengths=) or Cube.from_array(..., wavelengths=)",
    "supply them with --wavelengths",
    "enter them on the Cube page",
)
NO_POOLING = _step(
    "Set the option pool to 1",
    "Use --set pool=1 (with `hsviz unmix`, --pool 1)",
    "Set “pool” to 1 under Picture > More options",
)
BY_ANGLE = _step(
    "search by the measure 'angle'", "use --measure angle", "choose the measure “spectral angle”"
)
SCORE_BY = _step("call `assess` with the distance", "use --distance", "score it by")
EXPLAIN = _step(
    "call `explain` on a marked pixel",
    "run `hsviz assess` with --explain ROW,COL on a marked pixel",
    "click a marked pixel",
)
LENS = _step("call `spatial_lens`", "run `hsviz lens` with --where", "open Refine > Spatial lens")
DEFAULT_METHOD = _step(
    "call `render` without a method",
    "run `hsviz render` without -m",
    "choose the look “faithful” on the Picture page",
)
WHOLE_REPAIR = _step("use whole=True", "use --whole", "choose “all, a little”")


def for_shell(text: str) -> str:
    return _replaced(text, _in_shell)


def for_viewer(text: str) -> str:
    return _replaced(text, _in_viewer)


def _replaced(text: str, steps: dict[str, str]) -> str:
    for script, other in steps.items():
        text = text.replace(script, other)
    return text
