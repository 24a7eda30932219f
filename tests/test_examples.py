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
from tests.live.rig import Headset, Judge, even_stamps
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
def playing(channels, rows, task=None):
    """The name of a stream that sends `rows` over and over, faster than real time.

    A `task` is sent a marker at row 50 of each pass.
    """
    done = threading.Event()

    def play():
        n_sent, first_stamp = 0, even_stamps(1)[0]
        while not done.wait(CHUNK / SFREQ / SPEED):
            if headset.has_readers:
                numbers = n_sent + np.arange(CHUNK)
                headset.push(rows[numbers % len(rows)], first_stamp + numbers / SFREQ, CHUNK)
                if task and task.has_readers and n_sent % len(rows) == 50:
                    task.push([["go"]], [first_stamp + n_sent / SFREQ])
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
    assert max(len(path.read_text().splitlines()) for path in EXAMPLES.glob("*.py")) < 50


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


def test_theta_feedback_rewards_theta_and_holds_during_blinks(example):
    rows = noise(20 * SFREQ, 2, size_uv=8)
    rows[6 * SFREQ : 9 * SFREQ] += 0.4 * tone(6, SFREQ, 3)
    rows[14 * SFREQ : 15 * SFREQ] += 300 * np.hanning(SFREQ)[:, None] ** 8
    with playing(["Fz", "Cz"], rows) as name:
        out = example("theta_feedback.py", "--source", name, "--baseline", 3, "--seconds", 17)
    points, states = zip(*re.findall(r"(\d+) points  (\w+)", out), strict=True)
    assert int(points[90]) - int(points[70]) > 15
    held = [n for n in range(140, 170) if states[n] == "hold"]
    assert held and points[held[0]] == points[held[-1]]


def test_two_quick_blinks_throw_the_switch(example, monkeypatch):
    monkeypatch.setattr("rtdenoise.chain.denoiser.open_runner", lambda *arguments: Judge())
    rows = noise(6 * SFREQ, 2, size_uv=5)
    for first in (250, 750, 850):
        rows[first : first + 25] += 400 * np.hanning(25)[:, None]
    with playing(["Fp1", "Fp2"], rows) as name:
        out = example("blink_switch.py", "--source", name, "--seconds", 4)
    assert re.findall(r" s  (.*)", out) == ["blink", "blink", "switch on"]


@pytest.mark.parametrize("has_trigger", [True, False])
def test_mne_lsl_finds_the_evoked_response(example, has_trigger):
    rows = np.column_stack([noise(SFREQ, 2, size_uv=1), np.arange(SFREQ) == 50])
    rows[:, 1] += 20 * np.exp(-(((np.arange(SFREQ) / SFREQ - 0.5) / 0.02) ** 2))
    channels = ["Cz", "Pz", ("TRIGGER" if has_trigger else "AUX", "stim", "")]
    with (
        Headset(1, 0, type="Markers", format="string") as task,
        playing(channels, rows, task) as name,
        rtdenoise.connect(name, model=None),
    ):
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
