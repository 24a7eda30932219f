"""Chooses the runner for a model. torch is imported only if the model needs it."""

from pathlib import Path

import numpy as np

from rtdenoise.dsp.filters import Band
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import architecture
from rtdenoise.models.model_file import load_model
from rtdenoise.models.runner import Runner


def open_runner(
    model: str | Path,
    sfreq: float,
    labels: list[str],
    places: np.ndarray,
    band: Band,
    budget_ms: float,
    device: str,
) -> Runner:
    """A warm runner for these EEG channels, whose delay fits in the budget.

    `places` is what `positions_of` gives for the labels.
    """
    file = load_model(model)
    job = architecture(file.architecture).job
    if job == "streaming denoiser":
        from rtdenoise.models.default.runner import StreamingRunner

        return StreamingRunner(file, sfreq, len(places), band, budget_ms, device)
    if job == "windowed denoiser":
        from rtdenoise.models.windowed import WindowedRunner

        return WindowedRunner(file, sfreq, labels, budget_ms, device)
    flag = "--decoder" if job == "decoder" else "--classifier"
    raise InputError(f"{model} does not denoise. Give it to {flag}, not to --model.")
