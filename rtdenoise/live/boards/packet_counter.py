"""Telling from a board's packet counter how many samples were lost."""

import math
from collections import Counter, deque

import numpy as np

_N_REMEMBERED = 32
_FEWEST_PACKETS = 4
_USUAL_SHARE = 0.6  # A counter with less of a habit counts something else.


class PacketCounter:
    """Learns its step, its range and the samples to a packet, which differ even by firmware.

    A Cyton counts each sample, with a Daisy in steps of two, and a Muse counts twelve as one.
    """

    def __init__(self, modulus: int | None = None) -> None:
        self._modulus = modulus
        self._last = self._usual_step = math.nan
        self._n_rows = 0  # So far, of the last packet.
        self._lowest, self._highest = math.inf, -math.inf
        self._packets: deque[tuple[float, int]] = deque(maxlen=_N_REMEMBERED)  # (step, samples)

    def lost_before(self, counts: np.ndarray) -> np.ndarray:
        """For each of the next samples, how many are missing just before it."""
        counts = counts % self._modulus if self._modulus else counts
        lost, start = np.zeros(len(counts), int), -self._n_rows
        steps = np.diff(counts, prepend=self._last)
        changes = np.flatnonzero(steps)  # NaN, as before the first sample, counts as one.
        for row, step, count in zip(
            changes.tolist(), steps[changes].tolist(), counts[changes].tolist(), strict=True
        ):
            self._lowest, self._highest = min(self._lowest, count), max(self._highest, count)
            packet, start = (step, row - start), row
            if step != self._usual_step:
                lost[row] = self._missing(step)
            if 0 < step < math.inf:
                self._packets.append(packet)
        self._last, self._n_rows = counts[-1], len(counts) - start
        return lost

    def _missing(self, step: float) -> int:
        if len(self._packets) < _FEWEST_PACKETS or not math.isfinite(step):
            return 0
        (usual_step, n_samples), times = Counter(self._packets).most_common(1)[0]
        if times < _USUAL_SHARE * len(self._packets):
            return 0
        self._usual_step = usual_step
        if step < 0:  # It has wrapped.
            step += self._highest - self._lowest + usual_step
        return max(round(step / usual_step) - 1, 0) * n_samples
