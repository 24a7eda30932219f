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
