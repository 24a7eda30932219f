"""Scores a denoiser on EEGdenoiseNet's test epochs, at each SNR."""

import logging
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.table import Table

from rtdenoise.errors import InputError
from rtdenoise.models.model_file import ModelFile
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.denoisers import captions, common, eegdenoisenet, metrics
from rtdenoise.training.denoisers.eegdenoisenet import Artifact, Epochs, Protocol, rms
from rtdenoise.training.options import override

log = logging.getLogger(__name__)

EEG_RMS_UV = 15.0
"""The data set has no unit. Its EEG is brought to a usual size, which the default model needs."""


@dataclass(frozen=True)
class Scoring(Protocol):
    """What `--set` can change. The rest of the protocol starts from the model's own."""

    limit: int | None = None
    """Score only this many test epochs at each SNR."""

    def __post_init__(self) -> None:
        super().__post_init__()
        common.check_positive(self, "limit")


def scoring_for(model: ModelFile, overrides: dict[str, str]) -> Scoring:
    settings = model.info.get("settings", {})
    if "snr_scale" not in settings:  # It was not trained by one of the EEGdenoiseNet recipes.
        log.warning("This model kept no test split: it may have been trained on these artifacts.")
        return override(Scoring(), overrides)
    stored = {each.name: settings[each.name] for each in fields(Protocol)}
    trained = replace(Scoring(**stored), artifacts=tuple(stored["artifacts"]))
    scoring = override(trained, overrides)
    if scoring.sfreq != trained.sfreq:
        raise InputError(f"This model works at {trained.sfreq} Hz. Leave out sfreq.")
    if scoring.split != trained.split or scoring.test_share > trained.test_share:
        log.warning(
            f"The model was trained on the {trained.split} split with a test share of "
            f"{trained.test_share:g}, so it has seen some of these epochs. For a fair score, train "
            f"with --set split={scoring.split} --set test_share={scoring.test_share:g}."
        )
    return scoring


def mixtures_by_snr(test: Epochs, kind: Artifact, scoring: Scoring) -> tuple[np.ndarray, ...]:
    """Clean (epochs, samples) and noisy (SNRs, epochs, samples): the same pairs at every SNR."""
    noise = test.artifacts[kind]
    pairs = np.random.default_rng(0).permutation(max(len(test.eeg), len(noise)))[: scoring.limit]
    clean, noise = test.eeg[pairs % len(test.eeg)], noise[pairs % len(noise)]
    clean = clean * (EEG_RMS_UV / rms(clean))
    levels = scoring.snrs_db(kind)
    return clean, np.stack([eegdenoisenet.mix(clean, noise, s, scoring.snr_scale) for s in levels])


def evaluate(candidate: Candidate, data: Path, overrides: dict[str, str]) -> dict[str, Any]:
    scoring = scoring_for(candidate.model, overrides)
    test = eegdenoisenet.load(data, scoring)["test"]
    results = {}
    for kind in scoring.artifacts:
        clean, noisy = mixtures_by_snr(test, kind, scoring)
        outputs = {"input": noisy}
        if candidate.windowed:
            outputs["model"] = np.stack([candidate.offline(epochs) for epochs in noisy])
        if candidate.budget_ms is not None:
            outputs["streamed"] = _streamed(candidate, noisy, scoring.sfreq)
        levels = list(scoring.snrs_db(kind))
        results[kind] = {
            "n_epochs": len(clean),
            "snr_db": levels,
            "by_snr": {
                name: [metrics.score(epochs, clean) for epochs in output]
                for name, output in outputs.items()
            },
            "mean": {
                name: metrics.score(np.concatenate(output), np.tile(clean, (len(levels), 1)))
                for name, output in outputs.items()
            },
        }
    return {"protocol": asdict(scoring), "artifacts": results}


def tables(result: dict[str, Any]) -> list[Table]:
    return [
        _table(result, kind, name)
        for kind, scores in result["artifacts"].items()
        for name in scores["mean"]
        if name != "input"
    ]


def plot(figure: Figure, result: dict[str, Any]) -> None:
    figure.suptitle(f"{result['model']}: {captions.protocol(result)}")
    figure.set_size_inches(13, 0.4 + 3.2 * len(result["artifacts"]))
    rows = figure.subplots(len(result["artifacts"]), 4, squeeze=False)
    for row, (kind, scores) in zip(rows, result["artifacts"].items(), strict=True):
        for axes, measure in zip(row, scores["mean"]["input"], strict=True):
            for name, levels in scores["by_snr"].items():
                values = [level[measure] for level in levels]
                axes.plot(scores["snr_db"], values, marker=".", label=captions.method(result, name))
            axes.set(xlabel="SNR, dB", title=f"{kind.upper()}: {captions.MEASURES[measure]}")
            axes.set_yscale("linear" if measure == "cc" else "log")
        row[0].legend()


def _table(result: dict[str, Any], kind: str, name: str) -> Table:
    scores = result["artifacts"][kind]
    measures = list(scores["mean"][name])
    table = captions.table(
        f"{result['model']} on {kind.upper()}, {captions.method(result, name)}",
        f"{captions.protocol(result)}, {scores['n_epochs']} epochs at each SNR.\n"
        "In brackets: doing nothing.",
        ["SNR, dB", *(captions.MEASURES[measure] for measure in measures)],
    )
    ours, nothing = ([*scores["by_snr"][each], scores["mean"][each]] for each in (name, "input"))
    for level, after, before in zip([*scores["snr_db"], "mean"], ours, nothing, strict=True):
        table.add_row(str(level), *(f"{after[m]:.3f} ({before[m]:#.4g})" for m in measures))
    return table


def _streamed(candidate: Candidate, noisy: np.ndarray, sfreq: float) -> np.ndarray:
    """Join each SNR's epochs into one stream, after an extra epoch that is not scored."""
    streams = np.concatenate([noisy[:, -1:], noisy], axis=1).reshape(len(noisy), -1).T
    if candidate.windowed:
        cleaned = candidate.stream(streams, sfreq, len(noisy))
    else:  # The default model compares channels, so each stream must be alone.
        cleaned = np.hstack([candidate.stream(each[:, None], sfreq, 1) for each in streams.T])
    return cleaned.T.reshape(len(noisy), -1, noisy.shape[2])[:, 1:]
