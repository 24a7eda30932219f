"""`rtdenoise clean`."""

import logging
import os
import re
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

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

if TYPE_CHECKING:
    from rtdenoise.offline.study.plan import Job, Study
    from rtdenoise.offline.study.records import Record

log = logging.getLogger(__name__)

_PARTICIPANT_FLAGS = ("--participant-label", "--participant_label")
_LABEL = re.compile(r"(?:sub-)?[A-Za-z0-9+]+")
_PUBLISH_EVERY_S = 10.0


class _Clean(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """BIDS Apps take several labels after one flag, which click cannot."""
        spelt_out: list[str] = []
        for arg in args:
            follows_label = len(spelt_out) > 1 and spelt_out[-2] in _PARTICIPANT_FLAGS
            is_input = not arg.startswith("sub-") and os.path.lexists(arg)
            if follows_label and _LABEL.fullmatch(arg) and not is_input:
                spelt_out.append(spelt_out[-2])
            spelt_out.append(arg)
        return super().parse_args(ctx, spelt_out)


@click.command(cls=_Clean)
@click.argument("inputs", metavar="IN...", nargs=-1, required=True, type=PATH)
@click.argument("target", metavar="OUT")
@click.option(
    "--format",
    "suffix",
    type=click.Choice(["fif", "edf", "vhdr", "csv"], case_sensitive=False),
    help="What to write when OUT is a folder.  [fif; vhdr for BIDS]",
)
@stream_option
@click.option("--as-is", is_flag=True, help="Only convert: write the samples without cleaning.")
@click.option(
    "--annotate/--no-annotate",
    default=None,
    help="Mark distrusted stretches BAD_, so that MNE drops their trials.",
)
@click.option(
    "--resume", is_flag=True, help="Keep a study's outputs that are finished and current."
)
@click.option(
    "--jobs",
    "n_jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Clean this many recordings at a time.  [1]",
)
@click.option("--report", is_flag=True, help="Write a page for each recording, and an index.")
@click.option(
    *_PARTICIPANT_FLAGS,
    "participants",
    multiple=True,
    metavar="LABEL...",
    help="Only these participants: 01 for sub-01.",
)
@settings_options
@overwrite_option
def clean(
    inputs: tuple[Path, ...],
    target: str,
    settings: Settings,
    resume: bool,
    n_jobs: int | None,
    report: bool,
    participants: tuple[str, ...],
    **how: Any,
) -> None:
    """Clean recordings as `run` cleans a stream.

    OUT is a .fif, .edf, .vhdr or .csv file, or a folder for any number of recordings.

    If IN is a folder or a BIDS data set, it is cleaned as a study: OUT mirrors it, and
    OUT/summary.tsv says how each recording went.
    """
    from rtdenoise.recordings.formats.detection import is_folder_of_files

    if how["as_is"] and report:
        raise click.UsageError("--as-is cleans nothing to report on. Leave out one of the two.")
    if how["as_is"] and settings.annotate:
        log.warning("--as-is cleans nothing, so there is nothing to annotate.")
    folders = [path for path in inputs if is_folder_of_files(path)]
    if not (folders or resume or n_jobs or report or participants):
        _clean_files(inputs, target, settings, **how)
        return
    if len(inputs) == 2 and target == "participant":  # A BIDS App's level of analysis.
        inputs, target = inputs[:1], str(inputs[-1])
    if folders and len(inputs) > 1:
        raise click.UsageError(f"{folders[0]} is a folder. Give one folder, or only recordings.")

    from rtdenoise.offline.study.plan import Study

    folder, recordings = (
        _in_folder(inputs[0], Path(target), settings) if folders else _given(inputs)
    )
    study = Study(
        folder, Path(target), settings, resume=resume, report=_page if report else None, **how
    )
    _clean_study(study, study.jobs(recordings, participants), n_jobs or 1)


def _clean_files(
    inputs: Sequence[Path], target: str, settings: Settings, suffix: str | None, **how: Any
) -> None:
    from rtdenoise.offline.batch import pair_with_outputs

    jobs = pair_with_outputs(inputs, target, suffix, how["overwrite"])

    from rtdenoise.offline.cleaning import clean_file

    n_failed, notes = 0, dict[str, None]()
    how["on_note"] = notes.setdefault
    for path, output in jobs:
        try:
            with _progress_of(path.name) as on_progress:
                summary = clean_file(path, output, settings, on_progress=on_progress, **how)
            click.echo(summary)
        except (InputError, OSError) as error:
            if len(jobs) == 1:
                raise
            n_failed += 1
            click.echo(f"Skipped {path.name}: {error}", err=True)
    for note in notes:
        log.info(note)
    if n_failed:
        raise InputError(f"{n_failed} of {len(jobs)} recordings were skipped. See above for why.")


def _in_folder(folder: Path, out: Path, settings: Settings) -> tuple[Path, list[Path]]:
    from rtdenoise.recordings.folders import find_recordings

    if out.exists() and out.samefile(folder):
        raise InputError(
            f"{out} holds the recordings. Give another folder, such as {out / 'clean'}."
        )
    found = find_recordings(
        folder, without=[out], every_table=bool(settings.eeg or settings.labels)
    )
    for note in found.notes(folder):
        log.info("%s", note)
    if not found.recordings:
        raise InputError(f"There is no recording in {folder} or below it. Choose another folder.")
    return folder, found.recordings


def _given(inputs: Sequence[Path]) -> tuple[Path, list[Path]]:
    """Files as a study: (the folder that they share, their absolute paths)."""
    paths = list(dict.fromkeys(Path(os.path.abspath(path)) for path in inputs))  # noqa: PTH100
    if absent := [path for path in inputs if not os.path.lexists(path)]:
        raise InputError(f"There is no file or folder {absent[0]}. Check its name.")
    return Path(os.path.commonpath([path.parent for path in paths])), paths


def _page(path: Path, settings: Settings, stream: str | None) -> str:
    from rtdenoise.report.page import report_on

    return report_on(path, settings, stream, clean_again=True)


def _clean_study(study: "Study", jobs: list["Job"], n_workers: int) -> None:
    from rtdenoise.offline.study import records, summary, workers

    study.prepare()
    records.forget_the_gone(study.folder, study.out)
    bids_root = study.folder if study.is_bids else None
    publish = partial(summary.publish, study.out, study.report is not None, bids_root)
    counts, notes, published_at = Counter[str](), dict[str, None](), time.monotonic()
    progress = progress_bar(transient=True)
    task = progress.add_task(f"{len(jobs)} recordings", total=len(jobs))
    outcomes = workers.outcomes(
        study, jobs, n_workers, lambda n: progress.update(task, completed=n)
    )
    try:
        with progress, closing(outcomes):
            for record, was_kept, said in outcomes:
                counts["failed" if record.error else "kept" if was_kept else "cleaned"] += 1
                notes |= dict.fromkeys(said)
                if not was_kept:
                    _tell(record)
                if time.monotonic() - published_at > _PUBLISH_EVERY_S:
                    publish()
                    published_at = time.monotonic()
    finally:
        publish()
    for note in notes:
        log.info("%s", note)
    table = study.out / summary.SUMMARY
    kept = f", and kept {counts['kept']} from before" if counts["kept"] else ""
    index = f" and {study.out / summary.INDEX}" if study.report else ""
    click.echo(f"Cleaned {counts['cleaned']} of {len(jobs)} recordings{kept}. See {table}{index}.")
    if counts["failed"]:
        raise InputError(
            f"{counts['failed']} of {len(jobs)} recordings failed. Mend them, and pass --resume."
        )


def _tell(record: "Record") -> None:
    def named(message: str) -> str:
        return message if record.recording in message else f"{record.recording}: {message}"

    trusted = "" if record.trusted_share is None else f", {record.trusted_share:.0%} trusted"
    if record.error:
        log.info("Failed: %s", named(record.error))
    else:
        log.info("%s: %.0f s%s", record.recording, record.duration_s, trusted)
    for warning in record.warnings:
        log.warning("%s", named(warning))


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
