"""Every electrode at once, coloured by its verdict, and what to do about the bad ones."""

from collections import Counter

import numpy as np
from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PyQt6.QtWidgets import QWidget

from rtdenoise.electrodes.verdicts import ADVICE
from rtdenoise.viewer import theme
from rtdenoise.viewer.head_layout import NOSE_PX, HeadLayout
from rtdenoise.viewer.panels import Panel
from rtdenoise.viewer.quality import Quality

_HEIGHT_PX, _ADVICE_PX = 230, 44
_FONT_PX = (11, 10, 9, 8)
_LABELLED_PX = 22  # A narrower disc has room for one letter.
_N_NAMED = 4
_ADVICE = ADVICE | {"marked bad": "It is kept out of the other channels."}


class HeadMap(QWidget):
    picked = pyqtSignal(int, arguments=["channel"])
    pointed_at = pyqtSignal(object, arguments=["channel or None"])

    def __init__(self) -> None:
        super().__init__()
        self.setMouseTracking(True)
        self._positions_m = np.empty((0, 3))
        self._qualities: list[Quality] = []
        self._selected = 0
        self._lay_out()

    def present(self, positions_m: np.ndarray, qualities: list[Quality], selected: int) -> None:
        if positions_m is not self._positions_m:
            self._positions_m = positions_m
            self._lay_out()
        # Drawing hundreds of labelled discs takes a frame's time, and they seldom change.
        qualities = [each._replace(artifact_level=0.0) for each in qualities]
        if (qualities, selected) != (self._qualities, self._selected):
            self._qualities, self._selected = qualities, selected
            self.update()

    def resizeEvent(self, event: object) -> None:
        self._lay_out()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if (channel := self._channel_under(event)) is not None:
            self.picked.emit(channel)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        self.pointed_at.emit(self._channel_under(event))

    def leaveEvent(self, event: object) -> None:
        self.pointed_at.emit(None)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self.places.head_radius:
                self._draw_head(painter)
            for channel, quality in enumerate(self._qualities):
                _draw_disc(painter, self._disc(channel), quality)
            if self._qualities:
                painter.setBrush(Qt.BrushStyle.NoBrush)
                painter.setPen(QPen(QColor(theme.TEXT), 2))
                painter.drawEllipse(self._disc(self._selected).adjusted(-1, -1, 1, 1))

    def _lay_out(self) -> None:
        self.places = places = HeadLayout.of(self._positions_m, self.width(), _HEIGHT_PX)
        bottom = np.max(places.centres[:, 1] + places.radii, initial=0) + 3
        self.setFixedHeight(_HEIGHT_PX if places.head_radius else round(bottom))
        self.update()

    def _channel_under(self, event: QMouseEvent | None) -> int | None:
        return self.places.channel_at(event.position().x(), event.position().y()) if event else None

    def _disc(self, channel: int) -> QRectF:
        (x, y), radius = self.places.centres[channel], self.places.radii[channel]
        return QRectF(x - radius, y - radius, 2 * radius, 2 * radius)

    def _draw_head(self, painter: QPainter) -> None:
        radius, x = self.places.head_radius, self.width() / 2
        y = NOSE_PX + radius
        painter.setPen(QPen(QColor(theme.EDGE), 1.5))
        painter.setBrush(QColor(theme.CANVAS))
        nose = [QPointF(x - 12, 2 * NOSE_PX), QPointF(x, 1), QPointF(x + 12, 2 * NOSE_PX)]
        painter.drawPolygon(QPolygonF(nose))
        for side in (-1, 1):
            painter.drawEllipse(QPointF(x + side * radius, y), NOSE_PX - 1, radius / 6)
        painter.drawEllipse(QPointF(x, y), radius, radius)
        painter.setPen(QColor(theme.MUTED))
        for side, letter in ((-1, "L"), (1, "R")):
            corner = QRectF(x + side * radius - 10, NOSE_PX, 20, 20)
            painter.drawText(corner, Qt.AlignmentFlag.AlignCenter, letter)


def _draw_disc(painter: QPainter, disc: QRectF, quality: Quality) -> None:
    """With its label, or on a crowded head with a bad verdict's initial."""
    repaired = QPen(QColor(theme.TEXT), 2, Qt.PenStyle.DotLine)
    painter.setPen(repaired if quality.is_repaired else QPen(QColor(theme.CANVAS), 2))
    painter.setBrush(QColor(theme.VERDICTS[quality.verdict]))
    painter.drawEllipse(disc)
    painter.setPen(QColor(theme.CANVAS if quality.is_bad else theme.TEXT))
    initial = quality.verdict[:1].upper() * quality.is_bad
    text, font = quality.short_label if disc.width() >= _LABELLED_PX else initial, painter.font()
    for size_px in _FONT_PX:
        font.setPixelSize(size_px)
        painter.setFont(font)
        if painter.fontMetrics().horizontalAdvance(text) + 4 <= disc.width():
            break
    text = painter.fontMetrics().elidedText(text, Qt.TextElideMode.ElideLeft, int(disc.width()))
    painter.drawText(disc, Qt.AlignmentFlag.AlignCenter, text)


class ElectrodesPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Electrodes")
        self.map, self.advice = HeadMap(), theme.label(wrap=True)
        self.advice.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.advice.setMinimumHeight(_ADVICE_PX)  # or the panels below would jump as it changes
        self.legend = theme.label(style="muted", wrap=True)
        self.legend.setTextFormat(Qt.TextFormat.RichText)  # it holds no words but ours
        for part in (self.map, self.legend, self.advice):
            self.body.addWidget(part)
        self._qualities: list[Quality] = []
        self._selected = 0
        self._pointed_at: int | None = None
        self.map.pointed_at.connect(self._point_at)

    def present(self, positions_m: np.ndarray, qualities: list[Quality], selected: int) -> None:
        self._qualities, self._selected = qualities, selected
        self.map.present(positions_m, qualities, selected)
        counts = Counter(each.verdict for each in qualities)
        keys = [
            f'<font color="{colour}">●</font>&nbsp;{counts[verdict]}&nbsp;{verdict or "unknown"}'
            for verdict, colour in theme.VERDICTS.items()
            if counts[verdict]
        ]
        self.legend.setText("&nbsp; ".join(keys))
        self._point_at(self._pointed_at)

    def _point_at(self, channel: int | None) -> None:
        """Speak of the channel under the pointer, else of the selected one's fault, else of any."""
        self._pointed_at, qualities = channel, self._qualities
        if channel is not None and channel < len(qualities):
            text = _advice([qualities[channel]])
        elif bad := [each for each in (qualities[self._selected], *qualities) if each.is_bad]:
            text = _advice([each for each in qualities if each.verdict == bad[0].verdict])
        elif self.map.places.head_radius:
            text = "Click an electrode to select its trace."
        else:
            text = "The positions are unknown. Give 10-20 names with --labels to see a head."
        self.advice.setText(text)


def _advice(alike: list[Quality]) -> str:
    """For channels that share a verdict."""
    names, verdict = ", ".join(each.label for each in alike[:_N_NAMED]), alike[0].verdict
    if len(alike) > _N_NAMED:
        names += f" and {len(alike) - _N_NAMED} more"
    repair = ", and interpolated" * all(each.is_repaired for each in alike)
    return f"{names}: {verdict or 'unknown'}{repair}. {_ADVICE.get(verdict, '')}".strip()
