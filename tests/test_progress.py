import dask.array as da
import numpy as np
import pytest
from made_up import counts, cube_of

import napari_hsviz as hsviz
from napari_hsviz import progress


def test_strips_cover_the_image_in_order_and_report_up_to_one():
    image = da.arange(400 * 6, chunks=12).reshape(400, 6)
    seen = []
    with progress.watched(lambda stage, done: seen.append(done)):
        strips = list(progress.strips([image, -image], "Writing"))
    np.testing.assert_array_equal(np.concatenate([pair[1] for _, pair in strips]), -image)
    assert [top for top, _ in strips] == [int(pair[0][0, 0]) // 6 for _, pair in strips]
    assert seen == sorted(seen)
    assert seen[-1] == 1


@pytest.mark.parametrize(
    ("method", "stage"),
    [
        ("perceptual", "Optimizing colors"),
        ("som", "Training the map"),
        ("tsne", "Fitting tsne"),
        ("ltsa", "Fitting ltsa"),
    ],
)
def test_a_long_fit_can_be_cancelled_from_inside_its_loop(method, stage):
    heard = []

    def watcher(name, done):
        heard.append(name)
        if heard.count(stage) == 4:
            raise progress.Cancelled

    with progress.watched(watcher), pytest.raises(progress.Cancelled):
        hsviz.render(cube_of(counts()), method)
