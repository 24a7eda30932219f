"""Each example runs as it stands, against real LSL streams."""

import re
import runpy
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import mne
import numpy as np
import pytest

import rtdenoise
from tests.live.rig import Headset, even_stamps
from tests.released.cases import FILES
from tests.signals import blinks, noise, tone

EXAMPLES = Path(__file__).parents[1] / "examples"
SFREQ, CHUNK, SPEED = 250, 25, 4


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        return capsys.readouterr().out

    return run


@contextmanager
def playing(channels, rows):
    """The name of a stream that sends `rows` over and over, faster than real time."""
    done = threading.Event()

    def play():
        n_sent, first_stamp = 0, even_stamps(1)[0]
        while not done.wait(CHUNK / SFREQ / SPEED):
            if headset.has_readers:
                numbers = n_sent + np.arange(CHUNK)
                headset.push(rows[numbers % len(rows)], first_stamp + numbers / SFREQ, CHUNK)
                n_sent += CHUNK

    with Headset(channels, SFREQ) as headset:
        thread = threading.Thread(target=play)
        thread.start()
        try:
            yield headset.name
        finally:
            done.set()
            thread.join()


def test_each_is_short():
    assert max(len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.py")) < 40


def test_neurofeedback_sees_occipital_alpha(example):
    rows = noise(4 * SFREQ, 2, size_uv=5) + tone(10, SFREQ, 4) * [0, 1]
    with playing(["Fz", "O1"], rows) as name:
        out = example("neurofeedback.py", "--source", name, "--seconds", 3)
    assert int(re.findall(r"alpha +(\d+)%", out)[-1]) > 90


def test_an_own_model_is_applied(example):
    rows = noise(4 * SFREQ, 2) + blinks(4 * SFREQ, SFREQ)
    with playing(["Fp1", "Fp2"], rows) as name:
        out = example("own_model.py", "--source", name, "--seconds", 3)
    n_bypassed = int(re.search(r"too late for (\d+)", out)[1])
    assert n_bypassed or 55 < int(re.search(r"Fp1 reached (\d+)", out)[1]) < 70


def test_mne_lsl_finds_the_evoked_response(example):
    rows = np.column_stack([noise(SFREQ, 2, size_uv=1), np.arange(SFREQ) == 50])
    rows[:, 1] += 20 * np.exp(-(((np.arange(SFREQ) / SFREQ - 0.5) / 0.02) ** 2))
    channels = ["Cz", "Pz", ("TRIGGER", "stim", "")]
    with playing(channels, rows) as name, rtdenoise.connect(name, model=None):
        out = example("mne_lsl_epochs.py", f"{name}-clean", "--epochs", 3)
    size_uv, seconds = map(float, re.search(r"Pz: (\S+) uV after (\S+) s", out).groups())
    assert 13 < size_uv < 20  # The high-pass takes a little, and the filters delay it.
    assert seconds == pytest.approx(0.31, abs=0.01)


def test_a_session_becomes_epochs(example, tmp_path):
    example(
        "session_to_epochs.py", FILES / "session.xdf", "Simulated-clean", tmp_path / "a-epo.fif"
    )
    blink = mne.read_epochs(tmp_path / "a-epo.fif")["blink"].average(picks="all")
    assert 100e-6 < np.abs(blink.get_data("VEOG")).max() < 500e-6
