"""CSV, TSV and the text files of headsets."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.triggers.line import Onset
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.text import devices, own_csv
from rtdenoise.recordings.formats.text.cells import is_missing, to_number
from rtdenoise.recordings.formats.text.layout import Layout, find_layout, top_lines
from rtdenoise.recordings.formats.text.lines import read_lines
from rtdenoise.recordings.formats.text.rate import Clock, choose_rate, read_clock, stated_rate
from rtdenoise.recordings.formats.text.table import Table
from rtdenoise.recordings.markers import with_onsets
from rtdenoise.recordings.source import Source, distinct, no_eeg, piece_bounds, rows_per_piece
from rtdenoise.recordings.timeline import Timeline, check_rate, read_timeline

log = logging.getLogger(__name__)

_N_CLOCK_ROWS = 100_000
_SLOWEST_EEG_HZ = 50
_NOTES = re.compile(r"elements|labels?|class|condition|annotations?|comments?|notes?", re.I)
_DAY_S = 86_400
_CLOCK_NAME = re.compile(r"time|clock|unix|elapsed|^(?:ts?|sec(?:ond)?s?|ms)(?![a-z0-9])", re.I)


def open_text(path: Path, sfreq: float | None) -> Source:
    """Parse a table of samples into a temporary file. Numbers keep the units they have."""
    lines: Iterator[str] = read_lines(path)
    top = top_lines(lines)
    layout = find_layout(top, path)
    lines = chain(top[layout.first_line :], lines)
    if (marker_column := own_csv.marker_column(layout.header, path)) is not None:
        return _own_source(lines, layout, marker_column, sfreq, path)

    names, units = devices.names_and_units(layout)
    text_columns = _text_columns(names)
    # Mind Monitor gives each event a row of its own.
    muse_columns = devices.mind_monitor_columns(names)
    event_columns = text_columns if muse_columns else []
    table = Table(lines, layout, path, text_columns, event_columns, muse_columns)
    if (n_samples := table.spool.n_rows) == 0:
        raise InputError(f"{path} holds no samples. Choose another recording.")
    head = table.spool.read(0, min(rows_per_piece(layout.width), 2000))
    device = devices.recognise(names, units, layout, head, path)
    expected = [c for c, name in enumerate(names) if name and device.kinds[c] != "other"]
    kept = _channel_columns(table, device.labels, expected, path)

    clocks = _clocks(table, layout, device)
    clock, timeline = _best_clock(table, clocks)
    if muse_columns and clock and clock.sfreq < _SLOWEST_EEG_HZ:
        raise InputError(
            f"{path} holds about {clock.sfreq:.2g} row(s) a second: snapshots, not continuous EEG. "
            "In Mind Monitor, set the recording interval to Constant and record again."
        )
    labels = distinct([device.labels[column] for column in kept])
    try:
        sfreq = sfreq or choose_rate(_stated_rate(layout, names, head), device.rates, clock, path)
    except InputError:
        if "eeg" not in device.kinds:  # which is the better reason
            raise no_eeg(path, labels) from None
        raise

    onsets = [each for c in text_columns for each in _text_onsets(table, c, names[c])]
    cleaning, markers = own_csv.cleaning_among(with_onsets([], onsets, sfreq))
    zeros, sizes = np.transpose([device.counts.get(column, (0, 1)) for column in kept])
    return Source(
        lambda start, stop: (table.spool.read(start, stop)[:, kept] - zeros) * sizes,
        n_samples,
        sfreq,
        labels,
        [device.kinds[column] for column in kept],
        [device.units.get(column, units[column]) for column in kept],
        markers,
        time_columns=[kept.index(column) for column in clocks if column in kept],
        starts_idle=True,
        types={labels[kept.index(c)]: each for c, each in device.types.items() if c in kept},
        gaps=_gaps(timeline, sfreq, path),
        cleaning=cleaning,
    )


def _own_source(
    lines: Iterator[str], layout: Layout, marker_column: int, sfreq: float | None, path: Path
) -> Source:
    header = layout.header or []
    names, units = zip(*map(own_csv.label_and_unit, header), strict=True)
    time_column = own_csv.time_column(header)
    ours = range(time_column or 0, marker_column)  # Its trigger channels hold only numbers.
    added = [c for c in _text_columns(names) if c not in ours and c != marker_column]
    table = Table(lines, layout, path, added, [marker_column])
    named = [column for column, name in enumerate(names) if name]
    kept = _channel_columns(table, names, named, path)
    kept = [column for column in kept if column not in (time_column, marker_column)]
    if not kept:
        raise InputError(f"{path} has only times and markers. Choose a recording of EEG samples.")

    clocks = {}
    if time_column is not None and (found := read_clock(_stamps(table, time_column), "s")):
        clocks[time_column] = found
    clock, timeline = _best_clock(table, clocks)
    sfreq = sfreq or choose_rate(None, (), clock, path)

    onsets = _own_onsets(table.texts[marker_column])
    onsets += [each for column in added for each in _text_onsets(table, column, names[column])]
    cleaning, markers = own_csv.cleaning_among(with_onsets([], onsets, sfreq))
    return Source(
        lambda start, stop: table.spool.read(start, stop)[:, kept],
        table.spool.n_rows,
        sfreq,
        [names[column] for column in kept],
        # EEG and EOG always have a unit here.
        [channels.kind_of(names[c], unit=units[c]) if units[c] else "other" for c in kept],
        [units[column] for column in kept],
        markers,
        gaps=_gaps(timeline, sfreq, path),
        cleaning=cleaning or own_csv.CLEANING,
    )


def _own_onsets(cells: list[Onset]) -> list[Onset]:
    return [(row, text) for row, cell in cells for text in own_csv.markers_in(cell)]


def _text_columns(names: Sequence[str]) -> list[int]:
    """Those in which text means markers."""
    triggers = [column for column, name in enumerate(names) if channels.is_trigger(name)]
    return triggers + [column for column, name in enumerate(names) if _NOTES.fullmatch(name)]


def _best_clock(table: Table, clocks: dict[int, Clock]) -> tuple[Clock | None, Timeline | None]:
    if not clocks:
        return None, None
    column, clock = min(clocks.items(), key=lambda each: each[1].tolerance)

    def read_stamps(start: int, stop: int) -> np.ndarray:
        stamps = _stamps(table, column, start, stop) * clock.seconds_per
        # A time of day starts again at midnight.
        midnights = np.abs(np.diff(stamps, prepend=stamps[0]) + _DAY_S) < 60
        return stamps + _DAY_S * np.cumsum(midnights)

    timeline = read_timeline(read_stamps, table.spool.n_rows, clock.sfreq)
    if timeline.gaps and not clock.is_even and timeline.tolerance < clock.tolerance:
        # Under jitter, the first look counted the dropouts as slow samples.
        return replace(clock, sfreq=timeline.sfreq, tolerance=timeline.tolerance), timeline
    return clock, timeline


def _gaps(timeline: Timeline | None, sfreq: float, path: Path) -> list[int]:
    """The breaks that the time column shows. Says so if it belies the rate."""
    if timeline is None:
        return []
    check_rate(path, sfreq, timeline.sfreq, timeline.tolerance)
    return timeline.gaps


def _stamps(table: Table, column: int, start: int = 0, stop: int = _N_CLOCK_ROWS) -> np.ndarray:
    stop = min(stop, table.spool.n_rows)
    stamps = np.empty(stop - start)
    for first, end in piece_bounds(start, stop, len(table.columns)):
        stamps[first - start : end - start] = table.spool.read(first, end)[:, column]
    return np.where(np.isinf(stamps), np.nan, stamps)


def _channel_columns(
    table: Table, labels: Sequence[str], expected: list[int], path: Path
) -> list[int]:
    """The columns of numbers, and the `expected` ones even if they are empty.

    Says what becomes of text that is neither a number nor a marker.
    """
    kept, unread, stray = [], [], []
    for index, column in enumerate(table.columns):
        is_channel = column.n_numbers or index in expected
        if index in table.texts:
            kept += [index] if is_channel and not column.n_texts else []
        elif column.n_texts > column.n_numbers:
            unread.append(f"{labels[index] or index + 1} ({column.first_text[1]!r:.40})")
        elif is_channel:
            kept.append(index)
            stray += [column.first_text] if column.n_texts else []
    if unread:
        log.warning("%s: leaving out columns of text: %s.", path, ", ".join(unread))
    if stray:
        log.warning(
            "Line %d of %s has %.40r for a number. Reading such cells as missing samples.",
            *(min(stray)[0], path, min(stray)[1]),
        )
    if not kept:
        raise InputError(f"{path} has no column of numbers. Choose a recording of EEG samples.")
    return kept


def _text_onsets(table: Table, column: int, name: str) -> list[Onset]:
    """The markers of a column with text in it. A column of numbers alone holds codes."""
    if not table.columns[column].n_texts:
        return []
    if provenance.cleaning_in(table.texts[column][0][1]):  # Ours, under other names.
        return [each for each in _own_onsets(table.texts[column]) if not is_missing(each[1])]
    onsets = []
    for row, text in table.texts[column]:
        if not is_missing(text) and to_number(text) != 0:
            # OpenViBE joins the events of one sample with colons.
            texts = text.split(":") if name.casefold() == "event id" else [text]
            onsets += [(min(row, table.spool.n_rows - 1), each) for each in texts]
    return onsets


def _stated_rate(layout: Layout, names: list[str], head: np.ndarray) -> float | None:
    for column, name in enumerate(names):
        # Old OpenViBE files have it in the first row of a column of its own.
        if stated_rate(f"{name}=1") and not stated_rate(name) and head[0, column] > 0:
            return float(head[0, column])
    return stated_rate(layout.preamble)


def _clocks(table: Table, layout: Layout, device: devices.Device) -> dict[int, Clock]:
    """The columns of times that rise in a known unit."""
    clocks = {}
    for column, label in enumerate(device.labels):
        is_text = column in layout.clock_columns
        if is_text or (device.kinds[column] == "other" and _CLOCK_NAME.search(label)):
            stamps = _stamps(table, column)
            if clock := read_clock(stamps, "s" if is_text else f"{label} {layout.units[column]}"):
                clocks[column] = clock
    return clocks
