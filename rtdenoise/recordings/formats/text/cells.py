"""Numbers and clock times as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

_MISSING = re.compile(r"|-+|\?|\.|n/?a|n\.a\.|[+-]?nan|null|none|<na>|#[a-z/0]+[!?]?", re.I)
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*\d|\d\.?|[.,]\d+)(?:e[+-]?\d+)?|[+-]?inf(?:inity)?", re.I)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_OTHER_NEGATIVES = re.compile(r"^(?:\(([\d.,]+)\)|([\d.,]+)-)$")
_TIME_OF_DAY = re.compile(r"(?:.*[ T])??(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?: ?([ap])m)?", re.I)
_TIME_WITH_UNIT = re.compile(r"(-?\d[\d.,]*(?:e-?\d+)?)\s?([muµμ]?)s(?:ec)?")
_SECONDS_PER_PREFIXED = {"": 1.0, "m": 1e-3, "u": 1e-6, "μ": 1e-6}


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("\u2212", "-")
    cell = cell.strip().strip("'=\"")  # spreadsheets mark a number kept as text with ' or ="..."
    if cell.endswith((")", "-")):
        cell = _OTHER_NEGATIVES.sub(r"-\1\2", cell)
    return _SPACED_THOUSANDS.sub("", cell)


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def to_number(cell: str, decimal_mark: str = ".") -> float | None:
    """The cell's value, NaN if it is missing, or None if it is text.

    `decimal_mark` settles whether 1.234 is about one or over a thousand.
    """
    cell = _tidy(cell)
    if not _NUMBER.fullmatch(cell):
        return math.nan if is_missing(cell) else None
    for mark, grouped in _GROUPED.items():
        in_doubt = cell.count(".") + cell.count(",") == 1
        if grouped.fullmatch(cell) and not (in_doubt and mark == decimal_mark):
            cell = cell.replace(mark, "")
            break
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def is_number(cell: str) -> bool:
    value = to_number(cell)
    return value is not None and not math.isnan(value)


def decimal_mark(cells: Iterable[str], unless_grouped: bool = True) -> str | None:
    """The mark that most of the cells use. With `unless_grouped`, 1.234 and 1,234 have no say."""
    votes = []
    for cell in filter(_NUMBER.fullmatch, map(_tidy, cells)):
        marks = re.findall(r"[.,]", cell)
        grouped = len(set(marks)) == 1 and _GROUPED[marks[0]].fullmatch(cell)
        if grouped and len(marks) > 1:  # 1,234,567 shows that the decimal mark is the other one.
            votes.append("." if marks[0] == "," else ",")
        elif marks and not (grouped and unless_grouped):
            votes.append(marks[-1])
    return max(".,", key=votes.count) if votes else None


def is_time_with_unit(cell: str) -> bool:
    return bool(_TIME_WITH_UNIT.fullmatch(cell.strip()))


def to_seconds(cell: str, decimal_mark: str = ".") -> float | None:
    """An ISO date and time as Unix time (UTC unless it says); any other as the time of day.

    A number with its unit, such as "4 ms", is converted.
    """
    cell = cell.strip()
    timed = _TIME_WITH_UNIT.fullmatch(cell)
    if timed and (number := to_number(timed[1], decimal_mark)) is not None:
        return number * _SECONDS_PER_PREFIXED[timed[2].casefold()]
    if ":" not in cell:
        return math.nan if is_missing(cell) else None
    try:
        moment = datetime.fromisoformat(cell)
        return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
    except ValueError:
        if not (match := _TIME_OF_DAY.fullmatch(cell)):
            return None
    hours = int(match[1] or 0)
    if match[4]:
        hours = hours % 12 + 12 * (match[4].lower() == "p")
    return 3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", "."))
