"""The recent past of a stream, readable at times that fall between its samples.

The network thinks in steps of 4 ms and frames of 16 ms. Reading the native samples at those
times, instead of resampling them, costs no delay and leaves the signal itself as it was.
"""

import functools

import numpy as np

from rtdenoise.dsp.filters import Band, can_notch, design, filter_in_place
from rtdenoise.dsp.jit import compiled_fast

STEPS_PER_S = 250.0
STEPS_PER_FRAME = 4
REACH_STEPS = 32  # No reader looks further back than this.

SIGNAL, WIDE, OCULAR, UNFILTERED = range(4)

_LOWEST_EDGE_HZ = 0.1


def frame_length(sfreq: float) -> int:
    """The whole number of native samples that is nearest to 16 ms."""
    return max(1, round(STEPS_PER_FRAME * sfreq / STEPS_PER_S))


@functools.lru_cache
def stencils(steps: tuple[int, ...], sfreq: float, newest: int) -> np.ndarray:
    """Cubic interpolation at these times, from samples no later than `newest`.

    Each row is the offset of the first of four neighbouring samples, and then their weights.
    """
    rows = []
    for step in steps:
        time = min(step * sfreq / STEPS_PER_S, newest)
        nodes = min(int(np.floor(time)) - 1, newest - 3) + np.arange(4)
        others = [np.delete(nodes, k) for k in range(4)]
        weights = [np.prod((time - o) / (node - o)) for node, o in zip(nodes, others, strict=True)]
        rows.append([nodes[0], *weights])
    return np.array(rows, np.float32)


class History:
    """A ring of four views of the stream, shaped (view, sample, channel).

    `WIDE` is the same whatever band the user chose: from 0.5 to 100 Hz, without mains. Muscle and
    the true shape of a blink show there.
    """

    def __init__(self, sfreq: float, n_channels: int, band: Band, n_at_once: int) -> None:
        n_needed = n_at_once + int(np.ceil(REACH_STEPS * sfreq / STEPS_PER_S)) + 8
        self.views = np.zeros((4, 1 << n_needed.bit_length(), n_channels), np.float32)
        mains_hz = tuple(hertz for hertz in (50, 60, 100, 120) if can_notch(sfreq, hertz))
        anti_alias = design(sfreq, (None, 100 if sfreq > 220 else None), 4)
        wide = np.vstack([design(sfreq, (0.5, None), 2, mains_hz), anti_alias])
        # The model scales what it sees, so a DC-coupled signal has to lose its drift first.
        drifts = (band[0] or 0) < _LOWEST_EDGE_HZ
        drift = design(sfreq, (_LOWEST_EDGE_HZ if drifts else None, None), 1)
        self._sections = (drift, wide, drift, np.empty((0, 6)))
        self._states = np.zeros((len(self.views), len(wide), 2, n_channels))
        self.reset()

    def reset(self) -> None:
        self.n_samples = 0
        self.views[:] = self._states[:] = 0

    def push(self, signal: np.ndarray, unfiltered: np.ndarray, ocular: np.ndarray) -> None:
        rows = np.array((signal, unfiltered, ocular, unfiltered), np.float64, order="C")
        _store(self.views, self.n_samples, rows, self._sections, self._states)
        self.n_samples += len(signal)


@compiled_fast
def _store(
    views: np.ndarray,
    first: int,
    rows: np.ndarray,
    sections: tuple[np.ndarray, ...],
    states: np.ndarray,
) -> None:
    """Filter each view of (view, sample, channel) and write it into the ring."""
    for view in range(len(rows)):
        filter_in_place(rows[view], sections[view], states[view])
        for i in range(rows.shape[1]):
            source, slot = rows[view, i], views[view, (first + i) & (views.shape[1] - 1)]
            for c in range(len(slot)):
                slot[c] = source[c]


@compiled_fast
def read(view: np.ndarray, sample: int, stencils: np.ndarray, out: np.ndarray) -> None:
    """Fill a row of `out` for each stencil, counting its times from `sample`."""
    wrap = len(view) - 1
    for k in range(len(stencils)):
        first = sample + int(stencils[k, 0])
        a, b = view[first & wrap], view[(first + 1) & wrap]
        d, e = view[(first + 2) & wrap], view[(first + 3) & wrap]
        wa, wb, wd, we = stencils[k, 1], stencils[k, 2], stencils[k, 3], stencils[k, 4]
        row = out[k]
        for c in range(len(a)):
            row[c] = wa * a[c] + wb * b[c] + wd * d[c] + we * e[c]
