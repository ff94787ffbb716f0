import subprocess
import sys

import pytest
from file_makers import random_cube


@pytest.fixture
def values():
    """A cube of 6 bands, 7 rows and 9 columns."""
    return random_cube()


@pytest.fixture
def base(tmp_path):
    """A path without ending, for the file makers."""
    return tmp_path / "scene"


@pytest.fixture
def run_python():
    """Gives the output of code in a fresh interpreter, optionally with capped address space."""

    def run(code, *arguments, gigabytes=None):
        if gigabytes:
            if sys.platform != "linux":
                pytest.skip("only Linux enforces the cap")
            code = (
                f"import resource as r; r.setrlimit(r.RLIMIT_AS, ({gigabytes} << 30,) * 2)\n{code}"
            )
        command = [
            sys.executable,
            "-c",
            "import os; os.environ['OPENBLAS_NUM_THREADS'] = '1'\n" + code,
        ]
        done = subprocess.run(
            [*command, *map(str, arguments)],
            capture_output=True,
            text=True,
            timeout=120,
            check=False,
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    return run
