"""Runs the default model on a stream. Under a small budget, no sample is held back.

The artifact is found before the user's filters, whose ringing would make a blink three times as
long, and is then passed through them. So the model is the same for every band.
"""

from typing import TYPE_CHECKING

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.models.default.bands import BandSplitter, mains_notches
from rtdenoise.models.default.cpu_network import CpuNetwork, fits
from rtdenoise.models.default.features import Describer
from rtdenoise.models.default.rows import N_CONTROLS, frame_length, look_ahead
from rtdenoise.models.default.steered_filter import SteeredFilter
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.runner import COMPUTING_MS, ModelInput

if TYPE_CHECKING:
    from rtdenoise.models.default.torch_network import TorchNetwork

_BLOCK = 64  # Whose taps stay in the processor's cache.


class DefaultRunner:
    """A `Runner`. On the CPU, which "auto" also means, it never imports torch."""

    judges = True

    def __init__(
        self,
        model: ModelFile,
        sfreq: float,
        places: np.ndarray,
        sections: np.ndarray,
        has_eog: bool,
        budget_ms: float,
        device: str,
    ) -> None:
        if not fits(model.weights):
            raise InputError(
                "The model file's weights do not fit its network. "
                "Copy it again, or make one with `rtdenoise train default`."
            )
        self._n_channels = n_channels = len(places)
        has_time = 1000 * look_ahead(sfreq) / sfreq + COMPUTING_MS <= budget_ms
        self.delay = look_ahead(sfreq) if has_time else 0
        self._splitter = BandSplitter(sfreq, n_channels, has_eog)
        self._describer = Describer(places, has_time)
        self._network: CpuNetwork | TorchNetwork
        self.has_bounded_cost = device in ("auto", "cpu")
        if self.has_bounded_cost:
            self._network = CpuNetwork(model.weights, n_channels)
        else:
            from rtdenoise.models.default import torch_network

            self._network = torch_network.TorchNetwork(model, n_channels, device)
        is_done = (sections[:, None] == mains_notches(sfreq)).all(2).any(1)
        shapes = model.weights["shapes"]
        self._filter = SteeredFilter(sfreq, n_channels, self.delay, shapes, sections[~is_done])
        self.reset()
        self.process(ModelInput(*np.zeros((4, 2 * frame_length(sfreq), n_channels))))
        self.reset()  # The kernels are loaded now.

    def reset(self) -> None:
        for part in self._splitter, self._describer, self._network, self._filter:
            part.reset()
        self._measures: list[np.ndarray] = []  # Of frames that the network has yet to see.
        self._controls = np.zeros((0, N_CONTROLS, self._n_channels), np.float32)

    def process(self, rows: ModelInput) -> np.ndarray:
        n_rows = len(rows.signal)
        if n_rows > _BLOCK:
            return np.concatenate([self.process(block) for block in rows.in_blocks(_BLOCK)])
        taps, measures = self._splitter.process(rows.unfiltered, rows.unfiltered_ocular)
        if len(measures):
            self._measures.append(measures)
        n_frames = self._filter.n_frames_for(n_rows)
        if n_frames > len(self._controls):
            self.catch_up()
        found = self._filter.process(taps, rows.ocular, self._controls)
        self._controls = self._controls[n_frames:]
        return found

    def catch_up(self) -> None:
        """Run the network on the frames that are complete."""
        for measures in self._measures:
            new = self._network.process(*self._describer.process(measures))
            self._controls = np.concatenate([self._controls, new]) if len(self._controls) else new
        self._measures.clear()

    def flush(self) -> np.ndarray:
        return self._filter.flush()
