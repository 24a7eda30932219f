"""`network` as a numba kernel: the same numbers without torch's start-up or overhead."""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.lstm import advance, joined, sigmoid
from rtdenoise.dsp.matmul import LANES, affine, aligned_zeros, pack
from rtdenoise.models.released.features import squash
from rtdenoise.models.released.frame_rows import (
    ALIVE,
    FILTERS,
    N_FEATURES,
    N_PROBES,
    PATTERNS,
    PROBES,
    SCALE,
)
from rtdenoise.models.released.steered_filter import (
    DIRECT,
    GAINS,
    MIX,
    N_CONTROLS,
    N_OUTPUTS,
    N_SUMMARY,
    N_TAPS,
    N_VIRTUAL,
    TIMINGS,
)

_N_SHARED = N_SUMMARY + N_VIRTUAL * N_PROBES


def fits(weights: dict[str, np.ndarray]) -> bool:
    """Whether every weight has the right shape. The kernel checks no bounds, so it must."""
    width = np.size(weights.get("embed.bias", ()))
    layers = {
        "embed.{}": (width, N_FEATURES),
        "report.{}": (N_SUMMARY + 3 * N_VIRTUAL, width),
        "own.{}": (width, width),
    }
    for lstm in ("first", "second"):
        layers |= {f"{lstm}.{{}}_{part}_l0": (4 * width, width) for part in ("ih", "hh")}
    layers |= {f"heads.{timing}.{{}}": (N_OUTPUTS, width) for timing in range(len(TIMINGS))}
    shapes: dict[str, tuple[int, ...]] = {
        "context.weight": (width, _N_SHARED),
        "shapes": (len(TIMINGS), N_VIRTUAL, N_TAPS),
    }
    for name, shape in layers.items():
        shapes |= {name.format("weight"): shape, name.format("bias"): shape[:1]}
    return shapes == {name: weight.shape for name, weight in weights.items()}


class CpuNetwork:
    """Arrays are (row, channel), with the channels padded to whole vectors."""

    def __init__(self, weights: dict[str, np.ndarray], n_channels: int, timing: int) -> None:
        def linear(name: str) -> np.ndarray:
            return pack(weights[f"{name}.weight"], weights[f"{name}.bias"])

        self._layers = (
            linear("embed"),
            pack(*joined(weights, "first")),
            linear("report"),
            linear("own"),
            pack(*joined(weights, "second")),
            linear(f"heads.{timing}"),
        )
        self._context = np.ascontiguousarray(weights["context.weight"], F32)
        width, n_padded = len(self._context), n_channels + -n_channels % LANES
        # For each LSTM: its input, its hidden state and its cell, one below the other.
        self._state = aligned_zeros(2, 3 * width, n_padded)
        self._scratch = aligned_zeros(2, max(4 * width + LANES, N_FEATURES), n_padded)

    def reset(self) -> None:
        self._state[:] = 0

    def process(self, frames: np.ndarray) -> np.ndarray:
        """(frame, N_ROWS, channel) to (frame, N_CONTROLS, channel)."""
        controls = np.empty((len(frames), N_CONTROLS, frames.shape[2]), F32)
        _run(frames, self._layers, self._context, self._state, self._scratch, controls)
        return controls


@compiled_fast
def _run(
    frames: np.ndarray,
    layers: tuple[np.ndarray, ...],
    context: np.ndarray,
    state: np.ndarray,
    scratch: np.ndarray,
    controls: np.ndarray,
) -> None:
    embed, first_lstm, report, own, second_lstm, head = layers
    first, second, inputs, out = state[0], state[1], scratch[0], scratch[1]
    width, n_channels, n_padded = len(context), frames.shape[2], state.shape[2]
    for k in range(len(frames)):
        frame = frames[k]
        for row in range(N_FEATURES):
            for c in range(n_channels):
                inputs[row, c] = frame[row, c]
        affine(embed, inputs, out)
        for row in range(width):
            for c in range(n_padded):
                first[row, c] = max(out[row, c], F32(0))
        affine(first_lstm, first, out)
        advance(out, first)

        affine(report, first[width:], out)
        shared = _exchange(frame, out, controls[k])
        affine(own, first[width:], out)
        for row in range(width):
            heard = F32(0)
            for j in range(len(shared)):
                heard += context[row, j] * shared[j]
            for c in range(n_padded):
                second[row, c] = max(out[row, c] + heard + first[row, c], F32(0))
        affine(second_lstm, second, out)
        advance(out, second)

        for row in range(width):
            for c in range(n_padded):
                inputs[row, c] = first[width + row, c] + second[width + row, c]
        affine(head, inputs, out)
        _gate(frame, out, controls[k])


@compiled_fast
def _exchange(frame: np.ndarray, report: np.ndarray, controls: np.ndarray) -> np.ndarray:
    """Set the mix of the virtual channels, and return what all channels get to hear."""
    n_channels = frame.shape[1]
    shared = np.empty(_N_SHARED, F32)
    n_alive = max(frame[ALIVE].sum(), F32(1))
    for row in range(N_SUMMARY):
        total = F32(0)
        for c in range(n_channels):
            total += max(report[row, c], F32(0)) * frame[ALIVE, c]
        shared[row] = total / n_alive
    for v in range(N_VIRTUAL):
        mix, says = controls[MIX + v], report[N_SUMMARY + v :: N_VIRTUAL]
        for c in range(n_channels):
            tracked = (
                says[1, c] * frame[PATTERNS + v, c] + (F32(1) + says[2, c]) * frame[FILTERS + v, c]
            )
            mix[c] = (says[0, c] + tracked) * frame[ALIVE, c] / n_alive
        for probe in range(N_PROBES):
            total = F32(0)
            for c in range(n_channels):
                total += mix[c] * frame[PROBES + probe, c]
            shared[N_SUMMARY + v * N_PROBES + probe] = squash(total)
        for c in range(n_channels):
            mix[c] /= frame[SCALE, c]
    return shared


@compiled_fast
def _gate(frame: np.ndarray, outputs: np.ndarray, controls: np.ndarray) -> None:
    n_channels, gate = frame.shape[1], outputs[MIX + N_VIRTUAL]
    for c in range(n_channels):
        gate[c] = sigmoid(F32(4) * gate[c] - F32(1)) * frame[ALIVE, c]
        controls[DIRECT, c] = F32(4) * outputs[DIRECT, c] * gate[c] * frame[SCALE, c]
    for row in range(DIRECT):
        for c in range(n_channels):
            controls[row, c] = outputs[row, c] * gate[c]
    for v in range(N_VIRTUAL):
        for c in range(n_channels):
            gain = outputs[GAINS + v, c] + outputs[MIX + v, c] * frame[PATTERNS + v, c]
            controls[GAINS + v, c] = gain * gate[c] * frame[SCALE, c]
