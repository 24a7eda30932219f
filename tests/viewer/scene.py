"""A real window on a run whose samples and clock a test supplies, and ways to read its pixels."""

import numpy as np
from PyQt6.QtGui import QColor, QImage, QKeySequence
from PyQt6.QtTest import QTest
from PyQt6.QtWidgets import QApplication
from pyqtgraph.functions import ndarray_from_qimage

from rtdenoise import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.headers import Output, OutputHeaders
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.header import Channel, Header, describe
from rtdenoise.viewer.choice import Choice
from rtdenoise.viewer.frame import Frame, Montage
from rtdenoise.viewer.scrollback import Scrollback
from rtdenoise.viewer.window import Window

LABELS = ["Fp1", "Fp2", "Cz", "Oz"]
START_S = 5000.0


class Run:
    """Stands where the `Feed` does. The header is the one that a real run would publish."""

    def __init__(
        self, labels=LABELS, sfreq=250, unit="microvolts", output_unit="uV", bands=None, **settings
    ):
        desc = describe([Channel(label, "EEG", unit) for label in labels], {})
        header = Header("<b>cap</b>", "EEG", len(labels), sfreq, desc=desc)
        source = LiveSource.infer(header, Settings())
        self.denoiser = Denoiser(sfreq, labels, model=None, **settings)
        output = Output(unit=output_unit, recording="<b>s1.xdf")
        cleaned = OutputHeaders(output, source, self.denoiser, 50, [], bands or {}).cleaned()
        stages = cleaned.desc.find("rtdenoise/stages")
        stage = stages.makeelement("stage", {})
        stage.text = "model default (36 ms)"  # named only: no test here depends on its weights
        stages.append(stage)
        self.sfreq, self.n_columns, self.elapsed_s = sfreq, len(labels), 0.0
        self.scrollback = Scrollback(Montage.of(cleaned), clock=lambda: self.elapsed_s)
        self.choice = Choice(None, attached=True)
        self.markers = ()

    def frame(self):
        return self.scrollback.frame(self.markers) if self.scrollback else Frame(advice="Start it.")

    @property
    def now(self):
        return START_S + self.elapsed_s

    def play(self, raw, cleaned=None, trust=None, **status):
        """Let the rows' time pass, and deliver them with a status."""
        stamps = self.now + np.arange(1, len(raw) + 1) / self.sfreq
        self.elapsed_s += len(raw) / self.sfreq
        self.scrollback.add_raw(raw, stamps)
        self.scrollback.add_cleaned(raw if cleaned is None else cleaned, stamps)
        if trust is not None:
            self.scrollback.add_trust(trust, stamps)
        healthy = {"artifact_level": (0.0,) * self.n_columns, "faults": ("",) * self.n_columns}
        self.scrollback.add_status(Status("streaming", last_stamp=stamps[-1], **healthy | status))

    def zeros(self, seconds):
        return np.zeros((round(seconds * self.sfreq), self.n_columns))

    def sine(self, seconds, hertz, amplitude_uv):
        rows = self.zeros(seconds)
        phase = 2 * np.pi * hertz * np.arange(len(rows)) / self.sfreq
        return rows + amplitude_uv * np.sin(phase)[:, None]


class Screen(Window):
    """A window that draws when it is looked at."""

    def __init__(self, feed, strength=None):
        super().__init__(feed, strength)
        self._timer.stop()
        self.show()
        self.activateWindow()
        assert QTest.qWaitForWindowActive(self, 60_000)
        self.look()

    def look(self):
        self.change(lambda view: view)
        QApplication.processEvents()

    def press(self, *keys):
        for key in keys:
            QTest.keySequence(self, QKeySequence(key))

    def pixels(self, widget=None):
        """(height, width, RGB) of the traces, or of another part."""
        self.look()
        image = (widget or self.traces).grab().toImage()
        image = image.convertToFormat(QImage.Format.Format_RGB32)
        return ndarray_from_qimage(image)[..., 2::-1].astype(int)

    def ink(self, layer):
        """Where the traces' area changes when `layer` is switched on."""
        view = self.view
        self.view = view.toggled(layer)
        other = self.pixels()
        self.view = view
        return np.abs(self.pixels() - other).sum(axis=-1) > 30


def painted(pixels, colour, tolerance=12):
    return np.abs(pixels - QColor(colour).getRgb()[:3]).max(axis=-1) <= tolerance
