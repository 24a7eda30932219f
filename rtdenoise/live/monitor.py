"""Checks of the raw signal, made once a second in a thread that the outlet never waits for."""

import logging
import math

import numpy as np

from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.live.budget.window_worker import WindowWorker
from rtdenoise.live.source import LiveSource
from rtdenoise.live.unit_check import UnitCheck
from rtdenoise.live.warn_once import WarnOnce
from rtdenoise.lsl.library import local_clock
from rtdenoise.lsl.source_clock import ON_TIME_S, OTHER_CLOCK_S, SourceClock
from rtdenoise.lsl.stamp_unit import is_unix_time

log = logging.getLogger(__name__)

RATE_TOLERANCE = 0.05
_USE_LSL_CLOCK = "Have its app use LSL's clock."


class SourceMonitor:
    """Judges the electrodes, and warns once each of a wrong unit, rate or clock."""

    def __init__(self, source: LiveSource) -> None:
        self._source, self._name = source, source.header.name
        self.electrodes = ElectrodeCheck(source.sfreq, source.kinds)
        self.clock = SourceClock(source.sfreq * source.speed, self._note_step)
        self.clock_offset_s = 0.0
        """What LSL's clock synchronisation has added to the stamps."""
        self._unit = UnitCheck(source)
        self._warn_once = WarnOnce(log)
        n_rows = max(round(source.sfreq), 1)
        self._worker = WindowWorker("signal check", n_rows, n_rows, self._check_second)
        self.feed = self._worker.feed

    def check_rate(self, measured: float | None) -> None:
        declared = self._source.sfreq
        if measured and abs(measured / declared - 1) > RATE_TOLERANCE:
            self._warn_once(
                "%r should run at %g Hz but delivers %.0f Hz, so the filters are mistuned. Check "
                "its link for lost packets, or give the true rate with --sfreq.",
                *(self._name, declared, measured),
            )

    def close(self) -> None:
        self._worker.close()
        self._unit.finish()

    def _check_second(self, rows_uv: np.ndarray, stamp: float) -> None:
        self._check_stamp(stamp)
        self.electrodes.feed(rows_uv)
        self._unit.judge(rows_uv)

    def _check_stamp(self, stamp: float) -> None:
        # One stamp may be late for many reasons, and the clock's lead is known only in time.
        is_known = self.clock.keeps_time
        ahead_s = self.clock.lead_s if is_known else stamp - local_clock()
        if not math.isfinite(stamp):
            fault = "not all numbers"
        elif is_unix_time(stamp - self.clock_offset_s):
            fault = "in Unix time"
        elif abs(ahead_s) > (ON_TIME_S / 2 if is_known else OTHER_CLOCK_S):
            fault = f"{ahead_s:+.0f} s off LSL time"
        else:
            return
        self._warn_once(
            "The stamps of %r are %s. They are kept, so raw and cleaned samples line up, but other "
            f"streams' markers may not. {_USE_LSL_CLOCK}",
            *(self._name, fault),
        )

    def _note_step(self, step_s: float, is_undone: bool) -> None:
        outcome = (
            "Its stamps are carried on without the step"
            if is_undone
            else "Its stamps keep the step, so markers may not line up"
        )
        self._warn_once(
            f"The clock of %r was reset or stepped %s by %s s. {outcome}. {_USE_LSL_CLOCK}",
            *(self._name, "back" if step_s < 0 else "ahead", f"{abs(step_s):,.1f}"),
        )
