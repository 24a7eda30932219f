"""Leaving a model out and bringing it back, with no step and no row out of place."""

import logging
import math

import numpy as np

from rtdenoise.live.warn_once import WarnOnce

log = logging.getLogger(__name__)

FADE_S = 0.05
MIN_PROBATION_S = 0.5
"""How long a bypassed model stays out, at the least. Each relapse doubles it."""
MAX_PROBATION_S = 8.0


class Bypass:
    """Stands in for a model with an artifact that fades to zero, holding back the same rows.

    The filtered and regressed signal then goes out as it is. Times are counted in rows.
    """

    def __init__(self, sfreq: float, delay: int) -> None:
        self.is_on = False
        self.n_rows = 0
        """That went out without the model."""
        self.n_misses = 0
        """How often the model was too slow."""
        self.n_in = self.n_out = 0
        self.n_columns = 0
        self._sfreq, self._delay = sfreq, delay
        self._probation_s, self._probation_from = MIN_PROBATION_S, 0
        self._ended_at = -math.inf
        self._warn_once = WarnOnce(log)
        self._step = 1 / max(round(FADE_S * sfreq), 1)
        self.reset()

    def reset(self) -> None:
        self.n_out, self._gain = self.n_in, 1.0
        self._last: np.ndarray | float = 0.0

    def begin(self, error: Exception | None = None) -> None:
        """The model has failed with `error` or, without one, was too slow."""
        relapse = self.n_in - self._ended_at < MAX_PROBATION_S * self._sfreq
        doubled_s = min(2 * self._probation_s, MAX_PROBATION_S)
        self._probation_s = doubled_s if relapse else MIN_PROBATION_S
        self.is_on = True
        self.restart_probation()
        self.n_misses += error is None
        self.warn(error)

    def warn(self, error: Exception | None) -> None:
        """Once of slowness, and once of failure."""
        if error is None:
            self._warn_once(
                "The model missed its deadline, so it is bypassed until it keeps up. If this "
                "goes on, close other programs or raise --budget-ms."
            )
        else:
            self._warn_once("The model failed (%r), so it is bypassed until it works.", error)

    def restart_probation(self) -> None:
        self._probation_from = self.n_in

    def end_if_served(self) -> None:
        if self.n_in - self._probation_from >= self._probation_s * self._sfreq + self._delay:
            self.is_on, self._ended_at = False, self.n_in

    def stand_in(self, flushing: bool) -> np.ndarray:
        """The artifact of the rows that are due, without the model."""
        n_due = max(self.n_in - (0 if flushing else self._delay) - self.n_out, 0)
        self.n_rows += n_due
        return self._fade_out(n_due)

    def pass_on(self, artifact: np.ndarray, first: int) -> np.ndarray:
        """The model's artifact, which starts at row `first`, faded in and put in its place."""
        # Just after a bypass, the model's next row may be on either side of ours.
        lead = first - self.n_out
        if lead > 0:
            return np.concatenate([self._fade_out(lead), self.pass_on(artifact, first)])
        if lead:
            artifact = artifact[-lead:]
        if n_rows := len(artifact):
            self.n_out += n_rows
            self._last = artifact[-1].copy()
            if self._gain < 1:
                return artifact * self._ramp(n_rows, self._step)
        return artifact

    def _fade_out(self, n_rows: int) -> np.ndarray:
        """With no estimate to fade from, the last one is held and dies away."""
        self.n_out += n_rows
        return self._ramp(n_rows, -self._step) * self._last + np.zeros((n_rows, self.n_columns))

    def _ramp(self, n_rows: int, step: float) -> np.ndarray:
        gains = np.clip(self._gain + step * np.arange(n_rows + 1), 0, 1)
        self._gain = float(gains[-1])
        return gains[1:, None]


def check_finite(artifact: np.ndarray) -> None:
    if not math.isfinite(np.vdot(artifact, artifact)):  # the quickest way to look at every value
        raise FloatingPointError("its output is not finite")
