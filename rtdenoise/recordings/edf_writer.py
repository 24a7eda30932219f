"""Writes EDF+ record by record. The libraries that write it need the whole recording in memory."""

import logging
import math
from dataclasses import dataclass, replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.ascii_labels import ascii_labels, to_ascii
from rtdenoise.recordings.recording import PADDING_MARKER, Source, one_line, rows_per_piece

log = logging.getLogger(__name__)

_LOWEST, _HIGHEST = -32768, 32767
_LARGEST_LIMIT = 9_999_999  # header numbers have eight characters, the sign included
_COARSE_UV = 1.0
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True)
class _Records:
    """How the recording is cut into data records, and the annotations that each carries."""

    count: int
    n_rows: int
    duration_s: Decimal
    notes: dict[int, bytes]

    @property
    def note_bytes(self) -> int:
        clock = len(f"+{self.duration_s * self.count:f}") + 3
        return 2 * math.ceil((clock + max(map(len, self.notes.values()), default=0)) / 2)


def write_edf(path: Path, source: Source) -> None:
    """Write `source`, which is read twice: the header needs each channel's range."""
    source = _without_amplifier_state(source)
    lows, highs = _ranges(source)
    records = _plan_records(source)
    step = max(rows_per_piece(len(source.labels)) // records.n_rows, 1)
    width = records.note_bytes
    with path.open("wb") as file:
        file.write(_header(source, records, lows, highs))
        for first in range(0, records.count, step):
            count = min(step, records.count - first)
            start, stop = first * records.n_rows, (first + count) * records.n_rows
            rows = source.read(start, min(stop, source.n_samples))
            rows = np.pad(rows, ((0, stop - start - len(rows)), (0, 0)), mode="edge")
            rows = np.nan_to_num(rows).clip(lows, highs)
            digital = np.rint((rows - lows) / (highs - lows) * (_HIGHEST - _LOWEST) + _LOWEST)
            blocks = digital.astype("<i2").reshape(count, records.n_rows, -1)
            for index, block in enumerate(blocks, first):
                clock = f"+{records.duration_s * index:f}\x14\x14\x00".encode()
                file.write(block.T.tobytes())
                file.write((clock + records.notes.get(index, b"")).ljust(width, b"\x00"))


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
    whole, finite = np.ones(n_channels, bool), np.ones(n_channels, bool)
    for piece in source.pieces():
        finite &= np.isfinite(piece).all(axis=0)
        piece = np.nan_to_num(piece, posinf=0, neginf=0)
        lows, highs = np.minimum(lows, piece.min(axis=0)), np.maximum(highs, piece.max(axis=0))
        whole &= (piece == np.rint(piece)).all(axis=0)
    in_range = np.maximum(-lows, highs) < _LARGEST_LIMIT - 2**16
    exact = whole & in_range & (highs - lows < 2**16)
    # Codes that fit are stored as themselves, because readers of trigger channels skip scaling.
    lows[exact & (lows >= _LOWEST) & (highs <= _HIGHEST)] = _LOWEST
    highs[exact] = lows[exact] + _HIGHEST - _LOWEST
    coarse = ~exact & ((highs - lows) / 2**16 > _COARSE_UV)
    if (spoilt := coarse | ~in_range | ~finite).any():
        log.warning(
            "EDF's 16 bits cannot hold the range or the missing values of %s. "
            "Write .fif or .csv to keep them.",
            ", ".join(np.array(source.labels)[spoilt]),
        )
    lows = np.array([_limit(min(low, _LARGEST_LIMIT - 1), -1) for low in lows])
    highs = np.array([_limit(high, 1) for high in highs])
    return lows, np.where(highs > lows, highs, np.floor(lows) + 1)


def _limit(value: float, direction: int) -> float:
    """Round outwards to a number of at most eight characters."""
    value = min(max(value, -_LARGEST_LIMIT), _LARGEST_LIMIT)
    scale = 10 ** max(6 - len(str(int(abs(value)))), 0)
    return direction * math.ceil(direction * value * scale) / scale


def _number(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _plan_records(source: Source) -> _Records:
    """Prefer records that divide the recording evenly, since EDF has no short last record."""
    per_second = max(round(source.sfreq), 1)
    for n_rows in range(per_second, 0, -1):
        # Readers divide by the duration as it is written, and must arrive at the very rate.
        duration_s = float(_duration_s(n_rows, source.sfreq))
        if source.n_samples % n_rows == 0 and n_rows / duration_s == source.sfreq:
            records = _records(source, n_rows)
            # In very short records, the room kept for annotations would dwarf the samples.
            if records.note_bytes <= 8 * n_rows * len(source.labels):
                return records
    return _records(source, per_second)


def _records(source: Source, n_rows: int) -> _Records:
    count = math.ceil(source.n_samples / n_rows)
    events = list(source.events())
    if n_padded := count * n_rows - source.n_samples:
        events.append((source.n_samples / source.sfreq, PADDING_MARKER, n_padded / source.sfreq))
    notes: dict[int, bytes] = {}
    for seconds, text, duration_s in events:
        duration = f"\x15{_number(duration_s)}" if duration_s else ""
        note = f"+{_number(seconds)}{duration}\x14{one_line(text)}\x14\x00".encode()
        index = source.row_of(seconds) // n_rows
        notes[index] = notes.get(index, b"") + note
    return _Records(count, n_rows, _duration_s(n_rows, source.sfreq), notes)


def _duration_s(n_rows: int, sfreq: float) -> Decimal:
    return Decimal(_number(n_rows / sfreq)[:8])


def _header(source: Source, records: _Records, lows: np.ndarray, highs: np.ndarray) -> bytes:
    if records.count > 99_999_999:
        raise InputError("The recording is too long for EDF. Write .fif instead.")
    n_signals = len(source.labels) + 1
    date, clock, long_date = "01.01.85", "00.00.00", "X"
    if (started := source.started) and 1985 <= started.year <= 2084:
        date, clock = f"{started:%d.%m.%y}", f"{started:%H.%M.%S}"
        long_date = f"{started.day:02}-{_MONTHS[started.month - 1]}-{started.year}"
    # A reader would scale event codes that claim to be microvolts.
    units = [
        "" if kind == "other" and channels.is_trigger(label) else to_ascii(unit)
        for label, kind, unit in zip(source.labels, source.kinds, source.units, strict=True)
    ]
    fields: list[tuple[int, list]] = [
        (8, ["0"]),
        (80, ["X X X X", f"Startdate {long_date} X X rtdenoise"]),
        (8, [date, clock, 256 * (n_signals + 1)]),
        (44, ["EDF+C"]),
        (8, [records.count, f"{records.duration_s:f}"]),
        (4, [n_signals]),
        (16, [*ascii_labels(source.labels, 16), "EDF Annotations"]),
        (80, [""] * n_signals),  # transducers
        (8, [*units, ""]),
        (8, [*map(_number, lows), -1, *map(_number, highs), 1]),
        (8, [_LOWEST] * n_signals + [_HIGHEST] * n_signals),
        (80, [""] * n_signals),  # filters
        (8, [records.n_rows] * len(source.labels) + [records.note_bytes // 2]),
        (32, [""] * n_signals),
    ]
    cells = (str(value)[:width].ljust(width) for width, values in fields for value in values)
    return "".join(cells).encode("ascii")
