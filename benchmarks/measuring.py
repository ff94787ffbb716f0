"""How exact `measure` is on known absorptions, and how quickly it maps a range.

python benchmarks/measuring.py
"""

import tempfile
from pathlib import Path

import numpy as np
from large_cube import write_large_cube
from scenes import print_row
from speed import best_time

import napari_hsviz as hsviz


def accuracy():
    """Gaussian absorptions on a sloping continuum, at 10 nm and a signal-to-noise ratio of 200."""
    rng, nanometers = np.random.default_rng(0), np.arange(2000, 2401, 10.0)
    print_row("depth", "σ in nm", "position: RMS, 95%", "depth: RMS, 95%", header=True)
    for depth, width in ((0.1, 15), (0.2, 15), (0.3, 15), (0.2, 25)):
        centers = rng.uniform(2180, 2220, (60, 60, 1))
        dips = 1 - depth * np.exp(-0.5 * ((nanometers - centers) / width) ** 2)
        values = np.linspace(0.55, 0.45, len(nanometers)) * dips
        values += rng.normal(0, 0.5 / 200, values.shape)
        cube = hsviz.Cube.from_array(values, wavelengths=nanometers)
        cells = []
        for name, truth, digits in (("position", centers[..., 0], 2), ("depth", depth, 4)):
            found = hsviz.measure(cube, f"absorption-{name}", (2100, 2300)).values.compute()
            errors = np.abs(found - truth)
            rms, most = np.sqrt(np.mean(errors**2)), np.quantile(errors, 0.95)
            cells.append(f"{rms:.{digits}f}, {most:.{digits}f}")
        print_row(depth, width, *cells)


def dragging():
    """All pixels of a 512 × 614 × 200 cube, for a new range of 200 nm each time."""
    with tempfile.TemporaryDirectory() as folder:
        cube = hsviz.open_cube(write_large_cube(Path(folder) / "cube.hdr"))
        starts = iter(range(2000, 2200, 5))
        for name in ("mean", "area", "peak-height", "absorption-depth", "absorption-position"):

            def job(name=name):
                start = next(starts)
                hsviz.measure(cube, name, (start, start + 200)).values.compute()

            print(f"{name}: {best_time(job):.3f} s")


if __name__ == "__main__":
    accuracy()
    print()
    dragging()
