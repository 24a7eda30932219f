"""The selected channel's spectrum, before and after."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSizePolicy

from rtdenoise.viewer import theme
from rtdenoise.viewer.frame import Frame
from rtdenoise.viewer.measures import hum_uv, spectrum_db
from rtdenoise.viewer.panels import Panel
from rtdenoise.viewer.quality import Quality

_RECENT_S = 8.0
_TOP_HZ = 70.0
_RANGE_DB = 60


class SpectrumPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Spectrum")
        self._plot = plot = pg.PlotWidget(background=theme.CANVAS, enableMenu=False)
        plot.setInteractive(False)
        plot.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        plot.setMinimumHeight(140)
        plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        plot.hideButtons()
        plot.getPlotItem().setContentsMargins(0, 8, 8, 0)
        for side, text in (("left", "dB re 1 µV²/Hz"), ("bottom", "Hz")):
            axis = plot.getAxis(side)
            axis.setPen(theme.EDGE)
            axis.setTextPen(theme.MUTED)
            axis.setLabel(text)
            axis.setTickSpacing(levels=[(10, 0)])
            axis.setGrid(110)
        self.curves, keys = {}, []
        for name, colour in (("raw", theme.RAW), ("cleaned", theme.CLEANED)):
            self.curves[name] = pg.PlotCurveItem(pen=pg.mkPen(colour), antialias=True)
            plot.addItem(self.curves[name])
            keys.append(f'<font color="{colour}">{name}</font>')
        self.note.setTextFormat(Qt.TextFormat.RichText)  # a legend inside would hide the hum
        self.note.setText(", ".join(keys))
        self.setMaximumHeight(420)
        self._top_db = 40.0
        self.detail = theme.label(style="muted")
        self.body.addWidget(plot, 1)
        self.body.addWidget(self.detail)
        self._set_ranges(_TOP_HZ)

    def present(self, frame: Frame, channel: int, quality: Quality) -> None:
        assert frame.montage is not None
        self.heading.setText(f"Spectrum of {quality.label}")
        top_hz, peaks_db = min(_TOP_HZ, frame.montage.sfreq / 2), []
        for name, curve in self.curves.items():
            samples = frame.layer(name, _RECENT_S / frame.montage.speed)
            hertz, level_db = spectrum_db(samples, channel, frame.montage.sfreq)
            curve.setData(hertz[hertz <= top_hz], level_db[hertz <= top_hz])
            peaks_db += [level_db.max()] if len(hertz) else []
        # The axis moves only when it must, so that a change on screen is a change in the signal.
        if peaks_db and not self._top_db - 25 < max(peaks_db) < self._top_db:
            self._top_db = max(10 * np.ceil(max(peaks_db) / 10 + 0.3), 0)
        self._set_ranges(top_hz)
        level = "" if np.isnan(quality.artifact_level) else f"Artifact {quality.artifact_level:.0%}"
        hum = hum_uv(frame.layer("raw", 2 / frame.montage.speed), channel, frame.montage.sfreq)
        self.detail.setText(f"{level}   {f'Raw hum {hum:.0f} µV RMS' * (hum >= 1)}".strip())

    def _set_ranges(self, top_hz: float) -> None:
        y_range = (self._top_db - _RANGE_DB, self._top_db)
        self._plot.setRange(xRange=(0, top_hz), yRange=y_range, padding=0)
