"""The bytes and text of files, which may be gzipped whatever their names say."""

import codecs
import gzip
import io
import re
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


def decoded(content: bytes) -> str:
    """Text that should be UTF-8. Many recorders write Windows' code page all the same."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", "replace")
    text = content.decode("utf-8-sig", "surrogateescape")
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode("ascii", "surrogateescape").decode("cp1252", "replace"),
        text,
    )
