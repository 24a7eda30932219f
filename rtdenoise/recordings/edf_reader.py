"""EDF, EDF+, BDF and BDF+ (edfplus.info/specs), read a few records at a time.

MNE's reader takes EDF+D for continuous, forgets the units that it does not know, and smears
the codes of a trigger channel that is slower than the EEG.
"""

import logging
import math
import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from fractions import Fraction
from functools import cached_property
from itertools import compress
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings import provenance
from rtdenoise.recordings.gzipped import decoded
from rtdenoise.recordings.recording import PADDING_MARKER, Source, distinct, rows_per_piece
from rtdenoise.recordings.timeline import check_rate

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
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_STATUS_BITS = 2**17 - 1  # BioSemi's triggers and its pause bit. The rest is the amplifier's state.
_RESAMPLING_MARGIN = 12  # samples; SciPy's polyphase filter reaches 10 to each side


@dataclass(frozen=True)
class _Signal:
    label: str
    transducer: str
    unit: str
    filters: str
    gain: float
    offset: float
    place: slice  # among the values of a record

    @property
    def n_per_record(self) -> int:
        return self.place.stop - self.place.start

    @cached_property
    def is_voltage(self) -> bool:
        """Whether it is EEG, EOG or the like, as opposed to codes or a slow sensor's readings."""
        if channels.is_trigger(self.label) or channels.is_counter(self.label):
            return False
        is_eeg = channels.is_named_as_signal(self.label) and channels.kind_of(self.label) != "other"
        return is_eeg or bool(channels.microvolts_per(self.unit))


@dataclass(frozen=True)
class _File:
    path: Path
    signals: list[_Signal]
    n_records: int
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


def open_edf(path: Path) -> Source:
    """Channels at several rates are brought to the highest. Numbers keep the units they have."""
    try:
        file = _read_header(path)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot read {path}: its EDF header is damaged or cut off. Copy or export it again."
        ) from error
    signals = [e for e in file.signals if e.label not in _ANNOTATION_LABELS and e.n_per_record]
    if not signals or file.record_s <= 0:
        raise InputError(f"{path} holds annotations, but no EEG. Choose the file with the signals.")
    labels = distinct([each.label for each in signals])
    kinds = [channels.kind_of(each.label, unit=each.unit) for each in signals]
    n_rows = max(each.n_per_record for each in signals)
    eeg = [each for each, kind in zip(signals, kinds, strict=True) if kind == "eeg"] or signals
    source = Source(
        lambda start, stop: _read(file, signals, n_rows, start, stop),
        file.n_records * n_rows,
        round(n_rows / file.record_s, 10),  # often a quotient, such as 249.99999999999997
        labels,
        kinds,
        [each.unit for each in signals],
        started=file.started,
        band=(_edge("HP", eeg[0].filters), _edge("LP", eeg[0].filters)),
        cleaning=provenance.cleaning_in(eeg[0].transducer),
    )
    return _with_annotations(source, file, n_rows)


def _read_header(path: Path) -> _File:
    with path.open("rb") as stream:
        head = stream.read(256)
        n_signals = int(_number(head[252:256]))
        if n_signals < 1:
            raise ValueError("no signals")
        fields = {
            name: [stream.read(width) for _ in range(n_signals)]
            for name, width in _SIGNAL_FIELDS.items()
        }
    is_bdf = head.startswith(b"\xff")
    signals, n_values = [], 0
    for values in zip(*fields.values(), strict=True):
        label, transducer, unit, *limits, filters, n_per_record, _ = values
        place = slice(n_values, n_values := n_values + max(int(_number(n_per_record)), 0))
        # BioSemi's Status is a field of bits, whatever range it declares.
        is_plain = _text(label) in _ANNOTATION_LABELS or (is_bdf and _text(label) == "Status")
        gain, offset = (1.0, 0.0) if is_plain else _scaling(*map(_number, limits))
        texts = _text(label), _text(transducer), _text(unit), _text(filters)
        signals.append(_Signal(*texts, gain, offset, place))
    value_bytes = 3 if is_bdf else 2
    n_held = (path.stat().st_size - 256 * (n_signals + 1)) // max(n_values * value_bytes, 1)
    if n_held != _number(head[236:244]):
        log.warning("%s was not closed properly. Reading the samples that it holds.", path)
    is_continuous = head[195:197] != b"+D"
    record_s = _number(head[244:252])
    return _File(path, signals, max(n_held, 0), record_s, value_bytes, is_continuous, _date(head))


def _scaling(
    low: float, high: float, digital_low: float, digital_high: float
) -> tuple[float, float]:
    gain = ((high - low) or 1) / ((digital_high - digital_low) or 1)
    return gain, low - digital_low * gain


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


def _edge(name: str, filters: str) -> float | None:
    found = re.search(rf"{name}: ?(\d+(?:[.,]\d+)?)(?![\d.,]* ?s)", filters)
    return (float(found[1].replace(",", ".")) or None) if found else None


def _read(file: _File, signals: list[_Signal], n_rows: int, start: int, stop: int) -> np.ndarray:
    stop = min(stop, file.n_records * n_rows)
    rows = np.empty((len(signals), max(stop - start, 0)))
    if not rows.size:
        return rows.T
    is_smooth = [each.n_per_record < n_rows and each.is_voltage for each in signals]
    slowest = min((each.n_per_record for each in compress(signals, is_smooth)), default=math.inf)
    margin = math.ceil(_RESAMPLING_MARGIN / slowest)
    first = max(start // n_rows - margin, 0)
    records = file.records(first, min(math.ceil(stop / n_rows) + margin, file.n_records))
    digital = records[..., -1].view(np.int8).astype(np.int32)
    for index in range(file.value_bytes - 2, -1, -1):
        digital = digital << 8 | records[..., index]
    for row, signal, smooth in zip(rows, signals, is_smooth, strict=True):
        values = digital[:, signal.place].ravel()
        if file.value_bytes == 3 and signal.label == "Status":
            values = values & _STATUS_BITS
        if signal.n_per_record < n_rows:
            values = _upsampled(values, Fraction(n_rows, signal.n_per_record), smooth)
        row[:] = (
            values[start - first * n_rows : stop - first * n_rows] * signal.gain + signal.offset
        )
    return rows.T


def _upsampled(values: np.ndarray, ratio: Fraction, smooth: bool) -> np.ndarray:
    """Voltages are interpolated. Other channels hold each value, so that codes stay codes."""
    up, down = ratio.as_integer_ratio()
    if not smooth:
        return values[np.arange(len(values) * up // down) * down // up]
    from scipy.signal import resample_poly

    # The filter's gain at 0 Hz differs a little from phase to phase, which offsets would show.
    gain = resample_poly(np.ones(len(values)), up, down, padtype="edge")
    return resample_poly(values.astype(float), up, down, padtype="edge") / gain


def _with_annotations(source: Source, file: _File, n_rows: int) -> Source:
    """Annotations count time from the file's start, through any pause. Markers count rows."""
    starts_s = np.full(file.n_records, np.nan)
    notes = []
    for record, is_clock, onset_s, duration_s, texts in _annotation_lists(file):
        if is_clock:
            starts_s[record] = onset_s
        notes += [(onset_s, duration_s, text) for text in texts]
    even_s = np.arange(file.n_records) * file.record_s
    late_s = np.diff(starts_s) - file.record_s
    # Some programs write the clock of a continuous file carelessly, or with few digits.
    jitter_s = 0.5 * file.record_s if file.is_continuous else max(0.5 / source.sfreq, 1.5e-3)
    if not (late_s > -file.record_s + 1e-9).all() or np.isnan(starts_s).any():
        starts_s, late_s = np.nan_to_num(starts_s[:1]) + even_s, np.zeros_like(late_s)
    usual_s = float(np.median(late_s)) if len(late_s) > 2 else 0.0
    if abs(usual_s) < 0.5 * file.record_s or file.is_continuous:  # else each record is a trial
        check_rate(file.path, source.sfreq, n_rows / (file.record_s + usual_s))
        late_s -= usual_s
    gaps = {int(record + 1) * n_rows for record in np.flatnonzero(np.abs(late_s) > jitter_s)}

    def place_s(time_s: float) -> float:
        record = max(bisect(starts_s, time_s + 0.5 / source.sfreq) - 1, 0)
        within_s = time_s - starts_s[record]
        if record < file.n_records - 1:  # One from a pause goes to the last sample before it.
            within_s = min(within_s, file.record_s - ((record + 1) * n_rows in gaps) / source.sfreq)
        return round(float(even_s[record] + within_s), 9)

    markers, durations_s, n_samples = [], {}, source.n_samples
    for onset_s, duration_s, text in sorted(notes, key=lambda note: note[0]):
        if text == PADDING_MARKER:
            n_samples = min(round(place_s(onset_s) * source.sfreq), n_samples)
            continue
        markers.append((place_s(onset_s), text))
        if duration_s:
            end_s = place_s(onset_s + duration_s) if gaps else markers[-1][0] + duration_s
            durations_s[markers[-1]] = round(end_s - markers[-1][0], 9)
    return replace(
        source, n_samples=n_samples, markers=markers, durations_s=durations_s, gaps=sorted(gaps)
    )


def _annotation_lists(file: _File) -> Iterator[tuple[int, bool, float, float, list[str]]]:
    """(record, whether it gives the record's start, onset, duration, texts) of each list."""
    places = [each.place for each in file.signals if each.label in _ANNOTATION_LABELS]
    step = rows_per_piece(file.signals[-1].place.stop)
    for first in range(0, file.n_records if places else 0, step):
        for index, record in enumerate(file.records(first, min(first + step, file.n_records))):
            content = b"\0".join(record[place].tobytes() for place in places)
            for number, (onset, duration, texts) in enumerate(_ANNOTATION_LIST.findall(content)):
                parts = texts.split(b"\x14")
                yield (
                    first + index,
                    number == 0 and not parts[0],
                    float(onset),
                    float(duration or 0),
                    [decoded(part) for part in parts if part],
                )
