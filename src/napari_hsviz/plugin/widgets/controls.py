"""Small controls that all widgets share."""

from __future__ import annotations

import html
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from qtpy.QtCore import QSize, Qt
from qtpy.QtGui import QColor, QIcon, QPainter, QPixmap
from qtpy.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QPushButton,
    QSizePolicy,
    QTreeWidget,
    QTreeWidgetItem,
    QVBoxLayout,
    QWidget,
)

from napari_hsviz.advice import for_viewer

ACCENT = "#e3a008"  # reads on both themes
FIGURE_KINDS = {"PDF": ".pdf", "PNG": ".png", "SVG": ".svg"}
_LABEL_WIDTH = 60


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
        super().setText(for_viewer(text or ""))
        if not text or self.parent() is not None:  # without a parent it would become a window
            self.setVisible(bool(text))


def tip(widget: Any, text: str) -> Any:
    """The widget, with a tooltip that wraps and shows the text as it is."""
    widget.setToolTip(rich(text))
    return widget


def rich(text: str) -> str:
    return f"<p>{html.escape(for_viewer(text))}</p>"


def menu_text(text: str) -> str:
    """The text as it is. A menu would take a single & for the mark of a shortcut."""
    return text.replace("&", "&&")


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


def combo(help: str, items: Iterable[str] = ()) -> QComboBox:
    """It is no wider than there is room, however long its items are."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    box.addItems(list(items))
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
    """A group of widgets that appears when its title is clicked."""
    content = column(*widgets)
    content.hide()

    def toggle() -> None:
        content.setVisible(content.isHidden())
        head.setText(f"{'▸' if content.isHidden() else '▾'} {title}")

    head = button(f"▸ {title}", "Show or hide these settings.", toggle)
    head.setStyleSheet("text-align: left; background: transparent")
    return column(head, content)


def swatch(*colors: str, size: QSize | None = None) -> QIcon:
    """A gray edge sets it off from either theme. It keeps its color when its row is selected."""
    square, icon = QPixmap(size or QSize(16, 16)), QIcon()
    square.fill(QColor("#909090"))
    painter = QPainter(square)
    width, height = square.width() - 2, square.height() - 2
    for number, color in enumerate(colors):
        left = width * number // len(colors)
        painter.fillRect(1 + left, 1, width - left, height, QColor(color))
    painter.end()
    for mode in (QIcon.Mode.Normal, QIcon.Mode.Selected):
        icon.addPixmap(square, mode)
    return icon


def table(help: str, columns: int) -> QTreeWidget:
    """Rows of which the first cell takes the spare room."""
    rows = QTreeWidget()
    rows.setColumnCount(columns)
    rows.setHeaderHidden(True)
    rows.setRootIsDecorated(False)
    rows.setUniformRowHeights(True)
    rows.setMinimumHeight(90)
    rows.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
    rows.setStyleSheet("QTreeView::item { padding: 1px 0 }")
    header: Any = rows.header()
    header.setStretchLastSection(False)
    header.setSectionResizeMode(header.ResizeMode.ResizeToContents)
    header.setSectionResizeMode(0, header.ResizeMode.Stretch)
    rows.setEditTriggers(QTreeWidget.EditTrigger.NoEditTriggers)
    rows.itemDoubleClicked.connect(lambda item, _: rows.editItem(item, 0))
    tip(rows, help)
    return rows


def named_row(color: str, *cells: str) -> QTreeWidgetItem:
    """A double click lets the user change its first cell."""
    item = QTreeWidgetItem(list(cells))
    item.setIcon(0, swatch(color))
    item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
    item.setTextAlignment(
        len(cells) - 1, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
    )
    return item


def path_to_open(parent: QWidget, title: str, kinds: str = "") -> Path | None:
    name, _ = QFileDialog.getOpenFileName(parent, title, "", kinds)
    return Path(name) if name else None


def path_to_save(
    parent: QWidget, title: str, name: str | Path, kinds: dict[str, str]
) -> Path | None:
    """`kinds` gives the ending of each kind of file; a name without one gets the chosen kind's."""
    filters = {f"{kind} (*{ending})": ending for kind, ending in kinds.items()}
    stem = "_".join("".join(c if c.isalnum() or c == "-" else " " for c in str(name)).split())
    start = str(name) if isinstance(name, Path) else stem + next(iter(kinds.values()))
    name, kind = QFileDialog.getSaveFileName(parent, title, start, ";;".join(filters))
    if not name or Path(name).suffix:
        return Path(name) if name else None
    path = Path(name + filters.get(kind, Path(start).suffix))
    # The dialog has not asked whether to replace a file of this longer name.
    return path_to_save(parent, f"{path.name} exists", path, kinds) if path.exists() else path
