"""What cleaning does to motor-imagery decoding. Prints the two tables of docs/decoders.md.

    python bench/decoding.py DIR [--cache FOLDER] [--decoders csp-lda eegnet]

DIR/motor-imagery holds one person's left and right fist runs from PhysioNet's eegmmidb, as EDF.
Each run is left out in turn. Decoders are trained on the recordings as they are, behind the chain
that they are tested behind. If DIR/cases holds the artifacts that `blinks` and `jaw_muscle` read,
they are added to the left-out run. --cache keeps the filters-only decoders, which do not depend on
the model; empty it when the data, the filters or the recipes change.
"""

import argparse
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import mne
import numpy as np
import torch
from mne.decoding import CSP
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from rtdenoise import read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.models.model_file import ModelFile, load_model
from rtdenoise.montage import channels
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import positions_of
from rtdenoise.recordings import Recording
from rtdenoise.training import loop
from rtdenoise.training.decoders import bci_iv_2a
from rtdenoise.training.decoders.evaluation import window_scores
from rtdenoise.training.decoders.motor_imagery import MotorSettings, task_for
from rtdenoise.training.decoders.runs import cut_trials, denoiser_for
from rtdenoise.training.decoders.trials import Trials, summarise
from rtdenoise.training.options import TrainOptions

SFREQ = 160
CLASSES = ["T1", "T2"]
MOTOR_ELECTRODES = bci_iv_2a.LABELS[:22]
EYE_ELECTRODES = ["F7", "F8", "AF7", "AF8", "Fp1", "Fp2"]
SETTINGS = MotorSettings(reference="average")
WINDOW, HOP = round(SETTINGS.window_s * SFREQ), round(SETTINGS.hop_s * SFREQ)
CSP_LDA = "csp-lda"
# On 60 trials, the two ConvNets' validation loss rises after a few epochs.
EPOCHS = {"eegnet": SETTINGS.epochs, "shallow-convnet": 6, "deep-convnet": 6}
AT_CHANCE = "deep-convnet"  # On so few trials it has nothing for cleaning to change.
AS_RECORDED = "as recorded"

Conditions = dict[str, list[Trials]]
"""The trials of each run, under each condition."""


def columns(labels, electrodes) -> list[int]:
    return channels.find(list(map(electrode, labels)), list(map(electrode, electrodes)))


def blinks(cases: Path, run: Recording, number: int) -> np.ndarray:
    """Another person's blinks under the same cap: each one's own course, and their mean spread."""
    case = np.load(cases / "blinks-S003R03.npz")
    data = case["data"][:, columns(case["labels"], run.labels)]
    data = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=SFREQ, output="sos"), data, axis=0)
    offsets = np.arange(-0.3 * SFREQ, 0.5 * SFREQ, dtype=int)
    spans = case["events"][:, None] + offsets
    spans = spans[(spans[:, 0] >= 0) & (spans[:, -1] < len(data))]
    spread = np.linalg.svd(data[spans].mean(0), full_matrices=False)[2][0]
    gate = np.zeros(len(data))
    for span in spans:
        gate[span] = np.maximum(gate[span], signal.windows.tukey(len(span), 0.4))
    course = np.roll(gate * (data @ spread), 17 * SFREQ * number)
    return np.outer(np.resize(course, len(run.data)), spread)


def jaw_muscle(cases: Path, run: Recording, number: int) -> np.ndarray:
    """Real jaw EMG, with its modelled spread interpolated to this cap."""
    paths = sorted(cases.glob("mixed-*.npz"))
    case = np.load(paths[number % len(paths)])
    theirs, ours = positions_of(case["labels"]), positions_of(run.labels)
    nearness = (np.linalg.norm(theirs[:, None] - ours, axis=2) + 1e-3) ** -4
    sources = signal.resample_poly(case["muscle_sources"], SFREQ, int(case["sfreq"]))
    sources = sources[np.arange(len(run.data)) % len(sources)]
    return sources @ case["muscle_weights"] @ (nearness / nearness.sum(0))


def trials_of(run: Recording, cleaning: Settings, electrodes: list[str]) -> Trials:
    picks = columns(run.labels, electrodes)
    denoiser = denoiser_for(run, replace(cleaning, eeg=[run.labels[pick] for pick in picks]))
    return cut_trials(run, denoiser, sorted(picks), CLASSES, SETTINGS.trial_s)


class CspLda:
    def __init__(self, trials: Trials) -> None:
        # The average reference takes away one dimension.
        rank = {"eeg": trials.signals.shape[1] - 1}
        info = mne.create_info(trials.signals.shape[1], SFREQ, "eeg")
        csp = CSP(6, reg=0.01, rank=rank, info=info)
        self.filters = csp.fit(trials.signals.astype(float), trials.targets).filters_[:6]
        powers = self._log_powers(trials)
        self.lda = LinearDiscriminantAnalysis()
        self.lda.fit(np.concatenate(powers), trials.targets.repeat(powers.shape[1]))

    def __call__(self, trials: Trials) -> np.ndarray:
        return np.stack([self.lda.predict_log_proba(each) for each in self._log_powers(trials)])

    def _log_powers(self, trials: Trials) -> np.ndarray:
        return np.log((self.filters @ trials.crops(WINDOW, HOP).numpy()).var(-1))


@dataclass
class Network:
    model: ModelFile

    def __call__(self, trials: Trials) -> np.ndarray:
        return window_scores(self.model, trials)


def trained(name: str, trials: Trials, path: Path) -> CspLda | Network:
    if name == CSP_LDA:
        return CspLda(trials)
    settings = replace(SETTINGS, epochs=EPOCHS[name])
    if not path.exists() or loop.resume_path(path).exists():
        torch.manual_seed(0)
        info = {"classes": CLASSES, "window": WINDOW, "hop": HOP}
        blank = ModelFile(name, SFREQ, {}, info=info)
        done = loop.train(task_for(blank, trials, settings, TrainOptions(name, path.parent)), path)
        print(f"{name}: {done.cpu_seconds:.0f} s of CPU time", file=sys.stderr, flush=True)
    return Network(load_model(path))


def all_but(runs: list[Trials], left_out: int) -> Trials:
    return Trials.join(runs[:left_out] + runs[left_out + 1 :])


def cross_validate(name: str, conditions: Conditions, folder: Path) -> dict[str, np.ndarray]:
    """For each condition, the (trials, windows, classes) scores of every run while left out."""
    runs = conditions[AS_RECORDED]
    decoders = [
        trained(name, all_but(runs, number), folder / f"{name}-{number}.safetensors")
        for number in range(len(runs))
    ]
    return {
        condition: np.concatenate([decode(run) for decode, run in zip(decoders, its, strict=True)])
        for condition, its in conditions.items()
    }


def eye_control(
    runs: list[Recording], model: str | None, cleaned: list[str] = EYE_ELECTRODES
) -> np.ndarray:
    """Scores of a decoder that sees only the slow left-right difference beside the eyes.

    The model gets the `cleaned` electrodes.
    """
    parts = []
    for run in runs:
        trials = trials_of(run, Settings(model=model), cleaned)
        picks = columns(run.labels, EYE_ELECTRODES)
        rows = np.searchsorted(sorted(columns(run.labels, cleaned)), picks)
        first_second = np.tile([1, -1], len(rows) // 2) @ trials.signals[:, rows, :SFREQ]
        parts.append(Trials(first_second.reshape(len(trials), 8, -1).mean(2), trials.targets))
    scores = []
    for number, part in enumerate(parts):
        rest = all_but(parts, number)
        lda = LinearDiscriminantAnalysis("lsqr", "auto").fit(rest.signals, rest.targets)
        scores.append(lda.predict_log_proba(part.signals))
    return np.concatenate(scores)[:, None]


def with_interval(per_trial: np.ndarray, sign: str = "") -> str:
    """A mean in percent and its 95% bootstrap interval. Trials are resampled, never windows."""
    means = np.random.default_rng(0).choice(per_trial, (10_000, len(per_trial))).mean(1)
    low, high = 100 * np.quantile(means, [0.025, 0.975])
    return f"{100 * per_trial.mean():{sign}.1f} ({low:{sign}z.0f} to {high:{sign}z.0f})"


def row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def report(data: Path, names: list[str], model: str, cache: Path, scratch: Path) -> None:
    runs = [read_recording(path) for path in sorted((data / "motor-imagery").glob("*.edf"))]
    if len(runs) < 2:
        raise SystemExit(f"{data} lacks the folder motor-imagery. Give the folder above it.")
    recordings = {AS_RECORDED: runs}
    # Little jaw EMG reaches the central electrodes, so it is also added at about the EEG's size.
    added = {"blinks": (blinks, 1), "jaw EMG": (jaw_muscle, 1), "jaw EMG × 5": (jaw_muscle, 5)}
    for condition, (artifact, gain) in added.items() if (data / "cases").is_dir() else ():
        recordings[condition] = [
            replace(run, data=run.data + gain * artifact(data / "cases", run, number))
            for number, run in enumerate(runs)
        ]

    def prepared(cleaning: Settings) -> Conditions:
        return {
            condition: [trials_of(run, cleaning, MOTOR_ELECTRODES) for run in its]
            for condition, its in recordings.items()
        }

    filtered = prepared(SETTINGS.cleaning())
    targets = Trials.join(filtered[AS_RECORDED]).targets

    def hits(scores: np.ndarray) -> np.ndarray:
        return (scores.argmax(2) == targets[:, None]).mean(1)

    def compare(name: str, condition: str, before: np.ndarray, after: np.ndarray) -> None:
        change = with_interval(hits(after) - hits(before), "+")
        row(name, condition, with_interval(hits(before)), with_interval(hits(after)), change)

    plain = {name: cross_validate(name, filtered, cache) for name in names}
    heading("Decoder", "Trials right, %", "Windows right, %")
    for name, scores in plain.items():
        result = summarise(scores[AS_RECORDED], targets, CLASSES)
        low, high = 100 * np.array(result["accuracy_interval"])
        by_trial = f"{100 * result['accuracy']:.1f} ({low:.0f} to {high:.0f})"
        row(name, by_trial, with_interval(hits(scores[AS_RECORDED])))

    unscaled = prepared(replace(SETTINGS.cleaning(), zscore=False))
    signals = {condition: Trials.join(its).signals for condition, its in unscaled.items()}
    base = signals.pop(AS_RECORDED)
    sizes = [f"{name} {(its - base).std() / base.std():.2f}" for name, its in signals.items()]
    if sizes:
        print(f"\nRMS of the artifact over that of the filtered EEG: {', '.join(sizes)}")
    if model == "none":
        return

    cleaned = prepared(replace(SETTINGS.cleaning(), model=model))
    heading("Decoder", "Test run", "Filters only", "Full cleaning", "Change")
    for name in (name for name in names if name != AT_CHANCE):
        for condition, scores in cross_validate(name, cleaned, scratch).items():
            compare(name, condition, plain[name][condition], scores)
    before = eye_control(runs, None)
    compare("Eye control", AS_RECORDED, before, eye_control(runs, model))
    compare("Eye control, whole cap", AS_RECORDED, before, eye_control(runs, model, runs[0].labels))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DIR")
    parser.add_argument("--cache", type=Path, metavar="FOLDER", help="keep decoders here")
    parser.add_argument("--model", default="default", help="the cleaning model, or 'none'")
    decoders = [CSP_LDA, *EPOCHS]
    parser.add_argument("--decoders", nargs="+", choices=decoders, default=decoders)
    arguments = parser.parse_args()
    mne.set_log_level("error")
    torch.set_flush_denormal(True)
    with tempfile.TemporaryDirectory() as scratch:
        cache = arguments.cache or Path(scratch, "filters-only")
        cache.mkdir(parents=True, exist_ok=True)
        report(arguments.data, arguments.decoders, arguments.model, cache, Path(scratch))
    print(f"\n{time.process_time():.0f} s of CPU time in all", file=sys.stderr)


if __name__ == "__main__":
    main()
