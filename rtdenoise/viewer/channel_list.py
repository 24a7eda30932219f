"""Each channel's name and quality, beside its trace."""

import math

from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from rtdenoise.viewer import theme
from rtdenoise.viewer.quality import Quality
from rtdenoise.viewer.traces import BOTTOM_PX, EOG_SHRINK, TOP_PX
from rtdenoise.viewer.viewport import Viewport

_QUALITY_PX = 62
_MIDDLE = Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip


class ChannelList(QWidget):
    picked = pyqtSignal(int, arguments=["channel"])

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setToolTip(
            "The bar is the share of the recent power that the model takes for artifact.\n"
            "A word is the electrode's fault: click it for advice."
        )
        self._qualities: list[Quality] = []
        self._view = Viewport()

    def present(self, qualities: list[Quality], view: Viewport) -> None:
        self._qualities, self._view = qualities, view
        widths = [self.fontMetrics().horizontalAdvance(each.label) for each in qualities]
        self.setFixedWidth(min(max([44, *widths]), 130) + _QUALITY_PX + 30 if qualities else 0)
        self.update()

    def channel_at(self, y: float) -> int:
        first_px, row_px = self._rows_px()
        row = int((y - first_px) / row_px)
        return self._view.first + max(min(row, len(self._view.page) - 1), 0)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self.picked.emit(self.channel_at(event.position().y()))

    def paintEvent(self, event: QPaintEvent | None) -> None:
        view, (first_px, row_px), x = self._view, self._rows_px(), self.width() - _QUALITY_PX - 8
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.CANVAS))
            painter.setPen(QColor(theme.MUTED))
            if not all(math.isnan(each.artifact_level) for each in self._qualities):
                painter.drawText(QRectF(x, 0, _QUALITY_PX, TOP_PX), _MIDDLE, "Artifact")
            font = painter.font()
            font.setPixelSize(max(min(int(row_px), 12), 8))
            painter.setFont(font)
            every = math.ceil(7 / row_px)  # on a crowded page, names would overprint
            if len(view.page) > 1:
                top = first_px + (view.selected - view.first) * row_px
                painter.fillRect(QRectF(0, top, self.width(), row_px), QColor(theme.PANEL))
                painter.fillRect(QRectF(0, top, 3, row_px), QColor(theme.TEXT))
            for row, channel in enumerate(view.page):
                quality, top = self._qualities[channel], first_px + row * row_px
                if row % every == 0:
                    name = painter.fontMetrics().elidedText(
                        quality.label, Qt.TextElideMode.ElideMiddle, x - 18
                    )
                    painter.setPen(QColor(theme.EOG if quality.is_eog else theme.TEXT))
                    painter.drawText(QRectF(12, top, x - 18, row_px), _MIDDLE, name)
                _draw_quality(painter, quality, QRectF(x, top, _QUALITY_PX, row_px))

    def _rows_px(self) -> tuple[float, float]:
        top_px, row_px = self._view.rows_px(self.height() - TOP_PX - BOTTOM_PX)
        return TOP_PX + top_px, row_px


def _draw_quality(painter: QPainter, quality: Quality, box: QRectF) -> None:
    """A bad electrode's verdict takes the place of the bar."""
    middle = box.center().y()
    if quality.is_bad or quality.is_repaired:
        height = min(box.height() - 1, 15)
        tag = QRectF(box.x(), middle - height / 2, box.width(), height)
        painter.save()
        font = painter.font()
        font.setPixelSize(min(font.pixelSize(), 9))
        font.setBold(True)
        painter.setFont(font)
        colour = theme.MUTED if quality.is_repaired else theme.VERDICTS[quality.verdict]
        painter.fillRect(tag, QColor(colour))
        painter.setPen(QColor(theme.CANVAS))
        text = "repaired" if quality.is_repaired else quality.verdict.removeprefix("marked ")
        painter.drawText(tag, _MIDDLE | Qt.AlignmentFlag.AlignHCenter, text.upper())
        painter.restore()
    elif quality.is_eog:
        painter.setPen(QColor(theme.MUTED))
        painter.drawText(box, _MIDDLE, f"scale ÷{EOG_SHRINK}")
    elif not math.isnan(quality.artifact_level):
        bar = QRectF(box.x(), round(middle) - 2, box.width(), 4)
        painter.fillRect(bar, QColor(theme.CONTROL))
        bar.setWidth(box.width() * quality.artifact_level)
        painter.fillRect(bar, QColor(theme.REMOVED))
