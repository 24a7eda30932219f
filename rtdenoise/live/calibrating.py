"""Fitting EOG weights to a recording, or to a live stream while the person follows prompts."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdenoise.denoiser import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.live.source import LiveSource, check_cleanable
from rtdenoise.lsl.discovery import wait_for_source
from rtdenoise.lsl.inlet import Inlet, StreamLost
from rtdenoise.montage.channels import Kind
from rtdenoise.recordings.reading import open_recording
from rtdenoise.settings import Settings

PROMPTS = {
    "Keep your head still, and get ready": 1,
    "Blink about once a second": 3,
    "Look left, then right, again and again": 3,
    "Look up, then down, again and again": 3,
}
"""Each with its share of the time."""
DEFAULT_DURATION_S = 40.0
_SILENCE_S = 5.0


def from_file(path: Path, settings: Settings, duration_s: float | None) -> Denoiser:
    """A denoiser calibrated on the recording, or on its first `duration_s`."""
    recording = open_recording(path, settings.sfreq, unit=settings.unit, montage=settings.montage)
    denoiser = _denoiser(recording.sfreq, recording.labels, recording.kinds, settings)
    n_samples = min(recording.n_samples, (duration_s or np.inf) * recording.sfreq)
    return _fit(denoiser, recording.read(0, round(n_samples)))


def from_stream(
    wanted: str | None,
    settings: Settings,
    duration_s: float | None,
    wait_s: float,
    prompt: Callable[[str, float], None],
) -> Denoiser:
    """A denoiser calibrated live. `prompt` is told what to ask for, and how much of it is done."""
    found = wait_for_source(wanted, wait_s, threading.Event())
    assert found is not None
    check_cleanable(found, settings)
    try:
        inlet = Inlet(found)
        source = LiveSource.infer(inlet.header, settings)
        denoiser = _denoiser(source.sfreq, source.labels, source.kinds, settings)
        inlet.subscribe()
        rows_per_share = (duration_s or DEFAULT_DURATION_S) * source.sfreq / sum(PROMPTS.values())
        pieces = []
        for text, share in PROMPTS.items():
            n_wanted, n_rows, heard_at = share * rows_per_share, 0, time.monotonic()
            while n_rows < n_wanted:
                rows, _ = inlet.pull(0.1, math.ceil(n_wanted - n_rows))
                if len(rows):
                    pieces.append(rows * np.array(source.scales))
                    n_rows, heard_at = n_rows + len(rows), time.monotonic()
                elif time.monotonic() - heard_at > _SILENCE_S:
                    raise StreamLost
                prompt(text, min(n_rows / n_wanted, 1.0))
    except StreamLost:
        raise InputError(
            f"{found.name!r} stopped, so nothing was saved. Check the headset and calibrate again."
        ) from None
    return _fit(denoiser, np.concatenate(pieces))


def _denoiser(sfreq: float, labels: list[str], kinds: list[Kind], settings: Settings) -> Denoiser:
    if "eog" not in kinds or "eeg" not in kinds:
        raise InputError(
            "Calibration needs EEG and EOG channels. Name the EOG with --eog, from: "
            f"{', '.join(labels)}. Without EOG there is nothing to calibrate: just use `run`."
        )
    plain = replace(settings, model=None, calibration=None)
    return Denoiser(sfreq, labels, kinds=kinds, **plain.denoiser_arguments())


def _fit(denoiser: Denoiser, samples: np.ndarray) -> Denoiser:
    eyes = samples[:, np.array(denoiser.kinds) == "eog"]
    if not (np.abs(np.diff(eyes, axis=0)) > 0).any():
        raise InputError(
            "The EOG channels are flat or missing throughout. Check the electrodes and --eog."
        )
    denoiser.calibrate(samples)
    return denoiser
