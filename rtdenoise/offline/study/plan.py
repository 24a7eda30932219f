"""Which recordings a study cleans, into which files and how, settled before any work is done."""

import json
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import check_runnable
from rtdenoise.models.model_file import load_model, model_path, resolved, shipped_names
from rtdenoise.offline.batch import bare_name, cleaned_name
from rtdenoise.offline.study import derivative
from rtdenoise.offline.study.records import digest_of
from rtdenoise.offline.study.summary import INDEX, SUMMARY
from rtdenoise.recordings.folders import STUDY_RECORDS
from rtdenoise.recordings.formats import bids, detection
from rtdenoise.recordings.writing import output_files


class Job(NamedTuple):
    """Each is a path with slashes, within the study's folder or within its output."""

    recording: str
    output: str
    report: str


@dataclass(frozen=True)
class Study:
    folder: Path
    out: Path
    settings: Settings
    suffix: str | None = None
    stream: str | None = None
    as_is: bool = False
    resume: bool = False
    overwrite: bool = False
    report: Callable[[Path, Settings, str | None], str] | None = None
    """Gives a recording's page."""

    @cached_property
    def is_bids(self) -> bool:
        return (self.folder / bids.DESCRIPTION).is_file()

    @cached_property
    def recipe(self) -> dict[str, Any]:
        """All that decides an output besides its input, as JSON. Files count by their content."""
        recipe = self.settings.for_files()
        recipe.update(stream=self.stream, as_is=self.as_is, version=version("rtdenoise"))
        if (model := recipe["model"]) is not None:
            # Or every recording would fail in the same way.
            check_runnable(load_model(model).architecture, self.settings.device)
            # Only names, because results are published, and a path names its user.
            recipe["model"] = resolved(model) if model in shipped_names() else Path(model).name
            recipe["model_sha256"] = digest_of(model_path(model))
        if (calibration := recipe["calibration"]) is not None:
            if not Path(calibration).is_file():
                raise InputError(f"There is no calibration file {calibration}. Check the path.")
            recipe["calibration"] = Path(calibration).name
            recipe["calibration_sha256"] = digest_of(Path(calibration))
        return json.loads(json.dumps(recipe))  # as a record holds it, with lists for tuples

    def jobs(self, recordings: Sequence[Path], participants: Sequence[str] = ()) -> list[Job]:
        """`recordings` are all of the study's, so that every run gives one the same output."""
        names = [path.relative_to(self.folder) for path in recordings]
        stems = Counter(str(name.with_name(bare_name(name))).casefold() for name in names)
        jobs = []
        for name in _of_participants(names, participants):
            has_namesake = stems[str(name.with_name(bare_name(name))).casefold()] > 1
            output = name.with_name(self._output_name(name, has_namesake))
            paths = name, output, output.with_name(f"{bare_name(output)}.html")
            jobs.append(Job(*(path.as_posix() for path in paths)))
        taken: dict[str, Job] = {}
        for job in jobs:
            if (other := taken.setdefault(job.output.casefold(), job)) != job:
                raise InputError(
                    f"{other.recording} and {job.recording} would both become {job.output}. "
                    "Rename one, or move it out of the folder."
                )
        self._check_outputs(jobs, recordings)
        return jobs

    def prepare(self) -> None:
        """Make the output folder, with all that belongs to no single recording."""
        recipe = self.recipe  # which fails on a missing model, so it comes first
        (self.out / STUDY_RECORDS).mkdir(parents=True, exist_ok=True)
        if self.is_bids:
            derivative.describe(self.folder, self.out, recipe, [SUMMARY, "*.html"])

    def _output_name(self, name: Path, has_namesake: bool) -> str:
        if self.is_bids:
            return derivative.output_name(name, self.suffix)
        ending = detection.suffix_of(name).replace(".", "_") if has_namesake else ""
        return cleaned_name(bare_name(name) + ending, self.suffix)

    def _check_outputs(self, jobs: list[Job], recordings: Sequence[Path]) -> None:
        if self.out.is_file() or (not self.out.exists() and _is_named_as_file(self.out)):
            raise InputError(f"{self.out} names a file. Give a folder for the cleaned recordings.")
        if self.is_bids:
            derivative.check_folder(self.out)
        files = [file for job in jobs for file in output_files(self.out / job.output)]
        files += [self.out / job.report for job in jobs if self.report]
        # A data set has room for a recording in only one format.
        files += [(self.out / job.output).with_suffix(".json") for job in jobs if self.is_bids]
        inputs = {os.path.realpath(path) for path in recordings}
        if both := [file for file in files if os.path.realpath(file) in inputs]:
            raise InputError(
                f"{both[0]} is an input, and is never replaced. Choose another folder."
            )
        # In this order, because another run may be starting, and it makes the records first.
        common = [SUMMARY, INDEX, *derivative.COMMON_FILES * self.is_bids]
        foreign = [file for file in [*files, *map(self.out.joinpath, common)] if file.exists()]
        if self.overwrite:
            return
        if foreign and not (self.out / STUDY_RECORDS).is_dir():
            raise InputError(
                f"{foreign[0]} already exists. Choose another folder or pass --overwrite."
            )
        if not self.resume and (earlier := [file for file in files if file.exists()]):
            raise InputError(
                f"{earlier[0]} already exists. Pass --resume to keep what is finished, "
                "or --overwrite to clean it all again."
            )


def _of_participants(names: list[Path], labels: Sequence[str]) -> list[Path]:
    if not labels:
        return names
    wanted = dict.fromkeys(label.removeprefix("sub-") for label in labels)
    known = sorted(set(filter(None, map(bids.participant, names))))
    if unknown := [label for label in wanted if label not in known]:
        advice = f"Choose from: {', '.join(known)}." if known else "No name here has a sub-LABEL."
        raise InputError(f"There is no recording of participant {', '.join(unknown)}. {advice}")
    return [name for name in names if bids.participant(name) in wanted]


def _is_named_as_file(path: Path) -> bool:
    return detection.is_named_as_recording(path) or detection.suffix_of(path) == ".csv"
