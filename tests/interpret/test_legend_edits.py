"""The user's legend: edited, taught, saved, and applied to another scan."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
from made_up import write_envi
from PIL import Image
from sklearn.metrics import adjusted_rand_score

import napari_hsviz as hsviz
from napari_hsviz.cli import main
from napari_hsviz.materials.rules import RULE_KINDS

FORMAT_1 = Path(__file__).parents[1] / "data" / "legends-1"
UTM = {"crs": "EPSG:32633", "transform": (30.0, 0.0, 365000.0, 0.0, -30.0, 5809000.0)}


@pytest.fixture
def key(fields):
    found = hsviz.legend(fields.cube(), fields.picture)
    found.names[:] = "soil", "wheat", "tray"
    return found


def test_merging_keeps_the_first_name_and_leaves_the_legend_as_it_was(fields, key):
    merged = key.merged([2, "soil"])
    assert (merged.names, key.names) == (["wheat", "tray"], ["soil", "wheat", "tray"])
    np.testing.assert_array_equal(merged.labels, np.array([2, 1, 2])[fields.truth])
    np.testing.assert_allclose(merged.shares, [0.3, 0.7])
    np.testing.assert_allclose(merged.spectra[1], fields.values[fields.truth != 1].mean(axis=0))


def test_splitting_finds_the_two_materials_of_an_entry(fields, key):
    parted = key.merged([0, 2]).split(0)
    np.testing.assert_array_equal(parted.labels, fields.truth + 1)
    assert parted.names == ["soil", "wheat", "material 3"]


def test_an_excluded_entry_is_a_mask_and_counts_in_no_share(fields, key):
    rest = key.excluded("tray")
    np.testing.assert_array_equal(rest.labels, np.array([1, 2, 0])[fields.truth])
    np.testing.assert_allclose(rest.shares, [0.625, 0.375])
    assert rest.notes == ("Excluded from the shares: tray.",)
    picture = hsviz.render(rest.cube.masked(rest.labels > 0), "pca")
    np.testing.assert_array_equal(picture.rgba[..., 3] > 0, fields.truth < 2)


@pytest.mark.parametrize("by", ["spectrum", "where"])
def test_an_entry_is_added_for_two_pixels(fields, by):
    values, is_ore = fields.values.copy(), np.zeros((50, 60), bool)
    is_ore[[5, 40], [5, 20]] = True
    values[is_ore] += fields.materials[3] - fields.materials[0]
    key = hsviz.legend(fields.cube(values), fields.picture)
    known = {"spectrum": fields.materials[3], "where": is_ore & (np.arange(60) == 5)}
    longer = key.extended("ore", **{by: known[by]})
    np.testing.assert_array_equal(longer.labels, np.where(is_ore, 4, fields.truth + 1))
    assert longer.names[3] == "ore"


@pytest.mark.parametrize("seed", range(3))
def test_any_series_of_edits_is_a_relabelling_that_survives_saving(fields, key, seed, tmp_path):
    rng = np.random.default_rng(seed)
    for edit in rng.choice(["split", "split", "merged", "excluded"], 5):
        before, (first, second) = key.labels.compute(), rng.permutation(max(len(key), 2))[:2]
        edit = edit if len(key) > 1 else "split"
        first %= len(key)
        key = getattr(key, edit)([first, second] if edit == "merged" else first)
        after = key.labels.compute()
        others = ~np.isin(before - 1, [first, second] if edit == "merged" else first)
        assert adjusted_rand_score(before[others], after[others]) == 1
        counts = np.bincount(after.ravel(), minlength=len(key) + 1)[1:]
        np.testing.assert_allclose(key.shares, counts / counts.sum())
    key.save(tmp_path / "key.npz")
    again = hsviz.load_legend(tmp_path / "key.npz").apply(fields.cube())
    np.testing.assert_array_equal(again.labels, after)
    assert again.names == key.names


def test_edits_are_refused_with_their_cause(key):
    cases = {
        "no entry 3": lambda: key.merged([0, 3]),
        "no entry 'oats'": lambda: key.split("oats"),
        "two or more": lambda: key.merged([1, 1]),
        "one entry must be left": lambda: key.excluded([0, 1, 2]),
        "60 numbers": lambda: key.extended("ore", np.ones(7)),
        "either a spectrum or": lambda: key.extended("ore"),
    }
    for cause, edit in cases.items():
        with pytest.raises(hsviz.InputError, match=cause):
            edit()


def test_a_few_labelled_pixels_teach_it_and_what_is_far_is_unclassified(fields):
    taught = np.zeros((50, 60), int)
    taught[3, 3:6], taught[40, 35] = 7, 2
    key = hsviz.legend(fields.cube(), fields.picture, classes=taught)
    assert key.names == ["class 2", "class 7", "unclassified"]
    np.testing.assert_array_equal(key.labels, np.array([2, 1, 3])[fields.truth])


def test_a_tenth_of_a_real_scenes_labels_teach_the_others(pines):
    truth = hsviz.sample_labels()
    is_taught = np.random.default_rng(0).random(truth.shape) < 0.1
    key = hsviz.legend(pines, np.zeros((145, 145, 3), np.uint8), classes=truth * is_taught)
    numbers = np.array([0, *(int(name.split()[1]) for name in key.names[:-1]), 0])
    judged = (truth > 0) & ~is_taught
    assert (numbers[key.labels.compute()] == truth)[judged].mean() > 0.6


def test_a_library_in_another_light_teaches_it(fields, library_file):
    values = fields.values * np.linspace(0.5, 1.5, 50)[:, None, None]
    values[:2] = 0.3 + 0.2 * np.sin(fields.nanometers / 20) + fields.noise[:2]
    key = hsviz.legend(fields.cube(values), fields.picture, classes=library_file)
    assert key.names == ["third", "first", "second", "unclassified"]
    expected = np.array([2, 3, 1])[fields.truth]
    expected[:2] = 4
    np.testing.assert_array_equal(key.labels, expected)


def test_minerals_are_matched_by_their_absorptions_on_any_slope(fields, tmp_path):
    dips = [1 - 0.2 * np.exp(-(((fields.nanometers - c) / 25) ** 2)) for c in (700, 800, 900)]
    table = np.c_[fields.nanometers, *dips[:2]]
    np.savetxt(
        path := tmp_path / "minerals.csv", table, delimiter=",", header="nm,a,b", comments=""
    )
    slopes = 0.5 + np.linspace(-0.3, 0.3, 50)[:, None, None] * np.linspace(-1, 1, 60)
    cube = fields.cube(np.array(dips)[fields.truth] * slopes + fields.noise / 4)
    key = hsviz.legend(cube, fields.picture, classes=path, distance="continuum", within=(600, 990))
    np.testing.assert_array_equal(key.labels, fields.truth + 1)


def test_a_saved_legend_gives_the_next_scan_the_same_numbers_names_and_colors(
    fields, key, tmp_path
):
    key.save(tmp_path / "key.npz")
    truth = np.where(fields.truth == 0, 2, fields.truth)[::-1, ::-1]
    fine = np.linspace(395, 995, 97)
    materials = np.array([np.interp(fine, fields.nanometers, row) for row in fields.materials])
    noisy = 1.1 * materials[truth] + np.random.default_rng(1).normal(0, 0.02, (50, 60, 97))
    cube = replace(hsviz.Cube.from_array(noisy, wavelengths=fine), **UTM)
    later = hsviz.load_legend(tmp_path / "key.npz").apply(cube)
    np.testing.assert_array_equal(later.labels, truth + 1)
    np.testing.assert_array_equal(later.colors, key.colors)
    np.testing.assert_allclose(later.shares, [0, 0.3, 0.7])
    np.testing.assert_allclose(later.areas, [0, 900 * 900, 2100 * 900])
    assert (later.names, key.areas) == (key.names, None)
    assert np.isnan(later.spectra[0]).all()
    assert "resampled" in later.notes[0]


def test_a_scan_with_another_material_or_unit_gets_a_note(fields, key):
    values = fields.values.copy()
    values[:10] = 0.3 + 0.2 * np.sin(fields.nanometers / 20) + fields.noise[:10]
    assert key.apply(fields.cube(values)).notes[0].startswith("20% of the pixels are unlike")
    assert "Check their unit" in key.apply(fields.cube(1e4 * fields.values)).notes[0]
    with pytest.raises(hsviz.InputError, match="legend"):
        key.apply(hsviz.Cube.from_array(fields.values[..., :7]))


def test_files_of_format_1_give_the_labels_that_they_gave():
    kinds = set()
    with np.load(FORMAT_1 / "expected.npz") as expected:
        cube = hsviz.Cube.from_array(expected["cube"], wavelengths=(400, 990))
        for name in set(expected) - {"cube"}:
            key = hsviz.load_legend(FORMAT_1 / f"{name}.npz")
            assert (key.apply(cube).labels == expected[name]).mean() > 0.998, name
            with np.load(FORMAT_1 / f"{name}.npz") as arrays:
                kinds |= set(json.loads(arrays["header"].tobytes())["rules"])
    assert kinds == set(RULE_KINDS)
    assert hsviz.load_legend(FORMAT_1 / "edited.npz").names[0] == "é, clay"


def test_a_damaged_file_is_applied_or_refused_by_name(fields, key, tmp_path):
    key.split(0).save(path := tmp_path / "key.npz")
    rng, cube, outcomes = np.random.default_rng(0), fields.cube(fields.values[:8]), set()
    with np.load(path) as file:
        whole = dict(file)
    odd = [None, True, -1, 99, 0.5, "x", [], [[9, 9, 9]], {"a": 1}]
    for trial in range(80):
        arrays, header = dict(whole), json.loads(whole["header"].tobytes())
        if trial % 2:
            header[rng.choice(sorted(header))] = odd[rng.integers(len(odd))]
            arrays["header"] = np.frombuffer(json.dumps(header).encode(), np.uint8)
        else:
            old = arrays[name := rng.choice(sorted(arrays))]
            arrays[name] = [old.ravel()[1:], old * 0, old * 99, -1.0 * old][rng.integers(4)]
        np.savez(path, **arrays)
        try:
            loaded = hsviz.load_legend(path)
        except hsviz.InputError as error:
            outcomes.add("refused" if "key.npz" in str(error) else str(error))
            continue
        try:
            assert loaded.apply(cube).labels.max().compute() <= len(loaded)
            outcomes.add("applied")
        except hsviz.InputError:
            outcomes.add("refused")
    assert outcomes == {"applied", "refused"}


def test_other_files_are_refused(fields, key, tmp_path):
    hsviz.render(fields.cube(), "pca").mapping.save(tmp_path / "mapping.npz")
    with pytest.raises(hsviz.InputError, match="is a mapping, not a saved legend"):
        hsviz.load_legend(tmp_path / "mapping.npz")
    key.save(tmp_path / "key.csv")
    with pytest.raises(hsviz.InputError, match="not a saved legend"):
        hsviz.load_legend(tmp_path / "key.csv")
    key.save(tmp_path / "key.npz")
    with pytest.raises(hsviz.InputError, match="no cube yet"):
        hsviz.load_legend(tmp_path / "key.npz").labels.compute()


@pytest.fixture
def scans(fields, tmp_path, monkeypatch):
    """Two scans with pixels of 30 m. The second has only the first two materials."""
    monkeypatch.chdir(tmp_path)
    extra = f"wavelength = {{{', '.join(map(str, fields.nanometers))}}}\n"
    extra += "map info = {UTM, 1, 1, 365000, 5809000, 30, 30, 33, North, WGS-84}\n"
    write_envi(Path("a.hdr"), np.rint(fields.values * 1e4), extra)
    write_envi(Path("b.hdr"), np.rint(fields.values[:, 20:40] * 1e4), extra)
    Image.fromarray(fields.picture).save("picture.png")


def run(line):
    return main(line.split())


def plane(path):
    with rasterio.open(path) as file:
        return file.read(1)


def test_the_shell_edits_a_legend_and_tabulates_a_batch(fields, scans, capsys):
    edits = "--split 1 --name 1=soil --name 2==wheat --merge 1,4 --exclude-entries 3"
    assert run(f"legend a.hdr --picture picture.png {edits} -o key.npz") == 0
    Path("c.hdr").write_text("not a cube")
    assert run("legend a.hdr c.hdr b.hdr --legend key.npz -o shares.csv -o {name}.tif") == 2
    assert "1 of 3 files failed: c.hdr" in capsys.readouterr().err
    assert list(csv.reader(Path("shares.csv").read_text("utf-8-sig").splitlines())) == [
        ["file", "pixels", "soil", "'=wheat", "soil (area in m²)", "'=wheat (area in m²)"],
        ["a", "2400", "0.625", "0.375", "1350000", "810000"],
        ["b", "1000", "0.5", "0.5", "450000", "450000"],
    ]
    np.testing.assert_array_equal(plane("b.tif"), fields.truth[:, 20:40] + 1)
    assert run("legend b.hdr --legend key.npz --shares one.csv") == 0
    assert Path("one.csv").read_text("utf-8-sig").splitlines()[1].startswith("b,1000,0.5,0.5")
    for size, unit in (("2mm", "mm²"), ("2um", "µm²")):
        assert run(f"legend b.hdr --legend key.npz --shares one.csv --pixel-size {size}") == 0
        titles, row = csv.reader(Path("one.csv").read_text("utf-8-sig").splitlines())
        assert (titles[4], float(row[4])) == (f"soil (area in {unit})", pytest.approx(500 * 4))
    assert run("figure b.hdr -m pca --legend key.npz -o figure.svg") == 0
    assert ">soil<" in Path("figure.svg").read_text("utf-8")


@pytest.mark.parametrize("classes", ["labels.png", "labels.hdr", "plots.geojson", "library.csv"])
def test_the_shell_teaches_a_legend(fields, scans, library_file, classes):
    Image.fromarray(labels := (fields.truth + 1).astype(np.uint8)).save("labels.png")
    write_envi(Path("labels.hdr"), labels[..., None])
    points = [{"type": "Point", "coordinates": [365000 + 30 * c, 5808900]} for c in (9, 39, 55)]
    features = [{"type": "Feature", "geometry": point, "properties": {}} for point in points]
    crs = {"type": "name", "properties": {"name": "EPSG:32633"}}
    plots = {"type": "FeatureCollection", "crs": crs, "features": features}
    Path("plots.geojson").write_text(json.dumps(plots))
    assert run(f"legend a.hdr --picture picture.png --classes {classes} -o out.tif") == 0
    assert adjusted_rand_score(plane("out.tif").ravel(), labels.ravel()) == 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("b.hdr -o one.tif", "is one file, but there are 2 cubes"),
        ("b.hdr -o b.hdr", "is one file"),
        ("b.hdr -o {name}.hdr", "overwrite the input"),
        ("--legend a.npz --count 3", "drop --count"),
        ("--within 500:600", "--within needs --library"),
        ("--merge 1,2 --exclude-entries 2 -o a.csv", "already merged"),
        ("--split 9 -o a.csv", "none is labelled 9"),
        ("--shares a.tif", "must end in .csv"),
    ],
)
def test_the_shell_refuses_and_writes_nothing(scans, capsys, flags, cause):
    before = set(Path().iterdir())
    assert run(f"legend a.hdr {flags} --picture picture.png") == 2
    assert cause in capsys.readouterr().err
    assert set(Path().iterdir()) == before


@pytest.mark.parametrize("distance", ["angle", "continuum"])
def test_a_large_library_names_no_mineral_that_only_resembles_a_mixture(tmp_path, distance):
    rng, nanometers = np.random.default_rng(0), np.linspace(2000, 2450, 60)
    dips = np.exp(-(((nanometers - np.linspace(2040, 2410, 30)[:, None]) / 12) ** 2))
    references = np.r_[0.6 - 0.2 * dips, [0.6 - 0.1 * (dips[5] + dips[20] + 0.3 * dips[12])]]
    header = ",".join(["nm", *(f"mineral {n}" for n in range(30)), "lookalike"])
    table = np.c_[nanometers, references.T]
    np.savetxt(tmp_path / "lab.csv", table, delimiter=",", header=header, comments="")
    amount = np.tile(np.linspace(-1, 2, 50).clip(0, 1), (30, 1))[..., None]
    values = amount * references[5] + (1 - amount) * references[20]
    cube = hsviz.Cube.from_array(
        values + rng.normal(0, 0.002, values.shape), wavelengths=nanometers
    )
    picture = hsviz.render(cube, "pca")
    key = hsviz.legend(cube, picture, classes=tmp_path / "lab.csv", distance=distance)
    assert sorted(key.names) == ["mineral 20", "mineral 5", "unclassified"]
