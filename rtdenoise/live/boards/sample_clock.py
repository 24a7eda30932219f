"""Stamps for samples that arrive in bursts."""

import math

import numpy as np

GAP_S = 0.1
"""Samples that are this much later than their count would have it follow a loss."""
_MAX_STRETCH = 1.02
_EARLY_S = 0.05  # How much sooner than those before them samples may arrive.


class SampleClock:
    """Spaces samples evenly, as late as they can have been taken.

    A link only ever delays a sample, so the promptest arrivals set the clock. Late ones stretch
    it a little, which lets it follow an amplifier that is slower than it declares.
    """

    def __init__(self, sfreq: float) -> None:
        self._period_s = 1 / sfreq
        self._last = -math.inf

    def is_overdue(self, n_samples: int, now: float) -> bool:
        """Whether samples have been lost, if only `n_samples` more have arrived by `now`."""
        return now - self._last - n_samples * self._period_s > GAP_S

    def stamps(self, n_samples: int, now: float) -> np.ndarray:
        """For the next `n_samples`, which had all arrived by `now`."""
        duration_s = n_samples * self._period_s
        if self.is_overdue(n_samples, now):
            start, self._last = now - duration_s, now
        else:
            start, self._last = self._last, min(now, self._last + _MAX_STRETCH * duration_s)
        return np.linspace(start, self._last, n_samples + 1)[1:]

    def had_time_for(self, n_samples: int, now: float) -> bool:
        """Whether so many more can have been taken by `now`."""
        return self._last + n_samples * self._period_s < now + _EARLY_S
