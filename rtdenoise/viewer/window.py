"""The window: its layout, and when each part is drawn."""

import itertools
import math
import time
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QSize, Qt, QTimer, pyqtSignal
from PyQt6.QtGui import QCloseEvent, QKeySequence, QMouseEvent, QShortcut, QWheelEvent
from PyQt6.QtWidgets import QApplication, QFrame, QHBoxLayout, QScrollArea, QSizePolicy, QVBoxLayout

from rtdenoise.electrodes.verdicts import USELESS
from rtdenoise.errors import InputError
from rtdenoise.files import atomic
from rtdenoise.viewer import theme
from rtdenoise.viewer.banner import Banner
from rtdenoise.viewer.channel_list import ChannelList
from rtdenoise.viewer.controls import Change, Controls
from rtdenoise.viewer.feed import Feed
from rtdenoise.viewer.frame import Frame, Montage
from rtdenoise.viewer.head_map import ElectrodesPanel
from rtdenoise.viewer.panels import (
    BandsPanel,
    LatencyPanel,
    ModelPanel,
    ProbabilityPanel,
    StagesPanel,
)
from rtdenoise.viewer.quality import qualities
from rtdenoise.viewer.spectrum import SpectrumPanel
from rtdenoise.viewer.traces import Traces
from rtdenoise.viewer.viewport import Viewport, fitting_row_uv

FRAME_MS = 28
_PANELS_S = 0.25
_FIT_AFTER_S = 2.0
_MESSAGE_MS = 8000
_KEYS = ["+ - gain", "F fit", "← → time", "[ ] rows", "PgUp PgDn page", "↑ ↓ select"]
_KEYS += ["R C X D layers", "Space pause", "S save"]
_MODEL_KEYS = ["M model", ", . strength"]


class Window(QFrame):
    """Shows what `feed` has. With the model's `strength` at the start, it has its controls too."""

    dismissed = pyqtSignal(arguments=[])
    """Closes the window, from any thread."""

    def __init__(self, feed: Feed, strength: float | None = None) -> None:
        super().__init__()
        self.setWindowTitle("rtdenoise")
        self.setStyleSheet(theme.STYLE)
        self.view = Viewport()
        self.frame = Frame()
        """The one on show."""
        self._feed, self._last_live = feed, self.frame
        self._has_controls = strength is not None
        self._panels_at, self._wheel = 0.0, 0.0
        self._needs_fit, self._is_gain_chosen, self._cap_off_at = True, False, math.inf
        self.banner, self.controls = Banner(), Controls()
        self.channels, self.traces, self.electrodes = ChannelList(), Traces(), ElectrodesPanel()
        self.latency, self.stages, self.spectrum = LatencyPanel(), StagesPanel(), SpectrumPanel()
        self.model = ModelPanel(1.0 if strength is None else strength)
        self.bands, self.decoder = BandsPanel(), ProbabilityPanel("Decoder", theme.TEXT)
        self.artifact = ProbabilityPanel("Kind of artifact", theme.REMOVED)
        self._keys = "Keys:   " + "   ·   ".join(_KEYS + _MODEL_KEYS * self._has_controls)
        self.footer = theme.label(self._keys, "muted")
        self._lay_out()
        self._connect()
        self._show_live(self.frame)
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self.tick)
        self._timer.start(FRAME_MS)  # Qt drops the ticks that it is too late for

    def tick(self) -> None:
        live = self._feed.frame()
        if live.state == "streaming":
            self._last_live = live
        is_new = live.montage is not self.frame.montage and not self.view.paused
        if is_new or time.monotonic() >= self._panels_at:
            self._show_live(live)
        elif not self.view.paused and live.montage:
            self.frame = live
            self.traces.present(live, self.view)

    def change(self, change: Change) -> None:
        view = change(self.view)
        self._is_gain_chosen |= view.row_uv != self.view.row_uv
        self.view = view
        self._present()
        self._show_live(self._feed.frame())

    def save_picture(self, path: Path) -> None:
        with atomic(path) as scratch:
            is_jpeg = path.suffix.lower() in (".jpg", ".jpeg")
            if not self.grab().save(str(scratch), "JPEG" if is_jpeg else "PNG"):
                raise OSError(f"Could not write {path}. Check the folder and the disk's space.")

    def save_last_live(self, path: Path) -> None:
        """Once closed, save the last moment with a signal: by now the streams have gone."""
        self._show_live(self._last_live)
        QApplication.processEvents()  # lays out any panel that has just appeared
        self.save_picture(path)

    def closeEvent(self, event: QCloseEvent | None) -> None:
        self._timer.stop()

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event and self.traces.geometry().contains(event.pos()):
            self._select(self.channels.channel_at(event.pos().y() - self.traces.y()))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event and event.position().x() < self.traces.geometry().right():
            self._wheel += event.angleDelta().y() / 120  # a touchpad sends fractions of a notch
            notches = int(self._wheel)
            self._wheel -= notches
            if notches:
                self.change(lambda view: view.scrolled(-notches))

    def _show_live(self, live: Frame) -> None:
        self._panels_at = time.monotonic() + _PANELS_S
        if not self.view.paused:
            if live.montage and live.montage is not self.frame.montage:
                self._adopt(live.montage)
            self.frame = live
            if not self._is_gain_chosen:
                self._fit_when_cap_is_on(live)
            self._present()
        self.banner.present(live, self.view.paused, self._feed.choice.offers)

    def _adopt(self, montage: Montage) -> None:
        """A restart with the same channels keeps the user's choices."""
        if self.frame.montage is None or montage.labels != self.frame.montage.labels:
            self.view = replace(self.view, n_channels=len(montage.labels), selected=0, first=0)
            self._needs_fit, self._is_gain_chosen, self._cap_off_at = True, False, math.inf

    def _fit_when_cap_is_on(self, live: Frame) -> None:
        """While most electrodes are bad the gain is fitted once, and again when they are good."""
        if 2 * sum(verdict in USELESS for verdict in live.verdicts) > len(live.verdicts):
            self._cap_off_at = live.now
        elif live.now > self._cap_off_at + _FIT_AFTER_S:
            self._cap_off_at = math.inf
            self._fit(span_s=_FIT_AFTER_S)
        if self._needs_fit and len(live.raw.times) + len(live.cleaned.times):
            self._fit(_FIT_AFTER_S)

    def _fit(self, min_s: float = 0.0, span_s: float = 10.0) -> None:
        montage = self.frame.montage
        samples = self.frame.layer("cleaned" if montage and montage.is_cleaned else "raw", span_s)
        is_enough = len(samples.times) and samples.times[-1] - samples.times[0] >= min_s
        if is_enough and (row_uv := fitting_row_uv(samples)):
            n_rows = len(self.view.page)  # tall rows leave room for the artifacts too
            self.view = self.view.fitted(row_uv * (4 if n_rows <= 4 else 2 if n_rows <= 8 else 1))
            self._needs_fit = False

    def _present(self) -> None:
        frame, view, found = self.frame, self.view, qualities(self.frame)
        self.controls.present(frame, view)
        self.channels.present(found, view)
        self.traces.present(frame, view)
        self._side.setVisible(frame.montage is not None)
        if frame.montage is None:
            return
        self.electrodes.present(frame.montage.positions_m, found, view.selected)
        self.latency.setVisible(frame.montage.is_cleaned)
        if frame.montage.is_cleaned:
            self.latency.present(frame)
        self.stages.present(frame)
        self.model.setVisible(self._has_controls and frame.montage.has_model)
        self.spectrum.present(frame, view.selected, found[view.selected])
        self.bands.present(frame, view.selected, found[view.selected].label)
        self.decoder.present(frame.probabilities)
        kinds = {"Eyes (EOG)": frame.status.p_eog, "Muscle (EMG)": frame.status.p_emg}
        self.artifact.present({} if math.isnan(frame.status.p_eog) else kinds)

    def _select(self, channel: int) -> None:
        self.change(lambda view: view.selecting(channel))

    def _fit_now(self) -> None:
        self._fit()
        self._present()

    def _save(self) -> None:
        stem = time.strftime("rtdenoise-%Y%m%d-%H%M%S")
        paths = (Path(f"{stem}{f'-{n}' * (n > 1)}.png") for n in itertools.count(1))
        self.footer.setText(self._keys)
        try:
            path = next(path for path in paths if not path.exists()).resolve()
            self.save_picture(path)
            self.footer.setText(f"Saved {path}")
        except (OSError, InputError) as error:
            self.footer.setText(str(error))
        self._message_timer.start(_MESSAGE_MS)

    def _connect(self) -> None:
        self._message_timer = QTimer(self)
        self._message_timer.timeout.connect(lambda: self.footer.setText(self._keys))
        self.dismissed.connect(self.close)
        self.banner.chosen.connect(self._feed.choice.want)
        self.channels.picked.connect(self._select)
        self.electrodes.map.picked.connect(self._select)
        self.controls.changed.connect(self.change)
        self.controls.fit.clicked.connect(self._fit_now)
        self.controls.save.clicked.connect(self._save)
        for key, action in {
            "Up": lambda: self._select(self.view.selected - 1),
            "Down": lambda: self._select(self.view.selected + 1),
            ",": lambda: self.model.nudge(-1),
            ".": lambda: self.model.nudge(1),
            "Ctrl+W": self.close,
            "Ctrl+Q": self.close,
        }.items():
            QShortcut(QKeySequence(key), self).activated.connect(action)

    def _lay_out(self) -> None:
        panels = QFrame()
        panels.setObjectName("side")
        self._side = QScrollArea()  # a laptop's screen may be too short for them all
        self._side.setWidget(panels)
        self._side.setWidgetResizable(True)
        self._side.setFrameShape(QFrame.Shape.NoFrame)
        self._side.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._side.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self._side.setFixedWidth(300)
        side = QVBoxLayout(panels)
        side.setContentsMargins(14, 12, 14, 8)
        side.setSpacing(12)
        # By importance, as a short screen hides the last.
        for panel in (self.electrodes, self.latency, self.model, self.decoder, self.artifact):
            side.addWidget(panel)
        side.addWidget(self.bands)
        side.addWidget(self.spectrum, 100)
        side.addWidget(self.stages)
        side.addStretch(1)
        middle = QHBoxLayout()
        for part in (self.channels, self.traces, self._side):
            middle.addWidget(part, part is self.traces)
        bottom = theme.Strip(top_px=5, bottom_px=5)
        self.footer.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        bottom.row.addWidget(self.footer)
        whole = QVBoxLayout(self)
        whole.setContentsMargins(0, 0, 0, 0)
        whole.setSpacing(0)
        whole.addWidget(self.banner)
        whole.addWidget(self.controls)
        whole.addLayout(middle, 1)
        whole.addWidget(bottom)
        size, screen = QSize(1400, 920), self.screen()
        if screen and QApplication.platformName() != "offscreen":
            size = size.boundedTo(screen.availableSize() * 0.95)
        self.resize(size)
