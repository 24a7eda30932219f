"""The unit of a sender's stamps. LSL means seconds, but passes on any number."""

import time

import numpy as np

from rtdenoise.lsl.library import local_clock

SECONDS_PER = {
    "seconds": 1.0,
    "milliseconds": 1e-3,
    "microseconds": 1e-6,
    "ticks of 100 ns": 1e-7,
    "nanoseconds": 1e-9,
}
SAMPLE_NUMBERS = "sample numbers"
_DAY_S = 86_400  # covers any time zone
_FRESH_S = 5.0
_FEWEST_STEPS = 4  # so that a gap or two do not pass for the usual spacing


def is_unix_time(stamp_s: float) -> bool:
    return abs(stamp_s - time.time()) < _DAY_S


def unit_by_size(stamp: float, clock_offset_s: float) -> str | None:
    """The unit in which a stamp that has just arrived tells Unix time or the sender's LSL time."""
    lsl_s = local_clock() - clock_offset_s
    fitting = [unit for unit, factor in SECONDS_PER.items() if is_unix_time(stamp * factor)]
    fitting += [u for u, factor in SECONDS_PER.items() if abs(stamp * factor - lsl_s) < _FRESH_S]
    return fitting[0] if fitting else None


def unit_by_spacing(stamps: np.ndarray, sfreq: float) -> str | None:
    """The unit in which the stamps come nearest to the rate. None while they are too few.

    A sender that stamps only each chunk leaves liblsl to space the rest, in seconds. So the
    spacing is taken between the long steps.
    """
    steps = np.diff(stamps)
    if not (rising := steps[steps > 0]).size:
        return None
    rows = np.flatnonzero(steps > rising.mean() / 2) + 1
    if len(rows) < _FEWEST_STEPS:
        return None
    spacing = np.median(np.diff(stamps[rows]) / np.diff(rows))
    if not spacing > 0:
        return None
    if spacing == 1:
        return SAMPLE_NUMBERS
    return min(SECONDS_PER, key=lambda unit: abs(np.log(spacing * SECONDS_PER[unit] * sfreq)))
