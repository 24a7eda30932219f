"""Writes EDF+ record by record. The libraries that write it need the whole recording in memory."""

import logging
import math
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage.units import is_microsiemens, standard_spelling
from rtdenoise.recordings.formats import losses
from rtdenoise.recordings.formats.charsets import one_line, to_ascii
from rtdenoise.recordings.markers import MNE_BREAK, with_breaks_marked
from rtdenoise.recordings.not_data import find_not_data
from rtdenoise.recordings.side_channels import is_trigger_column
from rtdenoise.recordings.source import PADDING_MARKER, Mark, Source, rows_per_piece

log = logging.getLogger(__name__)

_LOWEST, _HIGHEST = -32768, 32767
_LARGEST_LIMIT = 9_999_999  # header numbers have eight characters, the sign included
_MOST_RECORD_BYTES = 61_440  # by the EDF specification, to which some readers hold
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class _Records:
    """How the recording is cut into data records, and the annotations that each carries."""

    count: int
    n_rows: int
    duration_s: Decimal
    first_s: Decimal
    """When the first begins, after the header's whole second."""
    notes: dict[int, bytes]

    def clock(self, index: int) -> bytes:
        return f"+{self.first_s + self.duration_s * index:f}\x14\x14\x00".encode()

    @property
    def note_bytes(self) -> int:
        return 2 * math.ceil(
            (len(self.clock(self.count)) + max(map(len, self.notes.values()), default=0)) / 2
        )


def write_edf(path: Path, source: Source) -> None:
    """Write `source`, which is read twice: the header needs each channel's range."""
    losses.warn_of_metadata("EDF", source, ["durations", "channels"])
    source = with_breaks_marked(_without_amplifier_state(source), MNE_BREAK)
    source = find_not_data(source, flat=False).marked(source, whole_channels=True)
    labels = losses.ascii_labels(source.labels, 16)
    lows, highs = _ranges(source)
    records = _plan_records(source, _annotations(source, labels))
    step = max(rows_per_piece(len(source.labels)) // records.n_rows, 1)
    width, rounding = records.note_bytes, losses.Rounding(source)
    steps = (highs - lows) / (_HIGHEST - _LOWEST)
    with path.open("wb") as file:
        file.write(_header(source, labels, records, lows, highs))
        for first in range(0, records.count, step):
            count = min(step, records.count - first)
            start, stop = first * records.n_rows, (first + count) * records.n_rows
            rows = source.read(start, min(stop, source.n_samples))
            digital = np.rint((np.nan_to_num(rows).clip(lows, highs) - lows) / steps)
            rounding.add(rows, lows + digital * steps)
            digital = np.pad(digital + _LOWEST, ((0, stop - start - len(rows)), (0, 0)), "edge")
            blocks = digital.astype("<i2").reshape(count, records.n_rows, -1)
            for index, block in enumerate(blocks, first):
                notes = records.clock(index) + records.notes.get(index, b"")
                file.write(block.T.tobytes())
                file.write(notes.ljust(width, b"\x00"))
    rounding.warn("EDF's 16 bits cannot hold the range or the missing values")


def _without_amplifier_state(source: Source) -> Source:
    """BioSemi's Status has its triggers in the low 16 bits, which scaling to fit would spoil."""
    if "Status" not in source.labels:
        return source
    is_status = np.array(source.labels) == "Status"

    def read(start: int, stop: int) -> np.ndarray:
        rows = source.read(start, stop)
        return np.where(is_status & (rows >= 2**16), rows % 2**16, rows)

    return replace(source, read=read)


def _ranges(source: Source) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's limits. Whole numbers, such as event codes, stay exact if they fit."""
    n_channels = len(source.labels)
    lows, highs = np.full(n_channels, np.inf), np.full(n_channels, -np.inf)
    whole = np.ones(n_channels, bool)
    for piece in source.pieces():
        piece = np.nan_to_num(piece, posinf=0, neginf=0)
        lows, highs = np.minimum(lows, piece.min(axis=0)), np.maximum(highs, piece.max(axis=0))
        whole &= (piece == np.rint(piece)).all(axis=0)
    in_range = np.maximum(-lows, highs) < _LARGEST_LIMIT - 2**16
    exact = whole & in_range & (highs - lows < 2**16)
    # Codes that fit are stored as themselves, because readers of trigger channels skip scaling.
    lows[exact & (lows >= _LOWEST) & (highs <= _HIGHEST)] = _LOWEST
    highs[exact] = lows[exact] + _HIGHEST - _LOWEST
    lows = np.array([_limit(min(low, _LARGEST_LIMIT - 1), -1) for low in lows])
    highs = np.array([_limit(high, 1) for high in highs])
    return lows, np.where(highs > lows, highs, np.floor(lows) + 1)


def _limit(value: float, direction: int) -> float:
    """Round outwards to a number of at most eight characters."""
    value = min(max(value, -_LARGEST_LIMIT), _LARGEST_LIMIT)
    scale = 10 ** max(6 - len(str(int(abs(value)))), 0)
    if 1e-90 < abs(value) < 1e-4:  # Two digits and an exponent.
        scale = 10 ** (1 - math.floor(math.log10(abs(value))))
    return direction * math.ceil(direction * value * scale) / scale


def _limit_text(value: float) -> str:
    return f"{value:.1e}" if 0 < abs(value) < 1e-4 else _number(value)


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _annotations(source: Source, labels: list[str]) -> list[Mark]:
    """EDF+ has no field for a channel. MNE reads a copy for each, which ends in "@@Cz"."""
    endings = {old: f"@@{new}" for old, new in zip(source.labels, labels, strict=True)}
    return [
        mark._replace(text=mark.text + ending)
        for mark in source.writable_marks()
        for ending in [endings[label] for label in mark.channels] or [""]
    ]


def _plan_records(source: Source, marks: list[Mark]) -> _Records:
    """Prefer records that divide the recording evenly, since EDF has no short last record."""
    row_bytes = 2 * len(source.labels)
    longest = max(min(round(source.sfreq), _MOST_RECORD_BYTES // row_bytes), 1)

    def rate_error(n_rows: int) -> float:
        """Readers divide by the duration as it is written, and should arrive at the very rate."""
        return abs(n_rows / float(_duration_s(n_rows, source.sfreq)) / source.sfreq - 1)

    def order(n_rows: int) -> tuple[float, bool, int]:
        error = rate_error(n_rows)
        return error if error > 1e-12 else 0, source.n_samples % n_rows != 0, -n_rows

    candidates = sorted(range(1, longest + 1), key=order)
    for n_rows in candidates:
        records = _records(source, marks, n_rows)
        # In very short records, the room kept for annotations would dwarf the samples.
        most_note_bytes = min(4 * n_rows * row_bytes, _MOST_RECORD_BYTES - n_rows * row_bytes)
        if records.note_bytes <= most_note_bytes:
            break
    else:  # A marker of many pages. Better a long record than a cut one.
        records = _records(source, marks, n_rows := candidates[0])
    if rate_error(n_rows) > 1e-6:
        stored = n_rows / float(records.duration_s)
        log.warning("EDF cannot state a rate of %.10g Hz. It says %.10g.", source.sfreq, stored)
    return records


def _records(source: Source, marks: list[Mark], n_rows: int) -> _Records:
    count, record_s = math.ceil(source.n_samples / n_rows), _duration_s(n_rows, source.sfreq)
    stretch = float(record_s) * source.sfreq / n_rows  # keeps markers on their samples
    events = [mark[:3] for mark in marks]
    if n_padded := count * n_rows - source.n_samples:
        events.append((source.n_samples / source.sfreq, PADDING_MARKER, n_padded / source.sfreq))
    first_s, texts = Decimal(source.started.microsecond if source.started else 0) / 10**6, []
    for seconds, text, duration_s in events:
        duration = f"\x15{_number(duration_s * stretch)}" if duration_s else ""
        onset = _number(float(first_s) + seconds * stretch)
        texts.append(f"+{onset}{duration}\x14{one_line(text)}\x14\0".encode())
    # Every record has the room of the fullest, so a burst of markers spills into its neighbours.
    n_left, index = sum(map(len, texts)), 0
    share = math.ceil(n_left / count)
    room = share + max(map(len, texts), default=0)
    notes: dict[int, bytes] = {}
    for (seconds, _, _), note in zip(events, texts, strict=True):
        latest = count - math.ceil(n_left / share)
        index = max(index, min(source.row_of(seconds) // n_rows, latest))
        index += len(notes.get(index, b"") + note) > room and index < count - 1
        notes[index], n_left = notes.get(index, b"") + note, n_left - len(note)
    return _Records(count, n_rows, record_s, first_s, notes)


def _duration_s(n_rows: int, sfreq: float) -> Decimal:
    return Decimal(_number(n_rows / sfreq)[:8])


def _header(
    source: Source, labels: list[str], records: _Records, lows: np.ndarray, highs: np.ndarray
) -> bytes:
    if records.count > 99_999_999:
        raise InputError("The recording is too long for EDF. Write .fif instead.")
    n_signals = len(source.labels) + 1
    date, clock, long_date = "01.01.85", "00.00.00", "X"
    if (started := source.started) and 1985 <= started.year <= 2084:
        date, clock = f"{started:%d.%m.%y}", f"{started:%H.%M.%S}"
        long_date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
    units = [_unit(source, column) for column in range(len(source.labels))]
    losses.warn_of_changes("Units", units, [unit[:8] for unit in units])
    are_filtered = [*source.is_signal, False]
    transducer, filters = _processing(source)
    fields: list[tuple[int, list]] = [
        (8, ["0"]),
        (80, ["X X X X", f"Startdate {long_date} X X rtdenoise"]),
        (8, [date, clock, 256 * (n_signals + 1)]),
        (44, ["EDF+C"]),
        (8, [records.count, f"{records.duration_s:f}"]),
        (4, [n_signals]),
        (16, [*labels, "EDF Annotations"]),
        (80, [transducer if each else "" for each in are_filtered]),
        (8, [*units, ""]),
        (8, [*map(_limit_text, lows), -1, *map(_limit_text, highs), 1]),
        (8, [_LOWEST] * n_signals + [_HIGHEST] * n_signals),
        (80, [filters if each else "" for each in are_filtered]),
        (8, [records.n_rows] * len(source.labels) + [records.note_bytes // 2]),
        (32, [""] * n_signals),
    ]
    cells = (str(value)[:width].ljust(width) for width, values in fields for value in values)
    return "".join(cells).encode("ascii")


def _unit(source: Source, column: int) -> str:
    unit = source.units[column]
    if is_trigger_column(source, column):  # A reader would scale codes that claim to be microvolts.
        return ""
    if is_microsiemens(unit):
        return "uS"
    return to_ascii(standard_spelling(unit))


def _processing(source: Source) -> tuple[str, str]:
    """How the EEG was cleaned, in two fields: the later stages, and the filters in EDF+'s way."""
    edges = [f"{name}:{hz:.6g}Hz" for name, hz in zip(("HP", "LP"), source.band, strict=True) if hz]
    by, _, stages = to_ascii(source.cleaning.rpartition("\n")[2]).partition(": ")
    notches = re.search(r"notch (.*?) Hz", stages)
    edges += [f"N:{hertz}Hz" for hertz in notches[1].split(", ")] if notches else []
    later = [re.sub(r" \(.*\)", "", each) for each in stages.split("; ") if " Hz" not in each]
    later.sort(key=lambda each: not each.startswith(("model ", "weights ")))  # The field is short.
    return by and f"{by}: {'; '.join(later) or 'filters'}", " ".join(edges)
