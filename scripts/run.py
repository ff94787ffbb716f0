"""Set up a virtual environment, then run the demo, the tests or every check.

    python scripts/run.py demo [ARGUMENTS of hsviz demo]
    python scripts/run.py test [ARGUMENTS of pytest]
    python scripts/run.py check

It uses only the standard library, and starts under a Python that is too old for the project.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
IS_WINDOWS, IS_LINUX = sys.platform == "win32", sys.platform == "linux"
PYTHON_VERSIONS = ("3.13", "3.12", "3.11", "3.14")  # tried in this order if the usual one is old
QT_PACKAGES = """
    libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libfontconfig1 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 fonts-dejavu-core
""".split()  # noqa: SIM905


def demo(arguments):
    python = environment(".venv", "all")
    if has_display():
        install_system_packages(QT_PACKAGES)
    run(python, "-m", "napari_hsviz", "demo", *arguments)


def test(arguments):
    python = environment(".venv-dev", "dev")
    install_system_packages([*QT_PACKAGES, "g++", *([] if has_display() else ["xvfb", "xauth"])])
    screen = []
    if not has_display():
        if not shutil.which("xvfb-run"):
            sys.exit("There is no display, so the widgets' tests need Xvfb (xvfb-run).")
        screen = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1600x1000x24"]
        os.environ["QT_QPA_PLATFORM"] = "xcb"
    # Idle threads of OpenBLAS would keep spinning, and take the other worker's core.
    os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"
    run(*screen, python, "-m", "pytest", "--numprocesses", "2", *arguments, cwd=ROOT)


def check(arguments):
    python = environment(".venv-dev", "dev")
    install_system_packages(QT_PACKAGES)
    os.environ["CI"] = "true"  # the checks of the CUDA kernels then fail if a tool is missing
    for command in (
        "ruff check .",
        "ruff format --check .",
        "mypy",
        "npe2 validate napari-hsviz --imports",
        "mkdocs build --strict",
    ):
        program, *words = command.split()
        run(python.with_name(program), *words, cwd=ROOT)
    test(arguments)


def environment(name, extra):
    """Make or refresh a virtual environment, put it on the PATH, and return its Python."""
    folder = ROOT / name
    python = folder / ("Scripts/python.exe" if IS_WINDOWS else "bin/python")
    if not (folder / "pyvenv.cfg").is_file():
        run(*find_python(), "-m", "venv", folder)
    wanted = hashlib.sha256(bytes(ROOT) + (ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = folder / f"installed-{extra}"
    if not stamp.is_file() or stamp.read_text("utf-8") != wanted:
        say(f"Installing napari-hsviz[{extra}] into {folder}; the first time takes a few minutes.")
        # On many Macs the newest rasterio and numba have no wheel, and would need a compiler.
        options = "--quiet", "--prefer-binary", "--editable", f".[{extra}]"
        run(python, "-m", "pip", "install", *options, cwd=ROOT, stdout=sys.stderr)
        stamp.write_text(wanted, "utf-8")
    os.environ["PATH"] = os.pathsep.join([str(python.parent), os.environ.get("PATH", "")])
    return python


def find_python():
    """The command that starts a Python which is new enough for the project."""
    others = [["py", f"-{v}"] if IS_WINDOWS else [f"python{v}"] for v in PYTHON_VERSIONS]
    for command in ([os.environ.get("PYTHON") or sys.executable], ["python"], *others):
        if succeeds(*command, "-c", "import sys; sys.exit(sys.version_info < (3, 11))"):
            return command
    sys.exit("napari-hsviz needs Python 3.11 or later; set the variable PYTHON to its path.")


def has_display():
    return not IS_LINUX or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def install_system_packages(names):
    """On Linux, install these Debian packages if that needs no password, or else name them."""
    if not IS_LINUX:
        return
    if not shutil.which("dpkg-query"):
        say(f"If Qt does not start, install your system's equivalents of: {' '.join(names)}")
        return
    missing = [name for name in names if not is_installed(name)]
    sudo = [] if os.geteuid() == 0 else ["sudo", "-n"]
    apt = [*sudo, "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]
    if missing and not (
        succeeds(*apt, "update")
        and succeeds(*apt, "install", "-y", "--no-install-recommends", *missing)
    ):
        say(f"Some system packages are missing. Run: sudo apt-get install {' '.join(missing)}")


def is_installed(name):
    # Newer releases of Debian append t64 to some names.
    query = ["dpkg-query", "-W", "-f", "${Status} ", name, f"{name}t64"]
    return b"ok installed" in subprocess.run(query, capture_output=True).stdout


def succeeds(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def run(*command, **options):
    """Run a command. If it fails, end with its status."""
    with subprocess.Popen([str(word) for word in command], **options) as process:
        while process.returncode is None:
            try:
                process.wait()
            except KeyboardInterrupt:  # the command got Ctrl-C too, and is cleaning up
                continue
    if process.returncode:
        sys.exit(process.returncode)


def say(text):
    print(text, file=sys.stderr, flush=True)


if __name__ == "__main__":
    tasks = {"demo": demo, "test": test, "check": check}
    if len(sys.argv) < 2 or sys.argv[1] not in tasks:
        sys.exit(__doc__)
    tasks[sys.argv[1]](sys.argv[2:])
