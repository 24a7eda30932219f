"""A script's own markers, on the network and in the run's recording."""

import threading
import time
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from rtdenoise.chain.rules import is_number
from rtdenoise.errors import InputError
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import LINGER_S, local_clock
from rtdenoise.lsl.markers import Markers
from rtdenoise.lsl.outlet import Outlet, text_row

if TYPE_CHECKING:
    from rtdenoise.live.outputs.recorder import Recorder

_PREFIX = "rtdenoise-marks:"
"""Not that of a run's own streams: every reader is to take these for a task's markers."""


class Marks:
    """Open from the start, since LSL delivers nothing from before a reader connected."""

    def __init__(self, cleaned: Header, recorder: "Recorder | None") -> None:
        source_id = _PREFIX + cleaned.source_id.rpartition(":")[2]
        header = Header(f"{cleaned.name}-markers", "Markers", 1, 0, "string", source_id)
        self._recorder = recorder
        if recorder:
            recorder.given_directly.add(source_id)
        self._outlet: Outlet | None = Outlet(header)
        self._lock = threading.Lock()
        self._sent_at = -LINGER_S

    def send(self, text: str | int, stamp: float | None) -> float:
        now = local_clock()
        if not (isinstance(text, str | Integral) and str(text)):
            raise InputError(f"A marker cannot be {text!r:.80}. Give some text or a whole number.")
        if not (stamp is None or (is_number(stamp) and stamp > 0)):
            raise InputError(f"A marker's stamp cannot be {stamp!r:.80}. Give an LSL time above 0.")
        row, stamps = text_row(str(text)), np.array([stamp or now], float)
        with self._lock:
            if self._outlet is None:
                raise InputError(f"The run has ended, so {text!r} was not sent. Mark it earlier.")
            self._outlet.push(row, stamps)
            self._sent_at = now
            if self._recorder:
                self._recorder.add_markers(Markers(self._outlet.header, row, stamps, now))
        return stamps.item()

    def close(self) -> None:
        with self._lock:
            outlet, self._outlet = self._outlet, None
        if outlet:
            time.sleep(max(self._sent_at + LINGER_S - local_clock(), 0))
            outlet.close()
