"""The events on a digital trigger port, each of whose lines is one bit of a code.

All of it works on runs: the rows at which the code changes, and the code from each row on.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

_SETTLING_S = 0.002
_RESTING_SHARE = 2 / 3  # of the time. Codes that are held until the next one share it more evenly.
_LOWEST_IDLE_INPUT = 128  # A bit below it that is always set is more likely part of the codes.
_STEADY = 4  # A code that lasts this many times as long as a run beside it shows that to be brief.
_MOST_SWAPS = 0.2  # Two independent lines seldom move on the same sample.
_MOST_OVERLAPS = 8  # runs between two rests


@dataclass(frozen=True)
class Runs:
    rows: np.ndarray
    codes: np.ndarray
    n_samples: int

    @classmethod
    def of(cls, values: np.ndarray) -> "Runs":
        return cls(np.arange(len(values)), values, len(values)).merged()

    @property
    def lengths(self) -> np.ndarray:
        return np.diff(self.rows, append=self.n_samples)

    def merged(self) -> "Runs":
        """With neighbours of one code joined."""
        steps = np.diff(self.codes, prepend=np.nan) != 0
        return replace(self, rows=self.rows[steps], codes=self.codes[steps])

    def samples(self) -> np.ndarray:
        return np.repeat(self.codes, self.lengths)


def resting_level(runs: Runs) -> float | None:
    """The level at which the port spends most of its time, and to which it comes back."""
    levels, level_of_run = np.unique(runs.codes, return_inverse=True)
    time_at_level = np.bincount(level_of_run, runs.lengths)
    rest = levels[np.argmax(time_at_level)]
    returns = np.count_nonzero(runs.codes == rest) > 1 or runs.codes[0] == rest
    return (
        float(rest) if returns and time_at_level.max() >= _RESTING_SHARE * runs.n_samples else None
    )


def n_settling(sfreq: float) -> int:
    """The most samples by which one line of a code may lag behind another."""
    return max(round(_SETTLING_S * sfreq), 2)


def port_events(runs: Runs, sfreq: float) -> tuple[Runs, np.ndarray, np.ndarray]:
    """(the runs once the lines have settled, which of them are events, the rows of glitches)."""
    idle = _idle_level(runs)
    for n_brief in (1, n_settling(sfreq)):  # A pulse of two samples is steady beside one of one.
        runs = _settled(runs, idle, n_brief)
    is_glitch = _are_glitches(runs, _active_lines(runs.codes, idle))
    glitches = runs.rows[is_glitch]
    runs = replace(runs, codes=np.where(is_glitch, np.roll(runs.codes, 1), runs.codes)).merged()
    lines = _active_lines(runs.codes, idle)
    is_event = (lines != 0) & ~_are_releases(lines, runs.lengths)
    is_event[0] &= runs.codes[0] > 0  # Else the port was not yet driven.
    return runs, is_event, glitches


def _idle_level(runs: Runs) -> int:
    """0, unless unused inputs are held high or the lines are active low."""
    if (rest := resting_level(runs)) is not None:
        # A pulse may well last longer than the pause before the next.
        is_pulse = runs.codes[0] == 0 < rest < _LOWEST_IDLE_INPUT and 0 in runs.codes[1:]
        return 0 if rest == -1 or is_pulse else int(rest)
    codes = runs.codes[int(runs.codes[0] == 0) :].astype(np.int64)
    always = int(np.bitwise_and.reduce(codes))
    is_idle = (always & -always) >= _LOWEST_IDLE_INPUT or always < -1
    return always if is_idle and np.count_nonzero(codes == always) > 1 else 0


def _active_lines(codes: np.ndarray, idle: int) -> np.ndarray:
    return codes.astype(np.int64) ^ idle if idle else codes.astype(np.int64).clip(0)


def _settled(runs: Runs, idle: int, n_brief: int) -> Runs:
    """Without the values that a port shows while its lines change, and without dropouts."""
    codes, lines, lengths = runs.codes.copy(), _active_lines(runs.codes, idle), runs.lengths
    # A task that holds its codes resets the port for a moment to send the same one again.
    rests = lengths[(lines == 0) & (lengths > n_brief)][1:].any()
    steady = np.flatnonzero(lengths > n_brief)
    for index in np.flatnonzero(np.diff(steady) > 1):
        first, last = steady[index : index + 2]
        before, after, between = lines[first], lines[last], lines[first + 1 : last]
        held = min((lengths[run] for run in (first, last) if lines[run]), default=0)
        times_as_long = held / lengths[first + 1 : last].max()
        if before == after:
            is_passing = rests and max(lengths[[first, last]]) >= _STEADY * n_brief
            is_passing &= not (between & ~before).any()
        elif not (between & ~(before | after) | before & after & ~between).any():
            is_passing = times_as_long >= 2
        else:
            is_passing = times_as_long >= _STEADY and not (before and after)
        if is_passing:
            # The new code begins with the first of its lines.
            has_begun = np.logical_or.accumulate(between & after & ~before != 0)
            codes[first + 1 : last] = np.where(has_begun, codes[last], codes[first])
    return replace(runs, codes=codes).merged()


def _are_glitches(runs: Runs, lines: np.ndarray) -> np.ndarray:
    """Spikes of one sample on one line, on a port whose codes last.

    Some programs send one sample, so a code that is only ever that brief must also be rare.
    """
    before, after, lengths = np.roll(lines, 1), np.roll(lines, -1), runs.lengths
    risen = lines & ~before
    is_brief = (lengths == 1) & (risen != 0)
    is_long = (lengths >= _STEADY) & (risen != 0)
    is_spike = is_brief & (before == after) & (risen & (risen - 1) == 0)
    is_spike[[0, -1]] = False
    long_lines = np.bitwise_or.reduce(risen[is_long])
    is_rare = is_brief.sum() < is_long.sum()
    is_hardware = is_long.sum() > 1 and (is_spike == is_brief).all()
    return is_spike & (is_rare | (is_hardware & (risen & long_lines != 0)))


def _are_releases(lines: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The runs that begin only because one of two overlapping pulses ended, as in 1, 9, 1."""
    before = np.roll(lines, 1)
    risen, fallen = lines & ~before, before & ~lines
    is_change = (lines != 0) & (before != 0)
    is_change[0] = False
    is_swap = is_change & (risen != 0) & (fallen != 0)
    carries_numbers = is_swap.sum() > _MOST_SWAPS * is_change.sum()
    are_releases = np.zeros(len(lines), bool)
    edges = [-1, *np.flatnonzero(lines == 0).tolist(), len(lines)]
    for start, stop in ((a + 1, b) for a, b in pairwise(edges) if b - a > 2):
        if carries_numbers and is_swap[start:stop].any():
            continue
        found, pulses = [], [int(lines[start])]  # the lines that rose together and are still up
        for run in range(start + 1, stop):
            ended = [pulse for pulse in pulses if pulse & fallen[run]]
            if ended and not risen[run] and sum(ended) == fallen[run]:
                found.append(run)
                pulses = [pulse for pulse in pulses if pulse not in ended]
            else:
                pulses = [int(lines[run])] if ended else [*pulses, int(risen[run])]
        # Codes that are held in turn, such as 1, 3, 1, 3, last alike and do not come to rest.
        rests = stop < len(lines) and stop - start <= _MOST_OVERLAPS
        if found and (rests or 2 * np.median(lengths[np.array(found) - 1] / lengths[found]) < 1):
            are_releases[found] = True
    return are_releases
