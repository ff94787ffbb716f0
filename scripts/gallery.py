"""Run the examples in docs/gallery, and remake the pictures and the printed output that they show.

    python scripts/gallery.py [CELLS.lsm]

The page on stained cells is remade only if you give the file that it names.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

GALLERY = Path(__file__).parent.parent / "docs" / "gallery"
EXAMPLE = re.compile(r"^```python\n(.*?)^```\n(\n```text\n.*?^```\n)?", re.S | re.M)
WIDEST = 1100  # pixels


def remake(page):
    """Run a page's code in the current folder. What a block prints is written below it."""
    names = {}

    def with_output(match):
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(match[1], names)  # noqa: S102, since it is the manual's own code
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"```python\n{match[1]}```\n" + (f"\n```text\n{lines}```\n" if lines else "")

    text = EXAMPLE.sub(with_output, page.read_text("utf-8"))
    page.write_text(text, "utf-8")
    for name in re.findall(r"!\[.*?\]\(([\w-]+)\.jpg\)", text):
        image = Image.open(f"{name}.png").convert("RGB")
        image.thumbnail((WIDEST, 2 * WIDEST), Image.Resampling.LANCZOS)
        image.save(GALLERY / f"{name}.jpg", quality=90, subsampling=0)


if __name__ == "__main__":
    plt.switch_backend("agg")
    cells = [Path(name).absolute() for name in sys.argv[1:]]
    for page in sorted(GALLERY.glob("*.md")):
        if page.name == "cells.md" and not cells:
            continue
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            for file in cells:
                shutil.copyfile(file, "cells.lsm")
            remake(page)
