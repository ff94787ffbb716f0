"""One set of scene statistics for each cube, shared between results and between threads."""

import gc
import pickle
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

import napari_hsviz as hsviz
from napari_hsviz import progress
from napari_hsviz.cube import cleaned, is_cleaned
from napari_hsviz.interpret.curves import region_profile
from napari_hsviz.memo import Memo
from napari_hsviz.prepare import statistics
from napari_hsviz.prepare.statistics import sample_of, statistics_of
from napari_hsviz.prepare.survey import survey

NOISE = np.linspace(0.01, 0.03, 40)


@pytest.fixture
def cube():
    rng = np.random.default_rng(0)
    ramp = np.linspace(0, 1, 60)[:, None, None]
    shapes = 1 + np.sin(np.arange(40) / np.array([[5], [9]])) / 2
    values = ramp * shapes[0] + ramp.transpose(1, 0, 2) * shapes[1] + 1
    return hsviz.Cube.from_array(values + rng.normal(0, NOISE, values.shape))


def test_the_noise_is_the_one_that_was_added(cube):
    np.testing.assert_allclose(sample_of(cube).noise.deviation, NOISE, rtol=0.15)
    scene = statistics_of(cube)
    np.testing.assert_allclose(scene.noise.deviation * scene.space.spread, NOISE, rtol=0.15)


def test_the_picture_the_marks_and_a_search_share_one_estimate(cube, monkeypatch):
    calls, fit = [], statistics.fit_noise
    monkeypatch.setattr(statistics, "fit_noise", lambda *args: calls.append(1) or fit(*args))
    picture = hsviz.render(cube)
    hsviz.assess(cube, picture).hidden.compute()
    hsviz.find(cube, where=np.tri(60) > 0).compute()
    assert len(calls) == 1


def test_threads_get_the_same_object(cube):
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda _: statistics_of(cube, "angle"), range(6)))
    assert all(one is found[0] for one in found)
    assert statistics_of(cube, "angle", seed=1) is not found[0]


def test_a_cube_stays_uncleaned_when_it_is_changed(cube):
    raw = cleaned(cube, False)
    assert is_cleaned(cube)
    assert not is_cleaned(replace(raw, name="other").cropped(slice(5, 50)))
    assert survey(cleaned(raw, True)) is survey(cube) is not survey(raw)


def test_the_sample_is_freed_with_the_cube_without_a_garbage_collection():
    cube = hsviz.Cube.from_array(np.random.default_rng(0).random((20, 20, 6)))
    gc.disable()
    try:
        scene = weakref.ref(statistics_of(cube))
        del cube
        assert scene() is None
    finally:
        gc.enable()


def test_a_cube_with_statistics_can_be_sent_to_another_process(cube):
    points = statistics_of(cube).points
    copy = pickle.loads(pickle.dumps(cube))  # noqa: S301 (our own bytes)
    np.testing.assert_array_equal(statistics_of(copy).points, points)


def test_a_thread_that_waits_for_another_can_be_cancelled():
    memo, started, finish = Memo(), threading.Event(), threading.Event()

    def cancel(stage, done):
        raise progress.Cancelled

    with ThreadPoolExecutor(1) as pool:
        first = pool.submit(memo.get, "key", lambda: started.set() or (finish.wait() and 1))
        started.wait()
        with progress.watched(cancel), pytest.raises(progress.Cancelled):
            memo.get("key", lambda: 2)
        finish.set()
    assert first.result() == memo.get("key", lambda: 3) == 1


def test_a_region_is_cleaned_as_the_whole_scene_is(cube):
    """By itself, the region has too few pixels to tell that its peak is a cosmic ray."""
    clean = np.moveaxis(cube.data.compute(), 0, 2)
    values, region = clean.copy(), np.zeros((60, 60), bool)
    values[np.arange(5, 55, 5), np.arange(5, 55, 5), np.arange(5, 35, 3)] += 30
    region[4:7, 4:7] = True
    profile = region_profile(hsviz.Cube.from_array(values), region)
    np.testing.assert_allclose(profile.values, clean[region].mean(axis=0), atol=0.02)
