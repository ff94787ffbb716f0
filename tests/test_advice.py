"""A suggested step names a flag in the shell, and a control in the viewer."""

import re

import numpy as np
import pytest

import napari_hsviz as hsviz
from napari_hsviz import advice
from napari_hsviz.cli import main

STEPS = [value for name, value in vars(advice).items() if name.isupper()]


@pytest.mark.parametrize("step", STEPS)
def test_neither_the_shell_nor_the_viewer_shows_python(step):
    in_shell, in_viewer = advice.for_shell(f"So {step}."), advice.for_viewer(f"So {step}.")
    assert step not in in_shell + in_viewer
    assert not re.search(r"call `|\(\.\.\.|=True", in_shell + in_viewer)
    assert "--" not in in_viewer


def test_an_error_in_the_shell_names_the_flag(tmp_path, capsys):
    np.save(tmp_path / "cube.npy", np.random.default_rng(0).random((20, 30, 8)))
    words = ["render", str(tmp_path / "cube.npy"), "-m", "truecolor", "-o", str(tmp_path / "a.png")]
    assert main(words) == 2
    message = capsys.readouterr().err
    assert "--wavelengths" in message
    assert "open_cube" not in message


def test_a_note_in_the_shell_names_the_flags(capsys):
    assert main(["info", str(hsviz.sample_cube().files[0]), "--variable", "x"]) == 0
    assert "the flag --variable and the flag --band-axis are not used" in "".join(
        capsys.readouterr()
    )
