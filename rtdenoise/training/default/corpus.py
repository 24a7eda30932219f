"""The real recordings that mixtures are made of, at the model's rate and split by person or run."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import TypeVar

import numpy as np
from scipy import io, ndimage, signal

from rtdenoise.errors import InputError
from rtdenoise.models.default.history import STEPS_PER_S as SFREQ
from rtdenoise.recordings import read_recording

Item = TypeVar("Item")

_SHORTEST_S = 10
_RECORDING_SUFFIXES = {".edf", ".bdf", ".gdf", ".vhdr", ".set", ".fif", ".xdf", ".csv", ".tsv"}
_WHERE = "docs/model-card.md says where to obtain the data and how to lay it out."


@dataclass(frozen=True)
class Brain:
    """EEG that the model must keep, in µV."""

    data: np.ndarray
    trusted: np.ndarray
    """False where the recording has artifacts of its own. The loss ignores those samples."""
    labels: list[str]
    reference: str | None = None


@dataclass
class Corpus:
    brains: dict[str, list[Brain]] = field(default_factory=dict)
    """By data set."""
    eye_tracks: list[np.ndarray] = field(default_factory=list)
    """Continuous vertical and horizontal EOG, (samples, 2) in µV."""
    eye_events: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """Single blinks and glances by data set, with a peak of 1."""
    muscle: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """Stretches of EMG by data set."""


def load_corpora(data: Path, artifacts: Path | None) -> tuple[Corpus, Corpus]:
    """The training and the validation corpus.

    `data` holds either the public sets or a lab's own clean recordings. With the latter, real
    artifacts come from the public sets in `artifacts`; without those, all are synthetic.
    """
    if not data.is_dir():
        raise InputError(f"There is no folder {data}. {_WHERE}")
    corpora = Corpus(), Corpus()
    if (data / "train" / "eegmat").is_dir():
        _add_public_brains(corpora, data / "train")
        artifacts = artifacts or data
    else:
        _add_own_brains(corpora, data)
    if artifacts is not None:
        _add_artifacts(corpora, artifacts)
    return corpora


def _add_public_brains(corpora: Sequence[Corpus], folder: Path) -> None:
    people = sorted({path.name.split("_")[0] for path in _files(folder, "eegmat/*.edf")})
    relaxed = _files(folder, "glasgow/*/lie_relax.dat*")
    for side, corpus in enumerate(corpora):
        paths = [p for who in _split(people)[side] for p in _files(folder, f"eegmat/{who}_*.edf")]
        corpus.brains["eegmat"] = [_brain(*_read_eeg(path), is_clean=True) for path in paths]
        paths = _split(_files(folder, "eegmmidb/*.edf"))[side]
        corpus.brains["eegmmidb"] = [_brain(*_read_eeg(path)) for path in paths]
        paths = _split(_files(folder, "muse/*.csv*"))[side]
        corpus.brains["muse"] = [_brain(*_read_eeg(path), reference="Fpz") for path in paths]
        paths = _split(relaxed)[side]
        corpus.brains["glasgow"] = [_brain(_read_glasgow(path)[:, :1], ["Fp1"]) for path in paths]


def _add_own_brains(corpora: Sequence[Corpus], folder: Path) -> None:
    for corpus in corpora:
        corpus.brains["own"] = []
    for path in sorted(folder.rglob("*")):
        if Path(path.name.lower().removesuffix(".gz")).suffix in _RECORDING_SUFFIXES:
            data, labels = _read_eeg(path)
            if len(data) < _SHORTEST_S * SFREQ or not labels:
                raise InputError(
                    f"{path} has under {_SHORTEST_S} s of EEG. Move it out of the way."
                )
            for corpus, part in zip(corpora, np.split(data, [len(data) * 4 // 5]), strict=True):
                corpus.brains["own"].append(_brain(part, labels, is_clean=True))
    if not corpora[0].brains["own"]:
        raise InputError(f"{folder} holds neither recordings nor train/eegmat. {_WHERE}")


def _add_artifacts(corpora: Sequence[Corpus], folder: Path) -> None:
    vertical, horizontal = (
        io.loadmat(_files(folder, f"train/klados/{name}.mat")[0]) for name in ("VEOG", "HEOG")
    )
    numbers = sorted(int(key[5:]) for key in vertical if re.fullmatch(r"veog_\d+", key))
    pairs = [(vertical[f"veog_{n}"].ravel(), horizontal[f"heog_{n}"].ravel()) for n in numbers]
    tracks = [_resample(np.array(list(zip(*pair, strict=False))), 200) for pair in pairs]
    eog, emg = (
        list(_resample(np.load(_files(folder, f"eegdenoisenet/{name}_all_epochs.npy")[0]).T, 256).T)
        for name in ("EOG", "EMG")
    )
    blinking = _files(folder, "train/glasgow/*/blink.dat*")
    clenching = _files(folder, "train/glasgow/*/jaw.dat*")
    for side, corpus in enumerate(corpora):
        corpus.eye_tracks = _split(tracks)[side]
        foreheads = [-_read_glasgow(path)[:, 0] for path in _split(blinking)[side]]
        for path in _split(_files(folder, "train/eegmmidb/*.edf"))[side]:
            data, labels = _read_eeg(path)
            foreheads.append(data[:, [name.lower().startswith("fp") for name in labels]].mean(1))
        eye_events = {
            "blinks": [blink for forehead in foreheads for blink in _cut_blinks(forehead)],
            "eegdenoisenet": [_as_event(epoch) for epoch in _split(eog)[side]],
        }
        jaws = [column for path in _split(clenching)[side] for column in _read_glasgow(path).T]
        muscle = {
            "eegdenoisenet": _split(emg)[side],
            "glasgow": [clench for jaw in jaws for clench in _cut_clenches(jaw)],
        }
        corpus.eye_events = {name: found for name, found in eye_events.items() if found}
        corpus.muscle = {name: found for name, found in muscle.items() if found}


def _files(folder: Path, pattern: str) -> list[Path]:
    if not (paths := sorted(folder.glob(pattern))):
        raise InputError(f"{folder / pattern} is missing. {_WHERE}")
    return paths


def _split(items: list[Item]) -> tuple[list[Item], list[Item]]:
    """Hold out the last eighth."""
    n_held = max(1, len(items) // 8)
    return items[:-n_held] or items, items[-n_held:]


def _resample(data: np.ndarray, sfreq: float) -> np.ndarray:
    ratio = Fraction(SFREQ / sfreq).limit_denominator(512)
    resampled = signal.resample_poly(data - data.mean(0), *ratio.as_integer_ratio(), padtype="line")
    return resampled.astype(np.float32)


def _read_eeg(path: Path) -> tuple[np.ndarray, list[str]]:
    recording = read_recording(path)
    columns = [column for column, kind in enumerate(recording.kinds) if kind == "eeg"]
    data = recording.data[:, columns]
    data = data[np.isfinite(data).all(1) & data.any(1)]  # EDF pads its last record with zeros.
    return _resample(data, recording.sfreq), [recording.labels[column] for column in columns]


def _read_glasgow(path: Path) -> np.ndarray:
    """Fp1 and the chin."""
    return _resample(np.loadtxt(path, usecols=(1, 2)) * 2000, 1000)


def _band(data: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    sections = signal.butter(2, (low_hz, high_hz), "bandpass", fs=SFREQ, output="sos")
    return signal.sosfiltfilt(sections, data, axis=0)


def _in_deviations(data: np.ndarray) -> np.ndarray:
    """Scaled by a deviation that artifacts do not inflate."""
    return data * 0.6745 / (np.median(np.abs(data), axis=0) + 1e-6)


def _muscle_level(data: np.ndarray) -> np.ndarray:
    power = ndimage.uniform_filter1d(_band(data, 27, 42) ** 2, round(0.3 * SFREQ), axis=0)
    return np.sqrt(np.abs(power) / (np.quantile(power, 0.4, axis=0) + 1e-6))


def _brain(
    data: np.ndarray, labels: list[str], is_clean: bool = False, reference: str | None = None
) -> Brain:
    if is_clean:
        return Brain(data, np.ones(data.shape, bool), labels)
    slow = np.abs(_in_deviations(_band(data, 1, 8)))
    eyes = slow[:, np.quantile(slow, 0.998, axis=0).argmax(), None] > 4
    # The mask trails the artifact, because a causal high-pass rings after it.
    bad = eyes | (slow > 6) | (_muscle_level(data) > 2.5)
    bad = ndimage.maximum_filter1d(bad, round(1.4 * SFREQ), axis=0, origin=round(0.4 * SFREQ))
    return Brain(data, ~bad, labels, reference)


def _as_event(wave: np.ndarray) -> np.ndarray:
    wave = (wave - wave[:10].mean()) * signal.windows.tukey(len(wave), 0.3)
    return wave / wave[np.abs(wave).argmax()]


def _cut_blinks(forehead: np.ndarray) -> Iterator[np.ndarray]:
    """Blinks that tower over the EEG, smoothed the more the further they are from their peak."""
    peaks, _ = signal.find_peaks(_in_deviations(_band(forehead, 1, 8)), 6, distance=SFREQ / 4)
    sharp, smooth = _band(forehead, 0.1, 16), _band(forehead, 0.1, 3)
    steps = np.arange(round(-0.4 * SFREQ), round(1.0 * SFREQ))
    near = np.exp(-((steps / (0.25 * SFREQ)) ** 4))
    for peak in peaks:
        span = peak + steps
        if span[0] >= 0 and span[-1] < len(forehead) and np.isin(peaks, span).sum() == 1:
            yield _as_event(near * sharp[span] + (1 - near) * smooth[span])


def _cut_clenches(jaw: np.ndarray) -> Iterator[np.ndarray]:
    notches = np.vstack([np.hstack(signal.iirnotch(hertz, 30, SFREQ)) for hertz in (50, 100)])
    fast = signal.sosfiltfilt(notches, _band(jaw, 10, 120))
    spans, _ = ndimage.label(_muscle_level(jaw) > 3)
    yield from (fast[span] for span in ndimage.find_objects(spans) if len(fast[span]) > SFREQ / 2)
