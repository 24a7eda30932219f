"""The stacked traces, with markers, events, shaded spans, the time axis and the scale bar."""

import math

import numpy as np
from PyQt6.QtCore import QRect, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QPainter, QPaintEvent, QPen
from PyQt6.QtWidgets import QWidget
from pyqtgraph.functions import ndarray_from_qimage

from rtdenoise.dsp.trust import MIN_TRUST
from rtdenoise.viewer import theme
from rtdenoise.viewer.frame import UV_PER_SD, Frame
from rtdenoise.viewer.raster import Pens, draw_traces, warm_up
from rtdenoise.viewer.viewport import ROWS_UV, Viewport

TOP_PX, BOTTOM_PX, RIGHT_PX = 24, 44, 68
_EVENTS_PX = 20  # of the bottom margin
EOG_SHRINK = 4
"""At the scale of the EEG, the eyes would run over their neighbours."""
_REACH_ROWS = 5.0
_CENTRE = Qt.AlignmentFlag.AlignCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
# Back to front, with each one's colour and opacity.
_LAYERS = {
    "raw": (theme.RAW, 150),
    "removed": (theme.REMOVED, 215),
    "cleaned": (theme.CLEANED, 255),
}
_SHADES = {
    "gap": (theme.MUTED, Qt.BrushStyle.SolidPattern, 45),
    "model bypassed": (theme.BAD, Qt.BrushStyle.BDiagPattern, 130),
    "model off": (theme.MUTED, Qt.BrushStyle.FDiagPattern, 70),
}
_MARKER_TEXT_PX = 160


class Traces(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(320, 200)
        self.n_frames = 0
        self._frame, self._view = Frame(), Viewport()
        self._image = QImage()
        warm_up()

    def present(self, frame: Frame, view: Viewport) -> None:
        self._frame, self._view = frame, view
        self.update()

    @property
    def area(self) -> QRect:
        """Where the traces are."""
        return self.rect().adjusted(0, TOP_PX, -RIGHT_PX, -BOTTOM_PX)

    def y_of(self, channel: int) -> float:
        """The height of a channel's baseline."""
        top_px, row_px = self._view.rows_px(self.area.height())
        return TOP_PX + top_px + (channel - self._view.first + 0.5) * row_px

    def x_of(self, time_s: float) -> float:
        return (time_s - self._start_s()) / self._view.span_s * self.area.width()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        frame, area = self._frame, self.area
        with QPainter(self) as painter:
            for margin in (
                QRect(0, 0, self.width(), TOP_PX),
                QRect(0, area.bottom() + 1, self.width(), BOTTOM_PX),
                QRect(area.width(), 0, RIGHT_PX, self.height()),
            ):
                painter.fillRect(margin, QColor(theme.CANVAS))
            if frame.montage is None:
                painter.fillRect(area, QColor(theme.CANVAS))
                self._draw_notice(painter, "Waiting for a stream", frame.advice)
                return
            painter.drawImage(area.topLeft(), self._picture())
            self._draw_span_names(painter)
            self._draw_markers(painter)
            self._draw_events(painter)
            self._draw_time_axis(painter)
            self._draw_scale_bar(painter)
        self.n_frames += 1

    def _start_s(self) -> float:
        """On a whole pixel of time, so that a trace keeps its shape as it scrolls."""
        pixel_s = self._view.span_s / (self.area.width() * self.devicePixelRatioF())
        return math.ceil(self._frame.now / pixel_s) * pixel_s - self._view.span_s

    def _picture(self) -> QImage:
        ratio, frame, view = self.devicePixelRatioF(), self._frame, self._view
        assert frame.montage is not None
        if self._image.size() != self.area.size() * ratio:
            self._image = QImage(self.area.size() * ratio, QImage.Format.Format_RGB32)
        self._image.setDevicePixelRatio(ratio)
        self._image.fill(QColor(theme.CANVAS))
        with QPainter(self._image) as painter:
            self._draw_backdrop(painter)
        pixels = ndarray_from_qimage(self._image).view(np.uint32)[..., 0]
        for name in _LAYERS:
            if name in view.layers:
                samples = frame.layer(name, view.span_s).of_channels(view.page)
                draw_traces(pixels, samples, self._start_s(), view.span_s, self._pens(name))
        return self._image

    def _pens(self, layer: str) -> Pens:
        montage, view, ratio = self._frame.montage, self._view, self.devicePixelRatioF()
        assert montage is not None
        # A raw stream on its own has nothing to stand behind.
        colour, opacity = _LAYERS[layer] if montage.is_cleaned else (theme.TEXT, 220)
        eog_colour = theme.EOG if layer == "cleaned" else colour
        is_eog = np.array([montage.kinds[channel] == "eog" for channel in view.page])
        top_px, row_px = view.rows_px(self.area.height() * ratio)
        return Pens(
            centres_px=top_px + row_px * (np.arange(len(is_eog)) + 0.5),
            px_per_uv=row_px / view.row_uv / np.where(is_eog, EOG_SHRINK, 1),
            colours=np.where(is_eog, _argb(eog_colour, opacity), _argb(colour, opacity)),
            width_px=ratio,
            reach_px=_REACH_ROWS * row_px,
        )

    def _draw_backdrop(self, painter: QPainter) -> None:
        view, width, height = self._view, self.area.width(), self.area.height()
        if len(view.page) > 1:
            _, row_px = view.rows_px(height)
            row = QRectF(0, self.y_of(view.selected) - TOP_PX - row_px / 2, width, row_px)
            painter.fillRect(row, QColor(theme.PANEL))
        for _, x in self._ticks():
            painter.fillRect(QRect(x, 0, 1, height), QColor(theme.GRID))
        if "distrusted" in view.layers:
            self._draw_distrust(painter)
        for kind, left, right in self._spans():
            colour, pattern, opacity = _SHADES[kind]
            shade = QRectF(left, 0, max(right - left, 2), height)
            painter.fillRect(shade, QColor.fromRgba(_argb(colour, 22)))
            painter.setBrushOrigin(round(self.x_of(0)) % 8, 0)
            painter.fillRect(shade, QBrush(QColor.fromRgba(_argb(colour, opacity)), pattern))

    def _draw_distrust(self, painter: QPainter) -> None:
        view = self._view
        top_px, row_px = view.rows_px(self.area.height())
        start_s, px_per_s = self._start_s(), self.area.width() / view.span_s
        shown = self._frame.layer("trust", view.span_s).of_channels(view.page)
        shade: QColor = QColor.fromRgba(_argb(theme.DISTRUSTED, 85))
        for row, start, stop in shown.stretches_under(MIN_TRUST):
            top, bottom = (round(top_px + edge * row_px) for edge in (row, row + 1))
            left, width = round((start - start_s) * px_per_s), round((stop - start) * px_per_s)
            painter.fillRect(left, top, max(width, 2), bottom - top, shade)

    def _spans(self) -> list[tuple[str, float, float]]:
        width = self.area.width()
        placed = [(kind, self.x_of(a), self.x_of(b)) for a, b, kind in self._frame.spans]
        return [(kind, max(a, 0), min(b, width)) for kind, a, b in placed if b > 0 and a < width]

    def _ticks(self) -> list[tuple[float, int]]:
        """Seconds before now, and where."""
        span_s, width = self._view.span_s, self.area.width()
        step_s = next(
            s for s in (0.1, 0.2, 0.5, 1, 2, 5, 10) if s / span_s * width >= 60 or s == 10
        )
        ago_s = [step * step_s for step in range(int(span_s / step_s + 1e-9) + 1)]
        return [(ago, round((1 - ago / span_s) * (width - 1))) for ago in ago_s]

    def _draw_span_names(self, painter: QPainter) -> None:
        for kind, left, right in self._spans():
            width = painter.fontMetrics().horizontalAdvance(kind) + 10
            if right - left > width / 2:
                tag = QRectF((left + right - width) / 2, self.area.bottom() - 22, width, 18)
                painter.fillRect(tag, QColor(theme.CONTROL))
                painter.setPen(QColor(theme.TEXT))
                painter.drawText(tag, _CENTRE, kind)

    def _draw_markers(self, painter: QPainter) -> None:
        line: QColor = QColor.fromRgba(_argb(theme.MARKER, 75))
        painter.setPen(QColor(theme.MARKER))
        for x in self._draw_labels(painter, self._frame.markers, 2):
            painter.fillRect(QRect(x, 5, 1, self.area.bottom() - 4), line)

    def _draw_events(self, painter: QPainter) -> None:
        y = self.area.bottom() + 1
        painter.setPen(QColor(theme.REMOVED))
        for x in self._draw_labels(painter, self._frame.events, y):
            painter.fillRect(QRect(x - 1, y + 2, 2, _EVENTS_PX - 2), QColor(theme.REMOVED))

    def _draw_labels(
        self, painter: QPainter, labels: tuple[tuple[float, str], ...], y: int
    ) -> list[int]:
        """Writes each in the room up to the next, and returns their places."""
        start_s, metrics = self._start_s(), painter.fontMetrics()
        px_per_s = self.area.width() / self._view.span_s
        texts = {
            round((time_s - start_s) * px_per_s): text
            for time_s, text in labels
            if start_s <= time_s <= self._frame.now
        }
        limit = self.width()
        for x in sorted(texts, reverse=True):
            room, limit = min(limit - x - 6, _MARKER_TEXT_PX), x
            if room > 8:
                text = metrics.elidedText(texts[x], Qt.TextElideMode.ElideRight, room)
                painter.drawText(QRect(x + 4, y, room + 2, TOP_PX - 4), _LEFT, text)
        return list(texts)

    def _draw_time_axis(self, painter: QPainter) -> None:
        y = self.area.bottom() + 1 + _EVENTS_PX
        painter.fillRect(QRect(0, y, self.area.width(), 1), QColor(theme.EDGE))
        painter.setPen(QColor(theme.MUTED))
        for ago_s, x in self._ticks():
            painter.fillRect(QRect(x, y, 1, 4), QColor(theme.EDGE))
            text = (
                f"\N{MINUS SIGN}{ago_s:g} s" if ago_s else "paused" if self._view.paused else "now"
            )
            box = QRect(max(x - 30, 0), y + 3, 60, BOTTOM_PX - _EVENTS_PX - 4)
            painter.drawText(box, _CENTRE if x >= 30 else _LEFT, text)

    def _draw_scale_bar(self, painter: QPainter) -> None:
        assert self._frame.montage is not None
        px_per_uv = self._view.rows_px(self.area.height())[1] / self._view.row_uv
        # One row, unless that is too short to read or fills much of the window.
        legible = [uv for uv in (*ROWS_UV, 0.2, 0.5, 20_000, 50_000) if 14 <= uv * px_per_uv <= 180]
        bar_uv = min(legible, key=lambda uv: abs(uv - self._view.row_uv), default=self._view.row_uv)
        x, bottom = self.area.width() + 8, self.area.bottom() - 12
        top = bottom - round(bar_uv * px_per_uv)
        painter.setPen(QPen(QColor(theme.TEXT), 1))
        painter.drawLine(x, top, x, bottom)
        for y in (top, bottom):
            painter.drawLine(x - 3, y, x + 3, y)
        text = volts(bar_uv)
        if self._frame.montage.is_zscored:
            text += f"\n{bar_uv / UV_PER_SD:g} SD"
        painter.drawText(QRect(x + 6, top - 10, RIGHT_PX, bottom - top + 20), _LEFT, text)

    def _draw_notice(self, painter: QPainter, title: str, advice: str) -> None:
        middle, width = self.height() // 2, self.width()
        painter.setPen(QColor(theme.MUTED))
        wrapped = Qt.AlignmentFlag.AlignHCenter | Qt.TextFlag.TextWordWrap
        painter.drawText(QRect(20, middle, width - 40, 120), wrapped, advice)
        font = painter.font()
        font.setPixelSize(22)
        painter.setFont(font)
        painter.setPen(QColor(theme.TEXT))
        painter.drawText(QRect(0, middle - 50, width, 40), _CENTRE, title)


def volts(microvolts: float) -> str:
    return f"{microvolts:g} µV" if microvolts < 1000 else f"{microvolts / 1000:g} mV"


def _argb(colour: str, opacity: int) -> int:
    return opacity << 24 | int(colour[1:], 16)
