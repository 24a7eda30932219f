"""Reading a fixed stretch of a live stream, for the commands that look at one and then stop."""

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.live.source import LiveSource, check_cleanable
from rtdenoise.live.unit_check import UnitCheck
from rtdenoise.lsl.discovery import unanswered, wait_for_source
from rtdenoise.lsl.reconnect.connection import StreamLost, StreamSlow
from rtdenoise.lsl.reconnect.inlet import Inlet

_SILENCE_S = 5.0
_PULL_S = 0.1


class Capture:
    """Finds and opens the source. A stream that stops or falls silent raises `InputError`."""

    def __init__(self, wanted: str | None, settings: Settings, wait_s: float) -> None:
        found = wait_for_source(wanted, wait_s, threading.Event())
        assert found is not None
        check_cleanable(found, settings)
        self._found = found
        with self._explaining_loss():
            self._inlet = Inlet(found)
        self.source = LiveSource.infer(self._inlet.header, settings)
        self._unit = UnitCheck(self.source)
        self._second: list[np.ndarray] = []

    def pieces(self, duration_s: float) -> Iterator[np.ndarray]:
        """The next `duration_s` of signal as it arrives: (samples, channels) in microvolts."""
        n_wanted, heard_at = duration_s * self.source.sfreq, time.monotonic()
        with self._explaining_loss():
            self._inlet.subscribe()
            while n_wanted > 0:
                rows, _ = self._inlet.pull(_PULL_S, math.ceil(min(n_wanted, self.source.sfreq)))
                if len(rows):
                    n_wanted, heard_at = n_wanted - len(rows), time.monotonic()
                    yield self._in_microvolts(rows)
                elif time.monotonic() - heard_at > _SILENCE_S:
                    raise StreamLost
        self._unit.finish()

    def _in_microvolts(self, rows: np.ndarray) -> np.ndarray:
        """Warns if the source's unit must be wrong."""
        self._second.append(rows := rows * np.array(self.source.scales))
        if sum(map(len, self._second)) >= self.source.sfreq:
            self._unit.judge(np.concatenate(self._second))
            self._second = []
        return rows

    @contextmanager
    def _explaining_loss(self) -> Iterator[None]:
        try:
            yield
        except StreamSlow:
            raise InputError(unanswered(self._found)) from None
        except StreamLost:
            raise InputError(
                f"{self._found.name!r} stopped, so nothing was saved. "
                "Check the headset and try again."
            ) from None
