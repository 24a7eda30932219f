"""Scores the artifact classifier on pure artifacts, and on what a denoiser removed."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.models.published.artifact_mlp import CLASSES
from rtdenoise.models.published.classifier import ArtifactClassifier
from rtdenoise.training.denoisers import eegdenoisenet
from rtdenoise.training.denoisers.candidate import Candidate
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
