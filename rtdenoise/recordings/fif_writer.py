"""Writes FIF through MNE, which asks for the samples one buffer at a time."""

import re
from datetime import UTC
from pathlib import Path

import mne
import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.recordings.ascii_labels import ascii_labels
from rtdenoise.recordings.recording import Source, rows_per_piece


class _LazyRaw(mne.io.BaseRaw):
    def __init__(self, info: mne.Info, source: Source, gains: np.ndarray) -> None:
        extras = {"read": lambda start, stop: source.read(start, stop) * gains}
        super().__init__(info, last_samps=[source.n_samples - 1], raw_extras=[extras])

    # MNE's hook for readers. It calls this on a stand-in that has nothing but `_raw_extras`.
    def _read_segment_file(
        self, data: np.ndarray, idx: slice, fi: int, start: int, stop: int, *_: object
    ) -> None:
        data[:] = self._raw_extras[fi]["read"](start, stop).T[idx]


def write_fif(path: Path, source: Source) -> None:
    """Write in double precision. Beyond 2 GB, MNE continues in further files beside `path`."""
    described = list(zip(source.labels, source.kinds, source.units, strict=True))
    types = [_channel_type(*each) for each in described]
    gains = [
        1.0 if channel_type in ("stim", "misc") else (channels.microvolts_per(unit) or 1e6) / 1e6
        for channel_type, unit in zip(types, source.units, strict=True)
    ]
    with mne.use_log_level("error"):
        info = mne.create_info(ascii_labels(source.labels), source.sfreq, types)
        info.set_meas_date(source.started and source.started.astimezone(UTC))
        for channel in info["chs"]:
            channel["loc"][:3] = source.positions_m.get(channel["ch_name"], np.nan)
        raw = _LazyRaw(info, source, np.array(gains))
        if source.markers:
            onsets_s, texts, durations_s = zip(*source.events(), strict=True)
            raw.set_annotations(mne.Annotations(onsets_s, durations_s, _as_latin1(list(texts))))
        buffer_s = min(rows_per_piece(len(types)) / source.sfreq, 10)
        raw.save(path, fmt="double", buffer_size_sec=buffer_s)


def _as_latin1(texts: list[str]) -> list[str]:
    """FIF is Latin-1. MNE reads character references back, but only if one has six digits."""
    if all(character < "\u0100" for text in texts for character in text):
        return texts
    return [re.sub(r"[^\0-\xff]|&", lambda found: f"&#{ord(found[0]):06};", text) for text in texts]


def _channel_type(label: str, kind: Kind, unit: str) -> str:
    if kind != "other":
        return kind
    if channels.is_trigger(label):
        return "stim"
    if channels.microvolts_per(unit) is None:
        return "misc"
    body_part = re.search("ecg|emg", label.lower().replace("ekg", "ecg"))
    return body_part[0] if body_part else "bio"
