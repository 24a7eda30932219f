"""Multichannel EEG whose ground truth is known: real eye and jaw signals spread over clean EEG."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from pymatreader import read_mat
from scipy import signal

from rtdenoise.errors import InputError
from rtdenoise.montage.labels import columns_of
from rtdenoise.montage.positions import standard_positions
from rtdenoise.training.denoisers import wgan_records
from rtdenoise.training.denoisers.eegdenoisenet import Part, rms
from rtdenoise.training.denoisers.wgan_records import SFREQ, Record

Item = TypeVar("Item")

# Left and right, in metres in MNE's head frame.
_EYES = np.array([[-0.034, 0.114, 0.0], [0.032, 0.114, 0.0]])
_EYE_CORNERS = np.array([[-0.062, 0.095, 0.006], [0.058, 0.094, 0.006]])
_JAW_MUSCLES = np.array([[-0.082, 0.035, 0.019], [0.078, 0.035, 0.019]])


def locate(folder: Path) -> Path | None:
    """The folder that holds eegmat, klados and glasgow, if `folder` is or holds one."""
    return next((each for each in (folder, folder / "train") if (each / "eegmat").is_dir()), None)


def share_out(items: Sequence[Item], part: Part) -> list[Item]:
    """Of three or more people, the last fifth are for testing and the tenth before validate."""
    test = len(items) - max(1, round(len(items) / 5))
    validation = test - max(1, round(len(items) / 10))
    cuts = {"train": (0, validation), "validation": (validation, test), "test": (test, len(items))}
    return list(items[slice(*cuts[part])])


class Artifacts:
    """The eye and jaw recordings of one part of the split."""

    def __init__(self, folder: Path, part: Part) -> None:
        self._eyes = _read_eyes(folder / "klados", part)
        self._jaws = _read_jaws(folder / "glasgow", part)

    def add_to(self, clean: Record, rng: np.random.Generator) -> Record:
        """A fresh mixture, on a head whose proportions are drawn at random."""
        known, n_samples = standard_positions(), len(clean.raw)
        rows = columns_of(clean.labels, list(known), "the 10-05 system")
        positions = np.array(list(known.values()))[rows]

        def falloff(sources: np.ndarray) -> np.ndarray:
            sources = sources + rng.normal(0, 0.004, sources.shape)
            distances = np.linalg.norm(positions - sources[:, None], axis=2)
            return np.exp(-distances / rng.uniform(0.025, 0.05))

        def peaking_at(size: float, pattern: np.ndarray) -> np.ndarray:
            return size * pattern / np.abs(pattern).max() * rng.normal(1, 0.05, len(pattern))

        artifact = np.zeros((n_samples, len(positions)))
        start = 0
        while start < n_samples:
            eyes = self._eyes[rng.integers(len(self._eyes))][: n_samples - start]
            vertical = peaking_at(rng.uniform(0.3, 1.2), falloff(_EYES).sum(axis=0))
            horizontal = peaking_at(rng.uniform(0.1, 0.5), np.subtract(*falloff(_EYE_CORNERS)))
            if rng.random() > 0.2:  # Some stretches stay free of eyes, to be left alone.
                artifact[start : start + len(eyes)] = eyes @ np.stack([vertical, horizontal])
            start += len(eyes)
        for start in rng.integers(0, n_samples - 2 * SFREQ, n_samples // (10 * SFREQ)):
            for side in falloff(_JAW_MUSCLES):
                burst = self._jaws[rng.integers(len(self._jaws))]
                pattern = peaking_at(rng.uniform(10, 50), side)
                artifact[start : start + len(burst)] += np.outer(burst, pattern)
        truth = clean.raw * np.float32(rng.uniform(0.7, 1.6))
        return replace(clean, raw=truth + wgan_records.preprocess(artifact, SFREQ), truth=truth)


def _read_eyes(folder: Path, part: Part) -> list[np.ndarray]:
    """Records of (samples, vertical and horizontal), which begin and end at zero."""
    try:
        vertical, horizontal = read_mat(folder / "VEOG.mat"), read_mat(folder / "HEOG.mat")
        numbers = sorted(int(key[5:]) for key in vertical if key.startswith("veog_"))
        records = [
            signal.detrend(np.stack([vertical[f"veog_{n}"], horizontal[f"heog_{n}"]]))
            for n in share_out(numbers, part)
        ]
        if len(numbers) < 3:
            raise ValueError("fewer than 3 records")
    except Exception as error:  # The reader raises anything from KeyError to MatReadError.
        raise InputError(
            f"Cannot read VEOG.mat and HEOG.mat in {folder} ({error}). They come with Klados and "
            "Bamidis 2016, Data in Brief 8:1004."
        ) from error
    return [(each * signal.windows.tukey(each.shape[1], 0.05)).T for each in records]


def _read_jaws(folder: Path, part: Part) -> np.ndarray:
    """The loudest third of each person's 2 s stretches of chin EMG, tapered, at unit RMS."""
    paths = sorted(folder.glob("*/jaw.dat*"))
    high_pass = signal.butter(4, 10, "highpass", fs=SFREQ, output="sos")
    bursts = []
    try:
        if len(paths) < 3:
            raise ValueError("fewer than 3 people")
        for path in share_out(paths, part):
            chin = wgan_records.at_model_rate(np.loadtxt(path, usecols=2), 1000)
            chin = signal.sosfiltfilt(high_pass, chin)
            stretches = chin[: len(chin) - len(chin) % (2 * SFREQ)].reshape(-1, 2 * SFREQ)
            loudest = stretches[np.argsort(-rms(stretches)[:, 0])[: 1 + len(stretches) // 3]]
            bursts.append(loudest / rms(loudest) * signal.windows.tukey(2 * SFREQ, 0.3))
    except (EOFError, OSError, ValueError) as error:
        raise InputError(
            f"Cannot read */jaw.dat in {folder} ({error}). They come with the University of "
            "Glasgow's research data set 676."
        ) from error
    return np.concatenate(bursts)
