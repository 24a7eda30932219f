"""The selected channel's spectrum, before and after."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QSizePolicy
from scipy import signal

from rtdenoise.viewer import theme
from rtdenoise.viewer.frame import Frame
from rtdenoise.viewer.panels import Panel
from rtdenoise.viewer.quality import Quality
from rtdenoise.viewer.series import Samples

_RECENT_S = 8.0
_TOP_HZ = 70.0
_RANGE_DB = 60
_MAINS_HZ = (50, 60)
_HUM_PROMINENCE = 10.0
_SEGMENT_S = 2.0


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
            hertz, level_db = _spectrum_db(samples, channel, frame.montage.sfreq)
            curve.setData(hertz[hertz <= top_hz], level_db[hertz <= top_hz])
            peaks_db += [level_db.max()] if len(hertz) else []
        # The axis moves only when it must, so that a change on screen is a change in the signal.
        if peaks_db and not self._top_db - 25 < max(peaks_db) < self._top_db:
            self._top_db = max(10 * np.ceil(max(peaks_db) / 10 + 0.3), 0)
        self._set_ranges(top_hz)
        level = "" if np.isnan(quality.artifact_level) else f"Artifact {quality.artifact_level:.0%}"
        hum = _hum_uv(frame.layer("raw", 2 / frame.montage.speed), channel, frame.montage.sfreq)
        self.detail.setText(f"{level}   {f'Raw hum {hum:.0f} µV RMS' * (hum >= 1)}".strip())

    def _set_ranges(self, top_hz: float) -> None:
        y_range = (self._top_db - _RANGE_DB, self._top_db)
        self._plot.setRange(xRange=(0, top_hz), yRange=y_range, padding=0)


def _hum_uv(raw: Samples, channel: int, sfreq: float) -> float:
    """The RMS at 50 or 60 Hz in the last second; 0 unless it stands out as a line."""
    n_samples = round(sfreq)
    values = raw.rows[-n_samples:, channel].astype(float)
    if len(values) < n_samples or sfreq / 2 < min(_MAINS_HZ) + 2 or not np.isfinite(values).all():
        return 0.0
    _, power = signal.periodogram(values, sfreq, "hann")  # in bins of 1 Hz
    lines = [0.0]
    for hertz in _MAINS_HZ:
        line = power[hertz - 1 : hertz + 2].sum()
        around = 3 * np.median(power[hertz - 8 : hertz + 9])  # muscle is broad
        if hertz + 2 <= sfreq / 2 and line > _HUM_PROMINENCE * around:
            lines.append(line)
    return float(np.sqrt(max(lines)))


def _spectrum_db(samples: Samples, channel: int, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies, and Welch's estimate in dB of 1 µV²/Hz. Both are empty without enough signal."""
    values = samples.rows[:, channel].astype(float)
    n_segment = round(_SEGMENT_S * sfreq)
    if n_segment < 2 or len(values) < n_segment:
        return np.empty(0), np.empty(0)
    segments = np.lib.stride_tricks.sliding_window_view(values, n_segment)[:: -(n_segment // 2)]
    segments = segments[np.isfinite(segments).all(axis=1)]  # none across a gap
    if not len(segments):
        return np.empty(0), np.empty(0)
    hertz, power = signal.periodogram(segments, sfreq, "hann", detrend="linear")
    return hertz[1:], 10 * np.log10(power.mean(axis=0)[1:] + 1e-12)
