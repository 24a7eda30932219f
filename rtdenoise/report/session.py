"""What a live run really published, from the XDF file that it recorded."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from rtdenoise.denoiser import Denoiser
from rtdenoise.lsl.header import OWN_PREFIX
from rtdenoise.recordings.cleaning import Block, cleaned_blocks
from rtdenoise.recordings.gzipped import first_bytes, open_bytes
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import Source
from rtdenoise.recordings.xdf_index import choose, index_streams
from rtdenoise.report.cleaning import Cleaning

log = logging.getLogger(__name__)

Loaded = dict[str, Any]
"""A stream as pyxdf gives it."""


@dataclass(frozen=True, eq=False)
class Session:
    cleaning: Cleaning
    budget_ms: float
    n_unpublished: int  # raw rows whose cleaned twin is not in the file
    gaps_s: list[tuple[float, float]]  # (place in the recording, length)
    status: dict[str, np.ndarray]  # by the status stream's labels; empty if it was not recorded
    status_times_s: np.ndarray  # the place of each status sample in the recording


def open_session(path: Path, source: Source, stream: str | None) -> Session | None:
    """The run that cleaned `source`, the raw EEG of `path`. None if the file holds no such run."""
    if not first_bytes(path).startswith(b"XDF:"):
        return None
    streams, _ = index_streams(path)
    raw_parts = choose(streams, stream, path)
    own = [each for each in streams if each.source_id.startswith(OWN_PREFIX) and each.n_samples]
    if not own or raw_parts[0] in own:
        return None
    loaded = _stamps_and_status(path, [each.xdf_id for each in raw_parts + own])
    raw_stamps = np.concatenate([loaded[each.xdf_id]["time_stamps"] for each in raw_parts])
    raw_stamps = raw_stamps[: source.n_samples]

    for candidate in sorted(own, key=lambda each: -each.n_samples):
        notes = _notes(loaded[candidate.xdf_id])
        if (
            candidate.source_id != _text(notes, "streams", "cleaned")
            or raw_parts[0].name != _text(notes, "source", "name")
            or len(candidate.channels) != len(source.labels)
        ):
            continue
        parts = choose(streams, candidate.source_id, path)
        published = open_recording(path, stream=candidate.source_id)
        stamps = np.concatenate([loaded[each.xdf_id]["time_stamps"] for each in parts])
        twins = _twins(raw_stamps, stamps[: published.n_samples])
        if np.mean(twins >= 0) < 0.5:
            continue
        status_id = _text(notes, "streams", "status")
        status = _columns([loaded[each.xdf_id] for each in own if each.source_id == status_id])
        status_rows = np.searchsorted(raw_stamps, status.get("last_stamp", []))
        return Session(
            _as_published(source, published, twins, notes),
            float(_text(notes, "budget_ms")),
            int(np.sum(twins < 0)),
            [(row / source.sfreq, raw_stamps[row] - raw_stamps[row - 1]) for row in source.gaps],
            status,
            status_rows / source.sfreq,
        )
    log.warning("No cleaned stream in %s lines up with its raw EEG, which is cleaned again.", path)
    return None


def _stamps_and_status(path: Path, xdf_ids: list[int]) -> dict[int, Loaded]:
    def keep(values: Any, stamps: np.ndarray, header: dict, _: int) -> tuple:
        is_status = (header["info"].get("type") or [""])[0] == "Status"
        return values if is_status else np.empty((0, 0)), stamps, header

    with open_bytes(path) as file:
        # The stamps stay as they were written, so that a sample and its twin have the same one.
        loaded, _ = pyxdf.load_xdf(
            file, xdf_ids, on_chunk=keep, synchronize_clocks=False, dejitter_timestamps=False
        )
    return {each["info"]["stream_id"]: each for each in loaded}


def _notes(stream: Loaded) -> dict[str, Any]:
    return stream["info"]["desc"][0]["rtdenoise"][0]


def _text(node: Any, *path: str) -> str:
    for tag in path:
        node = node[tag][0]
    return node or ""


def _twins(raw_stamps: np.ndarray, stamps: np.ndarray) -> np.ndarray:
    """For each raw row, the cleaned row with its stamp, or -1."""
    twins, n_both = np.full(len(raw_stamps), -1), min(len(raw_stamps), len(stamps))
    if np.array_equal(raw_stamps[:n_both], stamps[:n_both]):  # Some sources repeat their stamps.
        twins[:n_both] = np.arange(n_both)
    else:
        _, raw_rows, rows = np.intersect1d(raw_stamps, stamps, return_indices=True)
        twins[raw_rows] = rows
    return twins


def _columns(parts: list[Loaded]) -> dict[str, np.ndarray]:
    """The status samples from the first published row on, by label."""
    if not parts:
        return {}
    channels = parts[0]["info"]["desc"][0]["channels"][0]["channel"]
    labels = [_text(each, "label") for each in channels]
    rows = np.concatenate([each["time_series"] for each in parts])
    rows = rows[np.isfinite(rows[:, labels.index("latency_ms")])]
    return dict(zip(labels, rows.T, strict=True)) if len(rows) else {}


def _as_published(source: Source, published: Source, twins: np.ndarray, notes: dict) -> Cleaning:
    """Compares the published rows with the raw ones behind the same filters."""
    filters = {name: _text(notes, "filters", name) for name in notes["filters"][0]}
    stages = (notes["stages"][0] or {}).get("stage", [])
    filtering = Denoiser(
        source.sfreq,
        source.labels,
        kinds=["eeg" if kind == "eeg" else "other" for kind in source.kinds],
        band=[float(filters[edge]) if filters[edge] else None for edge in ("low_hz", "high_hz")],
        order=int(filters["order"]),
        notch=[float(hertz) for hertz in filters["notch_hz"].split()],
        reference=filters["reference"] or None,
        zscore=filters["zscore"] == "1",
        bads=source.bads,
        model=None,
        unit=None,
    )

    def blocks() -> Iterator[Block]:
        for start, raw, _, filtered in cleaned_blocks(source, filtering):
            cleaned, rows = filtered.copy(), twins[start : start + len(raw)]
            if len(found := rows[rows >= 0]):
                cleaned[rows >= 0] = published.read(found.min(), found.max() + 1)[
                    found - found.min()
                ]
            yield Block(start, raw, filtered, cleaned)

    timing = {name: round(float(_text(notes, name)), 1) for name in ("budget_ms", "delay_ms")}
    return Cleaning(
        blocks(),
        "SD" if filtering.zscore else "µV",
        source.bads,
        _text(notes, "version"),
        stages,
        float(_text(notes, "group_delay_ms")),
        filters | {"zscore": filtering.zscore} | timing,
    )
