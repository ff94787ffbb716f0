"""Write an ENVI cube of any size from the bundled scene, for timing and never for scores.

python benchmarks/large_cube.py OUT.hdr [ROWS COLS [bil|bip|bsq]]
"""

import sys
from pathlib import Path

import numpy as np

import napari_hsviz as hsviz

AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}


def write_large_cube(header, rows=512, cols=614, interleave="bil"):
    """Indian Pines, reflected to fill the size, with noise so that no two pixels are equal."""
    sample = hsviz.sample_cube()
    scene = sample.data.compute()
    down, across = (np.pad(np.arange(145), (0, n), "symmetric")[:n] for n in (rows, cols))
    wide = np.ascontiguousarray(scene[:, :, across].transpose(AXES[interleave]), "<u2")
    rng, header = np.random.default_rng(0), Path(header)
    with header.with_suffix(f".{interleave}").open("wb") as file:
        for plane in wide if interleave == "bsq" else [wide]:
            for part in np.array_split(down, -(-rows * plane[0].size // 2**22)):
                clean = plane[part]
                file.write(clean + rng.integers(32, size=clean.shape, dtype=np.uint8))
    header.write_text(
        f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = {len(scene)}\ndata type = 12\n"
        f"interleave = {interleave}\nbyte order = 0\nwavelength units = Nanometers\n"
        f"wavelength = {{{', '.join(map(str, sample.wavelengths))}}}\n"
    )
    return header


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4, 5):
        sys.exit(__doc__)
    write_large_cube(sys.argv[1], *map(int, sys.argv[2:4]), *sys.argv[4:])
