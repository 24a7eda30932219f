"""With repair on, the first stage: takes electrodes out of the stream while they are bad."""

import numpy as np

from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.electrodes.repair import FEWEST_SOURCES
from rtdenoise.electrodes.verdicts import DEAD, USELESS
from rtdenoise.montage.channels import Kind

# A window's verdicts take effect this share of a window after it, which gives `catch_up` its turn.
_LAG = 0.1


class Screen:
    """Turns a bad electrode's samples into NaN.

    The guard then holds it still, so that it leaves regression and the model, and later rejoins
    them, without a step. `Repair` replaces it meanwhile.
    """

    def __init__(self, sfreq: float, n_columns: int, watched: np.ndarray) -> None:
        kinds: list[Kind] = ["eeg" if column in watched else "other" for column in range(n_columns)]
        self._check, self._n_eeg = ElectrodeCheck(sfreq, kinds), len(watched)
        self.reset()

    def reset(self) -> None:
        self._check.reset()
        self._unchecked: list[np.ndarray] = []
        self._n_before_review = round((1 + _LAG) * self._check.window_length)
        self._muted: list[int] = []
        self._faults: dict[int, str] = {}

    def process(self, rows: np.ndarray) -> np.ndarray:
        """Change (samples, columns) of raw microvolts in place. Returns which were kept."""
        is_kept, start = np.ones(rows.shape, bool), 0
        while len(piece := rows[start : start + self._n_before_review]):
            self._unchecked.append(piece.copy())
            if self._muted:
                piece[:, self._muted] = np.nan
                is_kept[start : start + len(piece), self._muted] = False
            start += len(piece)
            self._n_before_review -= len(piece)
            if not self._n_before_review:
                self._review()
        return is_kept

    def catch_up(self) -> None:
        for piece in self._unchecked:
            self._check.feed(piece)
        self._unchecked.clear()

    def faults(self) -> dict[int, str]:
        """The true fault, or "", of each column that the guard calls missing because of us."""
        return self._faults

    def _review(self) -> None:
        self.catch_up()
        self._n_before_review = self._check.window_length
        verdicts = self._check.current
        useless = [column for column, verdict in enumerate(verdicts) if verdict in USELESS]
        # When most of the cap is noisy, as in a movement, there is nothing better to put in.
        if self._n_eeg - len(useless) < max(FEWEST_SOURCES, self._n_eeg / 2):
            useless = []
        self._faults = {
            c: verdicts[c] if verdicts[c] in DEAD else "" for c in self._muted + useless
        }
        self._muted = useless
