"""A causal network that steers the filter in `steered_filter`.

Every channel passes through the same weights, so any number of them in any order will do. Between
two LSTM layers the channels hear of each other, through the mean of their hidden
states and through virtual channels: sums of all of them under weights that the network chooses.
"""

import torch
from torch import Tensor, nn

from rtdenoise.models.released.frame_rows import N_FEATURES, N_PROBES
from rtdenoise.models.released.steered_filter import (
    DIRECT,
    GAINS,
    N_OUTPUTS,
    N_SUMMARY,
    N_TAPS,
    N_VIRTUAL,
    TIMINGS,
)


class SteeringNet(nn.Module):
    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.width = width
        self.embed = nn.Linear(N_FEATURES, width)
        self.first = nn.LSTM(width, width)
        self.report = nn.Linear(width, N_SUMMARY + 3 * N_VIRTUAL)
        self.own = nn.Linear(width, width)
        self.context = nn.Linear(N_SUMMARY + N_VIRTUAL * N_PROBES, width, bias=False)
        self.second = nn.LSTM(width, width)
        self.heads = nn.ModuleList(nn.Linear(width, N_OUTPUTS) for _ in TIMINGS)
        self.shapes = nn.Parameter(torch.zeros(len(TIMINGS), N_VIRTUAL, N_TAPS))

    def initial_state(self, n_channels: int) -> Tensor:
        return self.shapes.new_zeros(4, 1, n_channels, self.width)

    def forward(self, frames: Tensor, state: Tensor, timing: int) -> tuple[Tensor, Tensor]:
        """Turn frames into controls, and return those with the next state.

        Args:
            frames: (time, channel, N_ROWS), from `features`.
            state: From `initial_state` or the last call.
            timing: An index into `TIMINGS`.

        Returns:
            Controls shaped (time, channel, N_CONTROLS), and the state.
        """
        features, probes, patterns, filters, scale, alive = frames.split(
            [N_FEATURES, N_PROBES, N_VIRTUAL, N_VIRTUAL, 1, 1], -1
        )
        embedded = self.embed(features).relu()
        first, first_state = self.first(embedded, (state[0], state[1]))

        report = self.report(first)
        summary, free, on_pattern, on_filter = report.split([N_SUMMARY, *[N_VIRTUAL] * 3], -1)
        share = alive / alive.sum(1, keepdim=True).clamp(min=1)
        mix = (free + on_pattern * patterns + (1 + on_filter) * filters) * share
        virtual = (mix.mT @ probes).flatten(1)
        mean = (summary.relu() * share).sum(1)
        shared = torch.cat([mean, virtual * (2 + 2 * virtual.abs()).rsqrt()], -1)
        mixed = (self.own(first) + self.context(shared)[:, None] + embedded).relu()
        second, second_state = self.second(mixed, (state[2], state[3]))

        taps, direct, gains, along, gate = self.heads[timing](first + second).split(
            [DIRECT, GAINS - DIRECT, N_VIRTUAL, N_VIRTUAL, 1], -1
        )
        gate = torch.sigmoid(4 * gate - 1) * alive
        in_microvolts = torch.cat([4 * direct, gains + along * patterns], -1) * (gate * scale)
        controls = torch.cat([taps * gate, in_microvolts, mix / scale], -1)
        return controls, torch.stack([*first_state, *second_state])
