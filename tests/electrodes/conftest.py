import numpy as np
import pytest
from scipy import signal

from rtdenoise.montage.positions import positions_of

SFREQ = 250
LABELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905


@pytest.fixture
def cap():
    """20 s of EEG on the 10-20 cap, smooth over the scalp as real EEG is."""
    rng, places = np.random.default_rng(0), positions_of(LABELS)
    spread = np.exp(-(np.linalg.norm(places[:, None] - places, axis=2) ** 2) / 0.1**2)
    sources = signal.lfilter([1], [1, -0.95], rng.normal(0, 3, (20 * SFREQ, len(LABELS))), axis=0)
    return sources @ spread + rng.normal(0, 2, sources.shape)
