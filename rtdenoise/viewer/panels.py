"""The panels beside the traces: latency, stages, the model's controls, bands and classes."""

import math

from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import (
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QSizePolicy,
    QSlider,
    QVBoxLayout,
    QWidget,
)

from rtdenoise.viewer import theme
from rtdenoise.viewer.controls import Button
from rtdenoise.viewer.frame import UV_PER_SD, Frame

_UNKNOWN = "–"
_STRENGTH_STEP = 10
_POWERS_UV2 = (0.1, 1000.0)  # at the two ends of a bar


class Panel(QWidget):
    """A heading, with a note at its right, over a body."""

    def __init__(self, heading: str) -> None:
        super().__init__()
        self.heading, self.note = theme.label(heading, "heading"), theme.label(style="muted")
        self.heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        top = QHBoxLayout()
        top.addWidget(self.heading, 1)
        top.addWidget(self.note)
        self.body = QVBoxLayout(self)
        self.body.setContentsMargins(0, 0, 0, 0)
        self.body.setSpacing(6)
        self.body.addLayout(top)


class Bar(QWidget):
    """Filled to a share from 0 to 1, with a tick at another."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(10)
        self.share, self._tick, self._colour = 0.0, math.nan, theme.TEXT

    def present(self, share: float, colour: str, tick: float = math.nan) -> None:
        self.share, self._tick, self._colour = share if share > 0 else 0.0, tick, colour
        self.update()

    def paintEvent(self, event: QPaintEvent | None) -> None:
        width = self.width()
        with QPainter(self) as painter:
            painter.fillRect(QRectF(0, 2, width, 6), QColor(theme.EDGE))
            painter.fillRect(QRectF(0, 2, width * min(self.share, 1), 6), QColor(self._colour))
            if self._tick >= 0:
                tick = QRectF((width - 2) * min(self._tick, 1), 0, 2, 10)
                painter.fillRect(tick, QColor(theme.TEXT))


class LatencyPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Latency")
        self.setToolTip(
            "What cleaning adds to a sample: the model's look-ahead and the computing.\n"
            "p50 and p99 cover the last ten seconds. The bar is now, and its tick p99."
        )
        self.figures = {name: theme.label(_UNKNOWN, "figure") for name in ("now", "p50", "p99")}
        grid = QGridLayout()
        grid.setVerticalSpacing(0)
        for column, (name, figure) in enumerate(self.figures.items()):
            grid.addWidget(figure, 0, column)
            grid.addWidget(theme.label(f"{name}, ms", "muted"), 1, column)
            grid.setColumnStretch(column, 1)
        self.bar, self.detail = Bar(), theme.label(style="muted")
        self.body.addLayout(grid)
        self.body.addWidget(self.bar)
        self.body.addWidget(self.detail)

    def present(self, frame: Frame) -> None:
        assert frame.montage is not None
        status, budget_ms = frame.status, frame.montage.figure("budget_ms")
        times_ms = [status.latency_ms, status.latency_p50_ms, status.latency_p99_ms]
        if frame.state != "streaming":
            times_ms = [math.nan] * 3
        for figure, time_ms in zip(self.figures.values(), times_ms, strict=True):
            figure.setText(_UNKNOWN if math.isnan(time_ms) else f"{time_ms:.1f}")
        now_ms, _, p99_ms = times_ms
        is_over = now_ms > budget_ms or p99_ms > budget_ms
        if is_over:
            verdict = "OVER the " if now_ms > budget_ms else "p99 OVER the "
        else:
            verdict = "" if math.isnan(now_ms) else "within the "
        self.note.setText(f"{verdict}{budget_ms:g} ms budget")
        whole_ms = budget_ms or math.nan
        self.bar.present(now_ms / whole_ms, theme.BAD if is_over else theme.GOOD, p99_ms / whole_ms)
        lines = [f"The filters' group delay adds {frame.montage.figure('group_delay_ms'):.0f} ms"]
        if status.faults:
            lines.append(f"Gaps: {status.n_gaps}    Samples bypassed: {status.n_bypassed:,}")
        self.detail.setText("\n".join(lines))


class StagesPanel(Panel):
    def __init__(self) -> None:
        super().__init__("Stages")
        self.lines = theme.label(wrap=True)
        self.body.addWidget(self.lines)

    def present(self, frame: Frame) -> None:
        assert frame.montage is not None
        status, stages = frame.status, frame.montage.header.stages
        if not status.model_on:
            state = ": OFF"
        elif status.bypass:
            state = ": BYPASSED"
        else:
            state = f" at {status.strength:.0%}" if status.strength < 1 else ""
        lines = [
            f"{number}  {stage}{state if stage.startswith('model ') else ''}"
            for number, stage in enumerate(stages, 1)
        ]
        if not frame.montage.is_cleaned:
            lines = ["None: this is the raw stream. Start `rtdenoise run` to clean it."]
        self.lines.setText("\n".join(lines) or "None")


class ModelPanel(Panel):
    """Only asks: the stages panel shows what the run reports back."""

    strength_changed = pyqtSignal(float, arguments=["strength"])
    switched = pyqtSignal(bool, arguments=["on"])

    def __init__(self, strength: float) -> None:
        super().__init__("Model")
        self.switch = Button("On", "Switch the model off or on", ["M"])
        self.switch.setCheckable(True)
        self.switch.setChecked(True)
        self.switch.setFixedWidth(52)
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.slider.setToolTip("How much of the model's estimate is subtracted  (, and .)")
        self.slider.setRange(0, 100)
        self.slider.setPageStep(_STRENGTH_STEP)
        self.slider.setValue(round(100 * strength))
        self.note.setText(f"strength {strength:.0%}")
        self.slider.valueChanged.connect(self._slid)
        self.switch.toggled.connect(self._toggled)
        row = QHBoxLayout()
        row.setSpacing(12)
        row.addWidget(self.switch)
        row.addWidget(self.slider)
        self.body.addLayout(row)

    def nudge(self, steps: int) -> None:
        if self.slider.isVisible() and self.slider.isEnabled():
            self.slider.setValue(self.slider.value() + steps * _STRENGTH_STEP)

    def _slid(self, percent: int) -> None:
        self.note.setText(f"strength {percent}%")
        self.strength_changed.emit(percent / 100)

    def _toggled(self, on: bool) -> None:
        self.switch.setText("On" if on else "Off")
        self.slider.setEnabled(on)
        self.switched.emit(on)


class BarsPanel(Panel):
    """Rows of a name, a bar and a figure. Hidden while there are none."""

    def __init__(self, heading: str) -> None:
        super().__init__(heading)
        self.rows: dict[str, tuple[Bar, QLabel]] = {}
        self._table = QWidget()
        self.body.addWidget(self._table)
        self.hide()

    def _fill(self, rows: dict[str, tuple[float, str, str]]) -> None:
        """By name: the bar's share and colour, and the figure."""
        self.setVisible(bool(rows))
        if list(rows) != list(self.rows):
            self._lay_out(list(rows))
        for name, (share, colour, text) in rows.items():
            bar, figure = self.rows[name]
            bar.present(share, colour)
            figure.setText(text)

    def _short(self, name: str) -> str:
        return self.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, 110)

    def _lay_out(self, names: list[str]) -> None:
        self._table.hide()
        self._table.deleteLater()
        self._table = QWidget()
        self.rows = {name: (Bar(), theme.label()) for name in names}
        grid = QGridLayout(self._table)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        grid.setColumnStretch(1, 1)
        for row, (name, (bar, figure)) in enumerate(self.rows.items()):
            figure.setFixedWidth(44)
            figure.setAlignment(Qt.AlignmentFlag.AlignRight)
            for column, widget in enumerate((theme.label(self._short(name)), bar, figure)):
                grid.addWidget(widget, row, column)
        self.body.addWidget(self._table)


class ProbabilityPanel(BarsPanel):
    """A bar for each class, and the likeliest by name."""

    def __init__(self, heading: str, colour: str) -> None:
        super().__init__(heading)
        self.probabilities: dict[str, float] = {}
        self._colour = colour

    def present(self, probabilities: dict[str, float]) -> None:
        self.probabilities = probabilities
        known = {name: p for name, p in probabilities.items() if p > 0}
        best = max(known, key=known.__getitem__, default=None)
        self.note.setText(self._short(best or _UNKNOWN))
        rows = {}
        for name, p in probabilities.items():
            colour = self._colour if name == best else theme.MUTED
            rows[name] = p, colour, _UNKNOWN if math.isnan(p) else f"{p:.0%}"
        self._fill(rows)


class BandsPanel(BarsPanel):
    """The selected channel's band powers, as the run publishes them."""

    def __init__(self) -> None:
        super().__init__("Band power")
        self.setToolTip(
            "From the trusted samples of the last two seconds.\n"
            "The bars are logarithmic, from {:g} to {:g} µV².".format(*_POWERS_UV2)
        )

    def present(self, frame: Frame, channel: int, label: str) -> None:
        montage = frame.montage
        assert montage is not None
        bands, is_eeg = montage.bands, montage.kinds[channel] == "eeg"
        powers = [math.nan] * len(bands)
        note = "" if is_eeg else "only for EEG"
        if is_eeg and frame.band_power is not None:
            powers = frame.band_power[:, channel].tolist()
            note = "SD²" if montage.is_zscored else "µV²"
            note = "too little is trusted" if all(map(math.isnan, powers)) else note
        self.heading.setText(f"Bands of {label}")
        self.note.setText(note)
        (least, most), rows = _POWERS_UV2, {}
        for (name, (low_hz, high_hz)), power in zip(bands.items(), powers, strict=True):
            drawn = power * (UV_PER_SD**2 if montage.is_zscored else 1)
            share = math.log(drawn / least, most / least) if drawn > 0 else 0.0
            text = _UNKNOWN if math.isnan(power) else f"{power:.{(power < 100) + (power < 1)}f}"
            rows[f"{name} {low_hz:g}-{high_hz:g}"] = share, theme.CLEANED, text
        self._fill(rows)
