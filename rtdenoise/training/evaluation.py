"""Runs the evaluation that suits a model. Each is a module with `evaluate`, `tables` and `plot`."""

from pathlib import Path
from types import ModuleType
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from rich.table import Table

from rtdenoise.errors import InputError
from rtdenoise.files import atomic
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.decoders import evaluation as decoder_evaluation
from rtdenoise.training.denoisers import classifier_evaluation, epoch_evaluation, wgan_evaluation

RESULT_VERSION = 1


def evaluate(
    candidate: Candidate, data: Path, overrides: dict[str, str], plot: Path | None = None
) -> tuple[dict[str, Any], list[Table]]:
    """Score a model. Returns the result, ready for JSON, and the same as tables."""
    if plot and plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"Cannot draw into {plot.name}. End the name in .png, .svg or .pdf.")
    evaluation = _evaluation_of(candidate)
    result = {
        "format_version": RESULT_VERSION,
        "model": candidate.name,
        "architecture": candidate.model.architecture,
        "budget_ms": candidate.budget_ms,
        **evaluation.evaluate(candidate, data, overrides),
    }
    if plot:
        figure = Figure(layout="constrained")
        evaluation.plot(figure, result)
        with atomic(plot) as scratch:
            figure.savefig(scratch, dpi=130)
    return result, evaluation.tables(result)


def _evaluation_of(candidate: Candidate) -> ModuleType:
    if candidate.job == "decoder":
        return decoder_evaluation
    if candidate.job == "artifact classifier":
        return classifier_evaluation
    return wgan_evaluation if candidate.model.architecture == "wgan" else epoch_evaluation
