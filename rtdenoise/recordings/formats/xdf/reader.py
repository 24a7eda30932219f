"""XDF through pyxdf, with the samples diverted to disk as they are read."""

import io
import logging
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.marker_streams import is_one_hot, is_trigger_line, marker_text
from rtdenoise.montage.triggers.line import TriggerLine
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.gzipped import open_bytes
from rtdenoise.recordings.formats.xdf.index import (
    Stream,
    channels_as_run,
    choose,
    index_streams,
    run_of,
    several_streams,
)
from rtdenoise.recordings.source import Mark, Source, distinct, rows_per_piece
from rtdenoise.recordings.spool import Spool
from rtdenoise.recordings.timeline import check_rate, read_timeline

log = logging.getLogger(__name__)

_JUMP_S = 1.0  # in the stamps, at which the offset between two clocks may be another
_SAME_CLOCK_S = 10.0  # Markers that all lie further from the EEG hardly belong to it.
_LATEST_STAMP_S = 1e19  # beyond even Unix time in nanoseconds
_NO_STAMPS, _NO_VALUES = np.empty(0), np.empty((0, 0))

_Knots = tuple[np.ndarray, np.ndarray]  # (rows, their times) of a segment


class _Part:
    """One regular stream on disk. pyxdf sees, and corrects, one of its stamps a second."""

    def __init__(self, n_channels: int, sfreq: float) -> None:
        self.samples, self.stamps, self.sfreq = Spool(n_channels), Spool(1), sfreq
        self._rows, self._shown = array("q"), array("d")
        self._last_stamp, self._offsets_s = np.nan, _NO_STAMPS

    def add(self, values: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        """Store a chunk. Returns the stamps to show: one a second, and both sides of each jump."""
        if len(stamps) == 0:
            return _NO_STAMPS
        rows = np.arange(-1, len(values)) + self.samples.n_rows
        self.samples.append(values)
        self.stamps.append(stamps)
        stamps = np.append(self._last_stamp, stamps)
        jumps = np.abs(np.diff(stamps)) > _JUMP_S
        show = (rows % max(round(self.sfreq), 1) == 0) | np.append(jumps, False)
        show[1:] |= jumps
        show &= rows > (self._rows[-1] if self._rows else -1)
        self._last_stamp = stamps[-1]
        self._rows.extend(rows[show].tolist())
        self._shown.extend(stamps[show].tolist())
        return stamps[show] if show.any() else _NO_STAMPS

    def learn_offsets(self, corrected: np.ndarray) -> None:
        self._offsets_s = corrected - self._shown[: len(corrected)]

    def on_common_clock(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        return times + np.interp(rows, self._rows[: len(self._offsets_s)], self._offsets_s)

    def read_stamps(self, start: int, stop: int) -> np.ndarray:
        return self.stamps.read(start, stop)[:, 0]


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
    first, run = chosen[0], next(filter(None, (run_of(each, streams) for each in chosen)), None)
    if not (rate := (run or first).sfreq or sfreq):
        raise InputError(f"Stream {first} of {path} has no regular rate. Pass --sfreq to give one.")
    channels.check_limits(len(first.channels), rate)
    marker_streams = [each for each in streams if each.holds_markers and each not in chosen]
    parts = {each.xdf_id: _Part(len(first.channels), rate) for each in chosen}
    lines = {
        each.xdf_id: _Part(len(each.channels), each.sfreq)
        for each in marker_streams
        if each.sfreq and not each.is_text
    }
    with _reported(path):
        found = _load(path, end, parts | lines, marker_streams)

    ordered = [part for part in parts.values() if part.samples.n_rows]
    if not ordered:
        raise InputError(f"The samples in {path} are damaged. Choose another recording.")
    starts = np.cumsum([0, *(part.samples.n_rows for part in ordered)]).tolist()
    knots = [
        _knots(part, at, sfreq or rate, path) for at, part in zip(starts, ordered, strict=False)
    ]
    for before, after in pairwise(knots):
        if before[0][1][0] - _JUMP_S < after[0][1][0] < before[-1][1][-1] - _JUMP_S:
            raise several_streams(chosen, path)  # side by side, so not one source restarted
    segments = [segment for each in knots for segment in each]
    for stream in marker_streams:
        given = found.get(stream.xdf_id, [])
        found[stream.xdf_id] = [each for each in given if abs(each.seconds) < _LATEST_STAMP_S]
        if n_damaged := len(given) - len(found[stream.xdf_id]):
            log.warning("%s: leaving out %d marker(s) with a damaged stamp.", path, n_damaged)
        _check_clock(stream, found[stream.xdf_id], segments, path)
    marks = _place([e for each in found.values() for e in each], segments, rate)

    def read(start: int, stop: int) -> np.ndarray:
        placed = zip(starts, ordered, strict=False)
        return np.concatenate([p.samples.read(max(start - at, 0), stop - at) for at, p in placed])

    gaps = [int(rows[0]) for rows, _ in segments[1:]]
    source = Source(read, starts[-1], rate, [], [], [], gaps=gaps).with_marks(marks)
    return _with_channels(source, first, run)


def _with_channels(source: Source, stream: Stream, run: Stream | None) -> Source:
    """What the stream declares or, if the file is from `run --record`, what the run made of it."""
    declared = channels_as_run(stream, run) if run else stream.channels
    labels = distinct([each.label for each in declared])
    kinds = [each.kind for each in declared]
    types = {label: each.type.casefold() for label, each in zip(labels, declared, strict=True)}
    if ours := stream if stream.is_cleaned else run:
        kinds = [each.own_kind for each in declared]
    else:  # Apps say EEG of whatever they send.
        types = {label: each for label, each in types.items() if each not in ("", "eeg")}
    scales = np.array([1.0 if channels.is_trigger(e.label, e.type) else e.scale for e in declared])
    places = zip(labels, declared, strict=True)
    low_hz, high_hz = (float(stream.note(f"filters/{x}_hz") or 0) or None for x in ("low", "high"))
    cleaning = provenance.cleaning_line(stream.notes("stages/stage"), stream.note("version"))
    return replace(
        source,
        read=lambda start, stop: source.read(start, stop) * scales,
        labels=labels,
        kinds=kinds,
        units=[each.unit for each in declared],
        types=types,
        positions_m={label: np.array(each.position_m) for label, each in places if each.position_m},
        bads=[label for label in (ours or stream).notes("bads/label") if label in labels],
        band=(low_hz, high_hz),
        cleaning=cleaning if stream.is_cleaned else "",
    )


def _knots(part: _Part, first_row: int, sfreq: float, path: Path) -> list[_Knots]:
    # On the source's own clock, which corrections have not made uneven.
    timeline = read_timeline(part.read_stamps, part.samples.n_rows, sfreq)
    check_rate(path, sfreq, timeline.sfreq, timeline.tolerance)
    return [
        (rows + first_row, part.on_common_clock(rows, times))
        for rows, times in timeline.knots(sfreq)
    ]


def _check_clock(stream: Stream, found: list[Mark], segments: list[_Knots], path: Path) -> None:
    times_s = np.array([mark.seconds for mark in found])
    first_s, last_s = min(t[0] for _, t in segments), max(t[-1] for _, t in segments)
    if len(found) and (np.maximum(first_s - times_s, times_s - last_s) > _SAME_CLOCK_S).all():
        log.warning(
            "In %s, the markers of %r are stamped from %.1f to %.1f s and the EEG from %.1f to "
            "%.1f s. They seem to be on different clocks, so the markers lie outside the EEG.",
            *(path, stream.name, times_s.min(), times_s.max(), first_s, last_s),
        )


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    """pyxdf fails on a damaged file with every kind of exception, and warns about sound ones."""
    library_log = logging.getLogger("pyxdf")
    level = library_log.level
    library_log.setLevel(logging.ERROR)
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        log.debug("pyxdf could not read %s.", path, exc_info=True)
        raise InputError(f"{path} is a damaged XDF file. Choose another recording.") from error
    finally:
        library_log.setLevel(level)


def _load(
    path: Path, end: int | None, parts: dict[int, _Part], marker_streams: list[Stream]
) -> dict[int, list[Mark]]:
    """Fill the parts. Returns the marks of each marker stream, timed by their stamps, by its id."""
    by_id = {each.xdf_id: each for each in marker_streams}
    failures: list[OSError] = []

    def divert(values: Any, stamps: np.ndarray, header: dict, xdf_id: int) -> tuple:
        if xdf_id not in parts and by_id[xdf_id].sfreq:  # text, with a filler between markers
            kept = [row for row, sample in enumerate(values) if "".join(sample) not in ("", "0")]
            return [values[row] for row in kept], stamps[kept], header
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
            select_streams=list(parts.keys() | by_id.keys()),
            on_chunk=divert,
            dejitter_timestamps=False,
        )
    if failures:
        raise failures[0]
    found = {}
    for stream in loaded:
        xdf_id, stamps = stream["info"]["stream_id"], stream["time_stamps"]
        if xdf_id in parts:
            parts[xdf_id].learn_offsets(stamps)
        if xdf_id in by_id and len(stamps):
            found[xdf_id] = (
                _line_events(by_id[xdf_id], parts[xdf_id])
                if xdf_id in parts
                else _sample_events(by_id[xdf_id], stream["time_series"], stamps)
            )
    return found


def _sample_events(stream: Stream, samples: Any, stamps: np.ndarray) -> list[Mark]:
    """Each sample is an event."""
    labels, found = [each.label for each in stream.channels], []
    for stamp, sample in zip(stamps, samples, strict=False):
        duration_s = max(*sample, 0) if is_one_hot(sample, stream.type, labels) else 0
        text = marker_text(sample, stream.type, labels)
        found.append(Mark(float(stamp), text, float(duration_s)))
    return found


def _line_events(stream: Stream, part: _Part) -> list[Mark]:
    """Of a numeric stream that declares a rate."""
    n_samples, step = part.samples.n_rows, rows_per_piece(len(stream.channels))
    if not is_trigger_line(part.sfreq, part.read_stamps(0, step)):
        stamps = part.on_common_clock(np.arange(n_samples), part.read_stamps(0, n_samples))
        return _sample_events(stream, part.samples.read(0, n_samples), stamps)
    lines = [TriggerLine(n_samples, part.sfreq, repr(stream.name)) for _ in stream.channels]
    for start in range(0, n_samples, step):
        for line, values in zip(lines, part.samples.read(start, start + step).T, strict=True):
            line.add(start, values)
    knots = read_timeline(part.read_stamps, n_samples, part.sfreq).knots(part.sfreq)
    rows, times = map(np.concatenate, zip(*knots, strict=True))
    times = part.on_common_clock(rows, times)
    onsets = [onset for line in lines for onset in line.onsets(starts_idle=True)]
    return [Mark(float(np.interp(row, rows, times)), text) for row, text in onsets]


def _place(found: list[Mark], segments: list[_Knots], sfreq: float) -> list[Mark]:
    """Put each event at its sample, however the clock drifted and whatever was lost before it."""
    starts, ends = (np.array([times[edge] for _, times in segments]) for edge in (0, -1))
    marks = []
    for stamp, text, duration_s, _ in found:
        index = int(np.argmin(np.maximum(starts - stamp, stamp - ends)))
        rows, times = segments[index]
        # Before the first sample and after the last, time runs on. In a gap it stands still.
        before_s = min(stamp - times[0], 0) if index == 0 else 0
        after_s = max(stamp - times[-1], 0) if index == len(segments) - 1 else 0
        seconds = float(np.interp(stamp, times, rows) / sfreq + before_s + after_s)
        marks.append(Mark(seconds, text, duration_s))
    return marks
