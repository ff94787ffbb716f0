import pytest

import napari_hsviz as hsviz


@pytest.fixture(scope="session")
def pines():
    return hsviz.sample_cube()
