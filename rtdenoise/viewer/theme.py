"""Colours and type. No colour is the only sign of anything."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QHBoxLayout, QLabel

from rtdenoise.electrodes.verdicts import ADVICE, USELESS

CANVAS = "#0e1218"
PANEL = "#171d26"
CONTROL = "#252e3b"
GRID = "#1f2733"
EDGE = "#364254"
TEXT = "#e6ebf2"
MUTED = "#98a4b5"

# Each colour has one meaning. What has none of these, as a control or a selection, is neutral.
RAW = "#7d8796"  # the signal as the source sends it
CLEANED = "#74c6f5"  # the EEG as it is published
EOG = "#cc79a7"
REMOVED = "#e69f00"  # an artifact that cleaning has found
DISTRUSTED = "#8f6fff"
MARKER = "#f0e442"  # the task's
GOOD = "#1fbf92"
BAD = "#ff6257"  # a fault that the user should see to
VERDICTS = {
    "": CONTROL,
    "good": "#12705a",
    **{verdict: BAD if verdict in USELESS else "#ffc2bd" for verdict in ADVICE},  # paler if usable
    "marked bad": MUTED,
}

STYLE = f"""
* {{ color: {TEXT}; font-size: 12px; }}
*:disabled {{ color: #5b6677; }}
Window {{ background: {CANVAS}; }}
#bar, #side {{ background: {PANEL}; }}
#title {{ font-size: 15px; font-weight: bold; }}
#figure {{ font-size: 19px; }}
#heading {{ font-weight: bold; }}
#muted {{ color: {MUTED}; }}
QPushButton, QComboBox {{
    background: {CONTROL}; border: 1px solid {CONTROL}; border-radius: 4px; padding: 4px 9px;
}}
QPushButton:hover {{ border-color: {MUTED}; }}
QPushButton:pressed, QPushButton:checked {{ background: {EDGE}; border-color: {MUTED}; }}
QPushButton:disabled {{ background: {GRID}; border-color: {GRID}; }}
#step {{ padding: 4px 0; min-width: 22px; }}
QComboBox QAbstractItemView, QToolTip {{ background: {CONTROL}; border: 1px solid {EDGE}; }}
QScrollBar {{ background: {PANEL}; width: 8px; }}
QScrollBar::handle {{ background: {EDGE}; border-radius: 4px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QSlider::groove {{ height: 4px; background: {EDGE}; border-radius: 2px; }}
QSlider::sub-page {{ background: {MUTED}; border-radius: 2px; }}
QSlider::handle {{ width: 14px; margin: -5px 0; background: {TEXT}; border-radius: 7px; }}
QSlider::sub-page:disabled, QSlider::handle:disabled {{ background: #5b6677; }}
"""


class Strip(QFrame):
    """A row of widgets across the window."""

    def __init__(self, top_px: int, bottom_px: int, spacing_px: int = 0) -> None:
        super().__init__()
        self.setObjectName("bar")
        self.row = QHBoxLayout(self)
        self.row.setContentsMargins(12, top_px, 12, bottom_px)
        self.row.setSpacing(spacing_px)


def label(text: str = "", style: str = "", wrap: bool = False) -> QLabel:
    """A label for any text at all: left to itself, Qt would take some for HTML."""
    widget = QLabel()
    widget.setTextFormat(Qt.TextFormat.PlainText)
    widget.setText(text)
    widget.setObjectName(style)
    widget.setWordWrap(wrap)
    return widget
