"""Warnings that name what a format cannot hold, so that nothing is dropped in silence."""

import logging
from collections.abc import Collection

import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.units import microvolts_per
from rtdenoise.recordings.formats.charsets import to_ascii
from rtdenoise.recordings.source import Source

log = logging.getLogger(__name__)

_COARSE_UV = 0.5  # also half a step of an event code


def ascii_labels(labels: list[str], longest: int | None = None) -> list[str]:
    """The labels in at most `longest` ASCII characters, kept distinct. Warns of each change."""
    fitted: list[str] = []
    for number, label in enumerate(labels, 1):
        short = to_ascii(label)[:longest].strip()
        fitted.append(f"{short[:11]}~{number}" if short in fitted else short)
    warn_of_changes("Labels", labels, fitted)
    return fitted


def warn_of_changes(what: str, before: list[str], after: list[str]) -> None:
    if changed := {f"{a} is now {b}": 0 for a, b in zip(before, after, strict=True) if a != b}:
        log.warning("%s were changed to fit the format: %s.", what, "; ".join(changed))


def warn_of_metadata(format_name: str, source: Source, kept: Collection[str] = ()) -> None:
    """`kept` names what the format holds: "positions", and markers' "durations" and "channels"."""
    mistaken = [  # Only the label is left to tell one voltage from another.
        label
        for label, kind, unit in zip(source.labels, source.kinds, source.units, strict=True)
        if microvolts_per(unit) and channels.kind_of(label) == "eeg" != kind
    ]
    lost = {
        "kinds": mistaken and f"the types of {', '.join(mistaken)} (not EEG)",
        "bads": source.bads and f"the marks on the bad channels {', '.join(source.bads)}",
        "positions": source.positions_m and "the electrode positions",
        "durations": source.durations_s and "the durations of markers",
        "channels": source.marker_channels and "the channels of markers",
    }
    if names := [text for key, text in lost.items() if text and key not in kept]:
        log.warning("%s cannot hold %s. Write .fif to keep them.", format_name, " or ".join(names))


class Rounding:
    """Compares the samples with what a file holds of them, piece by piece."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._errors, self._changes, self._n_changes = np.zeros((3, len(source.labels)))

    def add(self, rows: np.ndarray, stored: np.ndarray) -> None:
        with np.errstate(invalid="ignore"):
            is_same = (rows == stored) | (np.isnan(rows) & np.isnan(stored))
            errors = np.nan_to_num(np.where(is_same, 0, np.abs(rows - stored)), nan=np.inf)
            changes = np.nan_to_num(np.abs(np.diff(rows, axis=0)), posinf=0)
        self._errors = np.maximum(self._errors, errors.max(axis=0))
        self._changes += changes.sum(axis=0)
        self._n_changes += np.count_nonzero(changes, axis=0)

    def warn(self, what_cannot_hold: str) -> None:
        """The unit of another channel may be anything, so its own steps are the measure."""
        usual_change = self._changes / np.maximum(self._n_changes, 1)
        is_other = ~self._source.is_signal
        blurred = is_other & (self._n_changes > 0) & (self._errors > 0.1 * usual_change)
        if (spoilt := blurred | (self._errors > _COARSE_UV)).any():
            log.warning(
                "%s of %s. Write .fif or .csv to keep them.",
                *(what_cannot_hold, ", ".join(np.array(self._source.labels)[spoilt])),
            )
