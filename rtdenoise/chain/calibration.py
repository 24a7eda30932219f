"""Fixed EOG regression weights: fitting them, and keeping them with their labels as JSON."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rtdenoise.chain.columns import Columns
from rtdenoise.dsp.guard import GuardedFilter
from rtdenoise.dsp.regression import fit_weights
from rtdenoise.errors import InputError
from rtdenoise.files import write_json
from rtdenoise.montage import channels

FORMAT = "rtdenoise-calibration"
FORMAT_VERSION = 1


def fitted_weights(
    rows: np.ndarray, gaps: Sequence[int], sfreq: float, columns: Columns, sections: np.ndarray
) -> np.ndarray:
    """(EOG, EEG) from raw microvolts, which are filtered in place as the chain would do it."""
    if len(rows) < max(sfreq, 2):
        raise InputError(
            f"{len(rows)} samples are too few to calibrate on. "
            "Give at least a second; half a minute of blinks and glances is better."
        )
    filters = GuardedFilter(sfreq, columns.signals, sections)
    for segment in np.split(rows, sorted(gaps)):
        filters.process(segment)
        filters.guard.rejoin()
    rows[:, columns.signals[columns.bads]] = 0
    return fit_weights(rows[:, columns.eeg], rows[:, columns.eog])


def save_weights(path: Path, weights: np.ndarray, eeg: list[str], eog: list[str]) -> None:
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "eeg": eeg,
        "eog": eog,
        "weights": weights.tolist(),
    }
    write_json(path, content)


def load_weights(path: Path, eeg: list[str], eog: list[str]) -> np.ndarray:
    """The weights, shaped (EOG, EEG) in the given order of labels."""
    again = "Make one with `rtdenoise calibrate`."
    if not path.is_file():
        raise InputError(f"There is no calibration file {path}. {again}")
    try:
        content = json.loads(path.read_bytes())
        if content["format"] != FORMAT:
            raise ValueError("another format")
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path} was written by a newer release. Upgrade rtdenoise.")
        its_eeg, its_eog = list(map(str, content["eeg"])), list(map(str, content["eog"]))
        weights = np.array(content["weights"], float).reshape(len(its_eog), len(its_eeg))
        if not np.isfinite(weights).all():
            raise ValueError("not finite")
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged or is no calibration file. {again}") from error
    if (its_eeg, its_eog) == (eeg, eog):
        return weights

    mismatch = f"{path} was made for another montage"
    if sorted(map(str.casefold, its_eog)) != sorted(map(str.casefold, eog)):
        raise InputError(
            f"{mismatch}: its EOG channels are {', '.join(its_eog)}, and here they are "
            f"{', '.join(eog) or 'none'}. Name them with --eog, or calibrate again."
        )
    known = set(map(str.casefold, its_eeg))
    if unknown := [label for label in eeg if label.casefold() not in known]:
        raise InputError(
            f"{mismatch}: it has no weights for {', '.join(unknown)}. Calibrate again."
        )
    return weights[np.ix_(channels.find(its_eog, eog), channels.find(its_eeg, eeg))]
