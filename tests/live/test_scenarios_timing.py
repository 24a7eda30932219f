"""Faults from the field: clocks, stamps, rates and gaps."""

import gc
import time
import tracemalloc
from contextlib import closing

import numpy as np
import pylsl
import pytest

import rtdenoise
from rtdenoise.chain.settings import Settings
from rtdenoise.live.budget.meter import Meter
from rtdenoise.live.outputs.headers import Output
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.relay import Relay
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.markers import Markers
from rtdenoise.lsl.outlet import Outlet
from tests.live.rig import (
    NO_MODEL,
    Headset,
    eeg,
    even_stamps,
    header_of,
    messages,
    offline,
    through_lsl,
    until,
)

pytestmark = pytest.mark.usefixtures("instant_clock")


def test_06_unix_stamps_are_kept_with_one_warning(caplog):
    stamps = time.time() + np.arange(2000) / 250
    outcome = through_lsl(Headset(), eeg(2000), stamps)
    np.testing.assert_array_equal(outcome.stamps, stamps)
    assert len(messages(caplog, "in Unix time")) == 1
    assert 0 < outcome.status.latency_p99_ms < 60_000


def test_06_another_computers_clock_is_corrected_once(monkeypatch, caplog):
    monkeypatch.setattr(pylsl.StreamInlet, "time_correction", lambda self, timeout: 5000.0)
    stamps = even_stamps(500)
    outcome = through_lsl(Headset(), eeg(500), stamps - 5000)
    np.testing.assert_allclose(outcome.stamps, stamps, rtol=0, atol=1e-9)
    assert not messages(caplog, "The stamps of")
    assert 0 < outcome.status.latency_p99_ms < 60_000


@pytest.mark.parametrize(
    ("unit", "per_s", "start"),
    [
        ("milliseconds", 1e3, pylsl.local_clock),
        ("nanoseconds", 1e9, time.time),
        ("microseconds", 1e6, lambda: 0),
    ],
)
def test_stamps_in_another_unit_give_the_same_eeg_in_seconds(unit, per_s, start, caplog):
    with Headset() as headset, rtdenoise.connect(headset.uid, model=None) as stream:
        stamps = start() + np.arange(500) / 250
        headset.push(eeg(500), stamps * per_s)
        until(lambda: stream.status.n_received == 500)
    rows, cleaned_stamps = stream.pull()
    np.testing.assert_array_equal(rows, offline(eeg(500)))
    np.testing.assert_allclose(cleaned_stamps, stamps, rtol=0, atol=1e-6)
    assert len(messages(caplog, f"are in {unit}")) == 1


def test_a_recording_has_its_markers_in_place_across_a_reset(tmp_path, monkeypatch, caplog):
    now, path, true = [0.0], tmp_path / "run.xdf", 5000 + np.arange(2500) / 250
    monkeypatch.setattr("rtdenoise.live.relay.local_clock", lambda: now[0])
    source = LiveSource.infer(Outlet(header_of()).header, NO_MODEL)
    cues = Outlet(Header("cues", "Markers", 1, 0, "string", "cues")).header
    with (
        Recorder(path) as recorder,
        closing(Relay(source, NO_MODEL, Output(), Meter(), [recorder])) as relay,
    ):
        recorder.clock, rows = relay.clock, eeg(2500)
        for part in np.split(np.arange(2500), 250):
            now[0] = true[part[-1]]
            relay.forward(rows[part], 1 + part % 1250 / 250)
        for row in (500, 1750):
            recorder.add_markers(Markers(cues, np.array([[b"go"]]), true[[row]], true[row]))
        assert relay.report(Status()).clock_correction_s == pytest.approx(5)
    recording = rtdenoise.read_recording(path)
    assert [seconds for seconds, _ in recording.markers] == pytest.approx([2, 7], abs=1e-3)
    assert not recording.gaps
    assert len(messages(caplog, "was reset or stepped back by 5.0 s")) == 1


def test_07_bunched_stamps_are_no_gap():
    rows, bursts = eeg(1800, sfreq=300), even_stamps(200, 300 / 9)
    stamps = (bursts[:, None] + 1e-5 * np.arange(9)).ravel()
    outcome = through_lsl(Headset(sfreq=300), rows, stamps, chunk=9)
    assert outcome.status.n_gaps == 0
    np.testing.assert_array_equal(outcome.stamps, stamps)
    np.testing.assert_array_equal(outcome.rows, offline(rows, sfreq=300))


@pytest.mark.parametrize(("delivered", "n_warnings"), [(125, 1), (250.3, 0)])
def test_08_a_wrong_rate_is_named_within_ten_seconds(delivered, n_warnings, caplog):
    n_samples = round(10 * delivered)
    outcome = through_lsl(Headset(), eeg(n_samples), even_stamps(n_samples, delivered))
    warnings = messages(caplog, "delivers")
    assert len(warnings) == n_warnings
    assert all("250 Hz" in each and "125 Hz" in each for each in warnings)
    assert outcome.status.n_gaps == 0


def test_09_a_gap_stays_in_the_stamps_and_the_step_after_it_does_not_ring(halver):
    rows, stamps = eeg(2000), even_stamps(2000)
    rows[1003:] += 5000
    stamps[1003:] += 2
    outcome = through_lsl(Headset(), rows, stamps, Settings(budget_ms=60_000))
    np.testing.assert_array_equal(outcome.stamps, stamps)
    assert outcome.status.n_gaps == 1
    assert np.abs(outcome.rows[1003:]).max() < 1.5 * np.abs(outcome.rows[:1003]).max()


def test_10_an_hour_at_a_slightly_wrong_rate_stays_aligned_in_flat_memory(
    halver, caplog, monkeypatch
):
    monkeypatch.setattr("rtdenoise.live.budget.meter._RECENT_S", 0)  # this hour passes in seconds
    settings = Settings(band=None, notch=None, budget_ms=60_000)
    source, meter, latest = LiveSource.infer(header_of(["Cz"], 500), settings), Meter(), {}
    taps = [lambda header, *block: latest.update({header.role: block})]
    relay = Relay(source, settings, Output("hour"), meter, taps)
    rows = eeg(1000, 1, 500)
    rows[998] += 200  # among the rows that the model holds back
    sent, seen = np.zeros(1802), np.zeros(1802)
    try:
        for number in range(1802):
            stamps = 1000 + (1000 * number + np.arange(1000)) / 500.6
            sent[number] = stamps[998]
            relay.forward(rows, stamps, 0)
            relay.report(Status())
            cleaned, cleaned_stamps = latest["cleaned"]
            seen[number] = cleaned_stamps[cleaned.argmax()]
            if number == 1500:
                tracemalloc.start()
        gc.collect()
        kept_bytes = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        relay.close()
    np.testing.assert_array_equal(seen[1:], sent[:-1])
    assert kept_bytes < 200_000  # the stamps of those ten minutes alone are 2.4 MB
    assert meter.n_gaps == 0
    assert not messages(caplog, "delivers")


def test_a_short_gap_is_found_although_the_clock_offset_keeps_changing():
    source, meter = LiveSource.infer(header_of(), NO_MODEL), Meter()
    stamps = even_stamps(3000) + (np.arange(3000) >= 2510) * 12 / 250
    with closing(Relay(source, NO_MODEL, Output(), meter, [])) as relay:
        for first in range(0, 3000, 25):
            offset_s = 7 + 0.002 * (first // 250 % 2)
            relay.forward(eeg(25), stamps[first : first + 25] + offset_s, 0, offset_s)
            relay.report(Status())
    assert meter.n_gaps == 1
