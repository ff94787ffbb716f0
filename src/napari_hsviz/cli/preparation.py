"""The flags that say how a cube's spectra are prepared: cleaned or not, and pooled or not."""

from __future__ import annotations

import argparse

from napari_hsviz.mapping.declaration import POOL


def add_preparation_flags(parser: argparse.ArgumentParser, pool: bool = True) -> None:
    """Add --no-clean and --pool. They set `clean` and `pool`, which are None if not given."""
    add = parser.add_argument_group("how to prepare the spectra").add_argument
    add(
        "--no-clean",
        dest="clean",
        action="store_const",
        const=False,
        help="keep bands of noise, spikes and outliers, and estimate no missing value",
    )
    if pool:
        add("--pool", type=int, metavar="N", help=POOL.help)
