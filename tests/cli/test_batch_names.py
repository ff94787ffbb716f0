from pathlib import Path

from napari_hsviz.cli.flags import distinct_names


def test_files_of_one_name_are_told_apart_by_as_many_folders_as_it_takes():
    files = ["/d/1/capture/scan.hdr", "/d/2/capture/Scan.hdr", "/d/x/scan.tif", "/d/leaf.hdr"]
    names = ["1_capture_scan", "2_capture_Scan", "x_scan", "leaf"]
    assert distinct_names([Path(file) for file in files]) == names
