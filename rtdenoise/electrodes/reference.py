"""Finds the recording reference among the channels, where it is stored as zeros."""

import logging
import re

import numpy as np

from rtdenoise.montage.labels import electrode

log = logging.getLogger(__name__)

_ZERO_UV = 1.0  # EDF's scaling can turn zeros into a small constant.
_NOTE_AFTER_S = 2.0
_NAMED_SO = re.compile(r"(?:v|online|vertex)?[ _-]?ref|cms$")
_USUAL_SITE = re.compile(r"(?:fp|af|f|fc|c|cp|p|n)z|[am][12]|tp(?:9|10)|[lr](?:m|pa)|nose|vertex")
_VERTEX_OF_EGI_NET = re.compile(r"(?:e|0*)(?:33|65|129|257)")


class StoredReference:
    """Counts that channel as alive, so that the average reference gives it its signal back.

    A dead or unused input can be all zeros too. So it must have been zero from the first sample
    on, and be the only such channel that is named as a reference or lies where one usually does.
    """

    def __init__(
        self, sfreq: float, labels: list[str], columns: np.ndarray, is_good: np.ndarray
    ) -> None:
        self._labels, self._columns, self._is_good = labels, columns, is_good
        self._ranks = np.array([_rank(label, label == labels[-1]) for label in labels], int)
        self._n_good = np.count_nonzero(is_good)
        self._n_before_note = _NOTE_AFTER_S * sfreq
        self.is_quiet = False
        self.reset()

    def reset(self) -> None:
        self._zeros = np.flatnonzero(self._is_good)  # The channels that have not moved yet.
        self._first: np.ndarray | None = None
        self._n_with_signal = 0
        self.channel: int | None = None
        """The reference's place among the EEG channels."""

    def find(self, rows: np.ndarray) -> list[tuple[slice, int]]:
        """Take raw (samples, columns) in µV. Returns spans of rows, each with its reference."""
        if not (len(self._zeros) and len(rows)):
            return []
        if self._first is None:
            first = rows[0, self._columns]
            self._first = np.where(np.abs(first) < _ZERO_UV, first, np.nan)
        spans, start = [], 0
        while start < len(rows) and len(self._zeros):
            has_moved = rows[start:, self._columns[self._zeros]] != self._first[self._zeros]
            n_still = has_moved.any(axis=1).argmax() if has_moved.any() else len(has_moved)
            if len(self._zeros) < self._n_good:
                self._note_after(n_still)
                if self.channel is not None:
                    spans.append((slice(start, start + n_still), self.channel))
            if n_still < len(has_moved):
                self._keep(self._zeros[~has_moved[n_still]])
            start += n_still
        return spans

    def _keep(self, zeros: np.ndarray) -> None:
        ranks = self._ranks[zeros]
        likeliest = zeros[ranks == ranks.max(initial=1)]
        self._zeros, self.channel = zeros, int(likeliest[0]) if len(likeliest) == 1 else None

    def _note_after(self, n_rows: int) -> None:
        before, self._n_with_signal = self._n_with_signal, self._n_with_signal + n_rows
        if self.is_quiet or not before < self._n_before_note <= self._n_with_signal:
            return
        if self.channel is None:
            log.warning(
                "Only zeros on %s, which the average reference leaves out as dead. If the "
                "recording reference is stored there, name that channel REF (--labels).",
                ", ".join(self._labels[channel] for channel in self._zeros),
            )
        else:
            log.info(
                "%s holds only zeros, so it is taken for the recording reference and gets its "
                "signal back from the average. If it is dead instead, mark it bad (--bads).",
                self._labels[self.channel],
            )


def _rank(label: str, is_last: bool) -> int:
    """2 for a label that says reference, 1 for a usual place of one, and else 0."""
    name = electrode(label)
    if _NAMED_SO.match(name):
        return 2
    return int(
        bool(_USUAL_SITE.fullmatch(name) or (is_last and _VERTEX_OF_EGI_NET.fullmatch(name)))
    )
