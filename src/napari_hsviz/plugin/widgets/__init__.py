"""The dock widgets. They gather settings and show outcomes; the work is done a level up."""

import qtpy.QtWidgets  # noqa: F401 (first, so that pyqtgraph takes the same binding)
