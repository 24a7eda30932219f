"""The header of an EDF or BDF file, and the bytes of its data records."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from itertools import starmap
from pathlib import Path

import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.units import microvolts_per
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.source import piece_bounds

log = logging.getLogger(__name__)

_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "filters": 80,
    "n_per_record": 8,
    "reserved": 32,
}
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_STATUS_LABELS = ("status", "trigger")


@dataclass(frozen=True)
class Signal:
    label: str
    transducer: str
    unit: str
    filters: str
    gain: float
    offset: float
    place: slice  # among the values of a record
    is_status: bool
    has_scale: bool
    level: float | None
    """The one value in its physical range, if that has no width."""

    @property
    def n_per_record(self) -> int:
        return self.place.stop - self.place.start

    @cached_property
    def is_voltage(self) -> bool:
        """Whether it is EEG, EOG or the like, as opposed to codes or a slow sensor's readings."""
        if channels.is_trigger(self.label) or channels.is_counter(self.label):
            return False
        is_eeg = channels.is_named_as_signal(self.label) and channels.kind_of(self.label) != "other"
        return is_eeg or bool(microvolts_per(self.unit))


@dataclass(frozen=True)
class EdfFile:
    path: Path
    signals: list[Signal]
    n_records: int
    """As many as the file has room for."""
    n_stated: int
    record_s: float
    value_bytes: int
    is_continuous: bool
    started: datetime | None

    @property
    def record_bytes(self) -> int:
        return self.signals[-1].place.stop * self.value_bytes

    def records(self, first: int, stop: int) -> np.ndarray:
        """(records, values, bytes of a value)."""
        start = 256 * (len(self.signals) + 1) + first * self.record_bytes
        content = np.fromfile(self.path, np.uint8, (stop - first) * self.record_bytes, offset=start)
        return content.reshape(stop - first, -1, self.value_bytes)

    def all_records(self) -> Iterator[np.ndarray]:
        """As `records`, a piece at a time."""
        return starmap(self.records, piece_bounds(0, self.n_records, self.signals[-1].place.stop))


def read_header(path: Path) -> EdfFile:
    """Raises ValueError or OverflowError if it is damaged."""
    with path.open("rb") as stream:
        head = stream.read(256)
        n_signals = int(_number(head[252:256]))
        if n_signals < 1:
            raise ValueError("no signals")
        fields = {
            name: [stream.read(width) for _ in range(n_signals)]
            for name, width in _SIGNAL_FIELDS.items()
        }
    n_bytes = path.stat().st_size - 256 * (n_signals + 1)
    n_stated, counts = _number(head[236:244]), map(_number, fields["n_per_record"])
    # Some programs start a BDF file as EDF starts, and then only its size gives it away.
    is_bdf = head.startswith(b"\xff") or (
        path.suffix.lower() == ".bdf" and n_bytes != 2 * n_stated * sum(counts)
    )
    signals, n_values = [], 0
    for values in zip(*fields.values(), strict=True):
        label, transducer, unit, *limits, filters, n_per_record, _ = values
        place = slice(n_values, n_values := n_values + max(int(_number(n_per_record)), 0))
        # BioSemi's Status is a field of bits, whatever range it declares. Converters rename it.
        is_status = is_bdf and _text(label) == "Status"
        is_plain = is_status or _text(label) in ANNOTATION_LABELS
        scaling = (1.0, 0.0) if is_plain else _scaling(limits)
        gain, offset = scaling or (1.0, 0.0)
        is_status |= is_bdf and _text(label).casefold() in _STATUS_LABELS and gain == 1
        texts = _text(label), _text(transducer), _text(unit), _text(filters)
        signals.append(
            Signal(*texts, gain, offset, place, is_status, bool(scaling), _level(limits))
        )
    value_bytes = 3 if is_bdf else 2
    n_held = n_bytes // max(n_values * value_bytes, 1)
    is_continuous = head[195:197] != b"+D"
    record_s = _number(head[244:252])
    if record_s == 0 and any(each.label not in ANNOTATION_LABELS for each in signals):
        log.warning("%s gives its records no length. Taking 1 s; --sfreq corrects that.", path)
        record_s = 1.0
    return EdfFile(
        path,
        signals,
        max(n_held, 0),
        int(n_stated),
        record_s,
        value_bytes,
        is_continuous,
        _date(head),
    )


def _scaling(limits: list[bytes]) -> tuple[float, float] | None:
    """(gain, offset), unless a range is empty or is no number."""
    with suppress(ValueError):
        low, high, digital_low, digital_high = map(_number, limits)
        if high != low and digital_high != digital_low:
            gain = (high - low) / (digital_high - digital_low)
            return gain, low - digital_low * gain
    return None


def _level(limits: list[bytes]) -> float | None:
    with suppress(ValueError):
        return low if (low := _number(limits[0])) == _number(limits[1]) else None
    return None


def _text(field: bytes) -> str:
    field = field.partition(b"\0")[0].strip()
    return "uV" if field == b"\x83\xcaV" else decoded(field)  # Nihon Kohden's µ is Shift JIS


def _number(field: bytes) -> float:
    if not math.isfinite(number := float(_text(field).replace(",", "."))):
        raise ValueError("not finite")
    return number


def _date(head: bytes) -> datetime | None:
    """None for the placeholder of a file without a date."""
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(
            int, re.findall(rb"\d+", head[168:176] + b" " + head[176:184])
        )
        long_date = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", head[88:168])
        year = int(long_date[1]) if long_date else year + (1900 if year >= 85 else 2000)
        started = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
        return None if started == datetime(1985, 1, 1, tzinfo=UTC) else started
    return None
