"""The real recordings that mixtures are made of, at the model's rate and split by person or run."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import io, signal

from rtdenoise.errors import InputError
from rtdenoise.models.default.rows import SFREQ
from rtdenoise.montage.eye_priors import eye_priors
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import positions_of
from rtdenoise.recordings import read_recording
from rtdenoise.recordings.folders import list_recordings
from rtdenoise.training.default import gaze, lifting

Item = TypeVar("Item")

_SHORTEST_S = 10
_MOST_OF_A_KIND = 10  # From one recording, so that a restless person does not fill a pool.
_WHERE = "docs/model-card.md says where to obtain the data and how to lay it out."


class _RawSet(NamedTuple):
    files: tuple[str, ...]
    person: str
    """A regular expression for the part of a file's name that tells people apart."""
    reference: str | None = None
    """Only where it is near the eyes."""
    is_inverted: bool = False
    is_clean: bool = False
    """Whether ICA has removed its artifacts."""
    has_muscle: bool = True
    """False if the recorder has filtered it away."""


_PUBLIC_SETS = {
    "eegmat": _RawSet(("eegmat/*.edf",), r"Subject\d+", is_clean=True),
    "eegmmidb": _RawSet(("eegmmidb*/*.edf",), r"S\d+"),
    "epoc": _RawSet(("epoc/*.edf",), r"control\d+"),
    "muse": _RawSet(("muse-more/*.edf", "muse/*.csv*"), r"[a-z]+\d+", "Fpz"),
    "children": _RawSet(("children/*.edf",), r"v\d+"),
    "daisy": _RawSet(("daisy/*.edf",), r"S\d+", is_inverted=True),
    "ganglion": _RawSet(("ganglion/*.edf",), r"s\d+"),
    "ssvep": _RawSet(("ssvep/*.edf",), r"subject\d+"),
    "mumtaz": _RawSet(("mumtaz/*.edf",), r"H\d+", has_muscle=False),
    "midline": _RawSet(("midline/*.edf",), r"child\d+", "Fpz"),  # The nose is much the same.
}


@dataclass(frozen=True)
class Brain:
    """EEG that the model must keep: (samples, channels) in µV."""

    data: np.ndarray
    labels: list[str]
    highest_hz: float
    """Half the rate at which it was recorded."""
    reference: str | None = None
    glances: np.ndarray | None = None
    """Of a raw recording: its owner's, which were taken out of `data`."""


class Pattern(NamedTuple):
    """One person's scalp pattern: a weight, or a row of them, for each electrode."""

    data_set: str
    reference: str | None
    weights: dict[str, np.ndarray]


@dataclass
class Corpus:
    brains: dict[str, list[Brain]] = field(default_factory=dict)
    """By data set."""
    blink_patterns: list[Pattern] = field(default_factory=list)
    glance_patterns: list[Pattern] = field(default_factory=list)
    eye_tracks: list[np.ndarray] = field(default_factory=list)
    """Continuous vertical and horizontal EOG, (samples, 2) in µV."""
    blinks: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """Single blinks by data set, with a peak of 1."""
    muscle: dict[str, list[np.ndarray]] = field(default_factory=dict)
    """Stretches of EMG by data set."""
    jolts: list[np.ndarray] = field(default_factory=list)
    """Electrode pops and movements, with a peak of 1."""
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that was read, by its name below the data's folder."""

    def note(self, folder: Path, *paths: Path) -> None:
        for path in paths:
            name = path.relative_to(folder).as_posix()
            with path.open("rb") as file:
                self.files[name] = hashlib.file_digest(file, "sha256").hexdigest()


def load_corpora(data: Path, artifacts: Path | None) -> tuple[Corpus, Corpus]:
    """The training and the validation corpus.

    `data` holds either the public sets or a lab's own clean recordings. With the latter, real
    artifacts come from the public sets in `artifacts`; without those, all are synthetic.
    """
    if not data.is_dir():
        raise InputError(f"There is no folder {data}. {_WHERE}")
    corpora = Corpus(), Corpus()
    is_public = (data / "train" / "eegmat").is_dir()
    if public := data if is_public else artifacts:
        _add_raw_sets(corpora, public / "train")
        _add_artifact_sets(corpora, public)
    if not is_public:
        _add_own_brains(corpora, data)
    elif not all(corpus.brains for corpus in corpora):
        raise InputError(f"{data / 'train'} holds no recordings to learn from. {_WHERE}")
    for corpus in corpora:
        for pool in (corpus.brains, corpus.blinks, corpus.muscle):
            for name in [name for name in pool if not pool[name]]:
                del pool[name]
    return corpora


def public_files(folder: Path, name: str) -> tuple[list[Path], list[Path]]:
    """A data set's recordings to train on, and those of the people held out. It may be absent."""
    raw_set, people = _PUBLIC_SETS[name], dict[str, list[Path]]()
    for path in (path for pattern in raw_set.files for path in sorted(folder.glob(pattern))):
        person = re.match(raw_set.person, path.name)
        people.setdefault(person[0] if person else path.name, []).append(path)
    trained, held = _split([people[person] for person in sorted(people)])
    return list(chain(*trained)), list(chain(*held))


def _add_raw_sets(corpora: Sequence[Corpus], folder: Path) -> None:
    for name in _PUBLIC_SETS:
        for corpus, paths in zip(corpora, public_files(folder, name), strict=True):
            for path in paths:
                _add_recording(corpus, name, _read_eeg(path))
            corpus.note(folder.parent, *paths)


def _add_recording(corpus: Corpus, name: str, raw: Brain) -> None:
    _, _, reference, is_inverted, is_clean, has_muscle = _PUBLIC_SETS.get(name, _RawSet((), ""))
    priors = np.nan_to_num(eye_priors(positions_of(raw.labels)))
    if reference:
        priors -= eye_priors(positions_of([reference]))
    data = lifting.without_mains(-raw.data if is_inverted else raw.data)
    eyes = lifting.lift_eyes(data, priors, is_clean)
    if is_clean:
        moving = eyes.blinking | lifting.glancing(data, priors, is_clean)
        brain = replace(raw, data=lifting.calm_parts(data, moving))
    else:
        guess = priors[1] if eyes.glance_pattern is None else eyes.glance_pattern
        glances = gaze.lift_glances(data, guess, eyes.blinking)
        rest = data - glances
        moving = eyes.blinking | lifting.glancing(rest, priors, is_clean) | lifting.restless(rest)
        rest, glances = (lifting.calm_parts(part, moving) for part in (rest, glances))
        brain = replace(raw, data=rest, reference=reference, glances=glances)
    if len(brain.data) > _SHORTEST_S * SFREQ:
        corpus.brains.setdefault(name, []).append(brain)
    if is_clean:
        return
    for found, patterns in (
        (eyes.blink_patterns, corpus.blink_patterns),
        (eyes.glance_pattern, corpus.glance_patterns),
    ):
        if found is not None:
            weights = dict(zip(map(electrode, raw.labels), found.T, strict=True))
            patterns.append(Pattern(name, reference, weights))
    corpus.blinks.setdefault(name, []).extend(eyes.blinks)
    moving = eyes.blinking | lifting.glancing(data, priors, is_clean)
    corpus.jolts += islice(lifting.cut_jolts(data, moving), _MOST_OF_A_KIND)
    clenches = chain.from_iterable(map(lifting.cut_clenches, data.T if has_muscle else ()))
    corpus.muscle.setdefault("headsets", []).extend(islice(clenches, _MOST_OF_A_KIND))


def _add_own_brains(corpora: Sequence[Corpus], folder: Path) -> None:
    for corpus in corpora:
        corpus.brains = {"own": []}
    for path in list_recordings(folder, every_table=True):
        whole = _read_eeg(path)
        if len(data := whole.data) < _SHORTEST_S * SFREQ or not whole.labels:
            raise InputError(f"{path} has under {_SHORTEST_S} s of EEG. Move it out of the way.")
        for corpus, part in zip(corpora, np.split(data, [len(data) * 4 // 5]), strict=True):
            corpus.brains["own"].append(replace(whole, data=part))
            corpus.note(folder, *(sorted(path.glob("*.*")) if path.is_dir() else [path]))
    if not corpora[0].brains["own"]:
        raise InputError(f"{folder} holds neither recordings nor train/eegmat. {_WHERE}")


def _add_artifact_sets(corpora: Sequence[Corpus], folder: Path) -> None:
    klados = [_files(folder, f"train/klados/{name}.mat")[0] for name in ("VEOG", "HEOG")]
    epochs = [_files(folder, f"eegdenoisenet/{name}_all_epochs.npy")[0] for name in ("EOG", "EMG")]
    vertical, horizontal = map(io.loadmat, klados)
    numbers = sorted(int(key[5:]) for key in vertical if re.fullmatch(r"veog_\d+", key))
    pairs = [(vertical[f"veog_{n}"].ravel(), horizontal[f"heog_{n}"].ravel()) for n in numbers]
    tracks = [_resample(np.array(list(zip(*pair, strict=False))), 200) for pair in pairs]
    eog, emg = (list(_resample(np.load(path).T, 256).T) for path in epochs)
    for side, corpus in enumerate(corpora):
        corpus.eye_tracks = _split(tracks)[side]
        corpus.blinks["eegdenoisenet"] = [lifting.as_event(epoch) for epoch in _split(eog)[side]]
        corpus.muscle["eegdenoisenet"] = _split(emg)[side]
        tasks = [
            _split(_files(folder, f"train/glasgow/*/{task}.dat*"))[side]
            for task in ("lie_relax", "blink", "jaw")
        ]
        corpus.note(folder, *klados, *epochs, *chain(*tasks))
        relaxed, blinking, clenching = (map(_read_glasgow, paths) for paths in tasks)
        for data in relaxed:
            _add_recording(corpus, "glasgow", Brain(data[:, :1], ["Fp1"], SFREQ / 2))
        corpus.blinks["glasgow"] = [b for data in blinking for b in lifting.cut_blinks(-data[:, 0])]
        jaws = (column for data in clenching for column in data.T)
        corpus.muscle["glasgow"] = [clench for jaw in jaws for clench in lifting.cut_clenches(jaw)]


def _files(folder: Path, pattern: str) -> list[Path]:
    if not (paths := sorted(folder.glob(pattern))):
        raise InputError(f"{folder / pattern} is missing. {_WHERE}")
    return paths


def _split(items: list[Item]) -> tuple[list[Item], list[Item]]:
    """Hold out the last seventh."""
    n_held = math.ceil(len(items) / 7)
    return items[:-n_held] or items, items[-n_held:]


def _resample(data: np.ndarray, sfreq: float) -> np.ndarray:
    ratio = Fraction(SFREQ / sfreq).limit_denominator(512)
    resampled = signal.resample_poly(data - data.mean(0), *ratio.as_integer_ratio(), padtype="line")
    return resampled.astype(np.float32)


def _read_eeg(path: Path) -> Brain:
    recording = read_recording(path)
    columns = [column for column, kind in enumerate(recording.kinds) if kind == "eeg"]
    data = recording.data[:, columns]
    data = data[np.isfinite(data).all(1) & data.any(1)]  # EDF pads its last record with zeros.
    labels = [recording.labels[column] for column in columns]
    return Brain(_resample(data, recording.sfreq), labels, recording.sfreq / 2)


def _read_glasgow(path: Path) -> np.ndarray:
    """Fp1 and the chin."""
    return _resample(np.loadtxt(path, usecols=(1, 2)) * 2000, 1000)
