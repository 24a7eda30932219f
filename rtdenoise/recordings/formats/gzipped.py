"""The bytes of files, which may be gzipped whatever their names say."""

import gzip
import io
import zlib
from pathlib import Path

from rtdenoise.errors import InputError


def open_bytes(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return gzip.open(path) if zipped else path.open("rb")


def first_bytes(path: Path) -> bytes:
    """Enough of the content to tell its format."""
    try:
        with open_bytes(path) as file:
            return file.read1(4096)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise damaged(path) from error


def damaged(path: Path) -> InputError:
    return InputError(f"{path} is a damaged gzip file. Copy or compress it again.")
