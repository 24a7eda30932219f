"""Trains the default model on long streams, a piece at a time, carrying its state along."""

from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from rtdenoise.errors import InputError
from rtdenoise.models.architectures import restore, weights_of
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.released.history import STEPS_PER_S
from rtdenoise.models.released.network import SteeringNet
from rtdenoise.models.released.released_files import CURRENT, upgraded
from rtdenoise.models.released.steered_filter import N_CONTROLS, TIMINGS
from rtdenoise.training.default.batches import Batch, draw_batch, relative_errors, steer
from rtdenoise.training.default.corpus import load_corpora
from rtdenoise.training.loop import Task
from rtdenoise.training.options import TrainOptions

_FRAMES_PER_PIECE = 80
_TURNS = (0, 2, 0, 1, 0, 2, 1)  # The timings, as streams take them.
# The loss is the root of a piece's relative squared error. Unlike the square itself, it pulls as
# hard on a small harm to clean signal as on a large leftover, down to an error of this size.
_HARMLESS = 0.015
# Part of it is taken by channel, so that an artifact on one does not excuse harm on another.
_BY_CHANNEL = 0.25
_SMALL_ARTIFACT, _LARGE_ARTIFACT = 0.2, 1.4  # In RMS of the clean signal.
_SLOW_FRAMES = 4
# A single channel can lose the blink only with the EEG under it, so the extra costs count less.
_ALONE = 0.25
_MUTING_BY_TIMING = (1.0, 1.3, 1.4)  # Without look-ahead, muting is the easy way out.
# Weights swing with the streams of the last few hundred steps, so their running mean is exported.
_AVERAGED_SHARE = 0.2  # Of all steps.


@dataclass(frozen=True)
class Recipe:
    steps: int = 54_000
    learning_rate: float = 0.003
    width: int = 64
    channels: int = 96
    """In a batch, over all of its streams."""
    pieces: int = 25
    """In a stream: 32 s."""
    lanes: int = 16
    """Batches that take turns, so that neighbouring steps see different streams."""
    leftover: float = 0.8
    """The extra cost of the share of an artifact that is left. Least squares alone leaves a part
    of every blink, which adds up in an average."""
    muting: float = 1.15
    """The extra cost of the share of the brain signal that goes with an artifact."""
    validation_batches: int = 20
    validate_every: int = 2000
    artifacts: Path | None = None
    """The public data, for real artifacts when --data holds a lab's own recordings."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "artifacts" and value <= 0:
                raise InputError(f"{name} cannot be {value}. Give a number above 0.")


FINE_TUNING = Recipe(steps=2000, learning_rate=0.0005, validate_every=200)


class _Learner(nn.Module):
    """The network, its running mean and what each lane carries over, for resuming to restore."""

    states: Tensor
    last_controls: Tensor

    def __init__(self, network: SteeringNet, recipe: Recipe) -> None:
        super().__init__()
        self.network, self.average = network, deepcopy(network).requires_grad_(False)
        state = network.initial_state(recipe.channels)
        self.register_buffer("states", torch.stack([state] * recipe.lanes))
        self.register_buffer(
            "last_controls", torch.zeros(recipe.lanes, N_CONTROLS, 2, recipe.channels)
        )


class DefaultTask(Task):
    module: _Learner

    def __init__(self, options: TrainOptions) -> None:
        start = options.start_from and upgraded(options.start_from)
        self._recipe = recipe = options.settings(FINE_TUNING if start else Recipe())
        self._seed, self._device = options.seed, options.device
        self.steps, self.validate_every = recipe.steps, recipe.validate_every
        torch.manual_seed(options.seed)
        torch.set_flush_denormal(True)
        network = restore(start.architecture, start.config, start.weights) if start else None
        if not isinstance(network := network or SteeringNet(recipe.width), SteeringNet):
            raise InputError(
                "This recipe can start only from a default model. Pass --from default."
            )
        self.module = _Learner(network, recipe).to(self._device)
        self.optimizers = _optimizers(network, recipe.learning_rate)

        self._corpus, held_out = load_corpora(options.data, recipe.artifacts)
        self._n_frames = recipe.pieces * _FRAMES_PER_PIECE
        rng = np.random.default_rng(0)
        self._validation = [
            draw_batch(rng, held_out, self._n_frames, recipe.channels, self._device)
            for _ in range(recipe.validation_batches)
        ]
        self._lanes: dict[int, tuple[int, Batch]] = {}

    def schedule(self, step: int, steps: int) -> float:
        return min((step + 1) / min(200, steps), 1.0, (1.005 - step / steps) / 0.7)

    def learn(self, step: int) -> float:
        recipe, module = self._recipe, self.module
        turn, lane = divmod(step, recipe.lanes)
        # Lanes are staggered, so that streams start all through the training.
        number, piece = divmod(turn + lane * recipe.pieces // recipe.lanes, recipe.pieces)
        if lane not in self._lanes or self._lanes[lane][0] != number:
            rng = np.random.default_rng([self._seed, lane, number])
            batch = draw_batch(rng, self._corpus, self._n_frames, recipe.channels, self._device)
            self._lanes[lane] = number, batch
        batch = self._lanes[lane][1]
        if piece == 0:
            module.last_controls[lane] = 0
            # Most streams inherit a stranger's state. That teaches the network to forget, which
            # keeps it stable for hours though no stream lasts a minute.
            if number % 3 == 0:
                module.states[lane] = 0

        frames = range(piece * _FRAMES_PER_PIECE, (piece + 1) * _FRAMES_PER_PIECE)
        timing = _TURNS[(lane + number) % len(_TURNS)]
        loss, state, controls = self._loss(
            module.network,
            batch,
            frames,
            module.states[lane].clone(),
            module.last_controls[lane],
            timing,
        )
        module.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(module.parameters(), 1.0)
        for optimizer in self.optimizers:
            optimizer.step()
        share = 1 / min(step + 1, max(_AVERAGED_SHARE * self.steps, 1))
        for mean, now in zip(module.average.parameters(), module.network.parameters(), strict=True):
            mean.lerp_(now.detach(), share)
        module.states[lane], module.last_controls[lane] = state.detach(), controls.detach()
        return loss.item()

    def validate(self) -> float:
        losses = []
        for number, batch in enumerate(self._validation):
            state = self.module.network.initial_state(self._recipe.channels)
            controls = torch.zeros_like(self.module.last_controls[0])
            for start in range(0, self._n_frames, _FRAMES_PER_PIECE):
                frames, timing = range(start, start + _FRAMES_PER_PIECE), number % len(TIMINGS)
                loss, state, controls = self._loss(
                    self.module.average, batch, frames, state, controls, timing
                )
                losses.append(loss.item())
        return float(np.mean(losses))

    def export(self) -> ModelFile:
        network = self.module.average
        config, info = {"width": network.width}, {"recipe": "default"}
        return ModelFile(CURRENT, STEPS_PER_S, weights_of(network), config, info)

    def _loss(
        self,
        network: SteeringNet,
        batch: Batch,
        frames: range,
        state: Tensor,
        last_controls: Tensor,
        timing: int,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The loss on one piece, and the state and controls to carry into the next."""
        given = batch.frames[frames.start : frames.stop]
        with torch.autocast("cpu", torch.bfloat16, enabled=_has_fast_bfloat16()):
            controls, state = network(given, batch.streams, state, timing)
        artifact = steer(network, batch, frames, torch.cat([last_controls, controls], 1), timing)
        error, truth, clean = relative_errors(batch, frames, artifact, timing)
        squares = error.square().mean((0, 1)) + _HARMLESS**2
        sizes = batch.streams.sum(1)
        pooled, apart = (
            (batch.streams @ squares / sizes).sqrt(),
            batch.streams @ squares.sqrt() / sizes,
        )
        left, power, muted = (
            (a * b).mean((0, 1)) for a, b in ((error, truth), (truth, truth), (-error, clean))
        )
        # Only large slow artifacts, which are blinks, can be taken out from under the EEG.
        slow = nn.functional.avg_pool1d(truth.mean(0).T, _SLOW_FRAMES).square().mean(1)
        muted = muted.relu() * slow / (slow + _LARGE_ARTIFACT**2)
        left, power, muted = (batch.streams @ each / sizes for each in (left, power, muted))
        extra = self._recipe.muting * _MUTING_BY_TIMING[timing] * muted
        extra = extra + self._recipe.leftover * left.relu() / (power + _SMALL_ARTIFACT**2)
        extra = extra * batch.has_events * torch.where(sizes > 1, 1, _ALONE)
        losses = pooled.lerp(apart, _BY_CHANNEL) + extra
        losses = losses.clamp(max=1) + losses.clamp(min=1).log()  # One vast jolt must not steer.
        return losses @ sizes.sqrt() / sizes.sqrt().sum(), state, controls[:, -2:]


def make_task(options: TrainOptions) -> Task:
    return DefaultTask(options)


def _has_fast_bfloat16() -> bool:
    return torch.backends.mkldnn.is_available() and torch.cpu._is_avx512_bf16_supported()


def _optimizers(network: SteeringNet, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the hidden matrices, where it learns fastest, and Adam for the rest."""
    hidden: list[Tensor] = []
    rest: list[Tensor] = []
    for name, parameter in network.named_parameters():
        (hidden if parameter.ndim == 2 and not name.startswith("heads") else rest).append(parameter)
    return [
        torch.optim.Muon(hidden, rate, weight_decay=0.02, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(rest, rate / 2, betas=(0.9, 0.99)),
    ]
