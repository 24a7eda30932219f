"""Fitting EOG weights to a recording, or to a live stream while the person follows prompts."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.live.capture import Capture
from rtdenoise.montage.channels import Kind
from rtdenoise.recordings.reading import open_recording

PROMPTS = {
    "Keep your head still, and get ready": 1,
    "Blink about once a second": 3,
    "Look left, then right, again and again": 3,
    "Look up, then down, again and again": 3,
}
"""Each with its share of the time."""
DEFAULT_DURATION_S = 40.0


def from_file(path: Path, settings: Settings, duration_s: float | None) -> Denoiser:
    """A denoiser calibrated on the recording, or on its first `duration_s`."""
    montage = partial(settings.montage, unnamed_eog="other")
    recording = open_recording(path, settings.sfreq, unit=settings.unit, montage=montage)
    settings = replace(settings, bads=settings.bad_channels(recording.labels, recording.bads))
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
    capture = Capture(wanted, settings, wait_s)
    source, pieces = capture.source, []
    settings = replace(settings, bads=source.bads)
    denoiser = _denoiser(source.sfreq, source.labels, source.cleaned_kinds, settings)
    for text, share in PROMPTS.items():
        prompt_s, n_rows = share / sum(PROMPTS.values()) * (duration_s or DEFAULT_DURATION_S), 0
        prompt(text, 0.0)
        for rows in capture.pieces(prompt_s):
            pieces.append(rows)
            n_rows += len(rows)
            prompt(text, min(n_rows / (prompt_s * source.sfreq), 1.0))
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
    is_eog = np.array(denoiser.kinds) == "eog"
    eyes = samples[:, is_eog & ~np.isin(denoiser.labels, denoiser.bads)]
    if not (np.abs(np.diff(eyes, axis=0)) > 0).any():
        raise InputError(
            "The EOG channels are marked bad, or flat or missing throughout. "
            "Check the electrodes, --eog and --bads."
        )
    denoiser.calibrate(samples)
    return denoiser
