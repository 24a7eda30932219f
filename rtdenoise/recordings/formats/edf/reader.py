"""EDF, EDF+, BDF and BDF+ (edfplus.info/specs), read a few records at a time.

MNE's reader takes EDF+D for continuous, forgets the units that it does not know, and smears
the codes of a trigger channel that is slower than the EEG.
"""

import logging
import math
import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction
from functools import partial
from itertools import chain, compress
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.edf.header import ANNOTATION_LABELS, EdfFile, Signal, read_header
from rtdenoise.recordings.formats.trailers import end_of_samples
from rtdenoise.recordings.markers import by_channels, is_boundary, without_late_markers
from rtdenoise.recordings.source import PADDING_MARKER, Mark, Source, distinct
from rtdenoise.recordings.timeline import check_rate

log = logging.getLogger(__name__)

_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_BODY_TRANSDUCER = re.compile(r"(EOG|E[CK]G|EMG)\b(?!.*EEG)", re.IGNORECASE)
_STATUS_BITS = 2**17 - 1  # BioSemi's triggers and its pause bit. The rest is the amplifier's state.
_RESAMPLING_MARGIN = 12  # samples; SciPy's polyphase filter reaches 10 to each side


def open_edf(path: Path) -> Source:
    """Channels at several rates are brought to the highest. Numbers keep the units they have."""
    try:
        file = read_header(path)
    except (ValueError, OverflowError) as error:
        raise InputError(
            f"Cannot read {path}: its EDF header is damaged or cut off. Copy or export it again."
        ) from error
    signals = [e for e in file.signals if e.label not in ANNOTATION_LABELS and e.n_per_record]
    if not signals or file.record_s <= 0:
        raise InputError(f"{path} holds annotations, but no EEG. Choose the file with the signals.")
    labels = distinct(_numbered([each.label for each in signals]))
    types = {
        label: found[1].lower()
        for label, each in zip(labels, signals, strict=True)
        if (found := _BODY_TRANSDUCER.match(each.transducer))
    }
    kinds = [
        channels.kind_of(each.label, types.get(label, ""), each.unit)
        for label, each in zip(labels, signals, strict=True)
    ]
    n_rows = max(each.n_per_record for each in signals)
    file = _without_trailer(file, signals, n_rows)
    signals = [_with_level(file, each) for each in signals]
    eeg = [each for each, kind in zip(signals, kinds, strict=True) if kind == "eeg"] or signals
    source = Source(
        lambda start, stop: _read(file, signals, n_rows, start, stop),
        file.n_records * n_rows,
        round(n_rows / file.record_s, 10),  # often a quotient, such as 249.99999999999997
        labels,
        kinds,
        [each.unit for each in signals],
        types=types,
        unscaled=[k for k, each in zip(labels, signals, strict=True) if not each.has_scale],
        band=(_edge("HP", eeg[0].filters), _edge("LP", eeg[0].filters)),
        cleaning=provenance.cleaning_in(eeg[0].transducer),
    )
    return without_late_markers(_with_annotations(source, file, n_rows), path)


def _without_trailer(file: EdfFile, signals: list[Signal], n_rows: int) -> EdfFile:
    read = partial(_read, file, signals, n_rows)
    n_samples = end_of_samples(read, file.n_stated * n_rows, file.n_records * n_rows, file.path)
    if n_samples != file.n_stated * n_rows:
        log.warning("%s was not closed properly. Reading the samples that it holds.", file.path)
    return replace(file, n_records=n_samples // n_rows)


def _with_level(file: EdfFile, signal: Signal) -> Signal:
    """Exporters give an empty range to a channel that never moves, such as the reference."""
    if signal.has_scale or signal.level is None or not file.n_records:
        return signal
    first = file.records(0, 1)[0, signal.place][0]
    if any((records[:, signal.place] != first).any() for records in file.all_records()):
        return signal
    return replace(signal, gain=0.0, offset=signal.level, has_scale=True)


def _numbered(labels: list[str]) -> list[str]:
    """A repeated T8-P8 becomes T8-P8-0 and T8-P8-1, the names that MNE's users know them by."""
    return [
        f"{label}-{labels[:index].count(label)}" if label and labels.count(label) > 1 else label
        for index, label in enumerate(labels)
    ]


def _edge(name: str, filters: str) -> float | None:
    """In Hz, from "HP:0.1Hz LP:1kHz". A time constant in seconds does not count."""
    found = re.search(rf"{name}: ?(\d+(?:[.,]\d+)?)(?![\d.,]* ?s) ?(k?)", filters, re.IGNORECASE)
    hertz = float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else 0
    return hertz or None


def _read(file: EdfFile, signals: list[Signal], n_rows: int, start: int, stop: int) -> np.ndarray:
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
        if signal.is_status:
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


def _with_annotations(source: Source, file: EdfFile, n_rows: int) -> Source:
    """Annotations count time from the file's start, through any pause. Markers count rows."""
    starts_s = np.full(file.n_records, np.nan)
    notes = []
    for record, is_clock, onset_s, duration_s, texts in _annotation_lists(file):
        if is_clock:
            starts_s[record] = onset_s
        notes += [_mark(onset_s, text, duration_s, source.labels) for text in texts]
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

    marks, n_samples = [], source.n_samples
    for mark in by_channels(notes):
        start_s, duration_s = place_s(mark.seconds), mark.duration_s
        end_s = place_s(mark.seconds + duration_s) if gaps else start_s + duration_s
        # Padding in the middle, as in files that were joined, is a pause like any other.
        if mark.text == PADDING_MARKER and round(end_s * source.sfreq) >= source.n_samples:
            n_samples = min(round(start_s * source.sfreq), n_samples)
        else:
            marks.append(mark._replace(seconds=start_s, duration_s=round(end_s - start_s, 9)))
    # The header has whole seconds only.
    started = file.started and file.started + timedelta(seconds=np.fmod(starts_s[:1].sum(), 1))
    source = replace(source, started=started, n_samples=n_samples, gaps=sorted(gaps))
    return source.with_marks(marks)


def _mark(onset_s: float, text: str, duration_s: float, labels: list[str]) -> Mark:
    """MNE may put "Comment/" before a text, and names a channel after it, as in "pop@@Cz"."""
    start, _, label = (text := text.removeprefix("Comment/")).rpartition("@@")
    if start and label in labels:
        return Mark(onset_s, start, duration_s, (label,))
    return Mark(onset_s, text, 0.0 if is_boundary(text) else duration_s)


def _annotation_lists(file: EdfFile) -> Iterator[tuple[int, bool, float, float, list[str]]]:
    """(record, whether it gives the record's start, onset, duration, texts) of each list."""
    places = [each.place for each in file.signals if each.label in ANNOTATION_LABELS]
    for index, record in enumerate(chain.from_iterable(file.all_records()) if places else ()):
        content = b"\0".join(record[place].tobytes() for place in places)
        for number, (onset, duration, listed) in enumerate(_ANNOTATION_LIST.findall(content)):
            parts = listed.split(b"\x14")
            texts = [decoded(part) for part in parts if part]
            yield index, number == 0 and not parts[0], float(onset), float(duration or 0), texts
