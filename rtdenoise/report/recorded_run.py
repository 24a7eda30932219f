"""What a live run really published, from the XDF file that it recorded."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdenoise.chain.filters_only import FiltersOnly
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
        published_parts = choose(streams, run.source_id, path)
        published = open_recording(path, stream=run.source_id)
        status_parts = [each for each in streams if each.source_id == run.note("streams/status")]
        stamps, status = _stamps_and_status(path, raw_parts + published_parts, status_parts)
    raw_stamps, published_stamps = (
        np.concatenate([stamps[each.xdf_id] for each in parts])[: its.n_samples]
        for parts, its in ((raw_parts, source), (published_parts, published))
    )
    twins = _twins(raw_stamps, published_stamps)
    if np.mean(twins >= 0) < 0.5:
        log.warning("The streams in %s do not line up, so its raw EEG is cleaned again.", path)
        return None
    lost_s = np.diff(raw_stamps) - 1 / source.sfreq
    return RecordedRun(
        _as_published(source, published, twins, run),
        float(run.note("budget_ms")),
        int(np.sum(twins < 0)),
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


def _stamps_and_status(
    path: Path, signals: list[Stream], status_parts: list[Stream]
) -> tuple[dict[int, np.ndarray], dict[str, np.ndarray]]:
    """(each stream's stamps by its id, the status from the first published row on by label)"""
    labels = [channel.label for part in status_parts[:1] for channel in part.channels]
    # The figures for each channel would be most of the memory, and are not shown.
    columns = [column for column, label in enumerate(labels) if ":" not in label]
    status_ids, statuses = [each.xdf_id for each in status_parts], [np.empty((0, len(columns)))]

    def divert(values: Any, stamps: np.ndarray, header: dict, xdf_id: int) -> tuple:
        if xdf_id in status_ids:
            statuses.append(values[:, columns])
        return np.empty((0, 0)), stamps, header

    with open_bytes(path) as file:
        # The stamps stay as they were written, so that a sample and its twin have the same one.
        loaded, _ = pyxdf.load_xdf(
            file,
            [each.xdf_id for each in signals + status_parts],
            on_chunk=divert,
            synchronize_clocks=False,
            dejitter_timestamps=False,
        )
    status = dict(zip([labels[n] for n in columns], np.concatenate(statuses).T, strict=True))
    is_timed = np.isfinite(status.get("latency_ms", []))
    return (
        {each["info"]["stream_id"]: each["time_stamps"] for each in loaded},
        {label: values[is_timed] for label, values in status.items()} if is_timed.any() else {},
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


def _as_published(source: Source, published: Source, twins: np.ndarray, run: Stream) -> Comparison:
    """Compares the published rows with the raw ones behind the same filters."""
    filters = noted_filters(run.note) | {"bads": published.bads}
    filtering = FiltersOnly(source.sfreq, source.labels, source.kinds, **filters)

    def blocks() -> Iterator[Block]:
        for block in cleaned_blocks(source, filtering):
            after, rows = block.cleaned.copy(), twins[block.start :][: len(block.raw)]
            if len(found := rows[rows >= 0]):
                first = found.min()
                after[rows >= 0] = published.read(first, found.max() + 1)[found - first]
            yield block._replace(filtered=block.cleaned, cleaned=after)

    return Comparison(
        blocks(),
        "SD" if filtering.zscore else "µV",
        published.bads,
        run.note("version"),
        run.notes("stages/stage"),
        float(run.note("group_delay_ms")),
        filters | {"budget_ms": float(run.note("budget_ms"))},
    )
