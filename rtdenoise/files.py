"""Writing files so that nothing is lost."""

import json
import os
import re
import shutil
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rtdenoise.errors import InputError

_ON_WINDOWS = sys.platform == "win32"
# After a colon, Windows writes to a hidden stream of another file and reports no error.
_NOT_IN_WINDOWS_NAMES = re.compile(r'[<>:"|?*]')
_BUSY_PAUSES_S = (0.05, 0.2, 0.5, 1.0)
"""A virus scanner or an indexer holds a new file open for a moment, and Windows won't move it."""


def check_writable(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Fail now, before any long work, if `path` may not be written. One of `inputs` never may."""
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input, and is never replaced. Choose another name.")
    if _ON_WINDOWS and (found := _NOT_IN_WINDOWS_NAMES.search(path.name)):
        raise InputError(f"Windows allows no {found[0]} in a file name. Rename {path}.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name or pass --overwrite.")
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Create it first.")
    # Only trying tells: os.access knows nothing of Windows' access control lists.
    try:
        with scratch_folder(path.parent):
            pass
    except OSError as error:
        raise InputError(f"{error.strerror}. Choose another folder.") from error
    if _ON_WINDOWS and path.exists():
        try:
            path.open("rb+").close()
        except PermissionError as error:
            raise InputError(f"{_in_use(path)} Close it, or choose another name.") from error


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield an empty folder in `parent`, and remove it afterwards.

    On Windows, files made in one of `tempfile`'s folders stay private to their owner wherever
    they are moved. Files made here get the permissions of any other file in `parent`.
    """
    folder = parent / f".rtdenoise-{_token()}"
    try:
        folder.mkdir()
    except OSError as error:  # which would name a folder that the user has never heard of
        raise OSError(error.errno, f"Could not write in {parent}: {error.strerror}") from error
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only if the block succeeds."""
    with scratch_folder(path.parent) as folder:
        yield folder / path.name
        move_into_place(folder / path.name, path)


def write_json(path: Path, content: object) -> None:
    with atomic(path) as scratch:
        scratch.write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")


def move_into_place(finished: Path, path: Path) -> None:
    """Replace `path`. If another program holds it, keep the work beside it and say where."""
    for pause_s in _BUSY_PAUSES_S:
        try:
            finished.replace(path)
            return
        except PermissionError:
            time.sleep(pause_s)
    kept = path.with_name(f"new-{_token()}-{path.name}")
    shutil.copyfile(finished, kept)
    raise InputError(f"{_in_use(path)} The new file was saved as {kept}.")


def _in_use(path: Path) -> str:
    return f"{path} is read-only or open in another program."


def _token() -> str:
    return os.urandom(4).hex()
