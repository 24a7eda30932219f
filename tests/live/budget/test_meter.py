import pytest

from rtdenoise.live.budget.meter import Meter


def test_latency_percentiles_count_samples_and_forget_the_past():
    meter = Meter()
    meter.published(980, 0.010, 0.0)
    meter.published(20, 0.080, 0.0)
    meter.fold(0.0)
    assert meter.p50_p99_ms(recent=True) == pytest.approx((10, 80), rel=0.021)
    meter.published(10, 0.002, 0.0)
    meter.fold(60.0)
    assert meter.p50_p99_ms(recent=True) == pytest.approx((2, 2), rel=0.021)
    assert meter.p50_p99_ms(recent=False) == pytest.approx((10, 80), rel=0.021)
