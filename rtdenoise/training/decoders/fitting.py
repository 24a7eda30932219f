"""How every decoder learns: class-weighted cross-entropy on shuffled crops of its trials."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import torch
from torch import nn
from torch.nn.functional import cross_entropy

from rtdenoise.errors import InputError
from rtdenoise.models.architectures import weights_of
from rtdenoise.models.model_file import ModelFile
from rtdenoise.training.decoders.trials import Trials, log_probabilities, summarise
from rtdenoise.training.loop import Task, batch_rows
from rtdenoise.training.options import TrainOptions


@dataclass(frozen=True)
class Fitting:
    """The settings that all five recipes have."""

    epochs: int
    batch: int
    learning_rate: float = 1e-3
    l2: float = 0.0

    def __post_init__(self) -> None:
        if self.epochs < 1 or self.batch < 2 or self.learning_rate <= 0 or self.l2 < 0:
            raise InputError(
                "Cannot train with these settings. Set epochs to 1 or more, batch to 2 or more, "
                "learning_rate above 0 and l2 to 0 or more."
            )


class DecoderTask(Task):
    """Trains `network` and exports it as `blank`, a model file that lacks only the weights."""

    def __init__(
        self,
        network: nn.Module,
        blank: ModelFile,
        training: Trials,
        validation: Trials,
        fitting: Fitting,
        options: TrainOptions,
        crop_step: int = 1,
        cropping: Literal["on-the-fly", "beforehand"] = "on-the-fly",
    ) -> None:
        if options.start_from is not None:
            _take_weights(network, blank, options.start_from)
        self.module = network.to(options.device)
        self._blank, self._seed, self._device = blank, options.seed, options.device

        crops = training.crops(blank.info["window"], crop_step)
        self._crops = crops.contiguous() if cropping == "beforehand" else crops
        self._targets = torch.from_numpy(training.targets)
        self._validation = validation
        counts = torch.bincount(self._targets)
        self._class_weights = len(training) / (len(counts) * counts)

        self._n_crops = crops.shape[0] * crops.shape[1]
        self._batch = min(fitting.batch, self._n_crops)
        self.validate_every = self._n_crops // self._batch
        self.steps = fitting.epochs * self.validate_every

        named = list(network.named_parameters())
        groups: list[dict[str, Any]] = [
            {"params": [p for name, p in named if "bias" not in name], "weight_decay": fitting.l2},
            {"params": [p for name, p in named if "bias" in name]},
        ]
        self.optimizers = [torch.optim.Adam(groups, fitting.learning_rate)]

    def learn(self, step: int) -> float:
        rows = batch_rows(self._seed, step, self._n_crops, self._batch)
        trial, crop = np.divmod(rows, self._crops.shape[1])
        logits = self.module(self._crops[trial, crop].to(self._device))
        loss = self._loss(logits, self._targets[trial])
        self.optimizers[0].zero_grad()
        loss.backward()
        self.optimizers[0].step()
        if hasattr(self.module, "constrain"):
            self.module.constrain()  # type: ignore[operator]
        return loss.item()

    def validate(self) -> float:
        info, window = self._blank.info, self._blank.info["window"]
        scores = log_probabilities(self.module, self._validation.crops(window, window // 4))
        summary = summarise(scores.numpy(), self._validation.targets, info["classes"])
        self._blank = replace(self._blank, info=info | {"validation": summary})
        targets = torch.from_numpy(self._validation.targets).repeat_interleave(scores.shape[1])
        return self._loss(scores.flatten(0, 1), targets).item()

    def export(self) -> ModelFile:
        return replace(self._blank, weights=weights_of(self.module))

    def _loss(self, logits: torch.Tensor, targets: torch.Tensor) -> torch.Tensor:
        # Averaged over classes as well as examples: the published L2 factor assumes that scale.
        weights, targets = self._class_weights.to(logits.device), targets.to(logits.device)
        return cross_entropy(logits, targets, weights, reduction="sum") / logits.numel()


def _take_weights(network: nn.Module, blank: ModelFile, earlier: ModelFile) -> None:
    def traits(model: ModelFile) -> dict[str, object]:
        described = {key: model.info.get(key) for key in ("classes", "eeg", "window")}
        return {"network": model.architecture, "rate": model.sfreq, **described}

    for name, value in traits(blank).items():
        if traits(earlier)[name] != value:
            raise InputError(
                f"Cannot fine-tune: the model has {name} {traits(earlier)[name]} and this run "
                f"has {value}. Use matching data and settings, or leave out --from."
            )
    network.load_state_dict({key: torch.tensor(value) for key, value in earlier.weights.items()})
