import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.latency.rhythm import rhythm_shift, rhythm_uv
from rtdenoise.latency.workload import Workload
from tests.signals import stream


def shift_through(workload, **settings):
    rows = workload.chunks(5).reshape(-1, workload.n_channels).astype(float)
    rows[:, workload.rhythm_column] = rhythm_uv(np.arange(len(rows)) / workload.sfreq)
    denoiser = Denoiser(workload.sfreq, workload.labels, **settings)
    received = stream(denoiser, rows)[:, workload.rhythm_column]
    return rhythm_shift(received, workload.sfreq, 1), denoiser


def test_a_plain_delay_is_measured_as_it_is():
    times_s = np.arange(2000) / 500
    shift = rhythm_shift(rhythm_uv(times_s - 0.0123), 500, 0)
    assert shift == pytest.approx((12.3, 12.3), abs=0.01)


@pytest.mark.parametrize("settings", [{}, {"band": (1, None), "order": 2}])
def test_the_envelope_is_late_by_the_filters_group_delay(settings):
    shift, denoiser = shift_through(Workload(21, 250, 1), **settings)
    assert shift.envelope_ms == pytest.approx(denoiser.group_delay_ms, abs=0.7)


def test_a_rhythm_outside_the_band_has_no_delay():
    assert shift_through(Workload(2, 250, 1), band=(20, 40), model=None)[0] is None
