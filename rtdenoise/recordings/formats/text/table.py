"""Parses the rows of a text file, block by block, into a spool of numbers and a list of texts."""

import csv
import logging
import re
from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage.triggers.line import Onset
from rtdenoise.recordings.formats.text.cells import is_missing, is_number, to_number, to_seconds
from rtdenoise.recordings.formats.text.layout import Layout, is_comment, split
from rtdenoise.recordings.source import rows_per_piece
from rtdenoise.recordings.spool import Spool

log = logging.getLogger(__name__)

_N_RECENT_ROWS = 64
_MOST_BREAKS = 8  # in one cell
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "min", "max", "sd", "std"}

_NumberedRow = tuple[int, list[str]]  # (line counted from 1, cells)


@dataclass
class Column:
    """What the cells of one column turned out to be."""

    n_numbers: int = 0
    n_texts: int = 0
    first_text: tuple[int, str] = (0, "")  # (line, cell)


class Table:
    """The rows of a text file. A cell that is empty or holds text is NaN in `spool`.

    `texts` has (row, cell) for each change in the `text_columns`, and for each filled cell in
    the `event_columns`. A row with nothing in the `sample_columns` is no sample, and its text goes
    to the next one.
    """

    def __init__(
        self,
        lines: Iterator[str],
        layout: Layout,
        path: Path,
        text_columns: Collection[int],
        event_columns: Collection[int] = (),
        sample_columns: Collection[int] = (),
    ) -> None:
        self.spool = Spool(layout.width)
        self.columns = [Column() for _ in range(layout.width)]
        self.texts = {column: list[Onset]() for column in (*text_columns, *event_columns)}
        self._layout, self._path, self._sample_columns = layout, path, list(sample_columns)
        self._event_columns = event_columns
        rows = self._rows(lines)
        # Strings take several times the room of the numbers that they become.
        while block := list(islice(rows, max(rows_per_piece(layout.width) // 4, 1))):
            self._add(block)

    def _rows(self, lines: Iterator[str]) -> Iterator[_NumberedRow]:
        """The rows that hold data, each as wide as the table."""
        recent: deque[list[str]] = deque(maxlen=_N_RECENT_ROWS)
        held, ended = None, True
        for number, line in self._unbroken(enumerate(lines, self._layout.first_line + 1)):
            row = next(split([line], self._layout.delimiter))
            if self._holds_data(row):
                if held:
                    recent.append(held[1])
                    yield self._fitted(*held)
                held, ended = (number, row), line.endswith("\n")
        if held and _is_cut_off(held[1], recent, ended):
            log.warning("The last line of %s is cut off. Leaving it out.", self._path)
        elif held:
            yield self._fitted(*held)

    def _unbroken(self, lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
        """Numbered lines, joined where a spreadsheet has put a line break in a quoted cell."""
        ahead: deque[tuple[int, str]] = deque()
        while numbered := (ahead.popleft() if ahead else next(lines, None)):
            number, line = numbered
            if line.count('"') % 2 and self._layout.width > 1:
                ahead += islice(lines, _MOST_BREAKS - len(ahead))
                for _ in range(self._n_continuing(line, [later for _, later in ahead])):
                    line += ahead.popleft()[1]
            yield number, line

    def _n_continuing(self, line: str, following: list[str]) -> int:
        """How many lines it takes to close a quote that `line` leaves open. 0 for a stray one."""
        delimiter = self._layout.delimiter
        reader = csv.reader([line, *following], delimiter=delimiter, skipinitialspace=True)
        try:
            next(reader)
        except csv.Error:  # a cell of over 128 kB
            return 0
        taken = following[: reader.line_num - 1]
        is_closed = bool(taken) and '"' in taken[-1]
        # A sample must not vanish into a text.
        cells = (cell for later in taken for cell in later.partition('"')[0].split(delimiter)[:-1])
        return len(taken) if is_closed and not any(map(is_number, cells)) else 0

    def _holds_data(self, row: list[str]) -> bool:
        """Not an empty row, a comment, a footer or the header over again."""
        if not row or is_comment(row):
            return False
        if row[0].strip(" :").casefold() in _SUMMARIES and 0 not in self.texts:
            log.warning("%s: leaving out the row %r, which is no sample.", self._path, row[0])
            return False
        if any(map(is_number, row)):
            return True
        if not "".join(row).strip():
            return self._layout.width == 1 == len(row)  # "" is how a lone empty cell is written
        clocks = [row[column] for column in self._layout.clock_columns if column < len(row)]
        return all(map(is_missing, row)) or any(":" in c and to_seconds(c) for c in clocks)

    def _fitted(self, number: int, row: list[str]) -> _NumberedRow:
        width = self._layout.width
        if len(row) > width and "".join(row[width:]).strip():
            if width - 1 not in self.texts or all(map(is_number, row[width - 1 :])):
                raise InputError(
                    f"Line {number} of {self._path} has {len(row)} cells, but the table has "
                    f"{width} columns. Mend or delete that line."
                )
            # Text in the last column, with a delimiter in it and no quotes around it.
            row = [*row[: width - 1], self._layout.delimiter.join(row[width - 1 :])]
        return number, row if len(row) == width else (row + [""] * width)[:width]

    def _add(self, block: list[_NumberedRow]) -> None:
        numbers, rows = zip(*block, strict=True)
        columns = list(zip(*rows, strict=True))
        values = np.column_stack(
            [self._parse(index, cells, numbers) for index, cells in enumerate(columns)]
        )
        is_sample = np.ones(len(values), bool)
        if self._sample_columns:
            is_sample = ~np.isnan(values[:, self._sample_columns]).all(axis=1)
        row_numbers = self.spool.n_rows + np.cumsum(is_sample) - is_sample
        for index, texts in self.texts.items():
            takes_all = index in self._event_columns
            for row, cell in zip(row_numbers.tolist(), columns[index], strict=True):
                text = cell.strip()
                if text if takes_all else not texts or text != texts[-1][1]:
                    texts.append((row, text))
        self.spool.append(values[is_sample])

    def _parse(self, index: int, cells: tuple[str, ...], lines: tuple[int, ...]) -> np.ndarray:
        column, mark = self.columns[index], self._layout.decimal_marks[index]
        values = _plain_numbers(cells, mark)
        if values is None:
            is_clock = index in self._layout.clock_columns
            known = {c: (to_seconds if is_clock else to_number)(c, mark) for c in set(cells)}
            parsed = [known[cell] for cell in cells]
            if None in parsed and not column.n_texts:
                column.first_text = lines[parsed.index(None)], cells[parsed.index(None)].strip()
            column.n_texts += parsed.count(None)
            values = np.array(parsed, dtype=float)
        column.n_numbers += int(np.count_nonzero(~np.isnan(values)))
        return values


def _plain_numbers(cells: tuple[str, ...], decimal_mark: str) -> np.ndarray | None:
    """The fast way, for a column with nothing odd in it."""
    joined = "\n".join(cells)
    if "_" in joined or (decimal_mark == "," and "." in joined):
        return None
    try:
        return np.array(joined.replace(decimal_mark, ".").split("\n"), dtype=float)
    except ValueError:
        return None


def _is_cut_off(last: list[str], before: Collection[list[str]], ended: bool) -> bool:
    """Whether the last row has fewer cells, or its last cell fewer digits, than all before it."""
    if not before or len(last) < min(map(len, before)):
        return bool(before)
    cell, others = last[-1].strip(), [row[-1].strip() for row in before]
    if ended or not all(other and to_number(other) is not None for other in others):
        return False
    if not is_number(cell):
        return cell == "" or cell[0] in "-+0123456789"
    numbers = list(filter(is_number, others))
    lengths = {_n_decimals(number) for number in numbers}
    # A writer that drops trailing zeros soon shows it by numbers of different lengths.
    padded = any(number.endswith("0") for number in numbers) or len(numbers) == _N_RECENT_ROWS
    if len(lengths) == 1 and padded:
        return _n_decimals(cell) < min(lengths)
    return len(numbers) > 4 and _n_decimals(cell) == 0 < min(lengths)


def _n_decimals(number: str) -> int:
    match = re.search(r"[.,](\d*(?:[eE].*)?)$", number)
    return len(match[1]) if match else 0
