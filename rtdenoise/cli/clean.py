"""`rtdenoise clean`."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import (
    PATH,
    overwrite_option,
    progress_bar,
    settings_options,
    stream_option,
)
from rtdenoise.errors import InputError


@click.command()
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH)
@click.argument("target", metavar="OUT")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["fif", "edf", "vhdr", "csv"], case_sensitive=False),
    help="What to write when OUT is a folder.  [fif]",
)
@stream_option
@click.option("--as-is", is_flag=True, help="Only convert: write the samples without cleaning.")
@settings_options
@overwrite_option
def clean(
    inputs: tuple[Path, ...],
    target: str,
    suffix: str | None,
    stream: str | None,
    as_is: bool,
    settings: Settings,
    overwrite: bool,
) -> None:
    """Clean recordings as `run` cleans a stream.

    OUT is a .fif, .edf, .vhdr or .csv file, or a folder for any number of recordings.
    """
    from rtdenoise.offline.batch import plan

    jobs = plan(inputs, target, suffix, overwrite)

    from rtdenoise.offline.cleaning import clean_file

    clean_one = partial(
        clean_file, settings=settings, stream=stream, overwrite=overwrite, as_is=as_is
    )
    n_failed = 0
    for path, output in jobs:
        try:
            with _progress_of(path.name) as on_progress:
                summary = clean_one(path, output, on_progress=on_progress)
            click.echo(summary)
        except (InputError, OSError) as error:
            if len(jobs) == 1:
                raise
            n_failed += 1
            click.echo(f"Skipped {path.name}: {error}", err=True)
    if n_failed:
        raise InputError(f"{n_failed} of {len(jobs)} recordings were skipped. See above for why.")


@contextmanager
def _progress_of(name: str) -> Iterator[Callable[[int, int], None]]:
    """A bar that appears with the first samples, so that a refusal stays one line."""
    progress = progress_bar()
    task = progress.add_task(name)

    def show(n_done: int, n_samples: int) -> None:
        progress.update(task, completed=n_done, total=n_samples)
        progress.start()

    try:
        yield show
    finally:
        if progress.live.is_started:
            progress.stop()
