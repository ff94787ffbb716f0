"""The scenes that a benchmark is given on its command line."""

import sys

import napari_hsviz as hsviz
from napari_hsviz.io.pictures import read_plane


def given_scenes():
    """(cube, labels or None) for each argument CUBE or CUBE=LABELS; by default the sample."""
    if {"-h", "--help"} & set(sys.argv):
        sys.exit(sys.modules["__main__"].__doc__)
    scenes = []
    for argument in sys.argv[1:]:
        path, _, labels = argument.partition("=")
        scenes.append((hsviz.open_cube(path), read_plane(labels) if labels else None))
    return scenes or [(hsviz.sample_cube(), hsviz.sample_labels())]


def print_row(*cells, header=False):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def pair(quality):
    return f"{quality.correlation:.3f} / {quality.separability:.0f}"
