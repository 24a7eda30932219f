"""The lines of a text file, whatever its compression, encoding and line ends."""

import codecs
import gzip
import io
import logging
import re
import zlib
from collections.abc import Generator
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.recordings.formats.gzipped import damaged, first_bytes, open_bytes

log = logging.getLogger(__name__)

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, which it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL_BYTES = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_OTHER_SCRIPTS = ["cp1251", "cp932", "gb18030", "cp949", "cp950", "cp1253", "cp1255", "cp1256"]
_LONGEST_LINE = 2**20


def is_text(head: bytes) -> bool:
    """Whether a file that starts so is text. Loggers pad with zeros, and crashes leave them."""
    filled = re.sub(rb"\0{8,}|\0+(?=[\r\n]|\Z)|(?<=\n)\0+", b"", head) or head
    return bool(_marked_encoding(head)) or len(_CONTROL_BYTES.findall(filled)) <= len(filled) // 100


def read_lines(path: Path) -> Generator[str, None, None]:
    """Each line, ending in "\\n" unless the file stops in the middle of it."""
    encoding = _marked_encoding(first_bytes(path))
    try:
        encoding = encoding or _unmarked_encoding(path)
        with io.TextIOWrapper(open_bytes(path), encoding, errors="replace") as file:  # type: ignore[type-var]
            while line := file.readline(_LONGEST_LINE):
                if len(line) == _LONGEST_LINE and line.strip("\0"):
                    raise InputError(
                        f"{path} has a line of over a million characters. "
                        "Save it with one row for each sample."
                    )
                yield line.replace("\0", "").strip("\x1a\ufeff")
    except EOFError:
        log.warning("%s is cut off. Reading the samples that it holds.", path)
    except (zlib.error, gzip.BadGzipFile) as error:
        raise damaged(path) from error


def _marked_encoding(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero for every other byte.
    even, odd = (head[start::2].count(0) / max(len(head) // 2, 1) for start in (0, 1))
    if abs(even - odd) > 0.8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked_encoding(path: Path) -> str:
    """Judge by the words that are not ASCII, which may be a few markers far into the file."""
    words = bytearray()
    with open_bytes(path) as file:
        try:
            while len(words) < 2**14 and (block := file.read(2**16) + file.readline(2**16)):
                if not block.isascii():
                    cells = re.split(rb"[,;\t\r\n]", block)
                    words += b"".join(cell + b" " for cell in cells if not cell.isascii())
        except EOFError:
            pass  # reported when the lines are read
    # Not final, because the file may be cut off inside a character.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(bytes(words.rstrip()))
    n_invalid = text.count("\ufffd")
    if n_invalid == 0:
        return "utf-8"
    n_valid = sum(not character.isascii() for character in text) - n_invalid
    encoding = "utf-8" if n_valid > n_invalid else _code_page(bytes(words))
    log.warning(
        "%s is not valid UTF-8. Reading it as %s; save it as UTF-8 if its text looks wrong.",
        *(path, encoding),
    )
    return encoding


def _code_page(words: bytes) -> str:
    # A few accents or a micro sign are too little for a detector. Other scripts come in runs.
    if not re.search(rb"[\x80-\xff]{4}", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    match = from_bytes(words, cp_isolation=_OTHER_SCRIPTS).best()
    return match.encoding if match else "cp1252"
