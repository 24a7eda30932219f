"""The ways in which the released files are used, both to record their results and to test them."""

from pathlib import Path

import numpy as np

from rtdenoise import Denoiser, read_recording

FILES = Path(__file__).parent / "files"

_STEERING = {"model": FILES / "steering.safetensors", "device": "cpu"}
_WITHOUT_EOG = {"kinds": ["eeg"] * 4 + ["other"] * 2}
CHAINS = {
    "steering, 50 ms, EOG": _STEERING,
    "steering, 20 ms, EOG": _STEERING | {"budget_ms": 20},
    "steering, 50 ms": _STEERING | _WITHOUT_EOG,
    "steering, 20 ms": _STEERING | _WITHOUT_EOG | {"budget_ms": 20},
    "windowed": {"model": FILES / "windowed.safetensors", "budget_ms": 600, "device": "cpu"},
    "calibration": {"model": None, "calibration": FILES / "calibration.json"},
}
DECODER_CHAIN = {"band": (4, 38), "order": 6, "zscore": True, "model": None}


def cleaned(**settings):
    """(the Denoiser, what it makes of eeg.csv)"""
    recording = read_recording(FILES / "eeg.csv")
    denoiser = Denoiser(recording.sfreq, recording.labels, **settings)
    return denoiser, np.concatenate([denoiser.process(recording.data), denoiser.flush()])


# The second release, commit 2635998, whose default model is now called steering-2.
SECOND = Path(__file__).parent / "second"
SECOND_RECORDINGS = ["clean.fif", "clean.edf", "clean.vhdr", "clean.csv", "session.xdf"]
SECOND_CHAINS = {
    "50 ms, EOG": {},
    "50 ms": _WITHOUT_EOG,
    "20 ms": _WITHOUT_EOG | {"budget_ms": 20},
    "5 ms": _WITHOUT_EOG | {"budget_ms": 5},
    "5 ms, EOG, 0.1-30 Hz": {"budget_ms": 5, "band": (0.1, 30)},
    "DC, half strength, a bad channel": {"band": None, "strength": 0.5, "bads": ["F8"]},
}


def described(recording):
    """All that a recording says besides its samples, as JSON can hold it."""
    names = ("sfreq", "labels", "kinds", "units", "gaps", "bads", "band", "cleaning")
    durations_s = [recording.durations_s.get(marker, 0) for marker in recording.markers]
    return {name: getattr(recording, name) for name in names} | {
        "texts": [text for _, text in recording.markers],
        "onsets_s": [seconds for seconds, _ in recording.markers],
        "durations_s": durations_s,
    }
