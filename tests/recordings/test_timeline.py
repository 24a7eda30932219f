from itertools import product

import numpy as np
import pytest

from rtdenoise.recordings import source as source_module
from rtdenoise.recordings.timeline import read_timeline

SFREQ, N_SAMPLES = 250.5, 48_000
RNG = np.random.default_rng(0)


def in_bursts(true_s):
    """Stamped on arrival, twelve at a time. One burst is held up, and the next ones catch up."""
    arrivals_s = true_s[11::12] + RNG.exponential(0.003, len(true_s) // 12)
    arrivals_s[1000] += 1.5
    return np.repeat(np.maximum.accumulate(arrivals_s), 12) + np.arange(len(true_s)) % 12 * 1e-5


STAMPINGS = {
    "exact": lambda true_s: true_s,
    "milliseconds": lambda true_s: true_s.round(3),
    "jitter": lambda true_s: true_s + RNG.normal(0, 0.004, len(true_s)),
    "chunks": lambda true_s: true_s + np.repeat(RNG.normal(0, 0.004, len(true_s) // 120), 120),
    "bursts": in_bursts,
    "one a packet": lambda true_s: np.where(np.arange(len(true_s)) % 12, np.nan, true_s),
}


@pytest.mark.parametrize(
    ("stamping", "lost_s"),
    [*product(STAMPINGS, [0, 0.1, 0.8, 30]), ("exact", -500), ("jitter", -500)],
)
def test_breaks_and_rate_are_found_however_the_source_stamps(monkeypatch, stamping, lost_s):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 1)  # two windows
    gaps = [2400, 24_000, 24_120] if lost_s else []
    true_s = 1000 + np.arange(N_SAMPLES) / SFREQ
    true_s += lost_s * np.searchsorted(gaps, np.arange(N_SAMPLES), "right")
    stamps = STAMPINGS[stamping](true_s)
    timeline = read_timeline(lambda start, stop: stamps[start:stop], N_SAMPLES, 250)
    assert timeline.gaps == gaps
    assert timeline.sfreq == pytest.approx(SFREQ, rel=3e-4)
    if np.isfinite(stamps).all():
        rows, times_s = map(np.concatenate, zip(*timeline.knots(250), strict=True))
        assert np.ptp(times_s - true_s[rows]) < 0.012
