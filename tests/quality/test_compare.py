import csv
from dataclasses import replace

import numpy as np
import pytest
from made_up import counts, cube_of, lab_of

import napari_hsviz as hsviz
from napari_hsviz.quality.comparison import contest
from napari_hsviz.quality.report import write_report

CUBE = hsviz.Cube.from_array(counts())


def test_each_row_has_the_scores_of_assess_and_a_failure_stops_nothing():
    labels = 1 + np.indices((22, 25))[0] // 11
    table = hsviz.compare(CUBE, ["pca2", "truecolor", "fspe"], labels=labels, distance="angle")
    assert table["method"].tolist() == ["pca2", "truecolor", "fspe"]
    assert "needs wavelengths" in table.loc["truecolor", "error"]
    assert np.isnan(table.loc["truecolor", "correlation"])
    alone = hsviz.assess(CUBE, hsviz.render(CUBE, "fspe", distance="angle"), "angle", labels)
    for name, value in alone.to_dict().items():
        assert table.loc["fspe", name] == pytest.approx(np.mean(value))
    assert (table["seconds"] > 0).all()


def test_finished_pictures_compete_under_their_own_names():
    picture = hsviz.render(CUBE, "pca")
    table = hsviz.compare(CUBE, {"fit": "pca", "ours": picture, "theirs": picture.rgb.compute()})
    assert table.index.tolist() == ["fit", "ours", "theirs"]
    assert table["correlation"].nunique() == 1


@pytest.mark.parametrize(
    ("methods", "cause"), [(["pca", "pcb"], "unknown method"), ([], "nothing")]
)
def test_a_wrong_list_is_refused_before_any_work(methods, cause):
    with pytest.raises(hsviz.InputError, match=cause):
        hsviz.compare(CUBE, methods)


def test_names_stay_text_in_reports(tmp_path):
    cube = replace(CUBE, name="<script>é")
    entries = list(contest(cube, {'=1+1"><img src=x>': "pca2", "@broken": "truecolor"}))
    write_report(tmp_path / "r.csv", entries, cube)
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8").splitlines()))
    assert [row["method"] for row in rows] == ["'=1+1\"><img src=x>", "'@broken"]
    assert float(rows[0]["correlation"]) == entries[0].quality.correlation
    write_report(tmp_path / "r.html", entries, cube)
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "<script" not in page
    assert "&lt;script&gt;é" in page
    assert page.count("<img") == page.count('src="data:image/png;base64,') == 3


def test_explain_finds_the_false_and_the_missed_neighbors_that_were_planted():
    array = counts()
    rgb = hsviz.render(cube_of(array), "pca-lab").rgb.compute()
    far = np.unravel_index(
        np.linalg.norm(lab_of(rgb) - lab_of(rgb)[5, 5], axis=2).argmax(), (22, 25)
    )
    array[20, 20], rgb[20, 20] = array[5, 5], rgb[far]
    rgb[far] = rgb[5, 5]
    labels = hsviz.explain(cube_of(array), rgb, (5, 5)).compute()
    assert np.argwhere(labels == 1).tolist() == [list(far)]
    assert np.argwhere(labels == 2).tolist() == [[20, 20]]
    assert labels[5, 5] == 3
