"""The manual's examples run, and its generated tables are current."""

import inspect
import re
import runpy
import shlex
import shutil
from pathlib import Path

import napari
import pytest
import tifffile
from mixtures import mixed_scene
from napari.components import ViewerModel
from npe2 import PluginManager

import napari_hsviz as hsviz
from napari_hsviz.cli import main

ROOT = Path(__file__).parent.parent
PAGES = {
    str(path.relative_to(ROOT)): path for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)


def shell_lines(page):
    lines = [
        shlex.split(line, comments=True) for b in blocks(page, "sh") for line in b.splitlines()
    ]
    return [words[1:] for words in lines if words[:1] == ["hsviz"]]


@pytest.fixture(autouse=True)
def folder_with_a_scene(tmp_path, monkeypatch):
    for file in hsviz.sample_cube().files:
        shutil.copyfile(file, tmp_path / f"scene{file.suffix}")
    # A small mixture stands in for the gallery's image of cells, which is not in the project.
    tifffile.imwrite(tmp_path / "cells.lsm", mixed_scene()[0].astype("f4"))
    (tmp_path / "plots.csv").write_text("name,row,col\ncorn,40,10\n")
    PluginManager.instance().discover()  # which a real viewer does itself
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(napari, "Viewer", ViewerModel, raising=False)
    monkeypatch.setattr(napari, "run", lambda: None, raising=False)
    monkeypatch.setattr("napari_hsviz.cli.viewing._has_display", lambda: True)
    monkeypatch.setattr("napari_hsviz.plugin.launch.show", lambda cubes, render: None)


@pytest.mark.parametrize("page", sorted(page for page in PAGES if blocks(page, "python")))
def test_python_examples_run(page):
    Path("example.py").write_text("\n".join(blocks(page, "python")), "utf-8")
    assert runpy.run_path("example.py")["hsviz"] is hsviz
    if "gallery" in page:
        shown = re.findall(r"\(([\w-]+)\.jpg\)", PAGES[page].read_text("utf-8"))
        assert [name for name in shown if not Path(f"{name}.png").exists()] == []


@pytest.mark.parametrize("page", sorted(page for page in PAGES if shell_lines(page)))
def test_shell_examples_run(page):
    for words in shell_lines(page):
        assert main(words) == 0, words  # with wildcards as they are, as on Windows


def test_the_options_in_the_reference_are_current_and_the_manual_names_every_method():
    refreshed = runpy.run_path(str(ROOT / "scripts" / "option_tables.py"))["refreshed"]
    source = Path(inspect.getsourcefile(hsviz.render)).read_text("utf-8")
    assert refreshed(source) == source, "run scripts/option_tables.py"
    page = (ROOT / "docs" / "methods.md").read_text("utf-8")
    assert [name for name in hsviz.METHODS if f"`{name}`" not in page] == []


def test_the_readmes_links_lead_somewhere():
    targets = re.findall(r"\]\((?!https:)([^)#]+)", PAGES["README.md"].read_text("utf-8"))
    assert len(targets) > 10
    assert [target for target in targets if not (ROOT / target).exists()] == []
