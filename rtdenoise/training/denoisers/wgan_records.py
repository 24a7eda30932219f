"""Multichannel recordings as the GAN sees them: at 200 Hz, band-passed and cut into 1 s trials."""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
from pymatreader import read_mat
from scipy.signal import resample_poly

from rtdenoise.dsp.faults import bridge_missing
from rtdenoise.errors import InputError
from rtdenoise.montage.labels import columns_of
from rtdenoise.recordings import Recording, read_recording
from rtdenoise.recordings.folders import list_recordings
from rtdenoise.training.denoisers import common

log = logging.getLogger(__name__)

SFREQ = 200
TRIAL = 200
SHORTEST_S = 10

HALT_SOURCE = "https://figshare.com/collections/_/3917698"
_HALT_COLUMNS = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 A1 A2 F7 F8 T3 T4 T5 T6 Fz Cz Pz X3"
_HALT_CUES = range(1, 7)
_SUFFIX = re.compile(r"\.\w+(\.gz)?$", re.IGNORECASE)
_PERSON = re.compile(r"sub(?:ject[-_ ]?|j|-)[a-z0-9]+", re.IGNORECASE)


@dataclass(frozen=True)
class Record:
    """One person's continuous EEG: (samples, channels), microvolts, average reference."""

    person: str
    labels: list[str]
    raw: np.ndarray
    onsets: np.ndarray
    """The first sample of each trial."""
    truth: np.ndarray | None = None
    """`raw` without its artifacts, where that is known."""

    def trials(self, signal: np.ndarray) -> np.ndarray:
        """Cut `raw`, or a cleaned copy, into (trials, channels, samples) without baselines."""
        trials = signal[self.onsets[:, None] + np.arange(TRIAL)].transpose(0, 2, 1)
        return np.ascontiguousarray(trials - trials.mean(axis=2, keepdims=True), np.float32)


def find(folder: Path) -> dict[str, list[Path]]:
    """The recordings of each person. A name such as SubjectA or sub-01 says whose a file is."""
    people: dict[str, list[Path]] = {}
    for path in _files(folder) if folder.is_dir() else ():
        name = path.relative_to(folder).as_posix()
        named = _PERSON.search(name)
        people.setdefault(named[0] if named else _SUFFIX.sub("", name), []).append(path)
    if not people:
        raise InputError(
            f"There are no recordings in {folder}. Give --data a folder of your own recordings, "
            f"or download the HaLT files from {HALT_SOURCE}."
        )
    return people


def read(path: Path, person: str, labels: Sequence[str] = ()) -> Record:
    """Read and preprocess the channels in `labels`, or else all EEG channels."""
    halt = path.suffix.lower() == ".mat"
    recording = _read_halt(path) if halt else read_recording(path)
    eeg = [
        name for name, kind in zip(recording.labels, recording.kinds, strict=True) if kind == "eeg"
    ]
    labels = list(labels or eeg)
    samples = recording.data[:, columns_of(labels, recording.labels, str(path))]
    if len(labels) < 2 or len(samples) < SHORTEST_S * recording.sfreq:
        raise InputError(
            f"{path} has less than {SHORTEST_S} s or 2 channels of EEG. Move it out of the folder."
        )
    raw = preprocess(_bridge(samples, path), recording.sfreq)
    if halt and recording.markers:
        onsets = np.array([round(seconds * SFREQ) for seconds, _ in recording.markers])
    else:
        onsets = np.arange(TRIAL, len(raw), TRIAL)  # The filter settles in the first second.
    return Record(person, labels, raw, onsets[onsets + TRIAL <= len(raw)])


def at_model_rate(samples: np.ndarray, sfreq: float) -> np.ndarray:
    ratio = Fraction(SFREQ / sfreq).limit_denominator(1000)
    return resample_poly(samples, ratio.numerator, ratio.denominator, axis=0, padtype="line")


def preprocess(samples: np.ndarray, sfreq: float) -> np.ndarray:
    filtered = common.band_pass(at_model_rate(samples, sfreq), SFREQ)
    return (filtered - filtered.mean(axis=1, keepdims=True)).astype(np.float32)


def _files(folder: Path) -> list[Path]:
    """The recordings, and the .mat files, which are taken for HaLT's."""
    return list_recordings(folder, also=lambda path: path.suffix.lower() == ".mat")


def _bridge(samples: np.ndarray, path: Path) -> np.ndarray:
    present = np.isfinite(samples)
    if not present.any(axis=0).all():
        raise InputError(f"A channel of {path} is empty. Choose others with --set channels=A,B,...")
    if not present.all():
        log.warning(f"{path} has missing samples, which were bridged by straight lines.")
    return bridge_missing(samples)


def _read_halt(path: Path) -> Recording:
    """A session of Kaya et al. (2018), without its ear and synchronisation channels."""
    labels = _HALT_COLUMNS.split()
    try:
        record = read_mat(path)["o"]
        data, sfreq = np.asarray(record["data"], float), float(record["sampFreq"])
        marker = np.asarray(record["marker"], int).reshape(len(data))
        scalp = [column for column, name in enumerate(labels) if name not in ("A1", "A2", "X3")]
        data = data[:, scalp]
    except Exception as error:  # The reader raises anything from KeyError to MatReadError.
        raise InputError(
            f"{path} is no HaLT session: it needs a record o with data, marker and sampFreq. "
            f"Move it out of the folder, or download it again from {HALT_SOURCE}."
        ) from error
    cues = np.flatnonzero((np.diff(marker, prepend=0) != 0) & np.isin(marker, _HALT_CUES))
    markers = [(cue / sfreq, str(marker[cue])) for cue in cues.tolist()]
    return Recording(data, sfreq, [labels[i] for i in scalp], ["eeg"] * len(scalp), markers)
