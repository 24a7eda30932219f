"""Where the samples end, in a file that holds more bytes than its header counts."""

import logging
from collections.abc import Callable

import numpy as np

log = logging.getLogger(__name__)

_N_ROWS, _N_LOOKS = 256, 5
_MOST_CHANGE = 10  # times, in the usual step between samples


def end_of_samples(
    read: Callable[[int, int], np.ndarray], n_stated: int, n_held: int, name: object
) -> int:
    """`n_stated` if a trailer follows. `n_held` if the recorder did not update its header."""
    if not 0 < n_stated < n_held:
        return n_held
    before, after = _usual_steps(read, 0, n_stated), _usual_steps(read, n_stated - 1, n_held)
    low, high = before.min() / _MOST_CHANGE, before.max() * _MOST_CHANGE
    if not before.any() or ((after > low) & (after < high)).any():
        return n_held
    log.warning(
        "%s has room for %d more samples than its header counts. Leaving that out, because it "
        "does not look like the signal.",
        *(name, n_held - n_stated),
    )
    return n_stated


def _usual_steps(read: Callable[[int, int], np.ndarray], start: int, stop: int) -> np.ndarray:
    """At a few places from `start` to `stop`: the median channel's mean step."""
    firsts = np.linspace(start, max(stop - _N_ROWS, start), _N_LOOKS).astype(int).tolist()
    with np.errstate(all="ignore"):  # A trailer's bytes may be any float.
        looks = [read(first, min(first + _N_ROWS, stop)).astype(float) for first in firsts]
        steps = [np.abs(np.diff(rows, axis=0)).sum(0) / max(len(rows) - 1, 1) for rows in looks]
        return np.nan_to_num(np.median(steps, axis=1), nan=0, posinf=0)
