"""Checks of the raw signal, made once a second in a thread that the outlet never waits for."""

import logging
import time

import numpy as np

from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.live.source import LiveSource
from rtdenoise.live.window_worker import WindowWorker
from rtdenoise.lsl.library import local_clock

log = logging.getLogger(__name__)

RATE_TOLERANCE = 0.05
_UNIT_CHECK_S = 2
_ODD_STAMP_S = 60.0
_DAY_S = 86_400


class SourceMonitor:
    """Judges the electrodes, and warns once each of a wrong unit, rate or clock."""

    def __init__(self, source: LiveSource) -> None:
        self._source, self._name = source, source.header.name
        self.electrodes = ElectrodeCheck(source.sfreq, source.kinds)
        self._opening: list[np.ndarray] | None = []
        self._rate_warned = self._stamps_warned = False
        n_rows = max(round(source.sfreq), 1)
        worker = WindowWorker("signal check", n_rows, n_rows, self._check_second)
        self.feed, self.close = worker.feed, worker.close

    def check_rate(self, measured: float | None) -> None:
        declared = self._source.sfreq
        if measured and abs(measured / declared - 1) > RATE_TOLERANCE and not self._rate_warned:
            self._rate_warned = True
            log.warning(
                "%r should run at %g Hz but delivers %.0f Hz, so the filters are mistuned. "
                "Check its link for lost packets, or give the true rate with --sfreq.",
                self._name,
                declared,
                measured,
            )

    def _check_second(self, rows_uv: np.ndarray, stamp: float) -> None:
        self._check_stamp(stamp)
        self.electrodes.feed(rows_uv)
        if self._opening is not None:
            self._opening.append(rows_uv)
            if len(self._opening) == _UNIT_CHECK_S:
                opening, self._opening = np.concatenate(self._opening), None
                self._source.check_unit(opening)

    def _check_stamp(self, stamp: float) -> None:
        if abs(ahead_s := stamp - local_clock()) > _ODD_STAMP_S and not self._stamps_warned:
            self._stamps_warned, is_unix = True, abs(stamp - time.time()) < _DAY_S
            log.warning(
                "The stamps of %r are %s. They are kept, so raw and cleaned samples line up, but "
                "other streams' markers may not. Have its app use LSL's clock.",
                self._name,
                "in Unix time" if is_unix else f"{ahead_s:+.0f} s off LSL time",
            )
