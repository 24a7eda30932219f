"""Scores the artifact classifier on pure artifacts, and on what a denoiser removed."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.table import Table

from rtdenoise.errors import InputError
from rtdenoise.models.published.artifact_mlp import CLASSES
from rtdenoise.models.published.classifier import ArtifactClassifier
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.denoisers import captions, eegdenoisenet
from rtdenoise.training.denoisers.epoch_evaluation import mixtures_by_snr, scoring_for


def evaluate(candidate: Candidate, data: Path, overrides: dict[str, str]) -> dict[str, Any]:
    overrides = dict(overrides)
    denoiser = Candidate(overrides.pop("denoiser", "dilated-ae"), candidate.device)
    if not denoiser.windowed or "labels" in denoiser.model.info:
        raise InputError(
            f"{denoiser.name} does not clean single epochs. Set denoiser to a model such as "
            "dilated-ae."
        )
    if candidate.budget_ms is not None:
        raise InputError("The classifier is scored on whole epochs. Leave out --budget-ms.")
    # The classifier reads only low frequencies, so it takes whatever rate the denoiser needs.
    scoring = replace(scoring_for(candidate.model, overrides), sfreq=round(denoiser.model.sfreq))  # type: ignore[arg-type]
    classifier = ArtifactClassifier(candidate.model, scoring.sfreq)
    test = eegdenoisenet.load(data, scoring)["test"]

    def accuracy(epochs: np.ndarray, kind: str) -> float:
        return float(np.mean(classifier.classify_each(epochs).argmax(1) == CLASSES.index(kind)))

    results = {}
    for kind, pure in test.artifacts.items():
        _, noisy = mixtures_by_snr(test, kind, scoring)
        results[kind] = {
            "n_epochs": noisy.shape[1],
            "snr_db": list(scoring.snrs_db(kind)),
            "pure": accuracy(pure, kind),
            "removed": [accuracy(epochs - denoiser.offline(epochs), kind) for epochs in noisy],
        }
    return {"protocol": asdict(scoring), "denoiser": denoiser.name, "accuracy": results}


def tables(result: dict[str, Any]) -> list[Table]:
    accuracy = result["accuracy"]
    table = captions.table(
        f"{result['model']}: accuracy on what {result['denoiser']} removed",
        captions.protocol(result),
        ["Signal", *(f"{kind.upper()}, {s['n_epochs']} epochs" for kind, s in accuracy.items())],
    )
    table.add_row("pure artifact", *(f"{scores['pure']:.1%}" for scores in accuracy.values()))
    columns = [dict(zip(s["snr_db"], s["removed"], strict=True)) for s in accuracy.values()]
    for level in max(columns, key=len):
        cells = (f"{column[level]:.1%}" if level in column else "" for column in columns)
        table.add_row(f"removed at {level} dB", *cells)
    return [table]


def plot(figure: Figure, result: dict[str, Any]) -> None:
    figure.suptitle(f"{result['model']}: {captions.protocol(result)}")
    figure.set_size_inches(8, 4.5)
    axes = figure.subplots()
    for kind, scores in result["accuracy"].items():
        label = f"{kind.upper()} removed by {result['denoiser']}"
        (line,) = axes.plot(scores["snr_db"], scores["removed"], marker=".", label=label)
        axes.axhline(scores["pure"], color=line.get_color(), ls=":", label=f"pure {kind.upper()}")
    axes.set(xlabel="SNR, dB", ylabel="Accuracy")
    axes.legend()
