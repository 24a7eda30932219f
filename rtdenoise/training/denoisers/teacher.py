"""An automatic stand-in for the manual cleaning that the GAN paper learns from.

ICA, then wavelet and EMD thresholding. It needs a whole recording, so it cannot run live.
"""

import re
import warnings
from collections.abc import Sequence
from importlib.util import find_spec

import numpy as np
from scipy import signal, stats

from rtdenoise.errors import InputError
from rtdenoise.montage.labels import electrode

HOW_TO_INSTALL = 'In a clone of the project, run: pip install ".[teacher]"'

_NEAR_EYES = re.compile(r"fp.*|af.*|f(7|8|9|10)")
_EMD_BLOCK_S = 10


def available() -> bool:
    return all(find_spec(name) for name in ("sklearn", "pywt", "PyEMD"))


def clean(raw: np.ndarray, sfreq: float, labels: Sequence[str]) -> np.ndarray:
    """Clean band-passed (samples, channels) in the average reference."""
    if not available():
        raise InputError(f"The teacher's libraries are missing. {HOW_TO_INSTALL}")
    channels = _without_artifact_components(raw.astype(np.float64), sfreq, labels).T
    cleaned = np.column_stack([_emd_limited(_wavelet_limited(each), sfreq) for each in channels])
    return cleaned - cleaned.mean(axis=1, keepdims=True)


def _without_artifact_components(
    raw: np.ndarray, sfreq: float, labels: Sequence[str]
) -> np.ndarray:
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    variances = np.linalg.eigvalsh(np.cov(raw.T))
    rank = int(np.sum(variances > 1e-7 * variances[-1]))
    if rank < 2:
        return raw
    ica = FastICA(rank, tol=1e-3, random_state=0)
    with warnings.catch_warnings():
        # Near-Gaussian brain components never settle. The artifacts do, and only they are used.
        warnings.simplefilter("ignore", ConvergenceWarning)
        ica.fit(raw[:: 1 + len(raw) // 50_000])
    sources = ica.transform(raw)

    freqs, power = signal.welch(sources, sfreq, nperseg=round(sfreq), axis=0)
    slow, fast = (power[band].sum(axis=0) / power.sum(axis=0) for band in (freqs <= 5, freqs >= 20))
    near_eyes = np.array([bool(_NEAR_EYES.fullmatch(electrode(label))) for label in labels])
    frontal = near_eyes[np.abs(ica.mixing_).argmax(axis=0)]
    ocular = (slow > 0.6) & (frontal | (stats.kurtosis(sources) > 5))
    bad = ocular | (fast > 0.5)
    return raw - sources[:, bad] @ ica.mixing_[:, bad].T


def _limited(values: np.ndarray) -> np.ndarray:
    """Clipped at the universal threshold: the most that so many Gaussian values would reach."""
    deviation = np.median(np.abs(values)) / stats.norm.ppf(0.75)
    limit = deviation * np.sqrt(2 * np.log(len(values)))
    return values.clip(-limit, limit)


def _wavelet_limited(channel: np.ndarray) -> np.ndarray:
    import pywt

    levels = pywt.wavedec(channel, "db4", level=5)
    return pywt.waverec([_limited(level) for level in levels], "db4")[: len(channel)]


def _emd_limited(channel: np.ndarray, sfreq: float) -> np.ndarray:
    """Limit the fastest intrinsic mode, which is where bursts of muscle end up."""
    from PyEMD import EMD

    if not np.ptp(channel):
        return channel
    blocks = np.array_split(channel, max(1, len(channel) // round(_EMD_BLOCK_S * sfreq)))
    fastest = np.concatenate([EMD(FIXE=5).emd(block, max_imf=1)[:1].sum(0) for block in blocks])
    return channel - fastest + _limited(fastest)
