import dask.array as da
import numpy as np
import pytest
import pywt
from made_up import counts, cube_of, levels_apart

import napari_hsviz as hsviz
from napari_hsviz.prepare.denoising import denoised
from napari_hsviz.prepare.spectra import Spectra


def test_screening_drops_and_names_the_bands_of_noise():
    array = counts(40, 40, 24).astype(float)
    array[..., [7, 15, 16]] = np.random.default_rng(0).normal(100, 300, (40, 40, 3))
    screened = hsviz.render(cube_of(array), "pca2", screen=True, clean=False)
    assert screened.notes == ("Bands left out as noisy: 7, 15–16.",)
    by_hand = cube_of(array).without_bands(indices=[7, 15, 16])
    assert levels_apart(screened, hsviz.render(by_hand, "pca2", clean=False)) == 0
    assert screened.notes[0] in hsviz.render(cube_of(array), "pdadvs", clean=False).notes


@pytest.mark.parametrize(("bands", "kept"), [(4, 4), (12, 8), (40, 20)])
def test_screening_leaves_enough_of_a_cube_of_pure_noise(bands, kept):
    array = np.random.default_rng(0).normal(size=(20, 20, bands))
    assert len(hsviz.render(cube_of(array), "pdadvs").mapping._pipeline.bands.used) == kept


def test_denoising_is_pywavelets_hard_thresholding_and_removes_noise():
    clean = np.kron(counts(4, 4, 3), np.ones((12, 12, 1)))
    noisy = clean + np.random.default_rng(0).normal(0, 50, clean.shape)
    ours = denoised(Spectra.of(cube_of(noisy)), np.full(3, 150), np.zeros(3)).cube.data[1].compute()
    coarse, *details = pywt.wavedec2(noisy[..., 1], "db2", level=2)
    kept = [tuple(pywt.threshold(part, 150, "hard") for part in level) for level in details]
    np.testing.assert_allclose(ours, pywt.waverec2([coarse, *kept], "db2"), atol=0.01)
    assert (ours - clean[..., 1]).std() < 35


@pytest.mark.parametrize("method", ["pca2", "pdadvs"])
def test_denoising_shows_no_seams_and_is_saved(method, tmp_path):
    array = counts(45, 52, noise=80).astype(np.float32)
    array[20, 20] = np.nan
    whole = hsviz.render(cube_of(array), method, denoise=True)
    chunked = cube_of(da.from_array(array, chunks=(13, 15, 5)))
    assert levels_apart(whole, hsviz.render(chunked, method, denoise=True)) <= 1
    assert np.argwhere(~whole.valid.compute()).tolist() == [[20, 20]]
    whole.mapping.save(tmp_path / "m.npz")
    assert levels_apart(whole, hsviz.load_mapping(tmp_path / "m.npz").apply(chunked)) <= 1
