"""A copy of a stream's latest rows that stays readable after the source has gone.

An inlet without recovery tells us of a loss, but from then on liblsl withholds what it has queued.
An inlet with recovery tells us nothing and withholds nothing. Markers are few, so we afford both.
"""

from contextlib import suppress

import numpy as np

from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl

_BUFFER_S = 30  # liblsl counts 100 rows a second for an irregular stream, and drops the oldest.


class Spare:
    """Connects in the background, and needs a source id. Dropping the object disconnects."""

    def __init__(self, found: Header) -> None:
        self._inlet = pylsl().StreamInlet(found.info, max_buflen=_BUFFER_S, as_numpy=True)
        with suppress(pylsl().util.TimeoutError):
            self._inlet.open_stream(0.0)
        self._last_stamp, self._n_at_last_stamp = np.nan, 0

    def note_read(self, stamps: np.ndarray) -> None:
        """The first connection has delivered these rows. Those of one chunk may share a stamp."""
        if len(stamps):
            if stamps[-1] != self._last_stamp:
                self._last_stamp, self._n_at_last_stamp = stamps[-1], 0
            self._n_at_last_stamp += int((stamps == self._last_stamp).sum())

    def unread(self, n_rows: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `n_rows` that come straight after those, and their stamps.

        Any others may be a namesake's, to which liblsl's recovery has moved on.
        """
        # `pull_chunk` would first wait, for ever, for the header of a source that has gone.
        pulled = [self._inlet.pull_sample(0.0) for _ in range(self._inlet.samples_available())]
        pulled = [(row, stamp) for row, stamp in pulled if stamp]
        rows, stamps = np.array([row for row, _ in pulled]), np.array([at for _, at in pulled])
        first = 0
        if self._n_at_last_stamp:
            read = np.flatnonzero(stamps == self._last_stamp)[: self._n_at_last_stamp]
            first = read[-1] + 1 if len(read) else len(stamps)
        return rows[first : first + n_rows], stamps[first : first + n_rows]
