"""An LSTM's step for numba kernels, in single precision."""

import numpy as np

from rtdenoise.dsp.jit import F32, compiled_fast


def joined(weights: dict[str, np.ndarray], name: str) -> tuple[np.ndarray, np.ndarray]:
    """A torch LSTM as one matrix over its input and hidden state, and one bias."""
    matrix = np.hstack([weights[f"{name}.weight_ih_l0"], weights[f"{name}.weight_hh_l0"]])
    return matrix, weights[f"{name}.bias_ih_l0"] + weights[f"{name}.bias_hh_l0"]


@compiled_fast
def tanh(x: float) -> float:
    """Lambert's continued fraction, cut short: within 1e-5, and it vectorises, as libm does not."""
    x = min(max(x, F32(-6.2)), F32(6.2))  # Further out it would pass 1, and a cell could grow.
    s = x * x
    above = F32(34459425) + s * (F32(4729725) + s * (F32(135135) + s * (F32(990) + s)))
    below = F32(34459425) + s * (F32(16216200) + s * (F32(945945) + s * (F32(13860) + s * F32(45))))
    return x * above / below


@compiled_fast
def sigmoid(x: float) -> float:
    return F32(0.5) + F32(0.5) * tanh(F32(0.5) * x)


@compiled_fast
def advance(gates: np.ndarray, state: np.ndarray) -> None:
    """`state` holds the input, the hidden state and the cell, one below the other."""
    size = state.size // 3
    hidden, cell = state.reshape(-1)[size:], state.reshape(-1)[2 * size :]
    write = gates.reshape(-1)
    forget, content, show = write[size:], write[2 * size :], write[3 * size :]
    for i in range(size):
        cell[i] = sigmoid(forget[i]) * cell[i] + sigmoid(write[i]) * tanh(content[i])
    for i in range(size):
        hidden[i] = sigmoid(show[i]) * tanh(cell[i])
