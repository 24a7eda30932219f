"""Scores the GAN on people it never saw: by its paper's measures, and against the truth."""

import logging
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.table import Table

from rtdenoise.models.published import setet
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.denoisers import captions, common, metrics, teacher
from rtdenoise.training.denoisers.wgan_data import Corpus
from rtdenoise.training.denoisers.wgan_records import SFREQ, TRIAL, Record
from rtdenoise.training.options import override

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Scoring:
    """What `--set` can change."""

    teacher: bool = True
    limit: int | None = None
    """Score only this many trials of each recording."""

    def __post_init__(self) -> None:
        common.check_positive(self, "limit")


def evaluate(candidate: Candidate, data: Path, overrides: dict[str, str]) -> dict[str, Any]:
    scoring, corpus, info = override(Scoring(), overrides), Corpus(data), candidate.model.info
    if scoring.teacher and not teacher.available():
        log.warning("The teacher is left out for want of libraries. %s", teacher.HOW_TO_INSTALL)
        scoring = replace(scoring, teacher=False)
    unseen = [person for person in corpus.everyone if person not in info["people"]]
    if not unseen:
        log.warning("The model has seen all these people, so its score is not that of a new one.")

    scores: dict[str, list[tuple[int, dict]]] = defaultdict(list)
    for record in corpus.read("test", info["labels"], whole=unseen):
        record = replace(record, onsets=record.onsets[: scoring.limit])
        scores[record.person].append((len(record.onsets), _score(candidate, record, scoring)))
    everything = [each for records in scores.values() for each in records]
    return {
        "split": "unseen people" if unseen else "test trials of people seen in training",
        "n_trials": sum(count for count, _ in everything),
        "trial_ms": _time_one_trial(candidate, record),
        "people": {person: _weighted_mean(records) for person, records in scores.items()},
        "mean": _weighted_mean(everything),
    }


def tables(result: dict[str, Any]) -> list[Table]:
    measures = list(result["mean"]["model"])
    table = captions.table(
        f"{result['model']} on {', '.join(result['people'])}",
        f"{result['split']}, {result['n_trials']} trials. "
        f"One trial takes {result['trial_ms']:.1f} ms.",
        ["", *(captions.MEASURES[measure].replace(" ", "\n", 1) for measure in measures)],
    )
    for name, scores in result["mean"].items():
        table.add_row(captions.method(result, name), *(f"{scores[m]:.3f}" for m in measures))
    return [table]


def plot(figure: Figure, result: dict[str, Any]) -> None:
    measures = [m for m in result["mean"]["model"] if m not in ("rrmse_spectral", "mse")]
    figure.suptitle(f"{result['model']}: {result['split']}, {result['n_trials']} trials")
    figure.set_size_inches(4 * len(measures), 4)
    for axes, measure in zip(figure.subplots(1, len(measures)), measures, strict=True):
        for name in result["mean"]:
            values = [scores[name][measure] for scores in result["people"].values()]
            axes.plot(list(result["people"]), values, "o", label=captions.method(result, name))
        axes.set_title(captions.MEASURES[measure])
        axes.tick_params(axis="x", rotation=45)
    figure.axes[0].legend()


def _score(candidate: Candidate, record: Record, scoring: Scoring) -> dict[str, dict[str, float]]:
    raw = record.trials(record.raw)
    outputs = {"input": raw, "model": candidate.offline(raw)}
    if candidate.budget_ms is not None:
        needed = record.raw[: record.onsets[-1] + 2 * TRIAL]
        outputs["streamed"] = record.trials(candidate.stream(needed, SFREQ, record.labels))
    if scoring.teacher:
        outputs["teacher"] = record.trials(teacher.clean(record.raw, SFREQ, record.labels))
    peaks = setet.normal_peak(raw)
    scores = {}
    for name, output in outputs.items():
        # The paper has no ground truth, so it measures how much of the input is kept.
        scores[name] = {
            "cc_to_input": float(metrics.correlation(output, raw).mean()),
            "rmse_to_input": float(np.mean(np.square(output - raw).mean((1, 2)) ** 0.5 / peaks)),
        }
        if record.truth is not None:
            scores[name] |= metrics.score(output, record.trials(record.truth))
    return scores


def _weighted_mean(records: list[tuple[int, dict]]) -> dict[str, dict[str, float]]:
    counts, scores = zip(*records, strict=True)
    return {
        name: {
            measure: float(np.average([each[name][measure] for each in scores], weights=counts))
            for measure in measures
        }
        for name, measures in scores[0].items()
    }


def _time_one_trial(candidate: Candidate, record: Record) -> float:
    """The median milliseconds from one trial in microvolts to its cleaned copy in main memory."""
    times_s = []
    for trial in record.trials(record.raw)[:50]:
        started = time.perf_counter()
        candidate.offline(trial[None])
        times_s.append(time.perf_counter() - started)
    return 1000 * float(np.median(times_s))
