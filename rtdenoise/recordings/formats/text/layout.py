"""Works out from the first lines of a text file how its table is laid out."""

import csv
import re
import statistics
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.labels import electrode
from rtdenoise.montage.positions import standard_positions
from rtdenoise.montage.units import microvolts_per
from rtdenoise.recordings.formats.text.cells import (
    decimal_mark,
    is_missing,
    is_number,
    is_time_with_unit,
    to_seconds,
)

_COMMENT_MARKS = ("%", "#", "//")
_DELIMITERS = "\t;,| "
_MOST_COLUMNS = channels.MAX_CHANNELS + 2  # our own files add the time and the markers
_N_TOP_LINES, _N_TOP_CHARACTERS, _FEWEST_TOP_LINES = 400, 200_000, 12
_ROW_FOR_EACH_SAMPLE = "Save it with one row for each sample and one column for each channel."
_PROSE = re.compile(r"(?:^| )(?:of|the|with|from|for|at|in|on|and|by|during)(?: |$)", re.I)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    preamble: str  # everything above the first row
    header: list[str] | None
    units: list[str]  # from a second header line, if there is one
    first_line: int  # of the rows, counted from 0
    width: int
    decimal_marks: list[str]
    clock_columns: list[int]  # written as dates, as times of day or with a unit


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """One row for each line, so that a stray quote cannot swallow the rest of the file."""
    for line in lines:
        line = line.strip() if delimiter == " " else line.rstrip("\n")
        if '"' in line:
            yield next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))
        elif line.strip():
            yield line.split(None if delimiter == " " else delimiter)
        else:
            yield []


def top_lines(lines: Iterator[str]) -> list[str]:
    """Enough of the first lines to tell the layout: fewer if they are long."""
    top, n_characters = [], 0
    for line in lines:
        top.append(line)
        n_characters += len(line)
        is_much = n_characters > _N_TOP_CHARACTERS and len(top) >= _FEWEST_TOP_LINES
        if is_much or len(top) == _N_TOP_LINES:
            break
    return top


def find_layout(lines: list[str], path: Path) -> Layout:
    """Find the delimiter, the header and the first row."""
    # Counted roughly first, because looking at each of a million cells takes a minute.
    rough_width = statistics.median(
        max(map(line.count, "\t;,|")) or len(line.split()) for line in lines or [""]
    )
    if rough_width > 2 * _MOST_COLUMNS:
        raise _too_wide(path, f"about {rough_width + 1:.0f}")
    delimiter = _find_delimiter(lines)
    rows = list(split(lines, delimiter))
    full = _full_rows(rows)
    if not full:
        raise InputError(f"{path} holds no rows of numbers. Choose a recording of EEG samples.")
    samples = [rows[index] for index in full[:60]]
    width = statistics.mode(map(len, samples))
    if width > _MOST_COLUMNS:
        raise _too_wide(path, width)
    # Trailing delimiters do not count, and a header may name a column that is mostly empty.
    n_filled = statistics.mode(len(_trimmed(row)) for row in samples)
    header, units, first_line = _find_header(rows, full[0], n_filled, delimiter, path)
    width = max(width, len(header or []))
    columns = [[row[i] for row in samples if i < len(row)] for i in range(width)]
    if any(_names_electrodes(column) for column in columns[:4]):
        raise InputError(f"{path} names the channels down a column. {_ROW_FOR_EACH_SAMPLE}")
    return Layout(
        delimiter,
        "".join(lines[:first_line]),
        header and header + [""] * (width - len(header)),
        (units + [""] * width)[:width],
        first_line,
        width,
        _decimal_marks(columns),
        [index for index, column in enumerate(columns) if _is_clock(column)],
    )


def _too_wide(path: Path, width: object) -> InputError:
    return InputError(
        f"{path} has {width} columns, and at most {channels.MAX_CHANNELS} channels can be "
        f"cleaned. {_ROW_FOR_EACH_SAMPLE}"
    )


def _names_electrodes(column: list[str]) -> bool:
    """Whether each cell names another electrode than the one above it."""
    names = [electrode(cell) for cell in column]
    n_named = sum(
        name in standard_positions() or bool(re.fullmatch(r"(?:ch|channel) ?\d+", name))
        for name in names
    )
    return 2 * n_named > len(names) > 1 and all(a != b for a, b in pairwise(names))


def is_comment(row: list[str]) -> bool:
    """Also true of a rule of dashes."""
    if row and row[0].lstrip().startswith(_COMMENT_MARKS):
        return not is_missing(row[0])  # such as #N/A
    return sum("-" in cell for cell in row) > 1 and not "".join(row).strip("- ")


def _full_rows(rows: list[list[str]]) -> list[int]:
    """The rows that are surely samples: numbers in most of the usual columns, and no text there."""
    numbers = [
        set() if is_comment(row) else {i for i, cell in enumerate(row) if is_number(cell)}
        for row in rows
    ]
    if not any(numbers):
        return []
    # Weighted, because titles with a number or two in them can outnumber a few samples.
    patterns = Counter(map(frozenset, numbers))
    usual = max(patterns, key=lambda pattern: patterns[pattern] * len(pattern))
    return [
        index
        for index, (row, found) in enumerate(zip(rows, numbers, strict=True))
        if 2 * len(found & usual) > len(usual)
        and all(i >= len(row) or is_missing(row[i]) for i in usual - found)
    ]


def _decimal_marks(columns: list[list[str]]) -> list[str]:
    marks = [decimal_mark(column) for column in columns]
    # Where nothing tells 1.234 from 1,234 apart, the mark in use is the decimal one.
    in_use = marks if any(marks) else [decimal_mark(column, False) for column in columns]
    return [mark or max(".,", key=in_use.count) for mark in marks]


def _find_delimiter(lines: list[str]) -> str:
    """The delimiter that turns the most characters into numbers."""
    filled = [line.strip("\n") for line in lines if line.strip()]
    numeric = [line for line in filled if re.search(r"\d", line)][-30:]
    if _is_one_column_of_decimal_commas(filled):
        return ";"

    def n_characters(delimiter: str) -> int:
        rows = [row for row in split(numeric, delimiter) if len(row) > 1]
        cells = (cell.strip() for row in rows for cell in row)
        return sum(len(cell) for cell in cells if is_number(cell) or is_time_with_unit(cell))

    # Spaces also part words, and surround other delimiters.
    best = max(_DELIMITERS, key=lambda each: n_characters(each) * (0.7 if each == " " else 1))
    in_one_column = sum(len(line) for line in numeric if "," not in line and is_number(line))
    return best if n_characters(best) > in_one_column else ";"


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    """12,5 is two whole numbers, unless the header, a lone 12 or a 12,05 says otherwise."""
    matches = [re.fullmatch(r"\s*-?\d+(,\d+(?:[eE][+-]?\d+)?)?\s*", line) for line in lines]
    first = next((index for index, match in enumerate(matches) if match), None)
    if first is None or not all(matches[first:-1]):
        return False
    if first > 0:
        return "," not in lines[first - 1]
    return any(not m[1] or re.match(r",0\d", m[1]) for m in matches[:-1] if m)


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _find_header(
    rows: list[list[str]], first: int, n_filled: int, delimiter: str, path: Path
) -> tuple[list[str] | None, list[str], int]:
    """(header, units, the line after them), looking upwards from the first full row."""
    units: list[str] = []
    first_line = None
    for index in range(first, -1, -1):
        cells = _trimmed(rows[index])
        is_highest = not any(len(row) > 1 for row in rows[:index])
        if is_highest and _numbers_the_columns(cells, rows[index + 1 : index + 9]):
            return (None if all(map(is_number, cells)) else cells), [], index + 1
        words = [cell for cell in cells if not is_missing(cell) and not is_number(cell)]
        n_numbers = sum(map(is_number, cells))
        is_sample = not words or (n_numbers > len(words) and len(cells) == n_filled)
        if index == first or (cells and is_sample and not is_comment(cells) and not units):
            first = index  # though some of its values may be missing
        elif words and not (units or n_numbers) and all(map(channels.is_unit, words)):
            units, first_line = cells, first_line or index + 1
        elif _is_title(rows[index], rows[first], n_filled, delimiter):
            continue
        elif _could_name_columns(cells, len(words), n_numbers, n_filled):
            first_line = first_line or index + 1
            if not units and any(microvolts_per(word) for word in words):
                units = cells
            elif header := _as_header(cells, n_filled, f"Line {index + 1} of {path}"):
                return header, units, first_line
    return None, units, first


def _is_title(row: list[str], sample: list[str], n_filled: int, delimiter: str) -> bool:
    """Whether a line is prose, even if it happens to fall into as many cells as the rows do."""
    cells = _trimmed(row)
    if len(cells) == 1 < n_filled or 2 * sum(":" in cell for cell in cells) > len(cells) > 1:
        return True
    if delimiter == " " and _PROSE.search(" ".join(cells)):
        return True
    if any(
        re.match(r"(?i)(?:ch|chan|channel|eeg|exg)\W?\d", cell)
        or electrode(cell.split()[0]) in standard_positions()
        for cell in cells
        if cell
    ):
        return False
    n_words = [len(re.sub(r"[(\[].*", "", cell).split()) for cell in cells]
    if delimiter == " " or n_filled == 1:
        return sum(n_words) > max(n_filled, 2) or any(map(is_number, cells))
    # A sentence has a space after each comma, which these rows have not.
    is_spaced = [all(cell.startswith(" ") for cell in each[1:] if cell) for each in (row, sample)]
    return is_spaced == [True, False] and 2 * sum(n > 1 for n in n_words) > len(cells)


def _could_name_columns(cells: list[str], n_words: int, n_numbers: int, n_filled: int) -> bool:
    return 2 * n_words >= n_filled and n_words > n_numbers and not _is_clock(cells[:1])


def _as_header(cells: list[str], n_filled: int, place: str) -> list[str] | None:
    if is_comment(cells):  # NumPy writes its header as one
        cells = [cells[0].lstrip("%#/ "), *cells[1:]]
        cells = cells[1:] if not cells[0] and len(cells) > n_filled else cells
        return cells if len(cells) == n_filled and "=" not in "".join(cells) else None
    if len(cells) >= n_filled:
        return cells
    if any(":" in cell for cell in cells):  # "key: value" pairs
        return None
    raise InputError(
        f"{place} names {len(cells)} columns, but the rows have {n_filled}. Give each column a "
        "name, and do not use one mark both between columns and inside numbers."
    )


def _numbers_the_columns(cells: list[str], below: list[list[str]]) -> bool:
    """Whether a row is 0,1,2 or time,1,2 above fractions, as a header written from an array is."""
    digits = cells if cells and is_number(cells[0]) else cells[1:]
    counting = any(digits == [str(n + start) for n in range(len(digits))] for start in (0, 1))
    fractions = any(re.search(r"[.,]", cell) for row in below for cell in row[1:])
    return counting and fractions and len(digits) > 1


def _is_clock(column: list[str]) -> bool:
    times = [cell for cell in column if ":" in cell and to_seconds(cell) is not None]
    times += set(filter(is_time_with_unit, column))  # A "100ms" that repeats names a condition.
    return 2 * len(times) > len(column)
