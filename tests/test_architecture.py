import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_hsviz

PACKAGE = Path(napari_hsviz.__file__).parent
PAGE = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")
# The first column of the manual's table, so that the page stays true.
ORDER = ["_version", *re.findall(r"`(\w+)/?`", " ".join(re.findall(r"^\| (`.*?) \|", PAGE, re.M)))]
MODULES = [path for path in PACKAGE.rglob("*.py") if path.parent != PACKAGE or path.stem in ORDER]


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_the_manual_lists_every_module():
    found = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert found - {"__init__", "__main__"} == set(ORDER)


def test_imports_run_one_way_and_only_the_plugin_knows_napari():
    for path in MODULES:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imports_of(path):
            top, *rest = name.split(".")
            if top == "napari_hsviz":
                assert rest[0] in ORDER[: ORDER.index(own) + 1], f"{path} imports {name}"
            if top in ("napari", "qtpy", "magicgui", "pyqtgraph", "superqt"):
                assert own == "plugin", f"{path} imports {name}"


@pytest.mark.parametrize("module", ["napari_hsviz", "napari_hsviz.cli"])
def test_importing_loads_nothing_heavy(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    heavy = "qtpy napari numba scipy sklearn colour cupy dask.array pandas rasterio h5py tifffile"
    assert not loaded & set(heavy.split())
