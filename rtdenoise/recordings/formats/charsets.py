"""Text in and out of formats that know only some characters, or name no encoding."""

import codecs
import re
import unicodedata
from collections.abc import Iterable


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


def spreadsheet_encoding(texts: Iterable[str]) -> str:
    """Excel needs the byte-order mark to read UTF-8, but it trips other programs."""
    return "utf-8" if all(map(str.isascii, texts)) else "utf-8-sig"


def to_ascii(text: str) -> str:
    text = text.replace("µ", "u").replace("μ", "u").replace("°", "deg")
    text = unicodedata.normalize("NFKD", text)
    return "".join(c if " " <= c <= "~" else "_" for c in text if not unicodedata.combining(c))


def one_line(text: str) -> str:
    """Text with a space for each line break or other control character, which formats reserve."""
    return re.sub(r"[\x00-\x1f\x85\u2028\u2029]", " ", text)
