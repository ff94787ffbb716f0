"""The shell on Windows and macOS, and in a camera's folder."""

import io
import subprocess
import sys
from pathlib import Path, PureWindowsPath
from unicodedata import normalize

import numpy as np
import pytest
from PIL import Image

from napari_hsviz.cli import main
from napari_hsviz.cli.flags import distinct_names
from napari_hsviz.plugin.state.script_lines import quoted_for_windows


@pytest.fixture
def scan(pines, tmp_path, monkeypatch):
    """Rows, columns and bands of a small scene; the test runs in an empty folder."""
    monkeypatch.chdir(tmp_path)
    return pines.data[::10, 20:60, 20:60].compute().transpose(1, 2, 0)


def names_in(folder):
    return sorted(file.name for file in Path(folder).iterdir())


def test_wildcards_are_expanded_also_in_a_folder_with_brackets(scan):
    Path("scans [2024]").mkdir()
    for name in ("a1", "a2", "b1"):
        np.save(f"scans [2024]/{name}.npy", scan)
    assert main(["render", "scans [2024]/a?.npy", "-m", "pca2", "-o", "out"]) == 0
    assert names_in("out") == ["a1.png", "a2.png"]
    assert main(["render", "*/[b]1.npy", "-m", "pca2", "-o", "out/"]) == 0
    assert names_in("out") == ["a1.png", "a2.png", "b1.png"]


def test_a_pattern_for_one_file_must_match_one(scan, capsys):
    for name in ("a", "b"):
        np.save(f"{name}.npy", scan)
    np.save("mask.npy", np.tri(40))
    assert main(["info", "a*.npy", "--mask", "m*.npy"]) == 0
    assert main(["info", "?.npy"]) == 2
    assert "matches 2 files, such as a.npy and b.npy, but hsviz info" in capsys.readouterr().err
    assert main(["render", "*.hdr", "-o", "out"]) == 2
    assert "no file matches this pattern (*.hdr)" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("white", "dark", "flags"),
    [
        ("WHITEREF_core", "DARKREF_core", []),
        ("white", "core_DarkCurrent", []),
        ("spectralon_2", "black 2024-05-03", []),
        ("first", "second", ["--white", "first.npy", "--dark", "second.npy"]),
    ],
)
def test_references_take_no_part_in_shared_colors(scan, capsys, white, dark, flags):
    noise, lighting = np.random.default_rng(0).normal, np.linspace(0.6, 1, 40)[:, None]
    np.save("white marble.npy", scan)
    np.save(f"{white}.npy", noise(12_000, 60, (9, 40, 20)) * lighting)
    np.save(f"{dark}.npy", noise(2, 5, (9, 40, 20)))
    assert main(["render", "*.npy", "--shared", "-m", "pca2", "-o", "out", *flags]) == 0
    assert "white or dark references, not scans" in capsys.readouterr().err
    assert names_in("out") == ["white marble.png"]
    assert main(["render", "white marble.npy", "-m", "pca2", "-o", "alone.png", *flags]) == 0
    with Image.open("out/white marble.png") as shared, Image.open("alone.png") as alone:
        np.testing.assert_array_equal(shared, alone)


def test_piped_output_is_utf_8_whatever_the_code_page(scan, monkeypatch):
    np.save("α-quartz.npy", scan)
    monkeypatch.setattr(sys, "stdout", pipe := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    assert main(["render", "α-quartz.npy", "-m", "pca2", "-o", "{name}.png"]) == 0
    assert pipe.buffer.getvalue().decode().strip() == "α-quartz.png"


def test_drives_and_shares_tell_files_of_one_path_apart():
    files = [r"D:\scans\a.hdr", r"E:\scans\a.hdr", r"\\nas\lab\scans\a.hdr", r"D:\scans\b.hdr"]
    names = ["D_scans_a", "E_scans_a", "lab_scans_a", "b"]
    assert distinct_names([PureWindowsPath(file) for file in files]) == names


def test_names_that_differ_only_in_how_an_accent_is_stored_are_told_apart():
    files = [Path("/d", form, normalize(form, "forêt.hdr")) for form in ("NFC", "NFD")]
    assert [name[:5] for name in distinct_names(files)] == ["NFC_f", "NFD_f"]


QUOTED = {
    r"C:\scans\forêt-2.hdr": r"C:\scans\forêt-2.hdr",
    r"C:\R&D\a.hdr": r'"C:\R&D\a.hdr"',
    r"C:\(old);a^b\a.hdr": r'"C:\(old);a^b\a.hdr"',
    "--crop=0:9,2:": '"--crop=0:9,2:"',
    "C:\\my scans\\": r'"C:\my scans\\"',
    '--variable=a"b&c': '"--variable=a""b&c"',
    r"\\nas\d$\a.hdr": r'"\\nas\d$\a.hdr"',
}


def test_words_are_quoted_for_the_shells_of_windows():
    assert {word: quoted_for_windows(word) for word in QUOTED} == QUOTED
    assert quoted_for_windows(r"C:\$new\it's.hdr") == r"'C:\$new\it''s.hdr'"


@pytest.mark.skipif(sys.platform != "win32", reason="it needs the Command Prompt")
def test_the_command_prompt_passes_quoted_words_on_unchanged():
    words = [sys.executable, "-c", "import sys; print(ascii(sys.argv[1:]))", *QUOTED]
    line = " ".join(map(quoted_for_windows, words))
    done = subprocess.run(line, shell=True, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == ascii(list(QUOTED))
