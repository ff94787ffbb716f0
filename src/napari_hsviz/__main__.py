"""``python -m napari_hsviz`` is ``hsviz``."""

from napari_hsviz.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
