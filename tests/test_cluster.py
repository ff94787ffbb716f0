"""The same results under dask.distributed, with worker processes on the loopback address."""

import os
from pathlib import Path

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster
from made_up import counts, levels_apart, write_envi
from odd_scenes import noisy, patchwork, plant

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.io.pictures import read_picture

pytestmark = pytest.mark.xdist_group("cluster")
QUICK = {"tsne": {"iterations": 250, "samples": 60}, "som": {"steps": 5000}}


@pytest.fixture(scope="module")
def cluster():
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as made:
        yield made


@pytest.fixture
def client(cluster):
    with Client(cluster) as connected:
        yield connected


@pytest.fixture(scope="module")
def header(tmp_path_factory):
    wavelengths = "wavelength = {400, 450, 500, 550, 600, 650, 700, 750}\n"
    return write_envi(tmp_path_factory.mktemp("scene") / "a.hdr", counts(300, 120, 8), wavelengths)


def local(array):
    return array.compute(scheduler="threads")


def test_every_method_runs_unchanged_and_no_value_is_read_by_the_client(
    client, header, monkeypatch
):
    def fits():
        cube = hsviz.open_cube(header)
        for name, method in hsviz.METHODS.items():
            few = {"samples": 200} if any(o.name == "samples" for o in method.options) else {}
            yield hsviz.render(cube, name, **few | QUICK.get(name, {}))

    with dask.config.set(scheduler="threads"):
        expected = [picture.rgba.compute() for picture in fits()]
    source = type(hsviz.open_cube(header)._window.source)
    monkeypatch.setattr(source, "__getitem__", lambda *_: pytest.fail("read by the client"))
    for picture, wanted in zip(fits(), expected, strict=True):
        assert picture.rgba.npartitions > 1
        assert levels_apart(picture, wanted) <= 1


def test_scores_and_edits_run_unchanged(client, header):
    def results():
        cube = hsviz.open_cube(header)
        picture = hsviz.enhance(cube, hsviz.render(cube, "pca2", denoise=True))
        quality = hsviz.assess(cube, picture)
        return quality.correlation, np.stack(dask.compute(quality.per_pixel, quality.hidden))

    with dask.config.set(scheduler="threads"):
        expected = results()
    correlation, layer = results()
    assert correlation == pytest.approx(expected[0])
    np.testing.assert_allclose(layer, expected[1], atol=1e-4)


def test_abundances_are_the_same_and_no_value_is_read_by_the_client(client, header, monkeypatch):
    def results():
        mix = hsviz.unmix(hsviz.open_cube(header), count=3)
        assert mix.abundances.npartitions > 1
        return mix.endmembers, *dask.compute(mix.abundances, mix.residual)

    with dask.config.set(scheduler="threads"):
        expected = results()
    source = type(hsviz.open_cube(header)._window.source)
    monkeypatch.setattr(source, "__getitem__", lambda *_: pytest.fail("read by the client"))
    for got, wanted in zip(results(), expected, strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_maps_labels_and_anomalies_are_the_same(client, tmp_path):
    light = patchwork((300, 120), 24)
    plant(light, [(150, 60), (20, 30)], 0.4, depth=0.5)
    header = write_envi(tmp_path / "odd.hdr", (1000 * noisy(light)).astype(np.uint16))

    def results():
        cube = hsviz.open_cube(header)
        depth = hsviz.measure(cube, "absorption-depth", (5, 15)).values
        labels = hsviz.legend(cube, hsviz.render(cube, "pca")).labels
        return dask.compute(depth, labels, hsviz.anomalies(cube).labels)

    with dask.config.set(scheduler="threads"):
        expected = results()
    assert expected[2][150, 60] > 0
    for got, wanted in zip(results(), expected, strict=True):
        np.testing.assert_array_equal(got, wanted)


def test_the_shell_renders_on_a_scheduler(cluster, header, tmp_path):
    before = cluster.scheduler.n_tasks
    outputs = ["-o", str(tmp_path / "a.tif"), "--quality", str(tmp_path / "q.tif")]
    assert main(["render", header, *outputs, "--scheduler", cluster.scheduler_address]) == 0
    assert cluster.scheduler.n_tasks > before
    assert (
        levels_apart(read_picture(tmp_path / "a.tif"), hsviz.render(hsviz.open_cube(header))) <= 1
    )


def test_an_export_survives_a_worker_that_dies_midway(client, header, tmp_path):
    fuse, data = tmp_path / "fuse", hsviz.open_cube(header).data

    def die_once(block, fuse):
        try:
            Path(fuse).unlink()
        except FileNotFoundError:
            return block
        os._exit(1)

    cube = hsviz.Cube.from_array(data.map_blocks(die_once, str(fuse), meta=data._meta), 0)
    picture = hsviz.render(cube, "pdadvs")
    expected = local(picture.rgba)
    fuse.touch()
    picture.save(tmp_path / "a.png")
    assert not fuse.exists()
    assert levels_apart(read_picture(tmp_path / "a.png"), expected) == 0
