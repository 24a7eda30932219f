"""Causal IIR filters as second-order sections."""

import functools

import numpy as np

from rtdenoise.dsp.iir_design import butterworth, notch, response
from rtdenoise.dsp.jit import compiled

Band = tuple[float | None, float | None]

# Wide enough for mains that wanders by 0.1 Hz; 40 Hz loses about 1%.
_NOTCH_WIDTH_HZ = 3.0
# Keeps the state of a silent channel out of the denormal range, where processors crawl.
_TINY = 1e-100


@functools.lru_cache(maxsize=1024)  # Training asks for the same few filters all the time.
def design(sfreq: float, band: Band, order: int, notch_hz: tuple[float, ...] = ()) -> np.ndarray:
    """A Butterworth filter (an edge of None is open) and notches, as scipy's `sos` rows."""
    notches = [notch(sfreq, hertz, _NOTCH_WIDTH_HZ) for hertz in notch_hz]
    return np.vstack([butterworth(sfreq, *band, order), *notches])


def describe(band: Band, order: int, notch_hz: tuple[float, ...]) -> list[str]:
    """What `design` makes of these, in words."""
    low, high = band
    words = []
    if low and high:
        words.append(f"band-pass {low:g}-{high:g} Hz (order {order})")
    elif low or high:
        words.append(f"{'high' if low else 'low'}-pass {low or high:g} Hz (order {order})")
    if notch_hz:
        words.append(f"notch {', '.join(f'{hertz:g}' for hertz in notch_hz)} Hz")
    return words


def can_notch(sfreq: float, hertz: float) -> bool:
    return _NOTCH_WIDTH_HZ / 2 < hertz < (sfreq - _NOTCH_WIDTH_HZ) / 2


def group_delay_s(sections: np.ndarray, sfreq: float, hertz: float) -> float:
    """The slope of the phase response at this frequency."""
    if not len(sections):
        return 0.0
    step_hz = 1e-3
    below, above = (response(sections, sfreq, each) for each in (hertz, hertz + step_hz))
    return float(np.angle(below * above.conjugate()) / (2 * np.pi * step_hz))


class SosFilter:
    """scipy's `sosfilt` down the rows, with its state carried from call to call."""

    def __init__(self, sections: np.ndarray, n_channels: int) -> None:
        self.sections = sections
        self._state = np.zeros((len(sections), 2, n_channels))

    def reset(self) -> None:
        self._state[:] = 0

    def process(self, rows: np.ndarray) -> np.ndarray:
        filtered = rows.copy()
        filter_in_place(filtered, self.sections, self._state)
        return filtered


@compiled
def filter_in_place(rows: np.ndarray, sections: np.ndarray, state: np.ndarray) -> None:
    """Transposed direct form II on (samples, channels). `state` is (sections, 2, channels)."""
    for s in range(len(sections)):
        b0, b1, b2 = sections[s, 0], sections[s, 1], sections[s, 2]
        a1, a2 = sections[s, 4], sections[s, 5]
        first, second = state[s, 0], state[s, 1]
        for i in range(len(rows)):
            row = rows[i]
            for c in range(len(row)):
                x = row[c]
                y = b0 * x + first[c]
                first[c] = b1 * x - a1 * y + second[c]
                second[c] = b2 * x - a2 * y + _TINY
                row[c] = y
