"""Runs an earlier default model on a stream, carrying its state from frame to frame."""

import math
from typing import TYPE_CHECKING

import numpy as np

from rtdenoise.dsp.filters import Band
from rtdenoise.errors import InputError
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.released.cpu_kernel import CpuNetwork, fits
from rtdenoise.models.released.features import Framer
from rtdenoise.models.released.first_files import FIRST, FIRST_TIMINGS, upgraded
from rtdenoise.models.released.history import History, frame_length
from rtdenoise.models.released.steered_filter import N_CONTROLS, TIMINGS, SteeredFilter, Timing
from rtdenoise.models.runner import COMPUTING_MS, ModelInput

if TYPE_CHECKING:
    from rtdenoise.models.released.torch_backend import TorchNetwork

_BLOCK = 512


class StreamingRunner:
    """A `Runner`. On the CPU, which "auto" also means, it never imports torch."""

    def __init__(
        self,
        model: ModelFile,
        sfreq: float,
        places: np.ndarray,
        band: Band,
        budget_ms: float,
        device: str,
    ) -> None:
        is_first, model = model.architecture == FIRST, upgraded(model)
        if not fits(model.weights):
            raise InputError(
                "The model file's weights do not fit its network. "
                "Copy it again, or make one with `rtdenoise train default`."
            )
        timings = FIRST_TIMINGS if is_first else TIMINGS
        choice = _choose_timing(timings, sfreq, budget_ms)
        timing, n_channels = timings[choice], len(places)
        self.delay, self._hop = timing.delay(sfreq), frame_length(sfreq)
        self._n_ahead, self._n_late = timing.n_ahead(sfreq), timing.n_late(sfreq)
        self._history = History(sfreq, n_channels, band, _BLOCK + self.delay + self._hop)
        self._framer = Framer(self._history, sfreq, band, places, is_first)
        self._filter = SteeredFilter(self._history, sfreq, timing, model.weights["shapes"][choice])
        self._network: CpuNetwork | TorchNetwork
        self.has_bounded_cost = device in ("auto", "cpu")
        if self.has_bounded_cost:
            self._network = CpuNetwork(model.weights, n_channels, choice)
        else:
            from rtdenoise.models.released import torch_backend

            self._network = torch_backend.TorchNetwork(model, n_channels, choice, device)
        self._silence = ModelInput(*np.zeros((4, 1, n_channels)))
        self.reset()
        self.process(self._silence.repeat_last(2 * self._hop))  # Loads the kernels.
        self.reset()

    def reset(self) -> None:
        for part in (self._history, self._framer, self._network, self._filter):
            part.reset()
        self._last, self._n_held = self._silence, 0
        self._n_unwanted = self._n_ahead  # Rows of artifact that belong to no input row.
        self._n_frames_used = 0
        self._controls = np.zeros((0, N_CONTROLS, self._silence.signal.shape[1]), np.float32)

    def process(self, rows: ModelInput) -> np.ndarray:
        n_rows = len(rows.signal)
        if n_rows > _BLOCK:
            return np.concatenate([self.process(block) for block in rows.in_blocks(_BLOCK)])
        if n_rows:
            self._last = rows
        self._history.push(rows.signal, rows.unfiltered, rows.ocular)
        self._n_held += n_rows
        done, due = self._filter.n_samples, self._history.n_samples
        due = min(due, due - due % self._hop + self._n_late)
        if due == done:
            return np.empty((0, rows.signal.shape[1]))
        # The frames whose controls come into force on the way.
        n_frames = (due - self._n_late - 1) // self._hop + 1 - self._n_frames_used
        self._n_frames_used += n_frames
        if n_frames > len(self._controls):
            self.catch_up()
        artifact = self._filter.process(due - done, self._controls)
        self._controls = self._controls[n_frames:]
        n_skipped = min(self._n_unwanted, len(artifact))
        self._n_unwanted -= n_skipped
        self._n_held -= len(artifact) - n_skipped
        return artifact[n_skipped:]

    def catch_up(self) -> None:
        """Run the network on the frames that are complete."""
        if self._history.n_samples // self._hop > self._framer.n_frames:
            new = self._network.process(self._framer.process())
            self._controls = np.concatenate([self._controls, new]) if len(self._controls) else new

    def flush(self) -> np.ndarray:
        """Pushes the held rows out by repeating the last one, and drops what that yields."""
        n_wanted = self._n_held
        artifact = self.process(self._last.repeat_last(self.delay if n_wanted else 0))
        self._n_unwanted, self._n_held = self._n_unwanted + self._n_held, 0
        return artifact[:n_wanted]


def _choose_timing(timings: tuple[Timing, ...], sfreq: float, budget_ms: float) -> int:
    for choice, timing in enumerate(timings):
        needed_ms = 1000 * timing.delay(sfreq) / sfreq + COMPUTING_MS
        if needed_ms <= budget_ms or timing is TIMINGS[-1]:
            return choice
    raise InputError(
        f"This model needs a budget of {math.ceil(needed_ms)} ms at {sfreq:g} Hz, not "
        f"{budget_ms:g}. Raise --budget-ms, or pass --model none."
    )
