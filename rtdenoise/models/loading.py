"""Chooses the runner for a model. torch is imported only if the model needs it."""

from pathlib import Path

import numpy as np

from rtdenoise.dsp.filters import Band
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import architecture, check_runnable
from rtdenoise.models.model_file import DEFAULT_ARCHITECTURE, load_model
from rtdenoise.models.runner import Runner
from rtdenoise.models.windowed.own_cleaner import own_cleaner
from rtdenoise.models.windowed.runner import WindowedRunner
from rtdenoise.models.windowed.window_model import WindowModel


def open_runner(
    model: str | Path | WindowModel,
    sfreq: float,
    labels: list[str],
    places: np.ndarray,
    band: Band,
    sections: np.ndarray,
    has_eog: bool,
    budget_ms: float,
    device: str,
) -> Runner:
    """A warm runner for these EEG channels, whose delay fits in the budget.

    `places` is what `positions_of` gives for the labels, and `sections` the chain's filters.
    """
    if isinstance(model, WindowModel):
        cleaner = own_cleaner(model, len(labels), device)
        return WindowedRunner(cleaner, sfreq, len(labels), budget_ms)
    file = load_model(model)
    check_runnable(file.architecture, device)
    job = architecture(file.architecture).job
    if file.architecture == DEFAULT_ARCHITECTURE:
        from rtdenoise.models.default.runner import DefaultRunner

        return DefaultRunner(file, sfreq, places, sections, has_eog, budget_ms, device)
    if job == "streaming denoiser":
        from rtdenoise.models.released.runner import StreamingRunner

        return StreamingRunner(file, sfreq, places, band, budget_ms, device)
    if job == "windowed denoiser":
        from rtdenoise.models.published.cleaner import published_cleaner

        cleaner = published_cleaner(file, labels, device)
        return WindowedRunner(cleaner, sfreq, len(labels), budget_ms)
    flag = "--decoder" if job == "decoder" else "--classifier"
    raise InputError(f"{model} does not denoise. Give it to {flag}, not to --model.")
