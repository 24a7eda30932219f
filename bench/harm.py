"""What the default model does to brain activity that resembles an artifact.

    python bench/harm.py DATA

Waves of known shape are added to real clean EEG of people held out from training, and the Bonn
segments are cleaned as they are. "Kept" is the size of the output along the input: 1 if untouched.
Prints two Markdown tables.
"""

import argparse
import zipfile
from pathlib import Path

import numpy as np

from rtdenoise import Denoiser, read_recording
from rtdenoise.montage.positions import positions_of
from rtdenoise.training.default.corpus import public_files

SFREQ, BONN_SFREQ = 250, 173.61
BANDS = (1.0, 40.0), (0.1, 40.0)
EVERY_S, SPREAD_M = 6, 0.09
TIME_S = np.arange(EVERY_S * SFREQ) / SFREQ - 2


def bump(peak_s: float, width_s: float) -> np.ndarray:
    return np.exp(-0.5 * ((TIME_S - peak_s) / width_s) ** 2)


def cycles(hertz: float, count: int) -> np.ndarray:
    return -np.sin(2 * np.pi * hertz * TIME_S) * (np.abs(TIME_S * hertz - count / 2) < count / 2)


# name: (where it is largest, one event in µV)
WAVES = {
    "P300, 10 µV at Pz": ("Pz", 10 * bump(0.35, 0.08)),
    "Late positive wave, 10 µV and 1 s at Pz": ("Pz", 10 * bump(0.8, 0.25)),
    "Contingent negative variation, -20 µV at Cz": ("Cz", -20 * bump(1, 0.5)),
    "Delta burst, 2 Hz and ±50 µV at Fz": ("Fz", 50 * cycles(2, 4)),
    "Sleep slow waves, 1 Hz and ±75 µV at Fz": ("Fz", 75 * cycles(1, 3)),
    "K-complex, -120 µV at Fz": ("Fz", -120 * bump(0, 0.1) + 70 * bump(0.4, 0.16)),
}
BONN = {
    "Z": "Scalp, eyes open",
    "O": "Scalp, eyes closed",
    "F": "Intracranial, between seizures",
    "S": "Intracranial, seizure",
}


def both(
    data: np.ndarray, sfreq: float, labels: list[str], band: tuple[float, float]
) -> list[np.ndarray]:
    """Cleaned, and only filtered."""
    denoisers = (Denoiser(sfreq, labels, band=band, model=m) for m in ("default", None))
    return [np.vstack([each.process(data), each.flush()]) for each in denoisers]


def kept(after: np.ndarray, before: np.ndarray) -> float:
    return float(np.vdot(after, before) / np.vdot(before, before))


def wave_kept(
    eeg: np.ndarray, labels: list[str], name: str, band: tuple[float, float], alone: bool
) -> float:
    site, wave = WAVES[name]
    places = positions_of([*labels, site])
    pattern = np.exp(-((np.linalg.norm(places[:-1] - places[-1], axis=1) / SPREAD_M) ** 2))
    if alone:
        peak = pattern.argmax()
        eeg, labels, pattern = eeg[:, [peak]], [labels[peak]], pattern[[peak]]
    added = np.outer(np.resize(wave, len(eeg)), pattern)
    responses = np.subtract(*(both(x, SFREQ, labels, band) for x in (eeg + added, eeg)))
    return kept(*responses[..., pattern.argmax()])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    people = [read_recording(path) for path in public_files(data / "train", "eegmat")[1]]
    print("| Kept | 19 channels | One channel | 19, from 0.1 Hz | One, from 0.1 Hz |")
    print("|---|---|---|---|---|")
    for name in WAVES:
        figures = [
            np.mean([wave_kept(p.data[: 60 * SFREQ], p.labels, name, band, alone) for p in people])
            for band in BANDS
            for alone in (False, True)
        ]
        print(f"| {name} |", " | ".join(f"{figure:.2f}" for figure in figures), "|")

    print("\n| Bonn set | Kept, median | Lowest tenth | Lowest |\n|---|---|---|---|")
    sets = {}
    for letter in BONN:
        with zipfile.ZipFile(data / "bonn" / f"{letter}.zip") as archive:
            names = sorted(name for name in archive.namelist() if name.lower().endswith(".txt"))
            sets[letter] = [np.loadtxt(archive.open(name))[:, None] for name in names]
    # A seizure that starts mid-stream towers over the running level, which is the harder case.
    rows = {f"{BONN[letter]} ({letter})": [(x[:0], x) for x in sets[letter]] for letter in BONN}
    rows["Seizure that follows calm (F, then S)"] = list(zip(sets["F"], sets["S"], strict=True))
    for name, pairs in rows.items():
        figures = [
            kept(
                *(y[len(lead) :] for y in both(np.vstack([lead, x]), BONN_SFREQ, ["Ch1"], BANDS[0]))
            )
            for lead, x in pairs
        ]
        print(
            f"| {name} |", " | ".join(f"{q:.2f}" for q in np.quantile(figures, [0.5, 0.1, 0])), "|"
        )


if __name__ == "__main__":
    main()
