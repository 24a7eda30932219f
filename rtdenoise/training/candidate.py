"""The model that is being scored, and the two ways in which it can be run."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from torch import nn

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.models import architectures
from rtdenoise.models.devices import apply, choose_device
from rtdenoise.models.model_file import load_model

_CHUNK = 256


class Candidate:
    def __init__(
        self,
        name: str,
        device: str = "auto",
        budget_ms: float | None = None,
        report: Callable[[int, int], None] = lambda done, total: None,
    ) -> None:
        """With `budget_ms`, it is also scored as a stream. `report` hears of rows streamed."""
        self.name, self.model = name, load_model(name)
        self.job = architectures.architecture(self.model.architecture).job
        self.windowed = self.job == "windowed denoiser"
        streams_only = self.job == "streaming denoiser"
        self.budget_ms = Settings.budget_ms if budget_ms is None and streams_only else budget_ms
        self.device, self._report = device, report

    @cached_property
    def network(self) -> nn.Module:
        return architectures.restore(self.model).to(choose_device(self.device))

    def offline(self, windows: np.ndarray) -> np.ndarray:
        """As the papers score: the network sees each whole window."""
        return apply(self.network, windows)

    def stream(self, samples: np.ndarray, sfreq: float, labels: Sequence[str] | int) -> np.ndarray:
        """Through a Denoiser, as in a live run, but with the filters off."""
        assert self.budget_ms is not None
        denoiser = Denoiser(
            sfreq,
            labels,
            band=None,
            notch=(),
            model=self.name,
            budget_ms=self.budget_ms,
            device=self.device,
        )
        # Without a high-pass the first row is taken for the amplifier's offset, and there is none.
        pieces = [denoiser.process(np.zeros((1, samples.shape[1])))]
        for start in range(0, len(samples), _CHUNK):
            pieces.append(denoiser.process(samples[start : start + _CHUNK]))
            self._report(start, len(samples))
        return np.concatenate([*pieces, denoiser.flush()])[1:]
