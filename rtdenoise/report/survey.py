"""The first pass over a recording, on its raw samples: electrode verdicts and blinks."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rtdenoise.dsp.faults import bridge_missing
from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.electrodes.verdicts import USELESS
from rtdenoise.recordings.source import Source, rows_per_piece
from rtdenoise.report.blinks import find_blinks

_STRETCH_S = 300  # Blinks are sought in stretches of at most this, so that memory stays flat.
_COARSE_SFREQ = 125  # At a lower rate, mains hum would alias into the blinks' band.


@dataclass(frozen=True, eq=False)
class Survey:
    """`verdicts`, `bad_shares` and `is_usable` have an entry for each column of the recording."""

    verdicts: list[str]
    bad_shares: np.ndarray
    partners: dict[int, int]  # of the bridged columns
    is_usable: np.ndarray  # EEG that may enter a summary over channels
    blinks: np.ndarray  # rows


def survey(source: Source, bads: list[str], on_row: Callable[[int], None]) -> Survey:
    check = ElectrodeCheck(source.sfreq, source.kinds)
    is_eeg = np.array(source.kinds) == "eeg"
    factor = max(int(source.sfreq / _COARSE_SFREQ), 1)
    step = factor * max(rows_per_piece(len(is_eeg)) // factor, 1)
    n_stretches = int(np.ceil(source.n_samples / source.sfreq / _STRETCH_S))
    blinks = []
    for start, stop in pairwise(np.linspace(0, source.n_samples, n_stretches + 1, dtype=int)):
        pieces = []
        for first in range(start, stop, step):
            rows = source.read(first, min(first + step, stop))
            check.feed(rows)
            on_row(first)
            whole = rows[: len(rows) // factor * factor]
            pieces.append(whole.reshape(-1, factor, len(is_eeg)).mean(1))
        is_usable = is_eeg & ~np.isin(check.overall, USELESS) & ~np.isin(source.labels, bads)
        labels = np.array(source.labels)[is_usable].tolist()
        coarse = bridge_missing(np.concatenate(pieces)[:, is_usable])
        peaks = find_blinks(coarse, source.sfreq / factor, labels)
        blinks.append(start + factor * peaks + factor // 2)
    is_usable = is_usable if labels else is_eeg  # Poor channels make a better page than none.
    return Survey(check.overall, check.shares, check.partners, is_usable, np.concatenate(blinks))
