"""The first pass over a recording, on its raw samples: electrode verdicts."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.electrodes.verdicts import USELESS
from rtdenoise.recordings.source import Source


@dataclass(frozen=True, eq=False)
class Survey:
    """`verdicts`, `bad_shares` and `is_usable` have an entry for each column of the recording."""

    verdicts: list[str]
    bad_shares: np.ndarray
    partners: dict[int, int]  # of the bridged columns
    is_usable: np.ndarray  # EEG that may enter a summary over channels


def survey(source: Source, bads: list[str], on_row: Callable[[int], None]) -> Survey:
    check = ElectrodeCheck(source.sfreq, source.kinds)
    for first, rows in source.numbered_pieces():
        check.feed(rows)
        on_row(first)
    is_eeg = np.array(source.kinds) == "eeg"
    is_usable = is_eeg & ~np.isin(check.overall, USELESS) & ~np.isin(source.labels, bads)
    if not is_usable.any():
        is_usable = is_eeg  # Poor channels make a better page than none.
    return Survey(check.overall, check.shares, check.partners, is_usable)
