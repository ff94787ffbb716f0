"""Small controls that all widgets share."""

from __future__ import annotations

import html
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qtpy.QtCore import Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QVBoxLayout,
    QWidget,
)

ACCENT = "#e3a008"  # reads on both themes
_LABEL_WIDTH = 84


class Text(QLabel):
    """Wrapped plain text, which takes no room while it is empty."""

    def __init__(self, text: str = "", faint: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        policy = QSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        policy.setHeightForWidth(True)
        self.setSizePolicy(policy)
        if faint:
            self.setStyleSheet("font-style: italic")
        self.setText(text)

    def setText(self, text: str | None) -> None:
        super().setText(text)
        if not text or self.parent() is not None:  # without a parent it would become a window
            self.setVisible(bool(text))


def tip(widget: Any, text: str) -> Any:
    """The widget, with a tooltip that wraps and shows the text as it is."""
    widget.setToolTip(f"<p>{html.escape(text)}</p>")
    return widget


def button(label: str, help: str, action: Callable[[], object]) -> QPushButton:
    pushed = QPushButton(label)
    pushed.clicked.connect(lambda *_: action())
    tip(pushed, help)
    return pushed


def check(label: str, help: str, checked: bool = False) -> QCheckBox:
    box = QCheckBox(label)
    box.setChecked(checked)
    tip(box, help)
    return box


def row(*widgets: QWidget) -> QWidget:
    return _holder(QHBoxLayout, widgets)


def column(*widgets: QWidget) -> QWidget:
    return _holder(QVBoxLayout, widgets)


def _holder(kind: Any, widgets: tuple[QWidget, ...]) -> QWidget:
    holder = QWidget()
    layout = kind(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    for widget in widgets:
        layout.addWidget(widget)
    return holder


def form(**fields: QWidget) -> QWidget:
    """Labeled controls, one to a line; a label has its control's tooltip."""
    holder = QWidget()
    layout = QFormLayout(holder)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(4)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for name, field in fields.items():
        label = QLabel(name.replace("_", " "))
        label.setMinimumWidth(_LABEL_WIDTH)
        label.setToolTip(field.toolTip())
        layout.addRow(label, field)
    return holder


def folded(title: str, *widgets: QWidget) -> QWidget:
    """Hidden until its title is clicked."""
    content = column(*widgets)
    content.hide()

    def toggle() -> None:
        content.setVisible(content.isHidden())
        head.setText(f"{'▸' if content.isHidden() else '▾'} {title}")

    head = button(f"▸ {title}", "Show or hide these settings.", toggle)
    head.setStyleSheet("text-align: left; background: transparent")
    return column(head, content)


def swatch(color: QColor) -> QIcon:
    square = QPixmap(12, 12)
    square.fill(color)
    return QIcon(square)


def path_to_open(parent: QWidget, title: str, kinds: str = "") -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, "", kinds)
    return Path(name) if name else None


def path_to_save(parent: QWidget, title: str, name: str, kinds: dict[str, str]) -> Path | None:
    """`kinds` gives the ending of each kind of file; a name without one gets the chosen kind's."""
    filters = {f"{kind} (*{ending})": ending for kind, ending in kinds.items()}
    stem = "_".join("".join(c if c.isalnum() or c == "-" else " " for c in name).split())
    start = stem + next(iter(kinds.values()))
    name, kind = QFileDialog.getSaveFileName(parent, title, start, ";;".join(filters))
    if not name or Path(name).suffix:
        return Path(name) if name else None
    path = Path(name + filters.get(kind, Path(start).suffix))
    # The dialog has not asked whether to replace a file of this longer name.
    return path_to_save(parent, f"{path.name} exists", path.stem, kinds) if path.exists() else path
