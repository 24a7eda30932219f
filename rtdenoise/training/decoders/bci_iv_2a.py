"""BCI Competition IV data set 2a, as the competition's .gdf files or BNCI Horizon's .mat files."""

import logging
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from rtdenoise.errors import InputError
from rtdenoise.montage.channels import Kind
from rtdenoise.recordings import Recording, read_recording

log = logging.getLogger(__name__)

CLASSES = ("left hand", "right hand", "feet", "tongue")
# The .gdf files name only five of the electrodes, and the .mat files none.
LABELS = [
    *("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3", "C1", "Cz", "C2", "C4", "C6"),
    *("CP3", "CP1", "CPz", "CP2", "CP4", "P1", "Pz", "P2", "POz"),
    *("EOG-left", "EOG-central", "EOG-right"),
]
KINDS: list[Kind] = ["eog" if label.startswith("EOG") else "eeg" for label in LABELS]

_CUES = dict(zip(("769", "770", "771", "772"), CLASSES, strict=True))
_HIDDEN_CUE = "783"
_CUE_AFTER_S = 2.0
_ROWS_BETWEEN_RUNS = 100


def is_session(path: Path) -> bool:
    return re.fullmatch(r"A0\d[TE]\.(gdf|mat)", path.name, re.IGNORECASE) is not None


def is_evaluation_session(path: Path) -> bool:
    return is_session(path) and path.stem.upper().endswith("E")


def read_session(path: Path, folder: Path) -> Recording | None:
    """One session, with a marker at each cue that names its class. None for a file of labels."""
    return _from_gdf(path, folder) if path.suffix.lower() == ".gdf" else _from_mat(path)


def _from_gdf(path: Path, folder: Path) -> Recording:
    recording = read_recording(path)
    if len(recording.labels) != len(LABELS):
        raise _not_a_session(path, f"it has {len(recording.labels)} channels")
    markers = [(seconds, _CUES[code]) for seconds, code in recording.markers if code in _CUES]
    if hidden := [seconds for seconds, code in recording.markers if code == _HIDDEN_CUE]:
        markers = list(zip(hidden, _true_labels(path, folder, len(hidden)), strict=False))
    return replace(recording, labels=LABELS, kinds=KINDS, markers=markers)


def _true_labels(session: Path, folder: Path, count: int) -> list[str]:
    """The classes of an evaluation session were published later, in a .mat file of its name."""
    for path in sorted(folder.rglob(f"{session.stem}.mat")):
        numbers = np.ravel(_load(path).get("classlabel", []))
        if len(numbers) == count:
            return _names(numbers, path)
    log.warning(
        "%s does not say which cue each trial had. To use it, put the competition's true labels "
        "(%s.mat, %d trials) anywhere under %s.",
        *(session, session.stem, count, folder),
    )
    return []


def _from_mat(path: Path) -> Recording | None:
    """The runs are joined as in the .gdf files, with missing samples between them."""
    content = _load(path)
    if "classlabel" in content:
        return None
    pieces, row = [], 0
    markers: list[tuple[float, str]] = []
    try:
        runs = content["data"]
        for run in [runs] if isinstance(runs, dict) else runs:
            sfreq = float(run["fs"])
            starts = np.ravel(run["trial"]).astype(int) - 1  # MATLAB counts from 1
            cues = (row + starts) / sfreq + _CUE_AFTER_S
            markers += zip(cues.tolist(), _names(np.ravel(run["y"]), path), strict=True)
            pieces += [run["X"], np.full((_ROWS_BETWEEN_RUNS, len(LABELS)), np.nan)]
            row += len(run["X"]) + _ROWS_BETWEEN_RUNS
        return Recording(np.concatenate(pieces[:-1]), sfreq, LABELS, KINDS, markers)
    except InputError:
        raise
    except (LookupError, TypeError, ValueError) as error:
        raise _not_a_session(path, "it has no runs of 25 channels") from error


def _load(path: Path) -> dict[str, Any]:
    try:
        return loadmat(path, simplify_cells=True)
    except (MatReadError, IndexError, NotImplementedError, OSError, ValueError) as error:
        raise _not_a_session(path, "it cannot be read") from error


def _names(numbers: np.ndarray, path: Path) -> list[str]:
    if not np.isin(numbers, (1, 2, 3, 4)).all():
        raise _not_a_session(path, "it has classes other than 1 to 4")
    return [CLASSES[int(number) - 1] for number in numbers]


def _not_a_session(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is named like a file of BCI Competition IV 2a, but {cause}. "
        "Download it again, or rename it."
    )
