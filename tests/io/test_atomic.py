"""A set of files changes as a whole or not at all."""

import os
import sys
from itertools import count

import numpy as np
import pytest

import napari_hsviz as hsviz
from napari_hsviz.io import atomic
from napari_hsviz.io.csv_files import write_csv


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(atomic, "_PAUSES", (0, 0))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def picture(rows):
    cube = hsviz.Cube.from_array(np.random.default_rng(rows).random((rows, 12, 5)))
    return hsviz.render(cube, "pca2")


def interrupt_renames(monkeypatch, before=lambda *_: None, after=lambda *_: None):
    replace = os.replace

    def watched(source, destination):
        before(source, destination)
        replace(source, destination)
        after(source, destination)

    monkeypatch.setattr(os, "replace", watched)


@pytest.mark.parametrize("locked", ["out.img", "out.hdr"])
@pytest.mark.parametrize("can_be_moved_away", [False, True])
def test_a_locked_file_leaves_the_earlier_export_whole(
    tmp_path, monkeypatch, locked, can_be_moved_away
):
    def refuse(*paths):
        if tmp_path / locked in paths[can_be_moved_away:]:
            raise PermissionError(13, "Access is denied")

    picture(10).save(tmp_path / "out.hdr")
    before = contents(tmp_path)
    interrupt_renames(monkeypatch, refuse)
    with pytest.raises(hsviz.InputError, match=f"Close it in the program.*{locked}"):
        picture(14).save(tmp_path / "out.hdr")
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows locks a file that is open")
def test_windows_refuses_to_replace_an_open_file(tmp_path):
    picture(10).save(tmp_path / "out.hdr")
    before = contents(tmp_path)
    with (tmp_path / "out.img").open("rb"), pytest.raises(hsviz.InputError, match="Close it"):
        picture(14).save(tmp_path / "out.hdr")
    assert contents(tmp_path) == before


def write_set(folder):
    with atomic.together():
        for name in ("a", "new", "b"):
            with atomic.replacing(folder / name) as temporary:
                temporary.write_text("later")
        atomic.set_aside(folder / "a.aux")


@pytest.mark.parametrize("moment", ["before", "after"])
@pytest.mark.parametrize("step", range(6))
def test_ctrl_c_at_any_rename_changes_nothing(tmp_path, monkeypatch, step, moment):
    def interrupt(*_):
        if next(steps) == step:
            raise KeyboardInterrupt

    steps = count()
    for name in ("a", "b", "a.aux"):
        (tmp_path / name).write_text(f"earlier {name}")
    before = contents(tmp_path)
    interrupt_renames(monkeypatch, **{moment: interrupt})
    with pytest.raises(KeyboardInterrupt):
        write_set(tmp_path)
    assert contents(tmp_path) == before
    write_set(tmp_path)
    later = dict.fromkeys(["a", "new", "b"], b"later")
    assert contents(tmp_path) == later | {"a.aux.old": b"earlier a.aux"}


def test_a_temporary_file_that_another_program_removed_costs_no_earlier_file(tmp_path):
    def write():
        with atomic.together():
            for name in "ab":
                with atomic.replacing(tmp_path / name) as temporary:
                    temporary.write_text("later")
            temporary.unlink()

    for name in "ab":
        (tmp_path / name).write_text("earlier")
    with pytest.raises(hsviz.InputError, match="another program removed"):
        write()
    assert contents(tmp_path) == dict.fromkeys("ab", b"earlier")


def test_a_file_that_is_held_only_for_a_moment_is_replaced(tmp_path, monkeypatch):
    def refuse_once(*_):
        if not next(attempts):
            raise PermissionError(13, "Access is denied")

    attempts = count()
    interrupt_renames(monkeypatch, refuse_once)
    write_csv(tmp_path / "a.csv", [["x", 1]])
    assert contents(tmp_path) == {"a.csv": b"x,1\r\n"}


@pytest.mark.parametrize("name", ["forest", "forêt", "α-quartz"])
def test_a_csv_file_has_a_byte_order_mark_only_if_excel_needs_it(tmp_path, pines, name):
    cube = pines.cropped(slice(0, 20), slice(0, 20))
    key = hsviz.legend(cube, hsviz.render(cube, "pca2"), count=2)
    key.names[:] = name, "field"
    key.save(tmp_path / "key.csv")
    assert (tmp_path / "key.csv").read_bytes().startswith(b"\xef\xbb\xbf") != name.isascii()
    assert hsviz.open_library(tmp_path / "key.csv").names == [name, "field"]
