"""A recording as MNE's Raw, and so as FIF. MNE asks for the samples one buffer at a time."""

import logging
import re
from datetime import UTC
from pathlib import Path

import mne
import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.positions import positions_of
from rtdenoise.montage.units import is_microsiemens, microvolts_per, si_factor
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.charsets import to_ascii
from rtdenoise.recordings.formats.losses import ascii_labels
from rtdenoise.recordings.formats.via_mne.reader import marks_of, plain_unit
from rtdenoise.recordings.markers import MNE_BREAK, with_breaks_marked
from rtdenoise.recordings.side_channels import is_trigger_column
from rtdenoise.recordings.source import Mark, MneOrigin, Source, rows_per_piece

log = logging.getLogger(__name__)


class _LazyRaw(mne.io.BaseRaw):
    def __init__(self, info: mne.Info, source: Source, gains: np.ndarray, first_samp: int) -> None:
        def read(start: int, stop: int) -> np.ndarray:
            return source.read(start - first_samp, stop - first_samp) * gains

        last_samp = first_samp + source.n_samples - 1
        super().__init__(
            info, first_samps=[first_samp], last_samps=[last_samp], raw_extras=[{"read": read}]
        )

    # MNE's hook for readers. It calls this on a stand-in that has nothing but `_raw_extras`.
    def _read_segment_file(
        self, data: np.ndarray, idx: slice, fi: int, start: int, stop: int, *_: object
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop).T[idx]


def write_fif(path: Path, source: Source) -> None:
    """Write in double precision. Beyond 2 GB, MNE continues in further files beside `path`."""
    with mne.use_log_level("error"):
        info, gains = _info_and_gains(source, ascii_labels(source.labels))
        if (started := info["meas_date"]) and not 1901 < started.year < 2038:
            log.warning("FIF cannot hold the recording's date, %s. Leaving it out.", started.date())
            info.set_meas_date(None)
        raw = _LazyRaw(info, source, gains, source.origin.first_samp if source.origin else 0)
        _annotate(raw, source)
        if any(character > "\xff" for text in raw.annotations.description for character in text):
            raw.annotations.rename({text: _as_latin1(text) for text in raw.annotations.description})
        buffer_s = min(rows_per_piece(len(gains)) / source.sfreq, 10)
        raw.save(path, fmt="double", buffer_size_sec=buffer_s)
    onsets_s = raw.annotations.onset
    error_s = np.abs(onsets_s.astype(np.float32) - onsets_s).max(initial=0)
    if error_s * source.sfreq > 0.5:
        log.warning(
            "FIF's 32-bit times move late markers by up to %.2g ms. "
            "Write .vhdr or .edf to keep each on its sample.",
            1000 * error_s,
        )


def to_raw(source: Source) -> mne.io.BaseRaw:
    """In memory, and with the standard positions where the recording gives none."""
    with mne.use_log_level("error"):
        info, gains = _info_and_gains(source, source.labels)
        if not source.positions_m:
            eeg = [info.ch_names[c] for c in mne.pick_types(info, eeg=True, exclude=())]
            _set_positions(info, dict(zip(eeg, positions_of(eeg), strict=True)))
        samples = (source.read(0, source.n_samples) * gains).T
        raw = mne.io.RawArray(samples, info, source.origin.first_samp if source.origin else 0)
        _annotate(raw, source)
    return raw


def note_cleaning(info: mne.Info, source: Source, units: dict[str, str]) -> None:
    """State the filter edges, and how the samples were cleaned."""
    low_hz, high_hz = source.band
    cleaning = "\n".join(map(to_ascii, source.cleaning.splitlines()))
    with info._unlock():  # MNE has no public way to record a filter of someone else's
        info["highpass"], info["lowpass"] = low_hz or 0.0, high_hz or source.sfreq / 2
        info["description"] = provenance.described(info["description"], cleaning, units)


def _info_and_gains(source: Source, labels: list[str]) -> tuple[mne.Info, np.ndarray]:
    """All that is known of the recording, and each channel's factor to the unit that MNE wants."""
    origin = _origin(source)
    types = [_channel_type(source, column) for column in range(len(labels))]
    renamed = dict(zip(source.labels, labels, strict=True))
    positions_m = {renamed[k]: x for k, x in source.positions_m.items() if k in renamed}
    if origin:
        info = origin.info.copy()
        mne.rename_channels(info, dict(zip(info.ch_names, labels, strict=True)))
        changes = zip(labels, info.get_channel_types(), types, strict=True)
        retyped = {label: new for label, old, new in changes if old != new}
        if retyped.keys() & {name for each in info["projs"] for name in each["data"]["col_names"]}:
            log.warning("Leaving out the projectors, because some of their channels changed type.")
            info["projs"].clear()
        info.set_channel_types(retyped, on_unit_change="ignore")
        with info._unlock():
            info["sfreq"] = source.sfreq
        own = {channel["ch_name"]: channel["loc"][:3] for channel in info["chs"]}
        if any(not np.array_equal(own[label], place) for label, place in positions_m.items()):
            _set_positions(info, positions_m)
    else:
        info = mne.create_info(labels, source.sfreq, types)
        info.set_meas_date(source.started and source.started.astimezone(UTC))
        _set_positions(info, positions_m)
    info["line_freq"] = source.mains_hz
    info["bads"] = [renamed[label] for label in source.bads if label in renamed]
    gains, noted = np.ones(len(labels)), {}
    for column, (channel, unit) in enumerate(zip(info["chs"], source.units, strict=True)):
        if plain := plain_unit(channel, types[column]):
            gains[column] = si_factor(unit)
        if unit != (plain if source.kinds[column] == "other" else "uV"):
            noted[labels[column]] = unit
    note_cleaning(info, source, noted)
    return info, gains


def _origin(source: Source) -> MneOrigin | None:
    """None too if the user has since added or dropped channels."""
    origin = source.origin
    return origin if origin and origin.info["nchan"] == len(source.labels) else None


def _channel_type(source: Source, column: int) -> str:
    label, kind, unit = source.labels[column], source.kinds[column], source.units[column]
    if _origin(source) and source.types.get(label) in mne.io.get_channel_type_constants():
        return source.types[label]
    if kind != "other":
        return kind
    if is_trigger_column(source, column):
        return "stim"
    if is_microsiemens(unit):
        return "gsr"
    # Devices say microvolts of their clocks and counters too.
    if not microvolts_per(unit) or channels.is_clock(label) or channels.is_counter(label):
        return "misc"
    named = f"{label} {source.types.get(label, '')}".lower().replace("ekg", "ecg")
    body_part = re.search("ecg|emg", named)
    return body_part[0] if body_part else "bio"


def _set_positions(info: mne.Info, positions_m: dict[str, np.ndarray]) -> None:
    known = {k: x for k, x in positions_m.items() if k in info.ch_names and np.isfinite(x).all()}
    eeg = {info.ch_names[column] for column in mne.pick_types(info, eeg=True, exclude=())}
    if on_scalp := {label: place for label, place in known.items() if label in eeg}:
        montage = mne.channels.make_dig_montage(on_scalp, coord_frame="head")
        info.set_montage(montage, on_missing="ignore")
    for label in known.keys() - eeg:
        info["chs"][info.ch_names.index(label)]["loc"][:3] = known[label]


def _annotate(raw: mne.io.BaseRaw, source: Source) -> None:
    """Give it the markers. Those that were a FIF file's annotations keep their extras."""
    origin, marks = _origin(source), list(with_breaks_marked(source, MNE_BREAK).writable_marks())
    if origin and origin.annotations is not None and origin.info.ch_names == raw.ch_names:
        own = marks_of(origin.annotations, origin.first_samp, origin.info["sfreq"])
        as_read = source.with_marks(own)
        if set(as_read.markers) <= set(source.markers):  # not moved or edited
            raw._annotations = origin.annotations.copy()  # set_annotations would shift them
            # Stim channels still hold their own.
            held = {each[:2] for each in as_read.writable_marks()} | source.triggered
            marks = [each for each in marks if each[:2] not in held]
    append_marks(raw, marks, source.labels)


def append_marks(raw: mne.io.BaseRaw, marks: list[Mark], labels: list[str]) -> None:
    """`labels` are what the marks call the Raw's channels."""
    if marks:
        names = dict(zip(labels, raw.ch_names, strict=True))
        onsets_s, texts, durations_s, named = zip(*marks, strict=True)
        ch_names = [[names[label] for label in each] for each in named]
        raw.annotations.append(np.array(onsets_s) + raw.first_time, durations_s, texts, ch_names)


def _as_latin1(text: str) -> str:
    """FIF is Latin-1. MNE reads character references back, but only if one has six digits."""
    return re.sub(r"[^\0-\xff]|&", lambda found: f"&#{ord(found[0]):06};", text)
