"""The steered filter and the error filters in a form that torch can differentiate."""

import functools

import numpy as np
import torch
from scipy import signal
from torch import Tensor

from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import BASELINE, N_VIRTUAL, OCULAR, SLOW
from rtdenoise.models.default.steered_filter import GAIN_RAMP
from rtdenoise.training.default.batches import Batch, error_filters

N_FILTER_STATES = 2 * max(map(len, error_filters(rows.SFREQ)))


def steer(piece: Batch, controls: Tensor, shapes: Tensor) -> Tensor:
    """What `steered_filter` finds, as (sample, frame, channel).

    `controls` start a frame early, and leave out the verdicts.
    """
    taps = piece.taps.permute(1, 2, 0, 3).contiguous()
    hop = taps.shape[1]
    progress = torch.arange(1, hop + 1, device=taps.device) / hop

    def ramp(part: Tensor, progress: Tensor) -> Tensor:
        ends = torch.stack([part[:, :-1], part[:, 1:]], 1).flatten(2)
        return (torch.stack([1 - progress, progress], 1) @ ends).unflatten(2, taps.shape[2:])

    factors, levels = controls.split([BASELINE, 2])
    faster, on_slow, rest, gains, mix, clipping, limit = ramp(
        factors, (progress / GAIN_RAMP).clamp(max=1)
    ).split([SLOW, 1, rows.N_TAPS - SLOW - 1, N_VIRTUAL, N_VIRTUAL, 1, 1])
    baseline, offset = ramp(levels, progress)
    own = (faster * taps[:SLOW]).sum(0) + (rest * taps[SLOW + 1 :]).sum(0)
    own = own + on_slow * (taps[SLOW] - baseline)
    quick = taps[: rows.LOW_DELTA].sum(0)
    clipped = clipping * quick.sign() * (quick.abs() - limit).relu()
    heard = torch.tensordot(shapes, taps[:OCULAR], 1) - shapes[:, SLOW, None, None, None] * baseline
    virtual = (mix * heard) @ piece.streams.T @ piece.streams
    return (own + clipped).squeeze(0) + offset + (gains * virtual).sum(0)


def in_bands(artifact: Tensor, state: Tensor, sfreq: float) -> tuple[Tensor, Tensor]:
    """`steer`'s result through each error filter, as (frame, band, sample, channel).

    `state` is (band, N_FILTER_STATES, channel), and the next is returned too.
    """
    samples = artifact.transpose(0, 1).flatten(0, 1)
    from_samples, from_state = _as_matrices(sfreq, len(samples), samples.device)
    both = (from_samples @ samples).unflatten(0, (len(state), -1)) + from_state @ state
    filtered, state = both.split([len(samples), N_FILTER_STATES], 1)
    return filtered.unflatten(1, (-1, len(artifact))).transpose(0, 1), state


@functools.cache
def _as_matrices(sfreq: float, n_samples: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """A filter is linear, so one matrix takes samples and a state to samples and the next state."""
    size = n_samples + N_FILTER_STATES
    matrices, units = np.zeros((len(error_filters(sfreq)), size, size)), np.eye(size)
    for matrix, sections in zip(matrices, error_filters(sfreq), strict=True):
        states = slice(n_samples, n_samples + 2 * len(sections))
        first = units[states].reshape(len(sections), 2, size)
        matrix[:n_samples], last = signal.sosfilt(sections, units[:n_samples], axis=0, zi=first)
        matrix[states] = last.reshape(-1, size)
    matrices[np.abs(matrices) < 1e-12] = 0  # Never denormal.
    whole = torch.from_numpy(matrices).float().to(device)
    return whole[..., :n_samples].flatten(0, 1).contiguous(), whole[..., n_samples:].contiguous()
