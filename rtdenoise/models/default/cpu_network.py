"""`network` as a numba kernel: the same numbers without torch's start-up or overhead."""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.lstm import advance, joined, sigmoid
from rtdenoise.dsp.matmul import LANES, affine, aligned_zeros, pack
from rtdenoise.dsp.symmetric import dot
from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import ALIVE, N_FEATURES, N_OUTPUTS, N_OWN_OUTPUTS, SCALE


def fits(weights: dict[str, np.ndarray]) -> bool:
    """Whether every weight has the right shape. The kernel checks no bounds, so it must."""
    width, stream_width = (np.size(weights.get(f"{name}.bias", ())) for name in ("embed", "gather"))
    layers = {
        "embed.{}": (width, N_FEATURES),
        "gather.{}": (stream_width, 2 * width + rows.N_SHARED),
        "context.{}": (width, stream_width),
        "stream_head.{}": (N_OUTPUTS, stream_width),
    }
    for lstm, size in ("channel", width), ("stream", stream_width):
        layers |= {f"{lstm}.{{}}_{part}_l0": (4 * size, size) for part in ("ih", "hh")}
    shapes: dict[str, tuple[int, ...]] = {
        "channel_head.weight": (N_OWN_OUTPUTS, width),
        "shapes": (rows.N_VIRTUAL, rows.OCULAR),
    }
    for name, shape in layers.items():
        shapes |= {name.format("weight"): shape, name.format("bias"): shape[:1]}
    return shapes == {name: weight.shape for name, weight in weights.items()}


class CpuNetwork:
    """Arrays are (row, channel), with the channels padded to whole vectors."""

    def __init__(self, weights: dict[str, np.ndarray], n_channels: int) -> None:
        def linear(name: str) -> tuple[np.ndarray, np.ndarray]:
            return weights[f"{name}.weight"], weights[f"{name}.bias"]

        own_head = np.pad(weights["channel_head.weight"], ((0, N_OUTPUTS - N_OWN_OUTPUTS), (0, 0)))
        own = linear("embed"), joined(weights, "channel"), (own_head, np.zeros(N_OUTPUTS))
        whole = (
            linear("gather"),
            joined(weights, "stream"),
            linear("context"),
            linear("stream_head"),
        )
        self._own_layers = tuple(pack(*layer) for layer in own)
        self._stream_layers = tuple(
            np.ascontiguousarray(np.vstack([bias, weight.T]), F32) for weight, bias in whole
        )
        width, stream_width = weights["context.weight"].shape
        n_padded = n_channels + -n_channels % LANES
        self._own_state = aligned_zeros(3 * width, n_padded)
        self._stream_state = np.zeros(3 * stream_width, F32)
        self._carried = np.zeros((2, n_channels), F32)
        self._scratch = aligned_zeros(2, max(4 * width, N_FEATURES, N_OUTPUTS) + LANES, n_padded)

    def reset(self) -> None:
        self._own_state[:] = self._stream_state[:] = self._carried[:] = 0

    def process(self, frames: np.ndarray, shared: np.ndarray) -> np.ndarray:
        """(frame, N_ROWS, channel) and (frame, N_SHARED) to (frame, N_CONTROLS, channel)."""
        states = self._own_state, self._stream_state, self._carried, self._scratch
        return _run(frames, shared, self._own_layers, self._stream_layers, *states)


@compiled_fast
def _run(
    frames: np.ndarray,
    shared: np.ndarray,
    own_layers: tuple[np.ndarray, ...],
    stream_layers: tuple[np.ndarray, ...],
    own: np.ndarray,
    whole: np.ndarray,
    carried: np.ndarray,
    scratch: np.ndarray,
) -> np.ndarray:
    """`own` and `whole` are the LSTMs' states, as `advance` lays them out."""
    embed, channel_lstm, channel_head = own_layers
    gather, stream_lstm, context, stream_head = stream_layers
    inputs, out, n_channels = scratch[0], scratch[1], frames.shape[2]
    width, stream_width = len(own) // 3, len(whole) // 3
    controls = np.empty((len(frames), rows.N_CONTROLS, n_channels), F32)
    means = np.empty(2 * width + rows.N_SHARED, F32)
    for k in range(len(frames)):
        frame = frames[k]
        for row in range(N_FEATURES):
            feature, given = frame[row], inputs[row]
            for c in range(n_channels):
                given[c] = feature[c]
        affine(embed, inputs, out)
        for row in range(width):
            embedded = out[row]
            for c in range(len(embedded)):
                embedded[c] = max(embedded[c], F32(0))
            means[row] = dot(frame[rows.SHARE], embedded)
            means[width + row] = dot(frame[rows.FOCUS], embedded)
        for row in range(rows.N_SHARED):
            means[2 * width + row] = shared[k, row]

        gathered = _apply(gather, means)
        for row in range(stream_width):
            whole[row] = max(gathered[row], F32(0))
        advance(_apply(stream_lstm, whole), whole)
        heard, told = (
            _apply(context, whole[stream_width:]),
            _apply(stream_head, whole[stream_width:]),
        )

        for row in range(width):
            embedded, mixed, news = out[row], own[row], heard[row]
            for c in range(len(mixed)):
                mixed[c] = max(embedded[c] + news, F32(0))
        affine(channel_lstm, own, out)
        advance(out, own)
        for row in range(width):
            given, mixed, hidden = inputs[row], own[row], own[width + row]
            for c in range(len(given)):
                given[c] = hidden[c] + F32(0.25) * mixed[c]
        affine(channel_head, inputs, out)
        for row in range(N_OUTPUTS):
            output, news = out[row], told[row]
            for c in range(len(output)):
                output[c] += news
        _set_controls(out, frame, carried, controls[k])
    return controls


@compiled_fast
def _apply(layer: np.ndarray, x: np.ndarray) -> np.ndarray:
    """A layer, stored as its bias and then a row for each input, on the start of `x`."""
    out = layer[0].copy()
    for i in range(len(layer) - 1):
        weights, xi = layer[1 + i], x[i]
        if xi != 0:  # As half of what leaves a ReLU is.
            for j in range(len(out)):
                out[j] += xi * weights[j]
    return out


@compiled_fast
def _set_controls(
    outputs: np.ndarray, frame: np.ndarray, carried: np.ndarray, controls: np.ndarray
) -> None:
    """`network.controls_of`, for one frame. The gates in `outputs` are overwritten."""
    channels, scale, alive = range(frame.shape[1]), frame[SCALE], frame[ALIVE]
    for k in range(len(rows.GATE_BIASES)):
        gate, bias = outputs[rows.GATES + k], rows.GATE_BIASES[k]
        for c in range(len(gate)):
            gate[c] = sigmoid(F32(rows.GATE_SLOPE) * gate[c] + bias)
    mute, is_open = outputs[rows.MUTE], outputs[rows.OPEN]
    for k in range(rows.N_EYES):
        gate = outputs[rows.EYES_OPEN + k]
        for c in channels:
            gate[c] *= F32(1) - mute[c]

    for k in range(rows.N_TAPS):
        tap, control, is_band = outputs[k], controls[k], F32(k < rows.N_BANDS)
        for c in channels:
            control[c] = is_band * mute[c] + is_open[c] * tap[c] if k < rows.OCULAR else tap[c]
    for v, pattern in enumerate(rows.VIRTUAL):
        loading, weight = frame[rows.LOADINGS + pattern], frame[rows.FILTERS + pattern]
        gate = outputs[rows.EYES_OPEN + pattern] if pattern < rows.N_EYES else is_open
        along, free, gains = (
            outputs[rows.ALONG + v],
            outputs[rows.FREE_GAIN + v],
            controls[rows.GAINS + v],
        )
        for c in channels:
            gain = (rows.USUAL_GAINS[v] + along[c]) * loading[c] + F32(0.25) * free[c]
            gains[c] = gain * gate[c] * scale[c] * alive[c]
        on_filter, on_loading = outputs[rows.ON_FILTER + v], outputs[rows.ON_LOADING + v]
        free, share, mix = outputs[rows.FREE_MIX + v], frame[rows.SHARE], controls[rows.MIX + v]
        for c in channels:
            tracked = (F32(1) + on_filter[c]) * weight[c] + on_loading[c] * loading[c]
            mix[c] = (tracked + free[c]) * share[c] / scale[c]

    for c in channels:
        controls[rows.CLIPPING, c] = outputs[rows.CLIP, c] * (F32(1) - mute[c])
        limit = F32(rows.USUAL_LIMIT) * (F32(1) + outputs[rows.LIMIT, c]) ** 2
        controls[rows.CLIP_LEVEL, c] = limit * scale[c]

    baseline, lasting = carried[0], carried[1]
    for c in channels:
        rate = F32(rows.FASTEST_BASELINE) * outputs[rows.HOLD, c]
        baseline[c] += rate * (frame[rows.SMOOTH, c] - baseline[c]) + F32(1e-15)
        lasting[c] *= F32(1 - rows.SLOWEST_LEAK) - F32(rows.FASTEST_LEAK) * outputs[rows.LEAK, c]
        for k in range(rows.N_STEPS):
            kept = F32(rows.LARGEST_STEP) * outputs[rows.KEEP_STEPS + k, c]
            lasting[c] += kept * frame[rows.STEPS + k, c] + F32(1e-15)
        template = F32(4) * outputs[rows.TEMPLATE, c] * (F32(1) + abs(outputs[rows.TEMPLATE, c]))
        blink = template * outputs[rows.EYES_OPEN, c] * frame[rows.LOADINGS, c] * scale[c]
        controls[rows.BASELINE, c], controls[rows.OFFSET, c] = baseline[c], lasting[c] + blink
    for k in range(rows.N_VERDICTS):
        logit, control = outputs[rows.LOGITS + k], controls[rows.VERDICT + k]
        if_dead = F32(30 if rows.VERDICT + k >= rows.EVENTS else 0)
        for c in channels:
            control[c] = F32(4) * logit[c] - F32(3) - if_dead * (F32(1) - alive[c])
