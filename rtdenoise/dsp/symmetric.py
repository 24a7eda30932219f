"""Products and inverses of small symmetric matrices, for kernels that must not wake BLAS."""

import numpy as np

from rtdenoise.dsp.jit import compiled_fast


@compiled_fast
def eliminate(matrix: np.ndarray, pivot: int) -> None:
    """One Gauss-Jordan step of inverting a positive definite matrix in place."""
    reciprocal, scaled = 1 / matrix[pivot, pivot], matrix[pivot].copy()
    scaled[pivot] = 1
    for c in range(len(scaled)):
        scaled[c] *= reciprocal
    for i in range(len(scaled)):
        row = matrix[i]
        factor, row[pivot] = row[pivot], 0
        for c in range(len(scaled)):
            row[c] -= factor * scaled[c]
    for c in range(len(scaled)):
        matrix[pivot, c] = scaled[c]


@compiled_fast
def dot(a: np.ndarray, b: np.ndarray) -> float:
    total = a.dtype.type(0)
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@compiled_fast
def largest(x: np.ndarray) -> float:
    """`x.max()`, which takes a second longer to compile, and imports scipy.linalg when loaded."""
    found = x[0]
    for i in range(len(x)):
        found = max(found, x[i])
    return found


@compiled_fast
def multiply(symmetric: np.ndarray, x: np.ndarray, out: np.ndarray) -> None:
    """`out = symmetric @ x`"""
    for c in range(len(x)):
        out[c] = 0
    for i in range(len(x)):
        row, xi = symmetric[i], x[i]
        for c in range(len(x)):
            out[c] += xi * row[c]
