"""XDF through pyxdf, with the samples diverted to disk as they are read."""

import io
import logging
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.gzipped import open_bytes
from rtdenoise.recordings.recording import Marker, Source
from rtdenoise.recordings.spool import Spool
from rtdenoise.recordings.xdf_index import Stream, choose, index_streams, several_streams

log = logging.getLogger(__name__)

_GAP_S = 1.0
_NO_STAMPS, _NO_VALUES = np.empty(0), np.empty((0, 0))


class _Part:
    """One stream's samples, and just enough of its stamps to place markers among them."""

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self.spool = Spool(n_channels)
        self.rows = array("q")  # those whose stamps are kept
        self.stamps = _NO_STAMPS  # set once pyxdf has corrected the clock
        self._sfreq, self._last_stamp, self._n_uneven = sfreq, np.nan, 0

    def add(self, values: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Store a chunk. Returns the stamps to keep: one a second, and both sides of each jump."""
        if len(stamps) == 0:
            return _NO_STAMPS
        stamps = np.append(self._last_stamp, stamps)
        rows = np.arange(-1, len(values)) + self.spool.n_rows
        errors = np.abs(np.diff(stamps) * self._sfreq - 1)  # in samples
        jumps = errors > max(1.5, 0.02 * self._sfreq)
        keep = (rows % max(round(self._sfreq), 1) == 0) | np.append(jumps, False)
        keep[1:] |= jumps
        keep &= rows > (self.rows[-1] if self.rows else -1)
        self._n_uneven += int(np.count_nonzero(errors > 0.5))
        self._last_stamp = stamps[-1]
        self.rows.extend(rows[keep].tolist())
        self.spool.append(values)
        return stamps[keep] if keep.any() else _NO_STAMPS

    def stretches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(rows, their times) for each stretch between gaps, from its first row to its last."""
        rows = np.array(self.rows)
        late_s = np.diff(self.stamps) - np.diff(rows) / self._sfreq
        gaps = np.flatnonzero((np.diff(rows) == 1) & (np.abs(late_s) > _GAP_S)) + 1
        for start, stop in pairwise([0, *gaps, len(rows)]):
            known, times = rows[start:stop], self.stamps[start:stop]
            # Even stamps are the sampling times, and show each lost packet. Others are jittered.
            if self._n_uneven > 0.02 * self.spool.n_rows and len(known) > 2:
                times = times[0] + np.polyval(np.polyfit(known, times - times[0], 1), known)
            last = rows[stop] - 1 if stop < len(rows) else self.spool.n_rows - 1
            periods_s = (np.diff(times) / np.diff(known))[np.diff(known) > 1]
            period_s = np.median(periods_s) if len(periods_s) else 1 / self._sfreq
            end = times[-1] + (last - known[-1]) * period_s
            yield np.append(known, last), np.append(times, end)


class _UpTo(io.RawIOBase):
    """A file without its cut-off last chunk, from which pyxdf would make up a sample."""

    def __init__(self, file: io.BufferedIOBase, end: int) -> None:
        self._file, self._end = file, end

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        return self._file.readinto(memoryview(buffer)[: max(self._end - self._file.tell(), 0)])


def open_xdf(path: Path, sfreq: float | None, wanted: str | None) -> Source:
    """One stream of the file, with the markers of all its marker streams."""
    with _reported(path):
        streams, end = index_streams(path)
    chosen = choose(streams, wanted, path)
    first = chosen[0]
    if not (rate := first.sfreq or sfreq):
        raise InputError(f"Stream {first} of {path} has no regular rate. Pass --sfreq to give one.")
    channels.check_limits(len(first.channels), rate)
    parts = {each.xdf_id: _Part(len(first.channels), rate) for each in chosen}
    marker_streams = [each for each in streams if each.holds_markers and each not in chosen]
    with _reported(path):
        events = _load(path, end, parts, marker_streams)

    ordered = [part for part in parts.values() if part.spool.n_rows]
    if not ordered:
        raise InputError(f"The samples in {path} are damaged. Choose another recording.")
    if any(
        a.stamps[0] - _GAP_S < b.stamps[0] < a.stamps[-1] - _GAP_S for a, b in pairwise(ordered)
    ):
        raise several_streams(chosen, path)  # recorded side by side, so not one source restarted
    starts = np.cumsum([0, *(part.spool.n_rows for part in ordered)]).tolist()
    placed = list(zip(starts, ordered, strict=False))
    stretches = [(rows + at, times) for at, part in placed for rows, times in part.stretches()]
    gaps = [int(rows[0]) for rows, _ in stretches[1:]]
    if gaps:
        log.warning("The EEG in %s has %d gap(s). Joining the parts.", path, len(gaps))

    def read(start: int, stop: int) -> np.ndarray:
        return np.concatenate(
            [part.spool.read(max(start - at, 0), stop - at) for at, part in placed]
        )

    defaults = channels.default_labels(len(first.channels))
    return Source(
        read,
        starts[-1],
        rate,
        [label or default for (label, _, _), default in zip(first.channels, defaults, strict=True)],
        [channels.kind_of(*description) for description in first.channels],
        [unit for _, _, unit in first.channels],
        _place(events, stretches, rate),
        gaps=gaps,
    )


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    """pyxdf fails on a damaged file with every kind of exception, and warns about sound ones."""
    library_log = logging.getLogger("pyxdf")
    level = library_log.level
    library_log.setLevel(logging.ERROR)
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"{path} is damaged ({error}). Choose another recording.") from error
    finally:
        library_log.setLevel(level)


def _load(
    path: Path, end: int | None, parts: dict[int, _Part], others: list[Stream]
) -> list[Marker]:
    """Fill the parts. Returns (time, text) of the samples of the other streams."""
    failures: list[OSError] = []

    def divert(values: Any, stamps: np.ndarray, header: dict, xdf_id: int) -> tuple:
        if xdf_id not in parts:
            return values, stamps, header
        try:
            return _NO_VALUES, parts[xdf_id].add(values, stamps), header
        except OSError as error:  # a full disk, which pyxdf would take for damage and skip
            failures.append(error)
            raise

    with open_bytes(path) as file:
        loaded, _ = pyxdf.load_xdf(
            file if end is None else io.BufferedReader(_UpTo(file, end)),
            select_streams=[*parts, *(each.xdf_id for each in others)],
            on_chunk=divert,
            dejitter_timestamps=False,
        )
    if failures:
        raise failures[0]
    events = []
    for stream in loaded:
        if part := parts.get(stream["info"]["stream_id"]):
            part.stamps = stream["time_stamps"]
            del part.rows[len(part.stamps) :]
            continue
        for stamp, sample in zip(stream["time_stamps"], stream["time_series"], strict=False):
            texts = [each if isinstance(each, str) else f"{each:.10g}" for each in sample]
            events.append((float(stamp), ",".join(filter(None, texts))))
    return events


def _place(
    events: list[Marker], stretches: list[tuple[np.ndarray, np.ndarray]], sfreq: float
) -> list[Marker]:
    """Put each event at its sample, however the clock drifted and whatever was lost before it."""
    starts, ends = (np.array([times[edge] for _, times in stretches]) for edge in (0, -1))
    markers = []
    for stamp, text in events:
        index = int(np.argmin(np.maximum(starts - stamp, stamp - ends)))
        rows, times = stretches[index]
        # Before the first sample and after the last, time runs on. In a gap it stands still.
        before_s = min(stamp - times[0], 0) if index == 0 else 0
        after_s = max(stamp - times[-1], 0) if index == len(stretches) - 1 else 0
        markers.append((float(np.interp(stamp, times, rows) / sfreq + before_s + after_s), text))
    return sorted(markers, key=lambda marker: marker[0])
