"""Long streams packed side by side, and the steered filter in a differentiable form."""

from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from rtdenoise.models.released.history import REACH_STEPS, STEPS_PER_FRAME
from rtdenoise.models.released.network import SteeringNet
from rtdenoise.models.released.steered_filter import DIRECT, GAINS, MIX, N_TAPS, TIMINGS
from rtdenoise.training.default.corpus import Corpus
from rtdenoise.training.default.mixing import Example, draw_filter, draw_mixture, make_example


@dataclass(frozen=True)
class Batch:
    frames: Tensor
    """(frame, channel, row)"""
    streams: Tensor
    """(stream, channel)"""
    tracks: Tensor
    """Signal, ocular and artifact: (3, REACH_STEPS of zeros + sample, channel)."""
    weights: Tensor
    """(channel,)"""
    has_events: Tensor
    """(stream,)"""

    @classmethod
    def of(cls, examples: list[Example], device: torch.device) -> "Batch":
        frames = np.concatenate([example.frames.transpose(0, 2, 1) for example in examples], 1)
        tracks = np.concatenate([example[1:4] for example in examples], 2)
        sizes = [example.signal.shape[1] for example in examples]
        streams = np.repeat(np.eye(len(sizes), dtype=np.float32), sizes, 1)
        tracks = np.pad(tracks, ((0, 0), (REACH_STEPS, 0), (0, 0)))
        weights = np.concatenate([example.weight for example in examples])
        has_events = np.array([example.has_events for example in examples])
        parts = frames, streams, tracks, weights, has_events
        return cls(*(torch.from_numpy(part).to(device) for part in parts))

    def track(self, which: int, frames: range, shift: int) -> Tensor:
        """A track during these frames, `shift` samples later: (sample of frame, frame, channel)."""
        start = REACH_STEPS + frames.start * STEPS_PER_FRAME + shift
        samples = self.tracks[which, start : start + len(frames) * STEPS_PER_FRAME]
        return samples.unflatten(0, (len(frames), STEPS_PER_FRAME)).transpose(0, 1)


def draw_batch(
    rng: Generator, corpus: Corpus, n_frames: int, n_channels: int, device: torch.device
) -> Batch:
    examples = []
    while n_channels:
        mixture = draw_mixture(rng, corpus, n_frames * STEPS_PER_FRAME, n_channels)
        examples.append(make_example(mixture, *draw_filter(rng)))
        n_channels -= mixture.clean.shape[1]
    return Batch.of(examples, device)


def steer(
    network: SteeringNet, batch: Batch, frames: range, controls: Tensor, timing: int
) -> Tensor:
    """What `steered_filter` computes, shaped as `Batch.track`. `controls` start 2 frames early."""
    _, signal_taps, ocular_taps, lateness = TIMINGS[timing]
    taps = torch.stack(
        [batch.track(0, frames, tap - _lag(timing)) for tap in signal_taps]
        + [batch.track(1, frames, tap - _lag(timing)) for tap in ocular_taps]
    )
    heard = torch.tensordot(network.shapes[timing], taps[:N_TAPS], 1)
    progress = torch.arange(1, STEPS_PER_FRAME + 1, device=taps.device) / STEPS_PER_FRAME
    progress = (progress / TIMINGS[timing].ramp_frames).clamp(max=1)
    controls = controls[:, :-1] if lateness else controls[:, 1:]
    ends = torch.stack([controls[:, :-1], controls[:, 1:]], 1).flatten(2)
    now = (torch.stack([1 - progress, progress], 1) @ ends).unflatten(2, taps.shape[2:])
    on_taps, direct, gains, mix = now.tensor_split([DIRECT, GAINS, MIX])
    virtual = (mix * heard) @ batch.streams.T @ batch.streams
    return (on_taps * taps).sum(0) + direct[0] + (gains * virtual).sum(0)


def _lag(timing: int) -> int:
    """How far the samples under one frame's controls lie before a frame's own."""
    return TIMINGS[timing].look_ahead + -TIMINGS[timing].lateness % STEPS_PER_FRAME


def relative_errors(
    batch: Batch, frames: range, artifact: Tensor, timing: int
) -> tuple[Tensor, Tensor, Tensor]:
    """The error after subtracting `artifact`, the true artifact and the clean signal, weighted."""
    seen, truth = (batch.track(which, frames, -_lag(timing)) for which in (0, 2))
    return (truth - artifact) * batch.weights, truth * batch.weights, (seen - truth) * batch.weights
