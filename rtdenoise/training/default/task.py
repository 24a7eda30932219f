"""Trains the default model on long streams, a piece at a time, carrying its state along."""

import logging
import shlex
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import torch
from torch import Tensor, nn

from rtdenoise.errors import InputError
from rtdenoise.models.architectures import architecture, restore, weights_of
from rtdenoise.models.default import rows
from rtdenoise.models.default.network import N_CARRIED, SteeringNet
from rtdenoise.models.model_file import DEFAULT_ARCHITECTURE, ModelFile, load_model
from rtdenoise.training.default.batches import Batch, draw_batch, error_filters
from rtdenoise.training.default.corpus import load_corpora
from rtdenoise.training.default.loss import Costs, loss_of
from rtdenoise.training.default.muon import Muon
from rtdenoise.training.default.steering import N_FILTER_STATES, in_bands, steer
from rtdenoise.training.loop import Task
from rtdenoise.training.options import TrainOptions

log = logging.getLogger(__name__)

_FRAMES_PER_PIECE = 80


@dataclass(frozen=True)
class Recipe:
    steps: int = 88_000
    learning_rate: float = 0.0024
    width: int = 64
    channels: int = 96
    """In a batch, over all of its streams."""
    pieces: int = 28
    """In a stream: 36 s."""
    lanes: int = 64
    """Batches that take turns, so that neighbouring steps see different streams."""
    leftover: float = 2.4
    """The extra cost of the share of an artifact that is left."""
    muting: float = 1.2
    """That of the share of the EEG that goes with a blink."""
    shrinking: float = 4.5
    """That of the share of a planted ERP that is lost, above all in trusted samples."""
    rhythms: float = 1.6
    """That of theta's and beta's power coming out wrong, in logs."""
    meddling: float = 2.3
    """That of any change to the signal between artifacts."""
    validation_batches: int = 12
    validate_every: int = 8000
    artifacts: Path | None = None
    """The public data, for real artifacts when --data holds a lab's own recordings."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "artifacts" and value <= 0:
                raise InputError(f"{name} cannot be {value}. Give a number above 0.")


FINE_TUNING = Recipe(steps=2000, learning_rate=0.0005, lanes=16, validate_every=200)


class _Learner(nn.Module):
    """The network, its mean and what each lane carries over, for resuming to restore."""

    states: Tensor
    last_controls: Tensor
    filter_states: Tensor

    def __init__(self, network: SteeringNet, recipe: Recipe) -> None:
        super().__init__()
        self.network, self.average = network, deepcopy(network).requires_grad_(False)
        names = "states", "last_controls", "filter_states"
        for name, blank in zip(names, _nothing_carried(network, recipe.channels), strict=True):
            self.register_buffer(name, torch.stack([blank] * recipe.lanes))


class DefaultTask(Task):
    module: _Learner

    def __init__(self, options: TrainOptions) -> None:
        start = options.start_from and _restored(options.start_from)
        self._recipe = recipe = options.settings(FINE_TUNING if start else Recipe())
        self._costs = Costs(*(getattr(recipe, name) for name in Costs._fields))
        self._seed, self._device = options.seed, options.device
        self.steps, self.validate_every = recipe.steps, recipe.validate_every
        torch.manual_seed(options.seed)
        torch.set_flush_denormal(True)
        network = start or SteeringNet(recipe.width)
        self.module = _Learner(network, recipe).to(self._device)
        self.optimizers = _optimizers(network, recipe.learning_rate)

        self._corpus, held_out = load_corpora(options.data, recipe.artifacts)
        self._info = {
            "recipe": "default",
            "command": _command(options),
            "training_files": self._corpus.files,
            "validation_files": held_out.files,
        }
        if options.start_from:
            self._info["started_from"] = options.start_from.info
        self._n_frames = recipe.pieces * _FRAMES_PER_PIECE
        rng = np.random.default_rng(0)
        self._validation = [
            draw_batch(rng, held_out, self._n_frames, recipe.channels, self._device)
            for _ in range(recipe.validation_batches)
        ]
        self._lanes: dict[int, tuple[int, Batch]] = {}

    def schedule(self, step: int, steps: int) -> float:
        return min((step + 1) / min(200, steps), 1.0, (1.005 - step / steps) / 0.8)

    def learn(self, step: int) -> float:
        recipe, module = self._recipe, self.module
        turn, lane = divmod(step, recipe.lanes)
        # Lanes are staggered, so that streams start all through the training.
        number, piece = divmod(turn + lane * recipe.pieces // recipe.lanes, recipe.pieces)
        if lane not in self._lanes or self._lanes[lane][0] != number:
            rng = np.random.default_rng([self._seed, lane, number])
            batch = draw_batch(rng, self._corpus, self._n_frames, recipe.channels, self._device)
            self._lanes[lane] = number, batch
        carried = [
            each[lane] for each in (module.states, module.last_controls, module.filter_states)
        ]
        if piece == 0:
            # Most streams inherit a stranger's memories. That teaches the network to forget, which
            # keeps it stable for hours though no stream lasts a minute.
            carried[0][:, -N_CARRIED if number % 3 else 0 :] = carried[1][:] = carried[2][:] = 0

        given = [each.clone() for each in carried]
        loss, onward = self._loss(module.network, self._lanes[lane][1], piece, given)
        module.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(module.parameters(), 1.0)
        for optimizer in self.optimizers:
            optimizer.step()
        # How bold the network is swings with its latest streams, however low the learning rate.
        # So what is exported is its mean over the second half of the steps.
        share = 1 / max(step + 1 - self.steps // 2, 1)
        for mean, now in zip(module.average.parameters(), module.network.parameters(), strict=True):
            mean.lerp_(now.detach(), share)
        for kept, new in zip(carried, onward, strict=True):
            kept.copy_(new.detach())
        return loss.item()

    def validate(self) -> float:
        losses = []
        for batch in self._validation:
            carried = _nothing_carried(self.module.average, self._recipe.channels)
            for piece in range(self._recipe.pieces):
                loss, carried = self._loss(self.module.average, batch, piece, carried)
                losses.append(loss.item())
        return float(np.mean(losses))

    def export(self) -> ModelFile:
        network = self.module.average
        config = {"width": network.width}
        return ModelFile(DEFAULT_ARCHITECTURE, rows.SFREQ, weights_of(network), config, self._info)

    def _loss(
        self, network: SteeringNet, batch: Batch, number: int, carried: list[Tensor]
    ) -> tuple[Tensor, list[Tensor]]:
        """The loss on one piece, and what to carry into the next."""
        state, last_controls, filter_state = carried
        piece = batch.piece(number * _FRAMES_PER_PIECE, (number + 1) * _FRAMES_PER_PIECE)
        with torch.autocast("cpu", torch.bfloat16, enabled=_has_fast_bfloat16()):
            controls, state = network(piece.frames, piece.shared, piece.streams, state)
        controls, logits = controls.split([rows.VERDICT, rows.N_VERDICTS])
        artifact = steer(piece, torch.cat([last_controls, controls], 1), network.shapes)
        found, filter_state = in_bands(artifact, filter_state, piece.sfreq)
        return loss_of(piece, found, logits, self._costs), [state, controls[:, -1:], filter_state]


def _nothing_carried(network: SteeringNet, n_channels: int) -> list[Tensor]:
    state, n_bands = network.initial_state(n_channels), len(error_filters(rows.SFREQ))
    shapes = (rows.VERDICT, 1, n_channels), (n_bands, N_FILTER_STATES, n_channels)
    return [state, *map(state.new_zeros, shapes)]


def _restored(start: ModelFile) -> SteeringNet:
    if architecture(start.architecture).job != "streaming denoiser":
        raise InputError("This recipe can start only from a default model. Pass --from default.")
    if start.architecture != DEFAULT_ARCHITECTURE:
        log.warning(
            "A %s model still runs, but cannot be trained further. Starting from today's default.",
            start.architecture,
        )
        start = load_model("default")
    return cast(SteeringNet, restore(start))


def _command(options: TrainOptions) -> str:
    """Without the folders of the computer that it ran on."""
    words = ["rtdenoise", "train", "default", "--data", "DATA", "--seed", str(options.seed)]
    words += ["--from", "MODEL"] * (options.start_from is not None)
    for key, value in options.overrides.items():
        words += ["--set", f"{key}={'ARTIFACTS' if key.strip() == 'artifacts' else value}"]
    return shlex.join(words)


def make_task(options: TrainOptions) -> Task:
    return DefaultTask(options)


def _has_fast_bfloat16() -> bool:
    return torch.backends.mkldnn.is_available() and torch.cpu._is_avx512_bf16_supported()


def _optimizers(network: SteeringNet, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices, where it learns fastest, and Adam for the rest."""
    hidden: list[Tensor] = []
    rest: list[Tensor] = []
    for name, parameter in network.named_parameters():
        (
            hidden if parameter.ndim == 2 and name != "shapes" and "head" not in name else rest
        ).append(parameter)
    return [
        Muon(hidden, rate, weight_decay=0.02),
        torch.optim.Adam(rest, rate / 2, betas=(0.9, 0.99)),
    ]
