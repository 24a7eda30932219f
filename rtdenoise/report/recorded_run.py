"""What a live run really published, from the XDF file that it recorded."""

import logging
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdenoise.chain.filters_only import FiltersOnly
from rtdenoise.dsp.events import KINDS, Event
from rtdenoise.live.outputs.headers import noted_filters
from rtdenoise.offline.cleaning import Block, cleaned_blocks
from rtdenoise.recordings.formats.gzipped import first_bytes, open_bytes
from rtdenoise.recordings.formats.xdf.index import Stream, choose, index_streams, run_of
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.source import Source
from rtdenoise.report.comparison import Comparison

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RecordedRun:
    comparison: Comparison
    budget_ms: float
    n_unpublished: int  # raw rows whose cleaned twin is not in the file
    gaps_s: list[tuple[float, float]]  # (place in the recording, length)
    status: dict[str, np.ndarray]  # by the status stream's labels; empty if it was not recorded
    status_times_s: np.ndarray  # the place of each status sample in the recording


@dataclass(frozen=True, eq=False)
class _Published:
    """A stream that has the raw stream's stamps."""

    source: Source
    twins: np.ndarray  # for each raw row, its row here, or -1

    def over(self, start: int, rows: np.ndarray) -> np.ndarray:
        """`rows` of the raw stream from `start` on, each replaced by its twin if it has one."""
        twins = self.twins[start:][: len(rows)]
        if len(found := twins[twins >= 0]):
            first = found.min()
            rows[twins >= 0] = self.source.read(first, found.max() + 1)[found - first]
        return rows


def open_recorded_run(path: Path, source: Source, stream: str | None) -> RecordedRun | None:
    """The run that cleaned `source`, the raw EEG of `path`. None if the file holds no such run."""
    if not first_bytes(path).startswith(b"XDF:"):
        return None
    with _without_repeated_warnings():
        streams, _ = index_streams(path)
        raw_parts = choose(streams, stream, path)
        run = next(filter(None, (run_of(each, streams) for each in raw_parts)), None)
        if run is None or not run.n_samples:
            return None
        parts = {
            role: [each for each in streams if each.n_samples and each.source_id == source_id]
            for role in ("cleaned", "trust", "events", "status")
            if (source_id := run.note(f"streams/{role}"))
        }
        stamps, status, kinds = _load(path, raw_parts, parts)

        def stamps_of(its: list[Stream]) -> np.ndarray:
            return np.concatenate([np.empty(0), *(stamps[each.xdf_id] for each in its)])

        def published(role: str) -> _Published:
            rows = open_recording(path, stream=parts[role][0].source_id)
            return _Published(rows, _twins(raw_stamps, stamps_of(parts[role])[: rows.n_samples]))

        raw_stamps = stamps_of(raw_parts)[: source.n_samples]
        cleaned, trust = published("cleaned"), published("trust") if parts.get("trust") else None
    if np.mean(cleaned.twins >= 0) < 0.5:
        log.warning("The streams in %s do not line up, so its raw EEG is cleaned again.", path)
        return None
    rows = np.searchsorted(raw_stamps, stamps_of(parts.get("events", []))).tolist()
    events = [
        Event(kind, row) for row, kind in sorted(zip(rows, kinds, strict=False)) if kind in KINDS
    ]
    lost_s = np.diff(raw_stamps) - 1 / source.sfreq
    return RecordedRun(
        _as_published(source, cleaned, trust, events, run),
        float(run.note("budget_ms")),
        int(np.sum(cleaned.twins < 0)),
        [(row / source.sfreq, lost_s[row - 1]) for row in source.gaps],
        status,
        np.searchsorted(raw_stamps, status.get("last_stamp", [])) / source.sfreq,
    )


@contextmanager
def _without_repeated_warnings() -> Iterator[None]:
    """What is wrong with the file was said when its raw EEG was opened."""
    logging.disable(logging.ERROR)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def _load(
    path: Path, raw_parts: list[Stream], parts: dict[str, list[Stream]]
) -> tuple[dict[int, np.ndarray], dict[str, np.ndarray], list[str]]:
    """(stamps by stream id, the status from the first published row on by label, events' kinds)"""
    roles = {each.xdf_id: role for role, its in parts.items() for each in its}
    labels = [channel.label for part in parts.get("status", [])[:1] for channel in part.channels]
    # The figures for each channel would be most of the memory, and are not shown.
    columns = [column for column, label in enumerate(labels) if ":" not in label]
    statuses, kinds = [np.empty((0, len(columns)))], list[str]()

    def divert(values: Any, stamps: np.ndarray, header: dict, xdf_id: int) -> tuple:
        if roles.get(xdf_id) == "status":
            statuses.append(values[:, columns])
        elif roles.get(xdf_id) == "events":
            kinds.extend(row[0] for row in values)
        return np.empty((0, 0)), stamps, header

    with open_bytes(path) as file:
        # The stamps stay as they were written, so that a sample and its twin have the same one.
        loaded, _ = pyxdf.load_xdf(
            file,
            [*(each.xdf_id for each in raw_parts), *roles],
            on_chunk=divert,
            synchronize_clocks=False,
            dejitter_timestamps=False,
        )
    status = dict(zip([labels[n] for n in columns], np.concatenate(statuses).T, strict=True))
    is_timed = np.isfinite(status.get("latency_ms", []))
    return (
        {each["info"]["stream_id"]: each["time_stamps"] for each in loaded},
        {label: values[is_timed] for label, values in status.items()} if is_timed.any() else {},
        kinds,
    )


def _twins(raw_stamps: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    """For each raw row, the cleaned row with its stamp, or -1."""
    twins, n_both = np.full(len(raw_stamps), -1), min(len(raw_stamps), len(stamps))
    if np.array_equal(raw_stamps[:n_both], stamps[:n_both]):  # Some sources repeat their stamps.
        twins[:n_both] = np.arange(n_both)
    else:
        _, raw_rows, rows = np.intersect1d(raw_stamps, stamps, return_indices=True)
        twins[raw_rows] = rows
    return twins


def _as_published(
    source: Source, cleaned: _Published, trust: _Published | None, events: list[Event], run: Stream
) -> Comparison:
    """Compares the published rows with the raw ones behind the same filters."""
    filters = noted_filters(run.note) | {"bads": cleaned.source.bads}
    filtering = FiltersOnly(source.sfreq, source.labels, source.kinds, **filters)

    def blocks() -> Iterator[Block]:
        for block in cleaned_blocks(source, filtering):
            start, n_rows = block.start, len(block.raw)
            first, stop = (
                bisect_left(events, n, key=lambda e: e.row) for n in (start, start + n_rows)
            )
            yield block._replace(
                filtered=block.cleaned,
                cleaned=cleaned.over(start, block.cleaned.copy()),
                trust=trust.over(start, np.zeros_like(block.trust)) if trust else np.empty((0, 0)),
                events=events[first:stop],
            )

    return Comparison(
        blocks(),
        "SD" if filtering.zscore else "µV",
        cleaned.source.bads,
        run.note("version"),
        run.notes("stages/stage"),
        float(run.note("group_delay_ms")),
        filters | {"budget_ms": float(run.note("budget_ms"))},
        has_trust=trust is not None,
        has_events=run.note("reports_events") == "1",
    )
