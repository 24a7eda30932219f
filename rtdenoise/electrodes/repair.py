"""The stage that replaces bad EEG channels by what their neighbours say."""

import logging

import numpy as np

from rtdenoise.dsp.jit import compiled, compiled_fast
from rtdenoise.electrodes.splines import Splines

log = logging.getLogger(__name__)

FEWEST_SOURCES = 3
_FADE_S = 0.1


def can_repair(labels: list[str], places: np.ndarray, is_good: np.ndarray) -> bool:
    """Whether enough of these EEG channels have a position. Warns about those that have none."""
    is_placed = np.isfinite(places).all(axis=1)
    advice = "Name the channels as in the 10-05 system (--labels), or give their positions."
    if (n_sources := np.sum(is_placed & is_good)) < FEWEST_SOURCES:
        log.warning(
            f"Cannot repair: that needs the positions of {FEWEST_SOURCES} good EEG channels, "
            f"and {n_sources} are known. {advice}"
        )
        return False
    if unplaced := [label for label, known in zip(labels, is_placed, strict=True) if not known]:
        log.warning("Cannot repair %s without positions. %s", ", ".join(unplaced), advice)
    return True


class Repair:
    """Interpolates the channels that are marked bad, and any other for as long as it is dead.

    Each output row is a matrix times its input row, so nothing is delayed. When the set of bad
    channels changes, the old matrix fades into the new one.
    """

    def __init__(
        self, sfreq: float, columns: np.ndarray, places: np.ndarray, is_good: np.ndarray
    ) -> None:
        self._columns, self._splines = columns, Splines(places)
        self._is_source = self._splines.is_placed & is_good
        self.watched_columns: np.ndarray = columns[self._is_source]
        """Those that are interpolated only if they go bad."""
        self._fade_step = min(1 / (_FADE_S * sfreq), 1.0)
        self.reset()

    def reset(self) -> None:
        n = len(self._columns)
        self.is_repaired = np.zeros(n, bool)
        self._matrices = np.array([np.eye(n), np.eye(n)])  # The old one and the new one.
        self._faded = 1.0
        self._fade_to(np.ones(n, bool))
        self._faded = 1.0  # Channels that are marked bad must not sound even for a moment.

    def process(self, rows: np.ndarray, alive: np.ndarray) -> None:
        """Change `rows` in place, and mark the repaired channels `alive`."""
        while True:
            n_same = _count_same(alive, self._alive)
            self._faded = _mix(
                rows[:n_same],
                alive[:n_same],
                self._columns,
                self._targets,
                self._matrices,
                self._faded,
                self._fade_step,
            )
            if n_same == len(rows):
                return
            rows, alive = rows[n_same:], alive[n_same:]
            self._fade_to(alive[0, : len(self._columns)].copy())

    def _fade_to(self, alive: np.ndarray) -> None:
        old, new = self._matrices
        old[:] = new if self._faded == 1 else old + self._faded * (new - old)
        new[:] = identity = np.eye(len(alive))
        sources = self._is_source & alive
        if sources.sum() < FEWEST_SOURCES:  # The whole cap has dropped out, which nothing mends.
            sources = self._is_source
        self.is_repaired = self._splines.is_placed & ~sources
        if self.is_repaired.any():
            new[self.is_repaired] = 0
            new[np.ix_(self.is_repaired, sources)] = self._splines.weights(
                sources, self.is_repaired
            )
        self._targets = np.flatnonzero(self.is_repaired | (old != identity).any(axis=1))
        self._alive, self._faded = alive, 0.0


@compiled
def _count_same(alive: np.ndarray, expected: np.ndarray) -> int:
    """How many leading rows of (samples, channels) begin with the `expected` flags."""
    for i in range(len(alive)):
        for c in range(len(expected)):
            if alive[i, c] != expected[c]:
                return i
    return len(alive)


@compiled_fast
def _mix(
    rows: np.ndarray,
    alive: np.ndarray,
    columns: np.ndarray,
    targets: np.ndarray,
    matrices: np.ndarray,
    faded: float,
    fade_step: float,
) -> float:
    """Apply the `targets` rows of (2, EEG, EEG) `matrices`. Returns how far the fade has got."""
    eeg = np.empty(len(columns))
    for i in range(len(rows)):
        faded = min(faded + fade_step, 1.0)
        for c in range(len(columns)):
            eeg[c] = rows[i, columns[c]]
        for target in targets:
            old, new = matrices[0, target], matrices[1, target]
            total = 0.0
            for c in range(len(columns)):
                total += ((1 - faded) * old[c] + faded * new[c]) * eeg[c]
            rows[i, columns[target]] = total
            alive[i, target] |= new[target] == 0
    return faded
