"""One connection to a stream: a pylsl inlet whose backlog outlives the source."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.lsl.fast_calls import puller
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl
from rtdenoise.lsl.outlet import buffer_s

CONNECT_TIMEOUT_S = 2.0
_SETTLE_S = 0.05  # for the spare to catch up, and for liblsl to queue its end mark
_SPARE_BUFFER_S = 30  # liblsl counts 100 rows a second if the rate is 0, and drops the oldest.


class StreamLost(Exception):
    """The source has gone. Find it again and open a new inlet."""


class StreamSlow(StreamLost):
    """The source has not answered in time. It may be there, and one of the computers busy."""


class Connection:
    """Any method may raise `StreamLost`. Dropping the object disconnects."""

    def __init__(self, found: Header) -> None:
        # liblsl's own recovery would keep the old header when the rate or the labels change.
        self._inlet = pylsl().StreamInlet(
            found.info, max_buflen=buffer_s(found), recover=False, as_numpy=True
        )
        self._pull = puller(self._inlet)
        self._lost_error = pylsl().util.LostError
        with self._connecting():
            self.header = Header.of(self._inlet.info(CONNECT_TIMEOUT_S))
        if self.header.uid != found.uid:  # another outlet has taken over its port
            raise StreamLost
        self._found = found
        self.spare: Spare | None = None
        self._rescued: deque[tuple[np.ndarray, np.ndarray]] = deque()
        self.n_rescued = 0
        """Rows that `rescue` has taken and `pull` has yet to return."""

    def subscribe(self) -> None:
        with self._connecting():
            self._inlet.open_stream(CONNECT_TIMEOUT_S)
        if self._found.is_markers and self._found.source_id:
            self.spare = Spare(self._found)

    def clock_offset_s(self, timeout_s: float) -> float | None:
        """The latest estimate of what takes the source's stamps to our clock, if there is one."""
        with self._connecting(), suppress(pylsl().util.TimeoutError):
            return self._inlet.time_correction(timeout_s)
        return None

    def pull(self, timeout_s: float, max_rows: int) -> tuple[np.ndarray, np.ndarray]:
        try:
            if not self._rescued:
                rows, stamps = self._pull(timeout_s, max_rows)
            else:
                rows, stamps = self._rescued.popleft()
                self.n_rescued -= len(stamps)
        except self._lost_error as error:
            spare, self.spare = self.spare, None
            if spare and self.backlog:
                time.sleep(_SETTLE_S)
                rows, stamps = spare.unread(self.backlog - 1)
                if len(stamps):
                    return rows, stamps
            raise StreamLost from error
        except NotImplementedError:  # int64 on Windows
            raise InputError(
                f"pylsl cannot read the {self.header.format} samples of {self.header.name!r} on "
                "this system. Have its app send int32 or double64."
            ) from None
        if self.spare:
            self.spare.note_read(stamps)
        if len(stamps) == max_rows or self._rescued:
            self.rescue(max_rows)
        return rows, stamps

    @property
    def backlog(self) -> int:
        return self._inlet.samples_available() + self.n_rescued

    def unpull(self, rows: np.ndarray, stamps: np.ndarray) -> None:
        """Make these the next that `pull` returns."""
        self._rescued.appendleft((rows, stamps))
        self.n_rescued += len(stamps)

    @property
    def rescued_stamps(self) -> np.ndarray:
        return np.concatenate([stamps for _, stamps in self._rescued])

    def rescue(self, max_rows: int) -> None:
        """Take a backlog out of liblsl, which refuses to hand it over once the source has gone."""
        limit = buffer_s(self.header) * max(self.header.sfreq, 100)
        with suppress(self._lost_error):
            while self.n_rescued < limit:
                rows, stamps = self._pull(0.0, max_rows)
                if len(stamps):
                    self._rescued.append((rows, stamps))
                    self.n_rescued += len(stamps)
                if len(stamps) < max_rows:
                    return

    @contextmanager
    def _connecting(self) -> Iterator[None]:
        try:
            yield
        except self._lost_error as error:
            raise StreamLost from error
        except pylsl().util.TimeoutError as error:
            raise StreamSlow from error


class Spare:
    """A second inlet, whose latest rows stay readable after the source has gone.

    An inlet without recovery tells us of a loss, but from then on liblsl withholds what it has
    queued. One with recovery tells us nothing and withholds nothing. Markers are few, so we afford
    both. It connects in the background, and needs a source id. Dropping the object disconnects.
    """

    def __init__(self, found: Header) -> None:
        self._inlet = pylsl().StreamInlet(found.info, max_buflen=_SPARE_BUFFER_S, as_numpy=True)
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
