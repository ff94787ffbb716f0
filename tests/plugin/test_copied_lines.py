"""A reopened project keeps what a copied line and a calibration need."""

import json
import shutil
import zipfile

import numpy as np
import pytest
from napari.components import ViewerModel

import napari_hsviz as hsviz
from napari_hsviz.cube import storage_of
from napari_hsviz.plugin.layers.datasets import corrected
from napari_hsviz.plugin.layers.projects import project_of
from napari_hsviz.plugin.layers.session import session_of
from napari_hsviz.plugin.state.pictures import applied
from napari_hsviz.plugin.state.project import read_project, write_project
from napari_hsviz.plugin.state.script_lines import python_lines, shell_line


def random_cube(seed):
    return hsviz.Cube.from_array(np.random.default_rng(seed).random((12, 14, 6)) ** (1 + seed))


def opened(folder, values):
    folder.mkdir(exist_ok=True)
    np.save(folder / "scan.npy", values)
    viewer = ViewerModel()
    viewer.open(folder / "scan.npy", plugin="napari-hsviz")
    return viewer, session_of(viewer)


@pytest.fixture
def project(tmp_path):
    """A project whose only picture has the colors of a mapping that was fitted on another cube."""
    folder = tmp_path / "work"
    _viewer, session = opened(folder, np.random.default_rng(0).random((20, 22, 6)))
    hsviz.render(random_cube(1), "pca2").mapping.save(file := folder / "campaign.npz")
    (entry,) = session.workspace.cubes
    entry.pictures.append(applied(entry.dataset, hsviz.load_mapping(file), "cpu", str(file)))
    write_project(project_of(session), folder / "work.hsviz")
    return folder / "work.hsviz"


def picture_in(project):
    return read_project(project).cubes[0].pictures[0]


def assert_lines_make(picture):
    names = {}
    exec(python_lines(picture), names)  # noqa: S102
    np.testing.assert_array_equal(names["picture"].rgba, picture.frames[0].rgba)
    assert "--mapping" in shell_line(picture)


def test_the_lines_apply_the_saved_mapping_also_after_the_folder_has_moved(project, tmp_path):
    assert_lines_make(picture_in(project))
    shutil.copytree(project.parent, tmp_path / "moved")
    (project.parent / "campaign.npz").unlink()
    assert_lines_make(picture_in(tmp_path / "moved" / project.name))


@pytest.mark.parametrize("is_deleted", [False, True])
def test_no_line_is_given_for_a_mapping_file_that_has_changed(project, is_deleted):
    hsviz.render(random_cube(2), "pca2").mapping.save(file := project.parent / "campaign.npz")
    if is_deleted:
        file.unlink()
    for line in (python_lines, shell_line):
        with pytest.raises(hsviz.InputError, match=r"Mapping….*campaign\.npz"):
            line(picture_in(project))
    picture_in(project).frames[0].mapping.save(file)
    assert_lines_make(picture_in(project))


def test_an_older_project_that_names_no_mapping_file_asks_for_one(project):
    with zipfile.ZipFile(project) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    document = json.loads(members.pop("project.json"))
    del document["cubes"][0]["pictures"][0]["mapping_file"]
    with zipfile.ZipFile(project, "w") as archive:
        for name, content in (members | {"project.json": json.dumps(document)}).items():
            archive.writestr(name, content)
    with pytest.raises(hsviz.InputError, match="Mapping…"):
        python_lines(picture := picture_in(project))
    picture.frames[0].mapping.save(picture.mapping_file)
    assert_lines_make(picture)


def test_a_project_keeps_which_reference_is_white_and_which_is_dark(tmp_path):
    reflectance = np.random.default_rng(0).uniform(0.1, 0.9, (20, 22, 6))
    viewer, session = opened(tmp_path, 100 + 4000 * reflectance)
    for name, level in (("a", 4100.0), ("b", 100.0)):
        np.save(tmp_path / f"{name}.npy", np.full((8, 22, 6), level))
    files = {"white": str(tmp_path / "a.npy"), "dark": str(tmp_path / "b.npy")}
    session.exchange(viewer.layers[0], corrected(viewer.layers[0], files))
    write_project(project_of(session), tmp_path / "work.hsviz")
    (entry,) = read_project(tmp_path / "work.hsviz").cubes
    assert {"white": entry.dataset.source.white, "dark": entry.dataset.source.dark} == files
    flat_field = storage_of(entry.dataset.cube).flat_field
    np.testing.assert_allclose(flat_field.dark, 100)
    np.testing.assert_allclose(flat_field.scale, 1 / 4000)
