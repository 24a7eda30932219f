"""The methods that quality.py and outcomes.py compare. All stand behind the same causal filters."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np

from rtdenoise import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.montage.positions import positions_of

ASR_CUTOFF = 5
ASR_CHUNK_S = 0.5
ASR_CALIBRATION_S = 30
MOST_COMPONENTS = 30  # Two minutes of EEG are too few samples to find more.


Fitted = Callable[[np.ndarray], np.ndarray]
"""A peer that has been fitted to one recording, and takes filtered EEG."""


class Unsuited(InputError):
    """The method cannot be used on this montage."""


def denoiser_for(settings: Settings, sfreq: float, labels: list[str]) -> Denoiser:
    return Denoiser(sfreq, labels, kinds=["eeg"] * len(labels), **settings.denoiser_arguments())


def with_trust(
    settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The cleaned samples, and whether each is trusted."""
    denoiser = denoiser_for(settings, sfreq, labels)
    parts = (denoiser.process(eeg), denoiser.trust), (denoiser.flush(), denoiser.trust)
    cleaned, trust = map(np.concatenate, zip(*parts, strict=True))
    return cleaned, trust >= 0.5


def ours(settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]) -> np.ndarray:
    return with_trust(settings, eeg, sfreq, labels)[0]


def filtered(settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]) -> np.ndarray:
    return ours(replace(settings, model=None), eeg, sfreq, labels)


def asr(settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]) -> np.ndarray:
    return fit_asr(settings, eeg, sfreq, labels)(filtered(settings, eeg, sfreq, labels))


def ica(settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]) -> np.ndarray:
    return fit_ica(settings, eeg, sfreq, labels)(filtered(settings, eeg, sfreq, labels))


def fit_asr(
    settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str], cutoff: float = ASR_CUTOFF
) -> Fitted:
    """meegkit's artifact subspace reconstruction, calibrated on the start and then streamed."""
    from meegkit.asr import ASR

    if len(labels) < 2:
        raise Unsuited("ASR needs several channels.")
    calibrated, size = ASR(sfreq=sfreq, cutoff=cutoff), round(ASR_CHUNK_S * sfreq)
    calibrated.fit(filtered(settings, eeg, sfreq, labels)[: round(ASR_CALIBRATION_S * sfreq)].T)

    def clean(rows: np.ndarray) -> np.ndarray:
        method, chunks = deepcopy(calibrated), np.split(rows, range(size, len(rows) - size, size))
        return np.vstack([method.transform(chunk.T).T for chunk in chunks]).real

    return clean


def fit_ica(settings: Settings, eeg: np.ndarray, sfreq: float, labels: list[str]) -> Fitted:
    """Extended infomax on the whole recording, less the components that ICLabel calls artifacts.

    It is fitted as ICLabel asks, from 1 to 100 Hz in the average reference.
    """
    import mne
    from mne_icalabel import label_components

    places = positions_of(labels)
    if len(labels) < 3 or np.isnan(places).any():
        raise Unsuited("ICLabel needs three channels or more, all with 10-05 names.")
    mne.set_log_level("error")
    raw = mne.io.RawArray(eeg.T * 1e-6, mne.create_info(labels, sfreq, "eeg"))
    by_label = dict(zip(labels, places, strict=True))
    raw.set_montage(mne.channels.make_dig_montage(by_label, coord_frame="head"))
    raw.filter(1, 100 if sfreq > 220 else None)
    if mains_hz := [hertz for hertz in (50, 60) if hertz < sfreq / 2 - 2]:
        raw.notch_filter(mains_hz)
    raw.set_eeg_reference("average")
    method = mne.preprocessing.ICA(
        min(len(labels) - 1, MOST_COMPONENTS),
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=0,
    ).fit(raw)
    unwanted = ~np.isin(label_components(raw, method, "iclabel")["labels"], ["brain", "other"])

    def sources(rows: np.ndarray) -> np.ndarray:
        narrow = mne.io.RawArray((rows - rows.mean(1, keepdims=True)).T * 1e-6, raw.info)
        return method.get_sources(narrow).get_data().T

    # Regression gives the components' patterns in the recording's own reference.
    eeg = filtered(settings, eeg, sfreq, labels)
    patterns = np.linalg.lstsq(sources(eeg), eeg, rcond=None)[0]
    return lambda rows: rows - sources(rows)[:, unwanted] @ patterns[unwanted]
