"""Chooses the writer for a file name, and lets the file appear only once it is whole."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.files import check_writable, move_into_place, scratch_folder
from rtdenoise.recordings.formats.brainvision.writer import companions, write_brainvision
from rtdenoise.recordings.formats.edf.writer import write_edf
from rtdenoise.recordings.formats.text.own_csv import write_csv
from rtdenoise.recordings.source import Source

log = logging.getLogger(__name__)


def _write_fif(path: Path, source: Source) -> None:
    from rtdenoise.recordings.formats.via_mne.writer import write_fif

    write_fif(path, source)


_WRITERS: dict[str, Callable[[Path, Source], None]] = {
    ".fif": _write_fif,
    ".edf": write_edf,
    ".vhdr": write_brainvision,
    ".csv": write_csv,
}


def output_files(path: Path) -> list[Path]:
    """The files that writing `path` makes."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot tell what to write as {path}. End it in {', '.join(_WRITERS)}.")
    return [path, *companions(path)] if path.suffix.lower() == ".vhdr" else [path]


def write_recording(path: Path, source: Source, overwrite: bool = False) -> None:
    """Write FIF, EDF+, BrainVision or CSV. A failure leaves no file, and any old one unchanged."""
    for file in output_files(path):
        check_writable(file, overwrite)
    duration_s = source.n_samples / source.sfreq
    if n_outside := sum(not 0 <= seconds <= duration_s for seconds, _ in source.markers):
        # No fault: a recorder hears a task for a little longer than it hears the headset.
        log.info(
            "%d marker(s) came before the first sample or after the last. %s has them at its ends.",
            *(n_outside, path),
        )
    # A folder rather than a scratch name, because some formats are files that name one another.
    with scratch_folder(path.parent) as folder:
        main = (folder / path.name).with_suffix(path.suffix.lower())
        _WRITERS[main.suffix](main, source)
        moves = {file: path.with_name(file.name) for file in folder.iterdir() if file != main}
        moves[main] = path
        for file, target in moves.items():
            check_writable(target, overwrite)
            with file.open("rb+") as written:
                os.fsync(written.fileno())
        for file, target in moves.items():
            move_into_place(file, target)
