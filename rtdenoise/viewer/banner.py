"""The top line: the state of the connection, and which stream this is."""

from datetime import timedelta

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QComboBox, QLabel, QSizePolicy

from rtdenoise.lsl.header import Header
from rtdenoise.viewer import theme
from rtdenoise.viewer.frame import Frame

_STATES = {
    "waiting": ("Waiting for a stream", theme.MUTED),
    "streaming": ("Live", theme.GOOD),
    "stalled": ("The source is silent", theme.BAD),
    "lost": ("Source lost, waiting for it", theme.BAD),
    "stopped": ("Cleaning has stopped", theme.BAD),
    "disconnected": ("Stream lost, waiting for it", theme.BAD),
}
_RECORDING = {
    1: ("● Recording {file}  {clock}", theme.TEXT),
    2: ("● RECORDING {file} IS FAILING: check the disk", theme.BAD),
}
_FILE_PX = 260


class Banner(theme.Strip):
    chosen = pyqtSignal(str, arguments=["uid"])

    def __init__(self) -> None:
        super().__init__(top_px=10, bottom_px=10, spacing_px=12)
        self.state, self.name = theme.label(), theme.label(style="title")
        self.recording = theme.label()
        self.detail = theme.label(style="muted")
        self.detail.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.chooser = QComboBox()
        self.chooser.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.chooser.setPlaceholderText("Pick a stream")
        self.chooser.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.chooser.setMaximumWidth(360)
        self.chooser.activated.connect(lambda row: self.chosen.emit(self._uids[row]))
        self._uids: list[str] = []
        for widget in (self.state, self.recording, self.name, self.detail, self.chooser):
            self.row.addWidget(widget, widget is self.detail)

    def present(self, live: Frame, paused: bool, choices: list[Header]) -> None:
        """`live` is the present even during a pause, so that a lost source is never hidden."""
        text, colour = _STATES[live.state]
        if live.state == "streaming" and live.status.bypass:
            text, colour = "Live, model bypassed", theme.BAD
        if paused:
            text, colour = (
                ("Paused", theme.MUTED) if text == "Live" else (f"Paused. {text}", colour)
            )
        _set_badge(self.state, text, colour)
        self._present_recording(live)
        uid = ""
        if montage := live.montage:
            header, uid = montage.header, montage.header.uid
            counts = [
                f"{montage.kinds.count(kind)} {kind.upper()}"
                for kind in ("eeg", "eog")
                if kind in montage.kinds
            ]
            details = [f"{' and '.join(counts)} at {montage.sfreq:g} Hz"]
            if live.status.recording:
                n_streams = live.status.n_marker_streams
                details.append(f"with {n_streams or 'no'} marker stream{'s' * (n_streams != 1)}")
            if montage.speed != 1:
                details.append(f"played at {montage.speed:g}× speed")
            if montage.is_cleaned and not len(live.raw.times) and live.state == "streaming":
                details.append("the raw stream has not been found")
            metrics = self.name.fontMetrics()
            self.name.setText(metrics.elidedText(header.name, Qt.TextElideMode.ElideMiddle, 400))
            self.detail.setText(", ".join(details))
        self._offer(choices, uid)

    def _present_recording(self, live: Frame) -> None:
        is_on = bool(live.status.recording) and live.state not in ("stopped", "disconnected")
        self.recording.setVisible(is_on)
        if is_on and live.montage:
            file = self.recording.fontMetrics().elidedText(
                live.montage.header.note("recording"), Qt.TextElideMode.ElideMiddle, _FILE_PX
            )
            clock = str(timedelta(seconds=int(live.status.recorded_s)))
            text, colour = _RECORDING[live.status.recording]
            # A run of an earlier release tells neither.
            text = text.format(file=file, clock=clock if file else "")
            _set_badge(self.recording, text.strip(), colour)

    def _offer(self, choices: list[Header], shown: str) -> None:
        uids = [each.uid for each in choices]
        if uids != self._uids:
            self._uids = uids
            self.chooser.clear()
            names = [f"{each.name} on {each.hostname}" for each in choices]
            for name, each in zip(names, choices, strict=True):
                twin = f" ({each.source_id or each.uid})" * (names.count(name) > 1)
                self.chooser.addItem(name + twin)
        self.chooser.setVisible(any(uid != shown for uid in uids))
        index = uids.index(shown) if shown in uids else -1
        if index != self.chooser.currentIndex():
            self.chooser.setCurrentIndex(index)


def _set_badge(badge: QLabel, text: str, background: str) -> None:
    badge.setText(text)
    style = (
        f"background: {background}; color: {theme.CANVAS}; font-weight: bold;"
        "border-radius: 4px; padding: 3px 8px;"
    )
    if style != badge.styleSheet():  # Qt would lay it out anew
        badge.setStyleSheet(style)
