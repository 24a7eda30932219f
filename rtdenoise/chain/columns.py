"""Which of a stream's columns each stage works on."""

from collections.abc import Iterable, Sequence
from numbers import Integral, Real

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind


class Columns:
    """Each array holds numbers of columns, unless it says otherwise."""

    def __init__(
        self,
        sfreq: float,
        labels: Sequence[str] | int,
        kinds: Sequence[Kind] | None,
        settings: Settings,
    ) -> None:
        # A kind that was only guessed from a label gives way to `eog`.
        given = _labels_and_kinds(sfreq, labels, kinds)
        self.labels, self.kinds = settings.montage(*given, keeps_eog=kinds is not None)
        self.eeg, eog = (np.flatnonzero(np.array(self.kinds) == kind) for kind in ("eeg", "eog"))
        is_named = np.isin(eog, eog if settings.eog is None else self._find(settings.eog))
        self.eog, self.spare_eog = eog[is_named], eog[~is_named]
        """The regressors, and the EOG that is only filtered."""
        self.signals = np.concatenate([self.eeg, self.eog])
        """What goes down the chain, in the order in which the stages hold it."""
        is_bad = np.isin(self.signals, self._find(() if settings.bads is None else settings.bads))
        self.bads = np.flatnonzero(is_bad)
        """Places among the `signals`."""
        self.is_good = ~is_bad[: len(self.eeg)]
        """For each EEG channel."""

    def named(self, columns: Iterable[int]) -> list[str]:
        return [self.labels[column] for column in columns]

    def _find(self, names: Sequence[str]) -> list[int]:
        return channels.find(self.labels, list(names))


def _labels_and_kinds(
    sfreq: float, labels: Sequence[str] | int, kinds: Sequence[Kind] | None
) -> tuple[list[str], list[Kind]]:
    if not isinstance(sfreq, Real):
        raise InputError(f"sfreq cannot be {sfreq!r}: that is not a number. Give the rate in Hz.")
    if isinstance(labels, Integral):
        channels.check_limits(int(labels), sfreq)
        labels = channels.default_labels(int(labels))
    if isinstance(labels, str | int) or not hasattr(labels, "__len__"):
        raise InputError(f"labels cannot be {labels!r}. Give a list of labels or a channel count.")
    channels.check_limits(len(labels), sfreq)
    names = [str(label) for label in labels]
    if kinds is None:
        return names, [channels.kind_of(name) for name in names]
    if len(kinds) != len(names) or not set(kinds) <= {"eeg", "eog", "other"}:
        raise InputError("kinds does not fit. Give 'eeg', 'eog' or 'other' for each channel.")
    return names, list(kinds)
