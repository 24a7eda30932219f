"""Saving the streams of a run as XDF, in threads that the outlet never waits for."""

import logging
import os
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from io import RawIOBase
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.files import check_writable
from rtdenoise.live.warn_once import WarnOnce
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.markers import Markers, MarkerStreams
from rtdenoise.lsl.source_clock import SourceClock
from rtdenoise.recordings.formats.xdf import writer as xdf

log = logging.getLogger(__name__)

WRITE_INTERVAL_S = 0.2
MAX_QUEUED_BYTES = 64 * 2**20
"""What may wait for a slow or full disk. Beyond it, samples are left out of the recording."""
_BLOCK_OVERHEAD_BYTES = 400
_CLOCK_OFFSET_INTERVAL_S = 5.0
_CLOSE_TIMEOUT_S = 10.0
_MAX_EARLY_BLOCKS = 1000

_Block = tuple[Header, np.ndarray, np.ndarray]


@dataclass
class _Track:
    stream_id: int
    header: Header
    first_stamp: float
    last_stamp: float = 0.0
    n_samples: int = 0
    offset_stamp: float = -np.inf


class Recorder:
    """A context manager and a `Tap`. It adds the marker streams that are on the network.

    The file is created with the source's first sample, so a run that gets none destroys nothing.
    """

    def __init__(self, path: Path, overwrite: bool = False) -> None:
        if path.suffix.lower() != ".xdf":
            raise InputError(f"Recordings are XDF files. Give a name such as {path.stem}.xdf.")
        check_writable(path, overwrite)
        self.path = path
        self.n_dropped = 0
        self.sources: set[str] = set()
        """The uids of streams that come through the tap, even if they look like markers."""
        self.given_directly: set[str] = set()
        """The source ids of marker streams that come through `add_markers`, not the network."""
        self.clock: SourceClock | None = None
        """The source's, on which markers are recorded."""
        self.on_markers: Callable[[_Block], None] = lambda block: None
        """Is shown the markers as they are recorded, in the writer's thread."""
        self._overwrite = overwrite
        self._started_at: float | None = None
        self._queue: deque[_Block | Markers] = deque()
        self._queued_bytes = 0
        self._lock = threading.Lock()
        self._tracks: dict[str, _Track] = {}
        self._file: RawIOBase | None = None
        self._unwritten = bytearray(xdf.FILE_START)
        self._failure: OSError | None = None
        self._warn_once = WarnOnce(log)
        self._unplaced: list[Markers] = []
        self._odd_markers: set[str] = set()
        self._early: deque[Markers] | None = deque(maxlen=_MAX_EARLY_BLOCKS)
        self._markers: MarkerStreams | None = None
        self._closing = threading.Event()
        self._writer = threading.Thread(target=self._write_until_closed, daemon=True)

    def __call__(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        with self._lock:
            if self._early is not None:
                if header.role == "status":
                    return
                self._queue.extend(e for e in self._early if e.header.uid not in self.sources)
                self._early, self._started_at = None, time.monotonic()
                log.info("Recording to %s.", self.path)
            # A pulled block is a view that keeps a much larger buffer alive.
            self._enqueue((header, rows.copy(), stamps.copy()))

    def add_beside(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        """Take a board's other sensors, for as long as its EEG is being recorded."""
        if self._early is None and not self._closing.is_set():
            self(header, rows, stamps)

    @property
    def elapsed_s(self) -> float:
        return 0.0 if self._started_at is None else time.monotonic() - self._started_at

    @property
    def is_failing(self) -> bool:
        return self._failure is not None or self._queued_bytes > MAX_QUEUED_BYTES

    @property
    def n_marker_streams(self) -> int:
        return len(self._markers.connected) if self._markers else 0

    def __enter__(self) -> "Recorder":
        self._markers = MarkerStreams(self.add_markers, _announce, ignored=self.given_directly)
        self._writer.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._markers:
            self._markers.close()
        self._closing.set()
        self._writer.join(_CLOSE_TIMEOUT_S)
        if self._writer.is_alive() or self._failure or self.n_dropped:
            cause = self._failure.strerror if self._failure else "the disk was full or too slow"
            if error is None:
                raise InputError(f"{self.path} is incomplete: {cause}. Record to another disk.")
        elif self._tracks:
            log.info("Recorded %d streams in %s.", len(self._tracks), self.path)
        elif self.sources:
            log.warning("No sample came, so nothing was written to %s.", self.path)

    def add_markers(self, markers: Markers) -> None:
        """Markers alone are no reason to start a file, so the early ones wait for the signal."""
        with self._lock:
            if self._early is not None:
                self._early.append(markers)
            elif markers.header.uid not in self.sources:
                self._enqueue(markers)

    def _enqueue(self, block: _Block | Markers) -> None:
        rows = block[1]
        if self._queued_bytes <= MAX_QUEUED_BYTES:
            self._queued_bytes += rows.nbytes + _BLOCK_OVERHEAD_BYTES
            self._queue.append(block)
            return
        self._warn_once(
            "The disk is not keeping up, so %s will have gaps. Cleaning goes on.", self.path
        )
        self.n_dropped += len(rows)

    def _write_until_closed(self) -> None:
        while not self._closing.wait(WRITE_INTERVAL_S):
            if not self._failure:  # else the queue fills, and sets the limit
                self._encode_queue()
            self._write()
        self._encode_queue()
        for track in self._tracks.values():
            self._unwritten += xdf.stream_footer(
                track.stream_id, track.first_stamp, track.last_stamp, track.n_samples
            )
        self._write()
        if self._file:
            with suppress(OSError), self._file:  # not every file system can sync
                os.fsync(self._file.fileno())

    def _encode_queue(self) -> None:
        with self._lock:
            blocks, self._queue, self._queued_bytes = self._queue, deque(), 0
        by_stream: dict[str, list[_Block]] = {}
        self._unplaced += [each for each in blocks if isinstance(each, Markers)]
        ready = [each for each in blocks if not isinstance(each, Markers)]
        if self._closing.is_set() or not (self.clock and self.clock.is_new):
            ready += map(self._placed, self._unplaced)
            self._unplaced.clear()
        for block in ready:
            by_stream.setdefault(block[0].uid, []).append(block)
        for group in by_stream.values():
            headers, rows, stamps = zip(*group, strict=True)
            self._encode(headers[0], np.concatenate(rows), np.concatenate(stamps))

    def _placed(self, markers: Markers) -> _Block:
        header, rows, stamps, arrived_at = markers
        if self.clock:
            stamps, oddity = self.clock.place(stamps, arrived_at)
            if oddity and header.uid not in self._odd_markers:
                self._odd_markers.add(header.uid)
                log.warning("Markers of %r %s. Have its app use LSL's clock.", header.name, oddity)
        self.on_markers((header, rows, stamps))
        return header, rows, stamps

    def _encode(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        if header.uid not in self._tracks:
            self._tracks[header.uid] = _Track(len(self._tracks) + 1, header, float(stamps[0]))
            self._unwritten += xdf.stream_header(len(self._tracks), header.xml)
        track = self._tracks[header.uid]
        track.last_stamp = float(stamps[-1])
        track.n_samples += len(stamps)
        self._unwritten += xdf.samples(track.stream_id, header.format, rows, stamps)
        if track.last_stamp - track.offset_stamp >= _CLOCK_OFFSET_INTERVAL_S:
            # Every stamp is on one clock already; saying so keeps readers from warning.
            track.offset_stamp = track.last_stamp
            self._unwritten += xdf.clock_offset(track.stream_id, track.last_stamp, 0.0)
            self._unwritten += xdf.BOUNDARY

    def _write(self) -> None:
        """Hand whole chunks to the system, which keeps them even if we are killed."""
        if not self._tracks:
            return
        try:
            self._file = self._file or self._open()
            self._append(self._file)
        except OSError as error:
            self._failure = error
            self._warn_once(
                "Cannot write %s (%s). Cleaning goes on, and recording resumes if it can.",
                self.path,
                error.strerror,
            )
        else:
            self._failure = None
            self._unwritten.clear()

    def _open(self) -> RawIOBase:
        return self.path.open("wb" if self._overwrite else "xb", buffering=0)

    def _append(self, file: RawIOBase) -> None:
        start, n_written = file.tell(), 0
        try:
            while n_written < len(self._unwritten):
                n_written += file.write(self._unwritten[n_written:]) or 0
        except OSError:
            file.seek(start)
            with suppress(OSError):
                file.truncate()  # half a chunk would spoil the file's end
            raise


def _announce(markers: Header) -> None:
    log.info("Recording the markers of %r (on %s).", markers.name, markers.hostname)
