"""A source's clock, watched against the arrival of its samples, and markers put on that clock."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from rtdenoise.lsl.library import local_clock

OTHER_CLOCK_S = 60.0
"""Stamps that are further than this from a clock were not read from it."""
ON_TIME_S = 2.0
"""Buffers and a busy computer delay a sample or a marker by no more than this."""
_INTERVAL_S = 0.5
_N_INTERVALS = 20
_N_STEADY_INTERVALS = 3
_STEADY_S = 0.1
_LEAST_STEP_BACK_S = 0.1
_LEAST_STEP_AHEAD_S = 10.0  # A shorter one is left as a gap, which does less harm if we are wrong.
_SHORTEST_PAUSE_S = 0.5
_LSL_LEADS_S = (-10.0, 1.0)  # A link may be slow, but no sample comes before its time.


class SourceClock:
    """Takes the steps out of a source's stamps, and knows how they stand to LSL time.

    A stamp's lead is how far it lies ahead of its arrival. Delays only lower it, so the highest
    of the last ten seconds is the clock's. Lost samples make the stamps jump and a backlog
    lowers the lead, but only a clock that is set changes both at once.

    Args:
        rate_hz: Samples to a second of stamps.
        on_step: Is told how far the clock was set, and whether that was taken out.
    """

    def __init__(
        self, rate_hz: float, on_step: Callable[[float, bool], None] = lambda step_s, undone: None
    ) -> None:
        self.correction_s = 0.0
        """What is being added to the stamps."""
        self.lead_s = math.nan
        """Of the corrected stamps. The first one's, until the source `keeps_time`."""
        self.keeps_time = False
        """Whether samples come at the pace of their stamps, so that their arrival is evidence."""
        self.started_at = math.nan
        """The LSL time of the first arrival."""
        self._period_s, self._on_step = 1 / rate_hz, on_step
        self._last = math.nan
        self._tolerance_s = _LEAST_STEP_BACK_S
        # The highest lead and the largest jitter of each past interval, and of this one.
        self._intervals: deque[tuple[float, float]] = deque(maxlen=_N_INTERVALS)
        self._highest_s, self._jitter_s, self._ends_at = -math.inf, 0.0, -math.inf

    @property
    def is_new(self) -> bool:
        """Whether `place` will soon have more to go by."""
        return not self.keeps_time and local_clock() - self.started_at < ON_TIME_S

    def correct(self, stamps: np.ndarray, now: float, n_waiting: int = 0) -> np.ndarray:
        """Take the stamps that arrived at LSL time `now`, with `n_waiting` more behind them."""
        last, self._last = self._last, stamps.item(-1)
        lead_s = self._last + n_waiting * self._period_s - now
        jitter_s = abs(self._last - last - len(stamps) * self._period_s)
        before_s, first = self.correction_s, 0
        if self._tolerance_s < jitter_s < math.inf:
            jumps_s = np.diff(stamps, prepend=last) - self._period_s
            first = int(np.argmax(np.abs(np.nan_to_num(jumps_s))))
            if self._is_step(float(jumps_s[first]), lead_s):
                jitter_s = 0.0
        if jitter_s > self._jitter_s:
            self._jitter_s = min(jitter_s, ON_TIME_S)
        if self._highest_s < lead_s + self.correction_s < math.inf:
            self._highest_s = lead_s + self.correction_s
        if now >= self._ends_at and self._highest_s > -math.inf:
            self._end_interval(now)
        if before_s or self.correction_s:
            return stamps + np.where(np.arange(len(stamps)) < first, before_s, self.correction_s)
        return stamps

    def place(self, stamps: np.ndarray, arrived_at: float) -> tuple[np.ndarray, str]:
        """Markers' stamps on the source's clock, and what is odd about them, if anything.

        They may be in LSL time, in Unix time, or on the source's clock as it is sent.
        """
        if math.isnan(lead_s := self.lead_s):
            return stamps, ""
        unix_s = time.time() - local_clock()
        # The lead has the source's latency in it, so it stands in only for an unknown clock.
        least_s, most_s = _LSL_LEADS_S if self.keeps_time else (-OTHER_CLOCK_S, OTHER_CLOCK_S)
        if least_s < lead_s < most_s:
            shifts_s = [0.0, self.correction_s, -unix_s]
        elif abs(lead_s - unix_s - self.correction_s) < ON_TIME_S:
            shifts_s = [0.0, self.correction_s, unix_s + self.correction_s]
        else:
            shifts_s = [0.0, self.correction_s, lead_s, lead_s - unix_s]
        late_s = arrived_at + lead_s - stamps.item(-1)
        shift_s = min(shifts_s, key=lambda each: abs(late_s - each))
        late_s -= shift_s
        if abs(late_s) < ON_TIME_S or not self.keeps_time:
            return stamps + shift_s, ""
        # A task may send its markers long after the fact.
        if -OTHER_CLOCK_S < late_s < arrived_at - self.started_at + OTHER_CLOCK_S:
            side = "before" if late_s > 0 else "after"
            return stamps + shift_s, f"are stamped {abs(late_s):.0f} s {side} they arrive"
        arrivals = np.full(len(stamps), arrived_at + lead_s)
        return arrivals, "are stamped by an unknown clock, so they are placed as they arrive"

    def _is_step(self, jump_s: float, lead_s: float) -> bool:
        """Whether a jump in the stamps is the clock's. If so, the correction is changed to suit."""
        restoring_s = self.lead_s - lead_s
        moved_s = self.correction_s - restoring_s
        is_back = jump_s < -self._tolerance_s and moved_s < jump_s / 2
        if abs(restoring_s) < min(_SHORTEST_PAUSE_S, abs(self.correction_s) / 2):
            self.correction_s = 0.0  # it is as it was before
        elif not (is_back or min(jump_s, moved_s) > _LEAST_STEP_AHEAD_S):
            return False
        elif self.keeps_time and abs(lead_s) > min(abs(self.lead_s), OTHER_CLOCK_S):
            # Counting samples is exact, unless the source has also paused.
            has_paused = jump_s - moved_s > _SHORTEST_PAUSE_S
            self.correction_s -= moved_s if has_paused else jump_s
            self._on_step(jump_s, True)
        elif self.keeps_time or abs(jump_s) > ON_TIME_S / 2:
            # It has been put right, or there is no past to go by.
            self.correction_s, self._highest_s, self._ends_at = 0.0, -math.inf, -math.inf
            self._intervals.clear()
            self._on_step(jump_s, False)
        else:
            return False
        return True

    def _end_interval(self, now: float) -> None:
        self._intervals.append((self._highest_s, self._jitter_s))
        self._highest_s, self._jitter_s, self._ends_at = -math.inf, 0.0, now + _INTERVAL_S
        leads_s, jitters_s = zip(*self._intervals, strict=True)
        highest_s = max(leads_s)
        self._tolerance_s = max(_LEAST_STEP_BACK_S, 1.5 * max(jitters_s))
        n_steady = sum(each > highest_s - _STEADY_S for each in leads_s)
        self.keeps_time = n_steady >= _N_STEADY_INTERVALS
        if self.keeps_time or len(leads_s) == 1:
            self.lead_s = highest_s
        if math.isnan(self.started_at):
            self.started_at = now
