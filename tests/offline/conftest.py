import numpy as np
import pytest

from rtdenoise.chain import denoiser
from rtdenoise.dsp.events import KINDS


class Judge:
    """A model that removes nothing, and takes a first channel over 80 µV for a blink on it."""

    judges, delay = True, 0

    def process(self, rows):
        n_channels = rows.signal.shape[1]
        found = np.zeros((len(rows.signal), 2 * n_channels + len(KINDS)))
        is_blink = rows.unfiltered[:, 0] > 80
        found[:, n_channels], found[:, -len(KINDS)] = 2 * is_blink, is_blink
        return found

    def flush(self):
        return np.empty((0, 0))


@pytest.fixture
def judge(monkeypatch):
    monkeypatch.setattr(denoiser, "open_runner", lambda *_: Judge())
