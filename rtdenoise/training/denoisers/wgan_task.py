"""The wgan recipe: a generator learns from raw and clean pairs, and from a critic."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import mse_loss

from rtdenoise.errors import InputError
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.published import setet
from rtdenoise.models.published.wgan import Critic, Generator
from rtdenoise.training.denoisers import common, teacher
from rtdenoise.training.denoisers.wgan_data import Corpus
from rtdenoise.training.denoisers.wgan_records import SFREQ, TRIAL, Record
from rtdenoise.training.loop import Task, batch_rows, batches_per_epoch
from rtdenoise.training.options import TrainOptions

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class WganSettings:
    """What `--set` can change."""

    sfreq: ClassVar[int] = SFREQ
    channels: tuple[str, ...] = ()
    """By default, the EEG channels of the first recording."""
    copies: int = 3
    """Mixtures made of each clean recording."""
    epochs: int = 500
    batch_size: int = 32
    learning_rate: float = 0.0002
    schedule: Literal["constant", "cosine"] = "constant"
    alpha: float = 0.1
    """The weight of the critic's score in the generator's loss."""
    beta: float = 1.0
    """The weight of the mean squared error."""
    weight_limit: float = 0.01
    """The critic's weights are clipped to this, which bounds its slope."""
    validate_every: int = 400
    bfloat16: bool = False

    def __post_init__(self) -> None:
        common.check_positive(self, "copies", "epochs", "batch_size", "learning_rate")
        common.check_positive(self, "weight_limit", "validate_every")
        if min(self.alpha, self.beta) < 0:
            raise InputError("alpha and beta must be at least 0.")


class WganTask(Task):
    def __init__(self, options: TrainOptions) -> None:
        self._options = options
        self._settings = settings = options.settings(WganSettings())
        self._generator, self._critic = Generator(TRIAL), Critic(TRIAL)
        common.start_from(self._generator, options, SFREQ)
        self._clip_critic()
        self.module = nn.ModuleDict({"generator": self._generator, "critic": self._critic})
        self.module.to(options.device, memory_format=torch.channels_last)  # type: ignore[call-overload]
        self.optimizers = [
            torch.optim.RMSprop(each.parameters(), settings.learning_rate, foreach=True)
            for each in (self._generator, self._critic)
        ]

        corpus, earlier = Corpus(options.data), options.start_from
        inherited = earlier.info if earlier else {}
        self._labels = list(settings.channels or inherited.get("labels", []))
        self._people = sorted(
            {*corpus.people("train"), *corpus.people("validation"), *inherited.get("people", [])}
        )
        self._train = self._pairs(
            corpus.read("train", self._labels, copies=settings.copies, seed=options.seed)
        )
        self._validation = self._pairs(corpus.read("validation", self._labels))
        n_trials = self._train.shape[1]
        self.steps = settings.epochs * batches_per_epoch(n_trials, settings.batch_size)
        self.validate_every = settings.validate_every

    def learn(self, step: int) -> float:
        settings, device = self._settings, self._options.device
        n_trials = self._train.shape[1]
        rows = batch_rows(self._options.seed, step, n_trials, settings.batch_size)
        raw, clean = torch.from_numpy(self._train[:, rows]).to(device)
        with torch.autocast(device.type, torch.bfloat16, enabled=settings.bfloat16):
            generated = self._generator.denoise(raw)
            # One batch, or batch normalisation would erase the difference that is to be judged.
            real, fake = self._critic(torch.cat([clean, generated])).chunk(2)
        error = mse_loss(generated, clean)
        losses = settings.beta * error - settings.alpha * fake.mean(), fake.mean() - real.mean()
        self._descend_together(losses)
        self._clip_critic()
        return error.item()

    def validate(self) -> float:
        errors = [
            (self._generator.denoise(raw) - clean).square().mean((1, 2))
            for batch in torch.from_numpy(self._validation).split(128, dim=1)
            for raw, clean in [batch.to(self._options.device)]
        ]
        return torch.cat(errors).mean().item()

    def export(self) -> ModelFile:
        info = {"labels": self._labels, "people": self._people}
        return common.export("wgan", self._generator, {"window": TRIAL}, self._settings, **info)

    def schedule(self, step: int, steps: int) -> float:
        return common.cosine(step, steps) if self._settings.schedule == "cosine" else 1.0

    def _descend_together(self, losses: tuple[Tensor, Tensor]) -> None:
        """Both gradients come from one forward pass, so neither network may move first."""
        for optimizer, loss in zip(self.optimizers, losses, strict=True):
            optimizer.zero_grad()
            loss.backward(inputs=optimizer.param_groups[0]["params"], retain_graph=True)
        for optimizer in self.optimizers:
            optimizer.step()

    @torch.no_grad()
    def _clip_critic(self) -> None:
        for parameter in self._critic.parameters():
            parameter.clamp_(-self._settings.weight_limit, self._settings.weight_limit)

    def _pairs(self, records: Iterable[Record]) -> np.ndarray:
        """(raw and clean, trials, channels, samples), both divided by the raw trial's peak."""
        pairs = []
        for record in records:
            self._labels, clean = record.labels, record.truth
            if clean is None:
                log.info(f"The teacher is cleaning a recording of {record.person}.")
                clean = teacher.clean(record.raw, SFREQ, record.labels)
            pair = np.stack([record.trials(record.raw), record.trials(clean)])
            pairs.append(pair / setet.normal_peak(pair[0])[:, None, None])
        return np.concatenate(pairs, axis=1)


make_task = WganTask
