"""One recording of a study, from its files to its record."""

import gc
import logging
import os
import shutil
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from filelock import FileLock

from rtdenoise.errors import InputError
from rtdenoise.files import move_into_place
from rtdenoise.offline.cleaning import as_it_is, notes_on, open_to_clean, spooled
from rtdenoise.offline.study import derivative
from rtdenoise.offline.study.plan import Job, Study
from rtdenoise.offline.study.records import Outcome, Record, digests, place_of, record_of
from rtdenoise.process import trim_heap
from rtdenoise.recordings.formats import bids, detection
from rtdenoise.recordings.source import Marker
from rtdenoise.recordings.writing import write_recording

log = logging.getLogger(__name__)

_MOST_MARKERS = 12
_UNFINISHED = "Not finished: it is being cleaned, or its run was stopped and needs --resume."


def work_on(study: Study, job: Job, on_progress: Callable[[float], None]) -> Outcome:
    """Whatever is wrong with the recording ends up in its record.

    The record says "finished" only once every file is in its place, and it holds their digests.
    """
    with FileLock(place_of(study.out, job.recording, ".lock")), _Messages(study.folder) as said:
        earlier = record_of(study.out, job.recording) or Record(job.recording, _UNFINISHED)
        was_kept = study.resume and _is_current(study, job, earlier)
        weight = 0.5 if study.report else 1.0  # The page takes about as long again.
        record = earlier
        if not was_kept:
            record = _cleaned(study, job, earlier, lambda share: on_progress(weight * share))
        if study.report and not (
            record.error or (record.report and (study.out / job.report).exists())
        ):
            record = _with_report(study, job, record)
        record = replace(record, warnings=list(dict.fromkeys(record.warnings + said.warnings)))
        if not (was_kept and record == earlier):
            record.save(study.out)
    gc.collect()
    trim_heap()
    return Outcome(record, was_kept, tuple(said.notes))


def _is_current(study: Study, job: Job, record: Record) -> bool:
    return (
        (record.error, record.output, record.recipe) == ("", job.output, study.recipe)
        and record.inputs == digests(study.folder, [*record.inputs, *_input_names(study, job)])
        and record.outputs == digests(study.out, record.outputs)
    )


def _input_names(study: Study, job: Job) -> list[str]:
    """Those that can be told without opening the recording."""
    path = study.folder / job.recording
    return _names([*detection.files_of(path), *bids.all_sidecars(path)], study.folder)


def _names(paths: list[Path], folder: Path) -> list[str]:
    return [Path(os.path.relpath(path, folder)).as_posix() for path in paths]


def _cleaned(
    study: Study, job: Job, earlier: Record, on_progress: Callable[[float], None]
) -> Record:
    unfinished = Record(job.recording, _UNFINISHED, outputs=earlier.outputs)
    unfinished.save(study.out)
    if earlier.report:  # It tells of another cleaning.
        (study.out / earlier.report).unlink(missing_ok=True)
    try:
        with _staging(study, job) as stage:
            record = _clean_into(stage, study, job, on_progress)
    except Exception as error:
        stale = f" {job.output} is from an earlier run." * (study.out / job.output).exists()
        return replace(unfinished, error=_shortened(_explained(error), study.folder) + stale)
    if study.is_bids:  # A sidecar that is left over would still apply.
        for name in earlier.outputs.keys() - record.outputs.keys():
            if derivative.belongs_to(name, job.output):
                (study.out / name).unlink(missing_ok=True)
    return record


def _clean_into(
    stage: Path, study: Study, job: Job, on_progress: Callable[[float], None]
) -> Record:
    path, output, settings = study.folder / job.recording, stage / job.output, study.settings
    # Before they are read, so that a file which changes meanwhile is cleaned again next time.
    inputs = digests(study.folder, _input_names(study, job))
    source = open_to_clean(path, settings, study.stream)
    inputs |= digests(study.folder, set(_names(source.data_files, study.folder)) - set(inputs))
    result = as_it_is(source, settings)
    record = Record(
        job.recording,
        output=job.output,
        duration_s=source.n_samples / source.sfreq,
        eeg_channels=source.kinds.count("eeg"),
        bad_channels=result.bads,
        markers=_counted(source.markers),
        recipe=study.recipe,
        inputs=inputs,
    )
    denoiser = None
    if not study.as_is:
        cleaning = spooled(source, settings, str(path), output, lambda n, of: on_progress(n / of))
        result, denoiser, distrust = cleaning.result, cleaning.denoiser, cleaning.distrust
        for note in notes_on(source, settings):
            log.info(note)
        if dead := [x for x in distrust.below() if x not in (*result.bads, *denoiser.repaired)]:
            log.warning("There is hardly a sample to trust in %s.", ", ".join(dead))
        record = replace(
            record,
            bad_channels=list(dict.fromkeys(result.bads + denoiser.bads + distrust.below())),
            blinks_per_minute=distrust.blinks_per_minute,
            trusted_share=distrust.trusted_share,
            model="none" if denoiser.runner is None else study.recipe["model"],
        )
    write_recording(output, result)
    if study.is_bids:
        derivative.Sidecars(study.folder, stage, job.recording, job.output).write(
            result, denoiser, study.recipe
        )
    return replace(record, outputs=digests(stage, _names(_files_in(stage), stage)))


def _counted(markers: list[Marker]) -> str:
    counts = Counter(text for _, text in markers)
    listed = ", ".join(f"{text} ({n})" for text, n in counts.most_common(_MOST_MARKERS))
    return listed + f" and {len(counts) - _MOST_MARKERS} more" * (len(counts) > _MOST_MARKERS)


def _with_report(study: Study, job: Job, record: Record) -> Record:
    assert study.report is not None
    try:
        html = study.report(study.folder / job.recording, study.settings, study.stream)
        with _staging(study, job) as stage:
            (stage / job.report).write_text(html, encoding="utf-8", errors="replace")
    except Exception as error:
        log.warning("There is no report: %s", _explained(error))
        return replace(record, report="")
    return replace(record, report=job.report)


@contextmanager
def _staging(study: Study, job: Job) -> Iterator[Path]:
    """Yield a stand-in for the output folder, whose files move there if the block succeeds.

    It has the same name in every run, so the next one clears what a killed one left.
    """
    stage = place_of(study.out, job.recording, ".part")
    shutil.rmtree(stage, ignore_errors=True)
    (stage / job.output).parent.mkdir(parents=True)
    try:
        yield stage
        # The file that a reader starts from comes last.
        for file in sorted(_files_in(stage), key=lambda file: file == stage / job.output):
            target = study.out / file.relative_to(stage)
            target.parent.mkdir(parents=True, exist_ok=True)
            move_into_place(file, target)
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _files_in(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _explained(error: Exception) -> str:
    log.debug("A recording failed.", exc_info=error)
    if isinstance(error, InputError | OSError):
        return str(error)
    return f"Unexpected {type(error).__name__}: {error}. Clean it alone to see where."


def _shortened(message: str, folder: Path) -> str:
    """With paths from the study's folder on, as the table has them."""
    message = " ".join(message.split())
    return message.removeprefix(f"{folder}{os.sep}").replace(f" {folder}{os.sep}", " ")


class _Messages(logging.Handler):
    """Takes our messages in place of the terminal, for the length of a `with` block."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder, self._log = folder, logging.getLogger("rtdenoise")
        self.warnings: list[str] = []
        self.notes: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        messages = self.warnings if record.levelno >= logging.WARNING else self.notes
        messages.append(_shortened(record.getMessage(), self._folder))

    def __enter__(self) -> "_Messages":
        self._before = self._log.handlers, self._log.level
        self._log.handlers = [self]
        self._log.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: object) -> None:
        self._log.handlers = self._before[0]
        self._log.setLevel(self._before[1])
