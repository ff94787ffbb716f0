import pytest

from napari_hsviz.io.csv_files import spreadsheet_text
from napari_hsviz.io.libraries.titles import unescaped


@pytest.mark.parametrize("name", ["=A1", "+ control", "-OH band", "@depth", " =A1"])
def test_a_name_that_a_spreadsheet_would_compute_stays_text_and_reads_back(name):
    assert spreadsheet_text(name) == f"'{name}"
    assert unescaped(spreadsheet_text(name)) == name


def test_other_names_are_unchanged():
    assert spreadsheet_text("Fe-oxide + clay") == "Fe-oxide + clay"
