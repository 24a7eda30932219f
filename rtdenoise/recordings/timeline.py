"""Breaks, the true rate and the place of each marker, from the time stamps of samples.

Some sources compute their stamps from a count, so that every lost packet shows. Others stamp on
arrival, with jitter and in bursts. There, a break is a lasting rise in how late the stamps are:
samples that were only held up are followed by a burst that makes up for them.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtdenoise.recordings.source import rows_per_piece

log = logging.getLogger(__name__)

ReadStamps = Callable[[int, int], np.ndarray]
"""The stamps in seconds of the rows from start to stop. They may be NaN."""
_Findings = tuple[list[int], float, float]  # (gaps, period in seconds, tolerance)

_CATCH_UP_S = 10.0  # Samples that are held up for longer count as lost.
_CLOCK_RESET_S = 1.0  # Jitter takes no stamp so far back.
_ROUNDING_S = 1.5e-3  # Stamps are often written in whole milliseconds.
_SHORTEST_UNDER_JITTER_S = 0.02
_FEWEST_LATE_ROWS = 8  # Fewer may all be late by chance.
_STRAIGHT_S = 120.0  # Two clocks drift apart evenly for this long.
_RATE_TOLERANCE = 0.01  # Crystals are far better. Cheap headsets are off by up to half of this.


@dataclass(frozen=True)
class Timeline:
    read: ReadStamps
    n_samples: int
    gaps: list[int]
    """The rows that follow a break."""
    sfreq: float
    """The rate between the breaks."""
    tolerance: float
    """As a share of `sfreq`, from the stamps' jitter and rounding."""
    is_even: bool

    def knots(self, nominal_sfreq: float) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(rows, their times without jitter) of each segment, to interpolate between."""
        sfreq = self.sfreq if self.tolerance < _RATE_TOLERANCE else nominal_sfreq
        for start, stop in pairwise([0, *self.gaps, self.n_samples]):
            n_parts = int(np.ceil((stop - start) / (sfreq * (1 if self.is_even else _STRAIGHT_S))))
            edges = np.unique(np.linspace(start, stop, n_parts + 1).astype(int)).tolist()
            rows = [row for first, end in pairwise(edges) for row in (first, end - 1)]
            times = [self._ends(self.read(*part), sfreq) for part in pairwise(edges)]
            yield np.array(rows), np.maximum.accumulate(np.concatenate(times))

    def _ends(self, stamps: np.ndarray, sfreq: float) -> np.ndarray:
        if self.is_even:
            return stamps[[0, -1]]
        rows = np.arange(len(stamps))
        late_s = stamps - stamps[0] - rows / sfreq
        low_s, high_s = np.quantile(late_s, [0.1, 0.75])
        usual = np.abs(late_s - high_s) <= 3 * (high_s - low_s) + _ROUNDING_S  # not held up
        line = np.polyfit(rows[usual], late_s[usual], int(len(stamps) > _CATCH_UP_S * sfreq))
        return stamps[0] + rows[[0, -1]] / sfreq + np.polyval(line, rows[[0, -1]])


def read_timeline(read: ReadStamps, n_samples: int, nominal_sfreq: float) -> Timeline:
    """Go through the stamps a few minutes at a time."""
    margin = round(2 * _CATCH_UP_S * nominal_sfreq)
    n_windows = max(n_samples // max(rows_per_piece(2), 4 * margin), 1)
    gaps, periods, is_even = [], [], True
    for start, stop in pairwise(np.linspace(0, n_samples, n_windows + 1).astype(int).tolist()):
        first = max(start - margin, 0)
        steps = np.diff(_filled(read(first, min(stop + margin, n_samples))))
        if not (steps > 0).any():
            continue
        found = _gaps_in_even(steps, nominal_sfreq)
        is_even &= found is not None
        rows, *period = found or _gaps_under_jitter(steps)
        gaps += [first + row for row in rows if start <= first + row < stop]
        periods.append(period)
    period_s, tolerance = np.median(periods, axis=0) if periods else (1 / nominal_sfreq, np.inf)
    return Timeline(read, n_samples, gaps, float(1 / period_s), float(tolerance), is_even)


def check_rate(name: object, sfreq: float, measured: float, tolerance: float = 0.0) -> None:
    """Say so if the stamps belie the rate in use."""
    if abs(measured / sfreq - 1) > _RATE_TOLERANCE + tolerance:
        log.warning(
            "%s should have %g samples a second, but its clock shows %g. "
            "Using %g Hz; pass --sfreq to change that.",
            *(name, sfreq, float(f"{measured:.4g}"), sfreq),
        )


def _filled(stamps: np.ndarray) -> np.ndarray:
    """A row without a stamp takes the one before it, as the rows of one packet do."""
    known = np.isfinite(stamps)
    if not known.any():
        return np.zeros(len(stamps))
    return stamps[np.maximum.accumulate(np.where(known, np.arange(len(stamps)), np.argmax(known)))]


def _gaps_in_even(steps: np.ndarray, nominal_sfreq: float) -> _Findings | None:
    """None if the stamps are not evenly spaced."""
    usual_s = np.median(steps)
    excess_s = steps - usual_s
    # Jitter makes steps short to make up for long ones. A clock that starts again at each trial
    # makes them short and no others long.
    is_early = (excess_s < -0.5 * usual_s) & (steps > -_CLOCK_RESET_S)
    only_restarts = (steps[is_early] < -usual_s).all() and excess_s.max() < 0.5 * usual_s
    comes_in_bursts = usual_s * nominal_sfreq < 0.2
    if comes_in_bursts or (is_early.any() and not only_restarts):
        return None
    jitter_s = -excess_s[steps > 0].min()
    is_gap = (excess_s > max(0.5 * usual_s + 2 * jitter_s, _ROUNDING_S)) | (steps < 0)
    kept = steps[~is_gap]
    tolerance = np.ptp(kept) * np.sqrt(is_gap.sum() + 1) / kept.sum()
    return (np.flatnonzero(is_gap) + 1).tolist(), kept.mean(), tolerance


def _gaps_under_jitter(steps: np.ndarray) -> _Findings:
    from scipy.ndimage import minimum_filter1d  # slow to import, and most files never need it

    is_reset = steps < -_CLOCK_RESET_S
    resets = (np.flatnonzero(is_reset) + 1).tolist()
    times = np.append(0, np.cumsum(np.where(is_reset, 0, steps)))
    period_s, n_block = _period(times)
    if period_s <= 0:
        return resets, 1.0, np.inf
    late_s = times - period_s * np.arange(len(times))
    blocks = late_s[: len(late_s) // n_block * n_block].reshape(-1, n_block)
    spread_s = np.median(np.subtract(*np.quantile(blocks, [0.75, 0.25], axis=1)))
    least_s = max(1.5 * spread_s, 1.5 * period_s, _SHORTEST_UNDER_JITTER_S)
    n_ahead = int(min(_CATCH_UP_S / period_s, len(late_s))) // 2 * 2 + 1
    floor_s = minimum_filter1d(late_s, n_ahead, origin=-(n_ahead // 2), mode="nearest")
    gaps, end = [], len(late_s)
    for row in np.flatnonzero(np.diff(floor_s) > least_s)[::-1] + 1:
        # Against the rows before, so that one stamp that came early makes no break.
        rise_s = floor_s[row] - np.quantile(late_s[max(row - n_ahead, 0) : row], 0.1)
        if rise_s > least_s and (end - row >= _FEWEST_LATE_ROWS or steps[row - 1] > 10 * least_s):
            gaps.append(end := int(row))
    tolerance = 4 * spread_s / times[-1] if len(blocks) > 2 else np.inf
    return sorted({*gaps, *resets}), period_s, tolerance


def _period(times: np.ndarray) -> tuple[float, int]:
    """The usual time between samples, and how many of them make about a second."""
    steps = np.diff(times)
    period_s = float(np.mean(steps[steps <= max(_CLOCK_RESET_S, 10 * np.median(steps))]))
    if period_s <= 0:  # Stamps in whole seconds.
        period_s = float(np.mean(steps))
    n_block = int(np.clip(1 / max(period_s, 1e-6), 2, len(times)))
    blocks = np.arange(len(times) // n_block * n_block).reshape(-1, n_block)
    for _ in range(2 if len(blocks) > 2 else 0):
        # The least late stamp of each second has little jitter. A few seconds have a break.
        least_late = blocks[:, 0] + np.argmin(times[blocks] - period_s * blocks, axis=1)
        n_rows, spans_s = np.diff(least_late), np.diff(times[least_late])
        errors_s = spans_s - n_rows * np.median(spans_s / n_rows)
        usual = np.abs(errors_s) <= 5 * np.median(np.abs(errors_s)) + _ROUNDING_S
        period_s = float(spans_s[usual].sum() / n_rows[usual].sum())
    return period_s, n_block
