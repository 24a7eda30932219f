"""Finds the recordings in a folder and below it, by their names and first lines."""

import logging
import re
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.formats import bids, detection
from rtdenoise.recordings.formats.text import devices, own_csv
from rtdenoise.recordings.formats.text.layout import find_layout, top_lines
from rtdenoise.recordings.formats.text.lines import read_lines
from rtdenoise.recordings.formats.text.rate import stated_rate

log = logging.getLogger(__name__)

STUDY_RECORDS = ".rtdenoise"
"""The folder by which the output of a study is known."""

HIDDEN, PART, SIDECAR = "hidden", "part of another recording", "BIDS metadata"
ROUTINE = (HIDDEN, PART, SIDECAR)
"""The reasons for which nobody would miss a file."""

_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".easy", ".dat", ".asc")
_FEWEST_ROWS, _FEWEST_CHARACTERS = 100, 100_000  # Either will do: fewer wide rows are looked at.
_SAYS_EEG = re.compile(r"e[ex]g|chan|electrode|(?<![a-z])[uµμm]V\b|microvolt", re.IGNORECASE)
_MNE_PRODUCT = re.compile(r"[-_](?:epo|ave|ica|cov|fwd|inv|trans|proj|eve|annot)\.fif(?:\.gz)?$")
_FIF_PART = re.compile(r"-\d+(?=\.fif(?:\.gz)?$)")


class Found(NamedTuple):
    recordings: list[Path]
    """The file to open for each, in the order of their names. It may still prove to be damaged."""
    skipped: dict[Path, str]
    """Every other file, and each folder that was not entered, with the reason in a few words."""

    def notes(self, folder: Path) -> list[str]:
        """A line for each reason. It names the files, unless the reason is routine."""
        names: dict[str, list[str]] = {}
        for path, reason in self.skipped.items():
            names.setdefault(reason, []).append(path.relative_to(folder).as_posix())
        return [
            f"Skipped {len(each)} ({reason}), such as {each[0]}"
            if reason in ROUTINE and len(each) > 3
            else f"Skipped ({reason}): {', '.join(each)}"
            for reason, each in names.items()
        ]


def find_recordings(
    folder: Path, *, without: Collection[Path] = (), every_table: bool = False
) -> Found:
    """Tell the recordings from all else, without reading their samples.

    Args:
        folder: Any folder. Of a BIDS data set in it, only the raw EEG is taken.
        without: Folders not to enter, such as the one that results go to.
        every_table: Also take tables of numbers whose columns are not named as EEG.
    """
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Check its name.")
    found = Found([], {})
    entered = {folder.resolve(): "a link to a folder that is already taken"}
    entered |= {each.resolve(): "the output" for each in without}

    def walk(paths: list[Path], in_bids: bool) -> Iterator[tuple[Path, str | None]]:
        is_root = any(path.name == bids.DESCRIPTION for path in paths)
        for path in paths:
            try:
                if path.name.startswith("."):
                    yield path, HIDDEN
                elif not detection.is_folder_of_files(path):
                    yield path, _why_no_recording(path, in_bids or is_root, every_table)
                elif reason := entered.get(path.resolve()) or _why_not_entered(path, is_root):
                    yield path, reason
                else:
                    entered[path.resolve()] = "a link to a folder that is already taken"
                    yield from walk(sorted(path.iterdir()), in_bids or is_root)
            except OSError as error:
                is_lost = detection.is_named_as_recording(path)  # Its reader will say why.
                yield path, None if is_lost else f"cannot be read: {error.strerror}"

    for path, reason in walk(sorted(folder.iterdir()), False):
        if reason:
            found.skipped[path] = reason
        else:
            found.recordings.append(path)
    return found


def list_recordings(
    folder: Path, *, every_table: bool = False, also: Callable[[Path], bool] = lambda path: False
) -> list[Path]:
    """Those found, and the files that the caller can `also` read. What is skipped is logged."""
    found = find_recordings(folder, every_table=every_table)
    for path, reason in list(found.skipped.items()):
        if reason != HIDDEN and also(path):
            found.recordings.append(path)
            del found.skipped[path]
    for note in found.notes(folder):
        log.info("%s", note)
    return sorted(found.recordings)


def _why_not_entered(folder: Path, in_bids_root: bool) -> str | None:
    if (folder / STUDY_RECORDS).is_dir():
        return "already cleaned by rtdenoise"
    if in_bids_root and not folder.name.startswith("sub-"):
        return "no participant's folder of the BIDS data set"
    return None


def _why_no_recording(path: Path, in_bids: bool, every_table: bool) -> str | None:
    first_part = path.with_name(_FIF_PART.sub("", path.name))
    if detection.main_file(path) != path or (first_part != path and first_part.exists()):
        return PART
    if bids.is_metadata(path, in_bids):
        return SIDECAR
    if in_bids and not bids.is_eeg(path):
        return "not named as BIDS names EEG, sub-..._eeg"
    if _MNE_PRODUCT.search(path.name):
        return "MNE's epochs or results, not continuous EEG"
    if detection.is_named_as_recording(path):
        return None
    if not path.is_file():
        return "a broken link, or no ordinary file"
    try:
        formats = detection.formats_of(path)
        if formats in ([], [detection.UNKNOWN]):
            raise detection.refusal(path, {})
    except InputError as error:
        return str(error).removeprefix(f"{path} is ").partition(". ")[0].rstrip(".")
    return _why_no_samples(path, every_table) if formats == [detection.TEXT] else None


def _why_no_samples(path: Path, every_table: bool) -> str | None:
    """Notes and a task's logs lie among recordings, and have the same endings."""
    if detection.suffix_of(path) not in _TEXT_SUFFIXES:
        return "in no format that rtdenoise reads"
    try:
        with closing(read_lines(path)) as lines:
            top = top_lines(lines)
        layout = find_layout(top, path)
        is_own = own_csv.marker_column(layout.header, path) is not None
        if every_table or is_own or stated_rate(layout.preamble):
            return None
    except InputError as error:  # Any other complaint is about a table, and the reader repeats it.
        return "text without rows of numbers" if "no rows of numbers" in str(error) else None
    is_long = len(top) >= _FEWEST_ROWS or sum(map(len, top)) >= _FEWEST_CHARACTERS
    if layout.header is None:
        return None if is_long else "a few rows of numbers without names"
    names, _ = devices.names_and_units(layout)
    if (is_long and _SAYS_EEG.search(" ".join(layout.header + layout.units))) or any(
        channels.is_named_as_signal(name) and channels.kind_of(name) == "eeg" for name in names
    ):
        return None
    return "a table with no column named as EEG"
