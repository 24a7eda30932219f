"""What `rtdenoise evaluate` reports of a decoder."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from rich.table import Table
from rich.text import Text

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.devices import choose_device
from rtdenoise.models.model_file import ModelFile
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.decoders import bonn, motor_imagery
from rtdenoise.training.decoders.trials import Trials, log_probabilities, summarise
from rtdenoise.training.options import override


@dataclass(frozen=True)
class _NoSettings:
    pass


@dataclass(frozen=True)
class _RunSettings:
    runs: tuple[str, ...] | None = None


def evaluate(candidate: Candidate, data: Path, overrides: dict[str, str]) -> dict[str, Any]:
    """Score a decoder on the part of `data` that it has not seen."""
    if candidate.budget_ms is not None:
        raise InputError("A decoder is scored on whole trials. Leave out --budget-ms.")
    model = candidate.model
    if model.architecture in bonn.RECIPES:
        override(_NoSettings(), overrides)
        trials = bonn.held_out(model, data)
        tested_on = f"the test split of seed {model.info['split_seed']}"
    else:
        trials, names = motor_imagery.held_out(
            model, data, override(_RunSettings(), overrides).runs
        )
        tested_on = ", ".join(names)
    classes = model.info["classes"]
    if not len(trials):
        raise InputError(
            f"There is no whole trial marked {' or '.join(classes)} in {tested_on}. "
            "Give recordings with those markers."
        )
    scores = window_scores(model, trials, candidate.device)
    return {"tested_on": tested_on, **summarise(scores, trials.targets, classes)}


def window_scores(model: ModelFile, trials: Trials, device: str = "cpu") -> np.ndarray:
    """(trials, windows, classes) log-probabilities, at the hop of a live run."""
    network = architectures.restore(model).to(choose_device(device))
    return log_probabilities(network, trials.crops(model.info["window"], model.info["hop"])).numpy()


def tables(result: dict[str, Any]) -> list[Table]:
    low, high = map(_percent, result["accuracy_interval"])
    rows = Table(
        title=Text(f"{result['architecture']} on {result['tested_on']}"),
        caption=f"Accuracy {_percent(result['accuracy'])} (95% interval {low} to {high})\n"
        f"Single windows {_percent(result['window_accuracy'])}",
        min_width=56,
    )
    rows.add_column("Class")
    for heading in ("Trials", "Recall", "Precision"):
        rows.add_column(heading, justify="right")
    for name, its in result["classes"].items():
        rows.add_row(
            Text(name), str(its["trials"]), _percent(its["recall"]), _percent(its["precision"])
        )
    return [rows]


def plot(figure: Figure, result: dict[str, Any]) -> None:
    """The confusion matrix."""
    confusion, classes = np.array(result["confusion"]), result["classes"]
    shares = confusion / np.maximum(confusion.sum(1, keepdims=True), 1)
    side = 3 + 0.9 * len(classes)
    figure.set_size_inches(side + 0.8, side)
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    for (row, column), count in np.ndenumerate(confusion):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, str(count), ha="center", va="center", color=colour)
    for axis, score in ((axes.xaxis, "precision"), (axes.yaxis, "recall")):
        labels = [f"{name}\n{score} {_percent(its[score])}" for name, its in classes.items()]
        axis.set_ticks(range(len(classes)), labels, parse_math=False, fontsize="small")
    title = f"{result['architecture']}: {_percent(result['accuracy'])} of {result['trials']} trials"
    axes.set(xlabel="Decoded as", ylabel="True class", title=title)


def _percent(share: float | None) -> str:
    return "–" if share is None else f"{share:.1%}"
