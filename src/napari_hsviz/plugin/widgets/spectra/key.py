"""The plot's key. It stands above the plot, so that it covers no curve."""

from __future__ import annotations

import html
from collections.abc import Sequence
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QPainter, QPen
from qtpy.QtWidgets import QSizePolicy, QWidget

_ROWS = 2
_SAMPLE, _SPACE, _GAP = 16, 4, 10  # pixels: of the line, after it, and between entries
_WIDEST_LABEL = 170  # pixels
_MOST_IN_TOOLTIP = 40


class Key(QWidget):
    """Entries that do not fit are counted at the end, and the tooltip names them."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Sequence[tuple[str, QPen]] = ()
        self.setStyleSheet("font-size: 8pt")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)

    def show_entries(self, entries: Sequence[tuple[str, QPen]]) -> None:
        self.entries = entries
        self.setToolTip(
            "".join(
                f"<div><b style='color: {pen.color().name()}'>—</b> {html.escape(label)}</div>"
                for label, pen in entries[:_MOST_IN_TOOLTIP]
            )
        )
        self.update()

    def sizeHint(self) -> QSize:
        return QSize(200, _ROWS * self.fontMetrics().height())

    def placed(self) -> list[tuple[int, int, str, QPen | None]]:
        """The x, row, text and pen of what is drawn. The count of the rest has no pen."""
        metrics, x, row = self.fontMetrics(), 0, 0
        room_for_count = metrics.horizontalAdvance(f"and {len(self.entries)} more")
        found: list[tuple[int, int, str, QPen | None]] = []
        for index, (label, pen) in enumerate(self.entries):
            text = metrics.elidedText(label, Qt.TextElideMode.ElideRight, _WIDEST_LABEL)
            width = _SAMPLE + _SPACE + metrics.horizontalAdvance(text)
            if x and x + width > self.width() and row < _ROWS - 1:
                x, row = 0, row + 1
            after = _GAP + room_for_count if index < len(self.entries) - 1 else 0
            if row == _ROWS - 1 and x + width + after > self.width():
                return [*found, (x, row, f"and {len(self.entries) - index} more", None)]
            found.append((x, row, text, pen))
            x += width + _GAP
        return found

    def paintEvent(self, _: Any) -> None:
        painter, metrics = QPainter(self), self.fontMetrics()
        ink = self.palette().windowText().color()
        for x, row, text, pen in self.placed():
            top = row * metrics.height()
            if pen is not None:
                middle, sample = top + metrics.height() // 2, QPen(pen)
                if pen.style() == Qt.PenStyle.SolidLine:  # an edge, for colors like the window's
                    painter.fillRect(x, middle - 3, _SAMPLE, 6, Qt.GlobalColor.gray)
                    painter.fillRect(x + 1, middle - 2, _SAMPLE - 2, 4, pen.color())
                else:
                    sample.setWidth(2)
                    painter.setPen(sample)
                    painter.drawLine(x + 1, middle, x + _SAMPLE, middle)
            painter.setPen(ink)
            painter.drawText(
                x + (_SAMPLE + _SPACE) * (pen is not None), top + metrics.ascent(), text
            )
        painter.end()
