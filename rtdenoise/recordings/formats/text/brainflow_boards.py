"""Which board wrote one of BrainFlow's files. They have no header, and end in a Unix time.

`brainflow_boards.tsv` holds BrainFlow's own descriptions, so that files open without it. A test
holds the two equal, and `python -m tests.recordings.formats.text.test_brainflow` writes it anew.
"""

import csv
import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from rtdenoise.montage.units import likely_unit

TABLE = Path(__file__).with_suffix(".tsv")

# By the start of a board's name, the rates that a program may choose besides the usual one.
_OTHER_RATES = {
    "AntNeuro": (500, 512, 1000, 1024, 2000, 2048, 4000, 4096, 8000, 8192, 16000, 16384),
    "Explore": (500, 1000),
}
_HAS_TRIGGER = ("AntNeuro", "Crown", "Notion")
# Files from before BrainFlow had markers end in the time, which is in one of these columns.
_CLOCKS_WITHOUT_MARKER = (13, 16, 17, 18, 19, 22, 23, 30, 33, 34, 66)
_SENSOR_RATE_TOLERANCE = 0.15


@dataclass(frozen=True)
class Board:
    """The columns of one of a board's presets. Those of its other sensors have no EEG."""

    name: str
    rates: tuple[float, ...]
    counter: int
    clock: int
    marker: int
    eeg: range
    eog: range = range(0)
    trigger: int | None = None

    def is_in_volts(self, head: np.ndarray) -> bool:
        """BrainFlow hands on ANT Neuro's volts, which some programs scale before they save them."""
        is_ant = self.name.startswith("AntNeuro")
        return is_ant and bool(likely_unit(head[:, self.eeg]) in ("V", "mV"))


def recognise(head: np.ndarray, clock: int) -> Board | None:
    """The likeliest board, given a file's first rows and the column of their Unix time.

    Its `rates` include those of any other board that would be read alike.
    """
    times = head[np.isfinite(head[:, clock]), clock]
    sfreq = max(len(times) - 1, 1) / max(np.ptp(times) / (1e3 if times[0] > 1e11 else 1), 1e-3)
    boards = [each for each in _boards() if each.clock == clock and _fits(each, head, sfreq)]
    if not boards:
        return None
    nearest = min(_misfit(each, sfreq) for each in boards)
    likely = [each for each in boards if _misfit(each, sfreq) < nearest + 0.01]
    board = max(likely, key=lambda each: _likeness(each, head))
    alike = [each for each in boards if each.eeg == board.eeg]
    has_trigger = all(each.trigger == board.trigger for each in likely if each in alike)
    has_trigger = has_trigger or board.is_in_volts(head)
    if board.trigger is not None and not (has_trigger and (head[:, board.trigger] == 0).any()):
        board = replace(board, trigger=None)
    return replace(board, rates=tuple(sorted({rate for each in alike for rate in each.rates})))


def _fits(board: Board, head: np.ndarray, sfreq: float) -> bool:
    """Tables that merely end in a time are common, so the other columns must fit too."""
    width, counts = head.shape[1], head[np.isfinite(head[:, board.counter]), board.counter]
    is_whole = width == max(board.clock, board.marker) + 1
    if not (is_whole or (width == board.clock + 1 and board.clock in _CLOCKS_WITHOUT_MARKER)):
        return False
    if (counts % 1 > 0).any() or 4 * np.count_nonzero(np.diff(counts) < 0) > len(counts):
        return False
    if not board.eeg:
        return _misfit(board, sfreq) < _SENSOR_RATE_TOLERANCE
    taken = {board.counter, board.clock, board.marker, *board.eeg, *board.eog}
    others = [column for column in range(width) if column not in taken]
    # If every spare column moves, they are more EEG. Only some early boards have no still one.
    is_early = board.clock in _CLOCKS_WITHOUT_MARKER
    return is_early or len(others) < 2 or not _move(head[:, others]).all()


def _misfit(board: Board, sfreq: float) -> float:
    return min(abs(math.log(rate / sfreq)) for rate in board.rates)


def _likeness(board: Board, head: np.ndarray) -> tuple[bool, bool, int]:
    """Orders boards of one rate. A BrainBit has four resistances and a battery after its EEG."""
    is_brainbit = board.name == "BrainBit" and not _move(head[:, 5:9]).any() and head[-1, 9] > 0
    return bool(is_brainbit), board.is_in_volts(head), len(board.eeg)


def _move(columns: np.ndarray) -> np.ndarray:
    return np.count_nonzero(np.diff(columns, axis=0), axis=0) > 0.1 * len(columns)


@cache
def _boards() -> list[Board]:
    with TABLE.open(encoding="utf-8", newline="") as file:
        boards = [_board(row) for row in csv.DictReader(file, delimiter="\t")]
    # As earlier releases of BrainFlow wrote them.
    boards += [
        Board("AntNeuro", _OTHER_RATES["AntNeuro"], 0, n + 2, n + 3, range(1, n + 1), trigger=n + 1)
        for n in (8, 16, 32, 64)
    ]
    boards.append(Board("BrainAlive", (250,), 0, 16, 17, range(1, 9)))
    boards.append(Board("Galea", (250,), 0, 19, 20, range(7, 17)))
    return boards


def _board(row: dict[str, str]) -> Board:
    name = row["name"]
    others = [r for start, rates in _OTHER_RATES.items() if name.startswith(start) for r in rates]
    eeg, eog = (range(*map(int, row[kind].split(":"))) for kind in ("eeg", "eog"))
    return Board(
        name,
        (int(row["rate"]), *(others if eeg else ())),
        int(row["counter"]),
        int(row["clock"]),
        int(row["marker"]),
        eeg,
        eog,
        int(row["first other"]) if name.startswith(_HAS_TRIGGER) else None,
    )
