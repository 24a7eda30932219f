"""What became of each recording. Each has a file of its own, so that runs never share one."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from rtdenoise.errors import InputError
from rtdenoise.files import write_json
from rtdenoise.recordings.folders import STUDY_RECORDS

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Record:
    """Paths have slashes, and count from the study's folder or from its output."""

    recording: str
    error: str = ""
    """Without one, the recording is finished."""
    warnings: list[str] = field(default_factory=list)
    output: str = ""
    report: str = ""

    duration_s: float | None = None
    eeg_channels: int | None = None
    bad_channels: list[str] = field(default_factory=list)
    blinks_per_minute: float | None = None
    trusted_share: float | None = None
    markers: str = ""
    model: str = ""

    recipe: dict[str, Any] = field(default_factory=dict)
    inputs: dict[str, str] = field(default_factory=dict)
    """The digest of each file that was read."""
    outputs: dict[str, str] = field(default_factory=dict)

    def save(self, out: Path) -> None:
        content = {"format_version": FORMAT_VERSION} | asdict(self)
        write_json(place_of(out, self.recording, ".json"), content)


class Outcome(NamedTuple):
    record: Record
    was_kept: bool = False
    """Whether an earlier run had finished it."""
    notes: tuple[str, ...] = ()
    """What was said on the way that is no warning."""


def place_of(out: Path, recording: str, suffix: str) -> Path:
    """Where a recording's record, lock or unfinished files lie."""
    return out / STUDY_RECORDS / (hashlib.sha256(os.fsencode(recording)).hexdigest()[:20] + suffix)


def record_of(out: Path, recording: str) -> Record | None:
    return _load(place_of(out, recording, ".json"))


def all_records(out: Path) -> list[Record]:
    records = filter(None, map(_load, (out / STUDY_RECORDS).glob("*.json")))
    return sorted(records, key=lambda record: record.recording)


def forget_the_gone(folder: Path, out: Path) -> None:
    """Drop the rows of recordings that have left the study, and of which nothing is left."""
    for record in all_records(out):
        has_output = record.output and (out / record.output).exists()
        if not (has_output or os.path.lexists(folder / record.recording)):
            place_of(out, record.recording, ".json").unlink(missing_ok=True)


def digests(folder: Path, names: Iterable[str]) -> dict[str, str]:
    """Of the files that can be read."""
    found = {}
    for name in sorted(set(names)):
        try:
            found[name] = digest_of(folder / name)
        except OSError:
            continue
    return found


def digest_of(path: Path) -> str:
    """Of the content, because copying a study changes its files' times, and editing may not."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _load(path: Path) -> Record | None:
    """None for one that is gone or damaged, whose recording then counts as not cleaned."""
    try:
        content = dict(json.loads(path.read_text("utf-8")))
        if content.pop("format_version") <= FORMAT_VERSION:
            return Record(**content)
    except (OSError, ValueError, TypeError, KeyError):
        return None
    raise InputError(
        f"{path.parents[1]} was written by a newer rtdenoise. Upgrade to go on with it."
    )
