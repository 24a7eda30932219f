"""Butterworth filters and notches, as second-order sections in scipy's `sos` layout.

Importing scipy.signal for them would double the time to the first cleaned sample. A test holds
them equal to its `butter` and `iirnotch`.
"""

import numpy as np


def butterworth(
    sfreq: float, low_hz: float | None, high_hz: float | None, order: int
) -> np.ndarray:
    """(sections, 6) by the bilinear transform, the sharpest last. An edge of None is open."""
    edges_hz = [hertz for hertz in (low_hz, high_hz) if hertz is not None]
    if not edges_hz:
        return np.empty((0, 6))
    if not (np.diff([0, *edges_hz, sfreq / 2]) > 0).all():
        raise ValueError(f"The edges {edges_hz} must rise, between 0 and {sfreq / 2:g} Hz.")
    edges = np.tan(np.pi * np.array(edges_hz) / sfreq)
    prototype = -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order))
    if len(edges) == 2:
        half = prototype * (edges[1] - edges[0]) / 2
        spread = np.sqrt(half**2 - edges.prod())
        analog, gain = np.r_[half + spread, half - spread], (edges[1] - edges[0]) ** order
    elif low_hz is None:
        analog, gain = edges[0] * prototype, edges[0] ** order
    else:
        analog, gain = edges[0] / prototype, 1.0
    poles = (1 + analog) / (1 - analog)
    zeros = [1.0] * order * (low_hz is not None) + [-1.0] * order * (high_hz is not None)

    groups = [[pole, pole.conjugate()] for pole in poles[poles.imag > 0]]
    if real := list(poles[poles.imag == 0]):
        groups.append(real)
    sections = np.zeros((len(groups), 6))
    groups.sort(key=lambda group: -np.abs(group).max())
    for section, group in zip(sections[::-1], groups, strict=True):
        # Each takes the zeros nearest to its poles, which keeps its peak gain low.
        sharpest = max(group, key=abs)
        zeros.sort(key=lambda zero: abs(zero - sharpest))
        section[: len(group) + 1] = np.poly([zeros.pop(0) for _ in group])
        section[3 : len(group) + 4] = np.poly(group).real
    sections[0, :3] *= gain / np.prod(1 - analog).real
    return sections


def notch(sfreq: float, hertz: float, width_hz: float) -> np.ndarray:
    """One section, (6,), whose points of half power lie `width_hz` apart."""
    gain = 1 / (1 + np.tan(np.pi * width_hz / sfreq))
    middle = -2 * gain * np.cos(2 * np.pi * hertz / sfreq)
    return np.array([gain, middle, gain, 1, middle, 2 * gain - 1])


def response(sections: np.ndarray, sfreq: float, hertz: float) -> complex:
    delays = np.exp(-2j * np.pi * hertz / sfreq * np.arange(3))
    return complex(np.prod(sections[:, :3] @ delays / (sections[:, 3:] @ delays)))
