"""The default model: a causal network that steers the filter in `steered_filter`.

Every channel passes through the same weights, so any number of them in any order will do. Between
two LSTM layers the channels of a stream hear of each other, through the mean of their hidden
states and through virtual channels: sums of all of them under weights that the network chooses.
"""

import torch
from torch import Tensor, nn

from rtdenoise.models.released.frame_rows import N_FEATURES, N_PROBES, PROBES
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
        # Each timing's first tap is the sample itself.
        self.shapes = nn.Parameter(torch.eye(1, N_TAPS).repeat(len(TIMINGS), N_VIRTUAL, 1))
        with torch.no_grad():
            for parameter in self.heads.parameters():
                parameter.zero_()  # Untrained, it removes nothing.
            self.report.weight[N_SUMMARY:] = self.report.bias[N_SUMMARY:] = 0
            for lstm in (self.first, self.second):
                lstm.get_parameter("bias_hh_l0")[width : 2 * width] += torch.linspace(-1, 3, width)

    def initial_state(self, n_channels: int) -> Tensor:
        return self.shapes.new_zeros(4, 1, n_channels, self.width)

    def forward(
        self, frames: Tensor, streams: Tensor, state: Tensor, timing: int
    ) -> tuple[Tensor, Tensor]:
        """Turn frames into controls, and return those with the next state.

        Args:
            frames: (time, channel, N_ROWS), from `features`.
            streams: (stream, channel), 1 where a channel belongs to a stream. Training packs
                montages of different sizes side by side.
            state: From `initial_state` or the last call.
            timing: An index into `TIMINGS`.

        Returns:
            Controls shaped (N_CONTROLS, time, channel), and the state.
        """
        embedded = self.embed(frames[..., :N_FEATURES].contiguous()).relu()
        first, first_state = self.first(embedded, (state[0], state[1]))
        report = self.report(first)
        with torch.autocast(frames.device.type, enabled=False):
            # Rows first, so that element-wise work runs along long axes.
            given = frames[..., PROBES:].permute(2, 0, 1).contiguous()
            probes, patterns, filters, scale, alive = given.split(
                [N_PROBES, N_VIRTUAL, N_VIRTUAL, 1, 1]
            )
            report = report.permute(2, 0, 1).float().contiguous()
            summary, free, on_pattern, on_filter = report.split([N_SUMMARY, *[N_VIRTUAL] * 3])
            share = alive / (alive @ streams.T @ streams).clamp(min=1)
            mix = (free + on_pattern * patterns + (1 + on_filter) * filters) * share
            virtual = (mix[:, None] * probes).flatten(0, 1) @ streams.T
            mean = (summary.relu() * share) @ streams.T
            shared = torch.cat([mean, virtual * (2 + 2 * virtual.abs()).rsqrt()]).permute(1, 2, 0)
        context = self.context(shared).index_select(1, streams.argmax(0))
        mixed = (self.own(first) + context + embedded).relu()
        second, second_state = self.second(mixed, (state[2], state[3]))
        with torch.autocast(frames.device.type, enabled=False):
            head = dict(self.heads[timing].named_parameters())
            hidden = (first + second).flatten(0, 1).float()
            outputs = torch.addmm(head["bias"][:, None], head["weight"], hidden.T)
            taps, direct, gains, along, gate = outputs.unflatten(1, frames.shape[:2]).split(
                [DIRECT, GAINS - DIRECT, N_VIRTUAL, N_VIRTUAL, 1]
            )
            gate = torch.sigmoid(4 * gate - 1) * alive
            in_microvolts = torch.cat([4 * direct, gains + along * patterns]) * (gate * scale)
            controls = torch.cat([taps * gate, in_microvolts, mix / scale])
        return controls, torch.stack([*first_state, *second_state]).float()
