"""`rtdenoise train`."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtdenoise.chain.settings import DEVICES
from rtdenoise.cli.options import PATH, progress_bar
from rtdenoise.errors import InputError, require_torch
from rtdenoise.files import check_writable
from rtdenoise.training.recipes import RECIPES

if TYPE_CHECKING:
    from rtdenoise.training.loop import Progress


def _as_dict(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise click.BadParameter(f"{pair!r} is not of the form KEY=VALUE.")
    return dict(pair.split("=", 1) for pair in pairs)


data_option = click.option(
    "--data",
    required=True,
    type=PATH,
    metavar="DIR",
    help="Where the data set lies.",
)
set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    callback=_as_dict,
    metavar="KEY=VALUE",
    help="Change a setting; repeatable. An unknown key lists the known ones.",
)
device_option = click.option(
    "--device",
    type=click.Choice(DEVICES),
    default="auto",
    help="Where to compute. auto prefers a GPU.",
)


@click.command(epilog=f"Recipes: {', '.join(RECIPES)}.")
@click.argument("recipe", type=click.Choice(list(RECIPES)), metavar="RECIPE")
@data_option
@click.option(
    "--out",
    type=PATH,
    metavar="FILE",
    help="The model file to write.  [default: RECIPE.safetensors]",
)
@click.option("--max-steps", type=click.IntRange(min=1), metavar="N", help="Stop after step N.")
@click.option(
    "--seed", type=click.IntRange(0, 2**32 - 1), default=0, metavar="N", help="[default: 0]"
)
@device_option
@click.option("--resume", is_flag=True, help="Go on with the run that was writing --out.")
@click.option("--from", "start_from", metavar="MODEL", help="Fine-tune this model.")
@set_option
@click.option("--overwrite", is_flag=True, help="Replace --out if it exists.")
def train(
    recipe: str,
    data: Path,
    out: Path | None,
    max_steps: int | None,
    seed: int,
    device: str,
    resume: bool,
    start_from: str | None,
    overrides: dict[str, str],
    overwrite: bool,
) -> None:
    """Train a network, and keep the one that validates best."""
    require_torch("Training")
    out = out or Path(f"{recipe}.safetensors")
    check_writable(out, overwrite or resume)

    from rtdenoise.models.devices import choose_device
    from rtdenoise.models.model_file import load_model
    from rtdenoise.training import loop
    from rtdenoise.training.options import TrainOptions
    from rtdenoise.training.recipes import make_task

    start = None if start_from is None else load_model(start_from)
    task = make_task(TrainOptions(recipe, data, seed, choose_device(device), start, overrides))
    try:
        with _reporter(recipe, task.validate_every) as report:
            done = loop.train(
                task, out, seed=seed, max_steps=max_steps, resume=resume, report=report
            )
    except KeyboardInterrupt:
        if loop.resume_path(out).exists():
            click.echo("\nStopped. Add --resume to go on from the last validation.", err=True)
        raise
    if not math.isfinite(done.best):
        raise InputError("No validation gave a finite score. Check the data or try another --seed.")
    click.echo(
        f"Wrote {out}: best validation {done.best:.4g} in {done.step} steps, "
        f"{done.cpu_seconds:.0f} s of CPU time."
    )
    if validation := load_model(out).info.get("validation"):
        click.echo(_accuracy_line(validation))


def _accuracy_line(validation: dict[str, Any]) -> str:
    low, high = validation["accuracy_interval"]
    commonest = max(its["trials"] for its in validation["classes"].values())
    return (
        f"Validation accuracy: {validation['accuracy']:.0%} of {validation['trials']} trials "
        f"(95% interval {low:.0%} to {high:.0%}; always naming the commonest class gives "
        f"{commonest / validation['trials']:.0%}). These trials also chose the epoch, "
        "so expect less from a new session."
    )


@contextmanager
def _reporter(recipe: str, validate_every: int) -> Iterator[Callable[["Progress"], None]]:
    """A bar on a terminal, and a line for each validation, which also reaches a log file."""
    with progress_bar(transient=True) as bar:
        row = bar.add_task(recipe, total=None)

        def report(now: "Progress") -> None:
            description = f"{recipe}, loss {now.loss:.4g}"
            bar.update(row, completed=now.step, total=now.steps, description=description)
            if now.step % validate_every == 0 or now.step == now.steps:
                bar.console.out(
                    f"step {now.step}/{now.steps}  loss {now.loss:.4g}  validation "
                    f"{now.validation:.4g}  best {now.best:.4g}  CPU {now.cpu_seconds:.0f} s",
                    highlight=False,
                )

        yield report
