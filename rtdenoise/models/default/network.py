"""The causal network that steers `steered_filter`, and says how far to trust the result.

Every channel passes through the same weights, so any number of them in any order will do. One LSTM
follows the stream as a whole, from the sources and from means over the channels. Another follows
each channel, and hears the first.
"""

import torch
from torch import Tensor, nn

from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import N_EYES, N_TAPS, N_VIRTUAL, N_VIRTUAL_EYES

N_CARRIED = 2
"""The last columns of the state: each channel's baseline and its lasting steps, in µV."""


class SteeringNet(nn.Module):
    def __init__(self, width: int = 64) -> None:
        super().__init__()
        self.width, self.stream_width = width, 3 * width // 2
        self.embed = nn.Linear(rows.N_FEATURES, width)
        self.gather = nn.Linear(2 * width + rows.N_SHARED, self.stream_width)
        self.stream = nn.LSTM(self.stream_width, self.stream_width)
        self.context = nn.Linear(self.stream_width, width)
        self.channel = nn.LSTM(width, width)
        self.stream_head = nn.Linear(self.stream_width, rows.N_OUTPUTS)
        self.channel_head = nn.Linear(width, rows.N_OWN_OUTPUTS, bias=False)
        # The fixed taps through which each virtual channel hears the real ones.
        self.shapes = nn.Parameter(torch.zeros(N_VIRTUAL, rows.OCULAR))
        with torch.no_grad():
            for head in (self.stream_head, self.channel_head):
                for parameter in head.parameters():
                    parameter.zero_()
            self.shapes[:N_VIRTUAL_EYES, rows.ALPHA : rows.N_BANDS] = 1
            self.shapes[1, rows.DELTA : rows.N_BANDS] = 0
            self.shapes[N_VIRTUAL_EYES:, : rows.THETA] = 1
            for lstm in (self.stream, self.channel):
                size = lstm.hidden_size
                lstm.get_parameter("bias_hh_l0")[size : 2 * size] += torch.linspace(-1, 4, size)

    def initial_state(self, n_channels: int) -> Tensor:
        return self.shapes.new_zeros(n_channels, 2 * (self.width + self.stream_width) + N_CARRIED)

    def forward(
        self, frames: Tensor, shared: Tensor, streams: Tensor, state: Tensor
    ) -> tuple[Tensor, Tensor]:
        """Turn frames into controls, and return those with the next state.

        Args:
            frames: (time, channel, N_ROWS), from `features`.
            shared: (time, stream, N_SHARED), likewise.
            streams: (stream, channel), 1 where a channel belongs to a stream. Training packs
                montages of different sizes side by side.
            state: From `initial_state` or the last call.

        Returns:
            Controls shaped (N_CONTROLS, time, channel), and the state.
        """
        sizes = [self.width] * 2 + [self.stream_width] * 2 + [N_CARRIED]
        *memories, carried = state.split(sizes, 1)
        owner, first_channel = streams.argmax(0), streams.argmax(1)
        own_state = tuple(each[None].contiguous() for each in memories[:2])
        stream_state = tuple(each[None, first_channel] for each in memories[2:])

        embedded = self.embed(frames[..., : rows.N_FEATURES].contiguous()).relu()
        means = [(streams * frames[:, None, :, row]) @ embedded for row in (rows.SHARE, rows.FOCUS)]
        gathered = self.gather(torch.cat([*means, shared.to(embedded.dtype)], 2)).relu()
        whole, stream_state = self.stream(gathered, stream_state)
        mixed = (embedded + self.context(whole).index_select(1, owner)).relu()
        own, own_state = self.channel(mixed, own_state)
        with torch.autocast(frames.device.type, enabled=False):
            # Rows first, so that element-wise work runs along long axes.
            outputs = self.stream_head(whole.float()).permute(2, 0, 1) @ streams
            weight = nn.functional.pad(self.channel_head.weight, (0, 0, 0, 2))
            hidden = (own + 0.25 * mixed).flatten(0, 1).float()
            outputs = torch.addmm(outputs.flatten(1), weight, hidden.T).view_as(outputs)
            given = frames[..., rows.LOADINGS :].permute(2, 0, 1).contiguous()
            controls, carried = controls_of(outputs, given, carried.T)
        memories = [each[0] for each in own_state] + [each[0, owner] for each in stream_state]
        return controls, torch.cat([*(each.float() for each in memories), carried.T], 1)


def controls_of(outputs: Tensor, given: Tensor, carried: Tensor) -> tuple[Tensor, Tensor]:
    """Controls from (N_OUTPUTS, time, channel) and the frames' rows from LOADINGS on.

    There are five ways to an artifact. The channel's own bands, which costs the EEG in them. The
    virtual channels, which costs little on a cap. A template of the blink, which costs none. Steps
    that last, such as glances, which are added up and then fade. And clipping, which catches an
    onset in the frame that the network has not yet seen.
    """
    sizes = [N_TAPS, *[N_VIRTUAL] * 5, len(rows.GATE_BIASES), 1, 1, rows.N_VERDICTS]
    taps, along, free_gain, on_filter, on_loading, free_mix, gates, template, limit, logits = (
        outputs.split(sizes)
    )
    loadings, filters, steps, smooth, scale, alive, share, _ = given.split(
        [rows.N_PATTERNS, rows.N_PATTERNS, rows.N_STEPS, 1, 1, 1, 1, 1]
    )
    loadings, filters = loadings[list(rows.VIRTUAL)], filters[list(rows.VIRTUAL)]
    biases = outputs.new_tensor(rows.GATE_BIASES)[:, None, None]
    mute, is_open, clip, hold, leak, eyes_open, keep_steps = torch.sigmoid(
        rows.GATE_SLOPE * gates + biases
    ).split([1, 1, 1, 1, 1, N_EYES, rows.N_STEPS])

    bands, slopes, ocular = taps.split([rows.N_BANDS, len(rows.EDGES_HZ), N_TAPS - rows.OCULAR])
    eyes_open = eyes_open * (1 - mute)
    opens = torch.cat(
        [eyes_open[:1], eyes_open, is_open.expand(N_VIRTUAL - N_VIRTUAL_EYES, -1, -1)]
    )
    usual = outputs.new_tensor(rows.USUAL_GAINS)[:, None, None]
    gains = ((usual + along) * loadings + 0.25 * free_gain) * opens * (scale * alive)
    mix = ((1 + on_filter) * filters + on_loading * loadings + free_mix) * (share / scale)

    rate = rows.FASTEST_BASELINE * hold[0]
    baseline = _recur(1 - rate, rate * smooth[0], carried[0])
    keep = 1 - rows.SLOWEST_LEAK - rows.FASTEST_LEAK * leak[0]
    lasting = _recur(keep, rows.LARGEST_STEP * (keep_steps * steps).sum(0), carried[1])
    blink = 4 * template * (1 + template.abs()) * eyes_open[:1] * (loadings[:1] * scale)
    verdicts, events = logits.split(rows.EVENTS - rows.VERDICT)
    controls = [mute + is_open * bands, is_open * slopes, ocular, gains, mix]
    controls += [clip * (1 - mute), rows.USUAL_LIMIT * (1 + limit) ** 2 * scale, baseline[None]]
    controls += [lasting + blink, 4 * verdicts - 3, 4 * events - 3 - 30 * (1 - alive)]
    return torch.cat(controls), torch.stack([baseline[-1], lasting[-1]])


def _recur(keep: Tensor, added: Tensor, first: Tensor) -> Tensor:
    """`x[t] = keep[t] * x[t - 1] + added[t]`. Single precision holds a hundred frames."""
    logs = keep.log().cumsum(0)
    return logs.exp() * (first + ((-logs).exp() * added).cumsum(0))
