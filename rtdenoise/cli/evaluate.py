"""`rtdenoise evaluate`."""

from pathlib import Path

import click

from rtdenoise.cli.options import PATH, overwrite_option, progress_bar
from rtdenoise.cli.train import data_option, device_option, set_option
from rtdenoise.errors import require_torch
from rtdenoise.files import check_writable, write_json


@click.command()
@click.argument("model")
@data_option
@click.option("--json", "json_path", type=PATH, metavar="FILE", help="Save every figure.")
@click.option("--plot", type=PATH, metavar="FILE", help="Draw them: .png, .svg or .pdf.")
@click.option(
    "--split",
    type=click.Choice(["random", "grouped"]),
    help="EEGdenoiseNet's split. grouped keeps near copies together.  [default: the model's]",
)
@click.option(
    "--budget-ms", type=float, metavar="N", help="Also score it as a stream, within this budget."
)
@device_option
@set_option
@overwrite_option
def evaluate(
    model: str,
    data: Path,
    json_path: Path | None,
    plot: Path | None,
    split: str | None,
    budget_ms: float | None,
    device: str,
    overrides: dict[str, str],
    overwrite: bool,
) -> None:
    """Score a shipped model or a model file on held-out data."""
    require_torch("Evaluating a model")
    for path in filter(None, (json_path, plot)):
        check_writable(path, overwrite)
    if split:
        overrides["split"] = split

    from rich.console import Console

    from rtdenoise.training import evaluation
    from rtdenoise.training.candidate import Candidate

    with progress_bar(transient=True) as bar:
        row = bar.add_task("Scoring", total=None)
        candidate = Candidate(
            model, device, budget_ms, lambda done, n: bar.update(row, completed=done, total=n)
        )
        result, tables = evaluation.evaluate(candidate, data, overrides, plot)
    if json_path:
        write_json(json_path, result)
    Console().print(*tables)
