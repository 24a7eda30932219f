"""The recipes that clean one channel: each learns from mixtures of EEGdenoiseNet epochs."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.devices import apply
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.published.epoch_denoiser import EpochDenoiser
from rtdenoise.training.denoisers import common, eegdenoisenet
from rtdenoise.training.denoisers.eegdenoisenet import EPOCH_S, Epochs, Protocol
from rtdenoise.training.loop import Task, batch_rows, batches_per_epoch
from rtdenoise.training.options import TrainOptions


@dataclass(frozen=True)
class EpochSettings(Protocol):
    """What `--set` can change."""

    epochs: int = 10
    """Passes through the mixtures."""
    copies: int = 10
    """Mixtures made of each clean epoch."""
    mixtures: Literal["fixed", "redrawn"] = "fixed"
    """redrawn: new partners and SNRs for every pass."""
    batch_size: int = 64
    learning_rate: float = 0.003
    schedule: Literal["constant", "cosine"] = "cosine"
    loss: Literal["mse", "mae", "relative", "rrmse"] = "mse"
    """mse and mae are in the network's scaled units; relative is MSE over the clean power,
    and rrmse its root."""
    weight_decay: float = 0.0
    gradient_limit: float | None = None
    dropout: float = 0.2
    validate_every: int = 400
    bfloat16: bool = False
    """Mixed precision, which is faster where the hardware has it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        common.check_positive(self, "epochs", "copies", "batch_size", "learning_rate")
        common.check_positive(self, "validate_every", "gradient_limit")
        if not 0 <= self.dropout < 1 or self.weight_decay < 0:
            raise InputError("dropout must be from 0 to below 1, and weight_decay at least 0.")


_MATHWORKS = EpochSettings(
    epochs=5,
    batch_size=150,
    learning_rate=0.005,
    schedule="constant",
    loss="relative",
    gradient_limit=1.0,
    validate_every=100,
)
_THESIS = EpochSettings(
    artifacts=("eog", "emg"),
    sfreq=512,
    snr_scale=20,
    validation_share=0.15,
    test_share=0.25,
    loss="mae",
    weight_decay=0.001,
)
DEFAULTS = {
    "lstm": _MATHWORKS,
    "stft-lstm": _MATHWORKS,
    "simple-cnn": EpochSettings(dropout=0.0, learning_rate=0.001),
    "simple-ae": _THESIS,
    "dilated-ae": _THESIS,
}


class Mixtures:
    """Random pairings of clean epochs with artifacts, mixed when they are asked for."""

    def __init__(self, epochs: Epochs, settings: EpochSettings, seed: list[int]) -> None:
        rng = np.random.default_rng(seed)
        self._eeg, self._snr_scale = epochs.eeg, settings.snr_scale
        self._noise = np.concatenate(list(epochs.artifacts.values()))
        highest_db = np.concatenate(
            [np.full(len(rows), settings.snrs_db(k)[-1]) for k, rows in epochs.artifacts.items()]
        )
        self.count = len(epochs.eeg) * settings.copies
        self._partners = rng.permutation(max(self.count, len(self._noise))) % len(self._noise)
        self._snrs_db = rng.uniform(settings.snrs_db("eog")[0], highest_db[self._partners])

    def __getitem__(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The noisy epochs and the clean ones."""
        clean, noise = self._eeg[rows % len(self._eeg)], self._noise[self._partners[rows]]
        return eegdenoisenet.mix(clean, noise, self._snrs_db[rows], self._snr_scale), clean


class EpochTask(Task):
    module: EpochDenoiser

    def __init__(self, options: TrainOptions) -> None:
        self._options = options
        self._settings = settings = options.settings(DEFAULTS[options.recipe])
        parts = eegdenoisenet.load(options.data, settings)
        self._train = parts["train"]
        self._mixtures, self._draw = Mixtures(self._train, settings, [options.seed, 0, 1]), 0
        held_out = Mixtures(parts["validation"], replace(settings, copies=2), [0])
        self._validation = held_out[np.arange(held_out.count)]

        self._config = {"window": EPOCH_S * settings.sfreq, "dropout": settings.dropout}
        self.module = architectures.build(options.recipe, self._config)
        common.start_from(self.module, options, settings.sfreq)
        self.module.to(options.device, memory_format=torch.channels_last)
        self.optimizers = [
            torch.optim.AdamW(
                self.module.parameters(),
                settings.learning_rate,
                weight_decay=settings.weight_decay,
                fused=True,
            )
        ]
        self.optimizers[0].register_load_state_dict_post_hook(_lay_out_like_parameters)
        self._per_epoch = batches_per_epoch(self._mixtures.count, settings.batch_size)
        self.steps = settings.epochs * self._per_epoch
        self.validate_every = settings.validate_every

    def learn(self, step: int) -> float:
        settings, seed, device = self._settings, self._options.seed, self._options.device
        if settings.mixtures == "redrawn" and step // self._per_epoch != self._draw:
            self._draw = step // self._per_epoch
            self._mixtures = Mixtures(self._train, settings, [seed, self._draw, 1])
        batch = self._mixtures[batch_rows(seed, step, self._mixtures.count, settings.batch_size)]
        noisy, clean = (torch.from_numpy(each).to(device) for each in batch)
        with torch.autocast(device.type, torch.bfloat16, enabled=settings.bfloat16):
            cleaned = self.module(noisy)
        loss = self._loss(cleaned, noisy, clean)
        common.descend(self.optimizers[0], loss, settings.gradient_limit)
        return loss.item()

    def validate(self) -> float:
        noisy, clean = self._validation
        cleaned = apply(self.module, noisy)
        return self._loss(*map(torch.from_numpy, (cleaned, noisy, clean))).item()

    def export(self) -> ModelFile:
        return common.export(self._options.recipe, self.module, self._config, self._settings)

    def schedule(self, step: int, steps: int) -> float:
        return common.cosine(step, steps) if self._settings.schedule == "cosine" else 1.0

    def _loss(self, cleaned: Tensor, noisy: Tensor, clean: Tensor) -> Tensor:
        if self._settings.loss in ("relative", "rrmse"):
            relative = (cleaned - clean).square().mean(-1) / clean.square().mean(-1)
            return (relative.sqrt() if self._settings.loss == "rrmse" else relative).mean()
        error = (cleaned - clean) / self.module.scale(noisy)
        return error.abs().mean() if self._settings.loss == "mae" else error.square().mean()


def _lay_out_like_parameters(optimizer: torch.optim.Optimizer) -> None:
    """Fused Adam walks raw memory, and a resume file does not keep the channels-last layout."""
    for parameter, state in optimizer.state.items():
        for name in ("exp_avg", "exp_avg_sq"):
            state[name] = torch.empty_like(parameter).copy_(state[name])


make_task = EpochTask
