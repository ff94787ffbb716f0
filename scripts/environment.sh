# Shared by the scripts beside it, which source it. Needs $root, the project's folder.

# use_environment FOLDER EXTRA: make or refresh a virtual environment, and put it on the PATH.
use_environment() {
    local folder="$root/$1" extra="$2" bin stamp
    [ -f "$folder/pyvenv.cfg" ] || "$(find_python)" -m venv "$folder"
    bin="$folder/bin"
    [ -d "$bin" ] || bin="$folder/Scripts"
    stamp="$root $(cksum < "$root/pyproject.toml")"
    if [ "$(cat "$folder/installed-$extra" 2>/dev/null)" != "$stamp" ]; then
        echo "Installing napari-hsviz[$extra] into $folder; the first time takes a few minutes." >&2
        "$bin/python" -m pip install --quiet --editable "$root[$extra]" >&2
        echo "$stamp" > "$folder/installed-$extra"
    fi
    export PATH="$bin:$PATH"
}

find_python() {
    local python
    for python in ${PYTHON:+"$PYTHON"} python3 python python3.13 python3.12 python3.11; do
        if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    echo "napari-hsviz needs Python 3.11 or later; set PYTHON to its path." >&2
    return 1
}

has_display() {
    [ "$(uname)" != Linux ] || [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]
}

qt_packages=(
    libgl1 libegl1 libgl1-mesa-dri libglx-mesa0 libglib2.0-0 libfontconfig1 libdbus-1-3
    libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0
    libxcb-render-util0 libxcb-shape0 libxcb-xinerama0 fonts-dejavu-core
)

# need_packages NAME...: install these Debian packages where we may, and otherwise name them.
need_packages() {
    [ "$(uname)" = Linux ] || return 0
    if ! command -v dpkg-query > /dev/null; then
        echo "If Qt does not start, install your system's equivalents of: $*" >&2
        return 0
    fi
    local name missing=() as_root=()
    for name in "$@"; do
        # Newer releases append t64 to some names.
        case "$(dpkg-query -W -f '${Status} ' "$name" "${name}t64" 2>/dev/null || true)" in
            *"ok installed"*) ;;
            *) missing+=("$name") ;;
        esac
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    [ "$(id -u)" = 0 ] || as_root=(sudo -n)
    if ! { "${as_root[@]}" apt-get update -qq &&
        "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}"; } > /dev/null 2>&1; then
        echo "Some system packages are missing. Run: sudo apt-get install ${missing[*]}" >&2
    fi
}
