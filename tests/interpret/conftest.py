from types import SimpleNamespace

import numpy as np
import pytest

import napari_hsviz as hsviz

NANOMETERS = np.linspace(400, 990, 60)


def bump(center, width):
    return np.exp(-0.5 * ((NANOMETERS - center) / width) ** 2)


@pytest.fixture
def fields():
    """Three materials in strips of 30, 18 and 12 columns, with noise; and a fourth to plant."""
    materials = 0.2 + 0.4 * np.array([bump(c, 70) for c in (500, 700, 900, 500)])
    materials[3] -= 0.06 * bump(780, 12)
    truth = np.tile(np.repeat([0, 1, 2], [30, 18, 12]), (50, 1))
    noise = np.random.default_rng(0).normal(0, 0.004, (*truth.shape, len(NANOMETERS)))

    def cube(values=None, **keywords):
        values = materials[truth] + noise if values is None else values
        return hsviz.Cube.from_array(values, wavelengths=NANOMETERS, **keywords)

    return SimpleNamespace(
        nanometers=NANOMETERS,
        materials=materials,
        truth=truth,
        noise=noise,
        values=materials[truth] + noise,
        cube=cube,
        picture=np.array([(200, 30, 30), (30, 160, 60), (40, 60, 220)], np.uint8)[truth],
    )


@pytest.fixture
def library_file(fields, tmp_path):
    """The three materials, out of order, under more light, at other wavelengths."""
    fine = np.arange(350, 1100, 3.0)
    columns = [1.3 * np.interp(fine, NANOMETERS, fields.materials[i]) for i in (2, 0, 1)]
    path = tmp_path / "library.csv"
    titles = "wavelength (nm),third,first,second"
    np.savetxt(path, np.c_[fine, *columns], delimiter=",", header=titles, comments="")
    return path
