"""Splits each channel into bands that add up to it, at the stream's own rate and with no delay.

Each band is the difference of two second-order Butterworth high-passes. They are state-variable
filters, which stay exact in single precision and give a band-pass for nothing.
"""

import numpy as np

from rtdenoise.dsp.filters import can_notch, design, filter_in_place
from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import ALPHA, BETA, DELTA, LOW_DELTA, MOVED, POWERS, THETA

DAMPING = 2**0.5
LOW_DELTA_SHARE = 0.6  # In the broad signal, which drift should not rule.
_DRIFT_HZ = 0.02  # Any higher, and a blink would end below the level at which it began.
_HIGHEST_EDGE = 0.45  # Of the sampling rate.
_TINY = 1e-15  # Keeps a silent channel's state out of the denormal range.


def mains_notches(sfreq: float) -> np.ndarray:
    """The model never sees mains, so its artifact has been through these sections already."""
    mains_hz = tuple(hertz for hertz in (50, 60, 100, 120) if can_notch(sfreq, hertz))
    return design(sfreq, (None, None), 0, mains_hz)


class BandSplitter:
    def __init__(self, sfreq: float, n_channels: int, has_eog: bool) -> None:
        edges_hz = np.array(rows.EDGES_HZ + rows.OCULAR_EDGES_HZ * has_eog)
        self._warped = np.tan(np.pi * np.minimum(edges_hz / sfreq, _HIGHEST_EDGE)).astype(F32)
        self._sections = np.vstack([design(sfreq, (_DRIFT_HZ, None), 1), mains_notches(sfreq)])
        self._hop = rows.frame_length(sfreq)
        self._section_states = np.zeros((2, len(self._sections), 2, n_channels))
        self._edge_states = np.zeros((len(edges_hz), 2, n_channels), F32)
        self._under_way = np.zeros((rows.N_MEASURES, n_channels), F32)
        self._last = np.zeros(n_channels)
        self.reset()

    def reset(self) -> None:
        self.n_samples = 0
        self._section_states[:] = self._edge_states[:] = self._under_way[:] = self._last[:] = 0

    def process(self, recorded: np.ndarray, ocular: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The taps, and the measures of the frames that it completes.

        They are (sample, N_TAPS, channel) and (frame, N_MEASURES, channel).
        """
        phase = self.n_samples % self._hop
        self.n_samples += len(recorded)
        return _split_and_measure(
            recorded,
            ocular,
            phase,
            self._hop,
            self._sections,
            self._section_states,
            self._warped,
            self._edge_states,
            self._last,
            self._under_way,
        )


@compiled_fast
def _split_and_measure(
    recorded: np.ndarray,
    ocular: np.ndarray,
    phase: int,
    hop: int,
    sections: np.ndarray,
    section_states: np.ndarray,
    warped: np.ndarray,
    edge_states: np.ndarray,
    last: np.ndarray,
    under_way: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    (n_samples, n_channels), n_edges = recorded.shape, len(rows.EDGES_HZ)
    taps = np.empty((n_samples, rows.N_TAPS, n_channels), F32)
    measures = np.empty(((phase + n_samples) // hop, rows.N_MEASURES, n_channels), F32)
    signal, has_eog = recorded.copy(), len(warped) > n_edges
    filter_in_place(signal, sections, section_states[0])
    if has_eog:
        ocular = ocular.copy()
        filter_in_place(ocular, sections, section_states[1])
    work = np.empty((2 + n_edges, n_channels), F32)
    for i in range(n_samples):
        tap = taps[i]
        _split(signal[i], warped[:n_edges], edge_states, tap, tap[rows.SLOPES :], work)
        whole, above, slow = work[0], work[1], tap[rows.SLOW]
        for c in range(n_channels):
            slow[c] = whole[c] - above[c]
        if has_eog:
            its_states = edge_states[n_edges:]
            _split(ocular[i], warped[n_edges:], its_states, tap[rows.OCULAR :], work[2:], work)
            # Without its slope, the lowest edge would shift the eyes by a seventh at 1 Hz.
            lowest, slope = tap[rows.N_TAPS - 1], work[1 + len(rows.OCULAR_EDGES_HZ)]
            for c in range(n_channels):
                lowest[c] += F32(DAMPING) * slope[c]
        else:
            tap[rows.OCULAR :] = 0
        _measure(tap, recorded[i], last, F32(1 / hop), under_way)
        if (phase + i + 1) % hop == 0:
            measure = measures[(phase + i) // hop]
            for row in range(rows.N_MEASURES):
                found, kept = tap[row] if row < POWERS else under_way[row], measure[row]
                for c in range(n_channels):
                    kept[c] = found[c]
            under_way[POWERS:] = 0
    return taps, measures


@compiled_fast
def _split(
    sample: np.ndarray,
    warped: np.ndarray,
    states: np.ndarray,
    bands: np.ndarray,
    slopes: np.ndarray,
    work: np.ndarray,
) -> None:
    """Leaves the sample in `work[0]`, and the sum of the bands in `work[1]`."""
    x, above = work[0], work[1]
    for c in range(len(x)):
        x[c], above[c] = sample[c], 0
    for edge in range(len(warped)):
        g = warped[edge]
        feedback = F32(DAMPING) + g
        gain = F32(1) / (F32(1) + g * feedback)
        first, second, band, slope = states[edge, 0], states[edge, 1], bands[edge], slopes[edge]
        for c in range(len(x)):
            band[c] = (x[c] - second[c] - feedback * first[c]) * gain
        for c in range(len(x)):
            slope[c] = first[c] + g * band[c]
            first[c] = slope[c] + g * band[c] + F32(_TINY)
        for c in range(len(x)):
            second[c] += F32(2) * g * slope[c]
        for c in range(len(x)):
            band[c], above[c] = band[c] - above[c], band[c]


@compiled_fast
def _measure(
    tap: np.ndarray, recorded: np.ndarray, last: np.ndarray, share: float, under_way: np.ndarray
) -> None:
    for band in range(rows.BROAD):
        x, power = tap[band], under_way[POWERS + band]
        for c in range(len(x)):
            power[c] += share * x[c] * x[c]
    power, moved = under_way[POWERS + rows.BROAD], under_way[MOVED]
    for c in range(len(power)):
        power[c] += share * broad(tap, c) ** 2
    for c in range(len(moved)):
        moved[c] = 1 if recorded[c] != last[c] else moved[c]
        last[c] = recorded[c]


@compiled_fast
def broad(tap: np.ndarray, c: int) -> float:
    """A channel from about 1 to 32 Hz."""
    fast = tap[BETA, c] + tap[ALPHA, c] + tap[THETA, c] + tap[DELTA, c]
    return fast + F32(LOW_DELTA_SHARE) * tap[LOW_DELTA, c]
