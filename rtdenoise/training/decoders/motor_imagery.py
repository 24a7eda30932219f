"""The recipes eegnet, shallow-convnet and deep-convnet, on any recordings with markers."""

import logging
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from rtdenoise.chain.settings import DEFAULT_NOTCH, Settings
from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.decoders.decoder import RATE_TOLERANCE
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.models.model_file import ModelFile
from rtdenoise.montage import channels
from rtdenoise.recordings.markers import is_bad, is_break
from rtdenoise.training.decoders import bci_iv_2a
from rtdenoise.training.decoders.fitting import DecoderTask, Fitting
from rtdenoise.training.decoders.runs import Run, cut_trials, denoiser_for, find_runs, matches
from rtdenoise.training.decoders.trials import Trials
from rtdenoise.training.options import TrainOptions

log = logging.getLogger(__name__)

AUTO = ("auto",)
_FEWEST_TRIALS = 5
_VALIDATION_SHARE = 0.2


@dataclass(frozen=True)
class MotorSettings(Fitting):
    epochs: int = 20
    batch: int = 32
    cropping: Literal["on-the-fly", "beforehand"] = "on-the-fly"
    crop_step_s: float = 0.1
    window_s: float = 2.0
    hop_s: float = 0.25

    runs: tuple[str, ...] = ("*",)
    test: tuple[str, ...] | None = AUTO
    classes: tuple[str, ...] = AUTO
    trial_s: tuple[float, float] = (0.0, 4.0)

    band: tuple[float | None, float | None] = (4.0, 38.0)
    order: int = 6
    notch: tuple[float, ...] | None = DEFAULT_NOTCH
    reference: Literal["average"] | None = None
    zscore: bool = True
    model: str | None = None
    eeg: tuple[str, ...] | None = None
    eog: tuple[str, ...] | None = AUTO
    sfreq: float | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if min(self.crop_step_s, self.window_s, self.hop_s) <= 0:
            raise InputError("A length of time is not positive. Set it above 0.")
        if self.trial_s[1] - self.trial_s[0] < self.window_s - 1e-9:
            raise InputError("The window is longer than a trial. Change window_s or trial_s.")

    def cleaning(self) -> Settings:
        shared = ("band", "order", "notch", "reference", "zscore", "model", "eeg", "sfreq", "unit")
        eog = None if self.eog == AUTO else self.eog or ()
        return Settings(eog=eog, **{name: getattr(self, name) for name in shared})


def make_task(options: TrainOptions) -> DecoderTask:
    settings = options.settings(MotorSettings())
    cleaning = settings.cleaning()
    runs = _training_runs(find_runs(options.data, settings.runs, cleaning), settings.test)
    classes = _classes(runs, settings.classes)

    chain = denoiser_for(runs[0].read(cleaning), cleaning)
    eeg, eog = (
        [label for label, its in zip(chain.labels, chain.kinds, strict=True) if its == kind]
        for kind in ("eeg", "eog")
    )
    if not eeg:
        raise InputError(f"{runs[0].name} has no EEG channel. Name them with --set eeg=A,B.")
    info = {
        "recipe": options.recipe,
        "classes": classes,
        "window": round(settings.window_s * round(chain.sfreq)),
        "hop": max(1, round(settings.hop_s * chain.sfreq)),
        "eeg": eeg,
        "eog": eog,
        "preprocessing": asdict(Preprocessing.of(chain)),
        "trial_s": settings.trial_s,
        "reading": {"runs": settings.runs, "sfreq": settings.sfreq, "unit": settings.unit},
        "trained_on": _trained_on(options.start_from) | {run.digest: run.name for run in runs},
    }
    blank = ModelFile(options.recipe, chain.sfreq, {}, info=info)
    return task_for(blank, _trials(blank, runs, cleaning), settings, options)


def task_for(
    blank: ModelFile, trials: Trials, settings: MotorSettings, options: TrainOptions
) -> DecoderTask:
    """Train the network that `blank` names, on trials that are cleaned already."""
    classes = blank.info["classes"]
    for name, count in zip(classes, np.bincount(trials.targets, minlength=len(classes))):  # noqa: B905
        if count < 2:
            raise InputError(
                f"Class {name!r} has {count} whole trials, and needs 2 or more. "
                "Add recordings, or change classes or trial_s."
            )
    config = {
        "n_channels": trials.signals.shape[1],
        "n_samples": blank.info["window"],
        "n_classes": len(classes),
        **_lengths(blank.architecture, blank.sfreq),
    }
    try:
        network = architectures.build(blank.architecture, config)
    except ValueError as error:
        raise InputError(f"Cannot build {blank.architecture}: {error}. Raise window_s.") from error
    # By trial, because the crops of one trial overlap.
    validation, training = trials.split([_VALIDATION_SHARE], options.seed)
    crop_step = max(1, round(settings.crop_step_s * blank.sfreq))
    blank = replace(blank, config=config)
    return DecoderTask(
        network, blank, training, validation, settings, options, crop_step, settings.cropping
    )


def held_out(model: ModelFile, data: Path, patterns: Sequence[str] | None) -> tuple[Trials, list]:
    """The trials of the recordings that this model was not trained on, and their names."""
    reading = model.info["reading"]
    preprocessing = Preprocessing(**model.info["preprocessing"]).denoiser_arguments()
    cleaning = Settings(sfreq=reading["sfreq"], unit=reading["unit"], **preprocessing)
    runs = find_runs(data, patterns or reading["runs"], cleaning)
    runs = [run for run in runs if run.digest not in model.info["trained_on"]]
    if not runs:
        raise InputError(
            f"The decoder was trained on every recording in {data}. Give others, "
            "or train it again with --set test=NAME."
        )
    return _trials(model, runs, cleaning), [run.name for run in runs]


def _trials(model: ModelFile, runs: Sequence[Run], cleaning: Settings) -> Trials:
    info, parts = model.info, []
    cleaning = replace(cleaning, eeg=info["eeg"], eog=info["eog"])
    for run in runs:
        recording = run.read(cleaning)
        if not math.isclose(recording.sfreq, model.sfreq, rel_tol=RATE_TOLERANCE):
            raise InputError(
                f"{run.name} is sampled at {recording.sfreq:g} Hz, not at the decoder's "
                f"{model.sfreq:g} Hz. Choose recordings of one rate with --set runs=PATTERN."
            )
        try:
            channels.find(recording.labels, info["eeg"] + info["eog"])
        except InputError as error:
            raise InputError(f"{run.name} has another montage. {error}") from error
        denoiser = denoiser_for(recording, cleaning)
        columns = channels.find(denoiser.labels, info["eeg"])
        parts.append(cut_trials(recording, denoiser, columns, info["classes"], info["trial_s"]))
    return Trials.join(parts)


def _trained_on(model: ModelFile | None) -> dict[str, str]:
    return {} if model is None else model.info.get("trained_on", {})


def _training_runs(runs: list[Run], test: Sequence[str] | None) -> list[Run]:
    if test != AUTO:
        for pattern in test or ():
            if not any(matches(run.path, run.folder, [pattern]) for run in runs):
                names = ", ".join(run.name for run in runs)
                raise InputError(f"No recording is named {pattern!r}. Choose test from: {names}.")
        aside = [run for run in runs if matches(run.path, run.folder, test or ())]
    elif all(bci_iv_2a.is_session(run.path) for run in runs):
        aside = [run for run in runs if bci_iv_2a.is_evaluation_session(run.path)]
    else:
        aside = runs[1:][-1:]
    if len(aside) == len(runs):
        raise InputError("Every recording is kept for testing. Set test to fewer, or to none.")
    log.info("Kept for `evaluate`: %s.", ", ".join(run.name for run in aside) or "no recording")
    return [run for run in runs if run not in aside]


def _classes(runs: Sequence[Run], asked: Sequence[str]) -> list[str]:
    counts = Counter(text for run in runs for text in run.markers)
    if asked == AUTO:
        usable = (text for text in counts if not (is_bad(text) or is_break(text)))
        classes = sorted(text for text in usable if counts[text] >= _FEWEST_TRIALS)
    else:
        classes = list(dict.fromkeys(asked))
    if len(classes) < 2 or not all(name in counts for name in classes):
        found = ", ".join(f"{text!r} ({count})" for text, count in counts.most_common(20))
        raise InputError(
            "Training needs two or more classes that occur as markers. "
            f"Choose them with --set classes=A,B from: {found}."
        )
    log.info("Classes: %s.", ", ".join(f"{name} ({counts[name]} trials)" for name in classes))
    return classes


def _lengths(recipe: str, sfreq: float) -> dict[str, Any]:
    """Kernel and pooling lengths that span at this rate what the papers' span at theirs."""
    if recipe == "eegnet":  # A quarter of a second, the paper's choice above a 4 Hz high-pass.
        return {"kernel": max(1, round(sfreq / 4))}
    if recipe == "shallow-convnet":
        at_250_hz = {"kernel": 25, "pool": 75, "pool_stride": 15}
        return {name: max(1, round(length * sfreq / 250)) for name, length in at_250_hz.items()}
    # Four poolings multiply, so scaling them too would leave nothing of a 2 s window.
    if sfreq >= 225:
        return {"kernel": 10, "pool": 3}
    return {"kernel": max(1, round(10 * sfreq / 250)), "pool": 2}
