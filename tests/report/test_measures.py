"""The figures behind the page, against signals whose answers are known."""

from dataclasses import replace

import numpy as np
import pytest

from rtdenoise.offline.cleaning import Block
from rtdenoise.recordings.recording import Recording, as_source, load
from rtdenoise.report.blinks import zero_phase_band
from rtdenoise.report.measures import Measures
from rtdenoise.report.survey import survey
from rtdenoise.simulator import simulate
from tests.signals import noise, tone

SFREQ = 200


def measured(source, after, block_size=777):
    """The source's own samples stand for the filtered ones."""
    before = load(source).data
    measures = Measures(source, survey(source, [], lambda row: None))
    starts = range(0, len(before), block_size)
    measures.take(
        Block(at, *(each[at : at + block_size] for each in (before, before, after)))
        for at in starts
    )
    return measures


def source_of(data, markers=(), **more):
    return as_source(Recording(data, SFREQ, ["Cz", "Pz"], ["eeg"] * 2, list(markers), **more))


@pytest.mark.parametrize("sfreq", [128, 1000])
@pytest.mark.parametrize("told", ["labels", "no labels", "a dead Fp1"])
def test_every_blink_is_found_and_nothing_else(sfreq, told, monkeypatch):
    monkeypatch.setattr("rtdenoise.report.survey._STRETCH_S", 25)
    recording = simulate(40, sfreq).recording
    recording.data[:] += 5000
    recording.data[sfreq // 2, 3] = np.nan
    if told == "no labels":
        recording = replace(recording, labels=[f"Ch{n}" for n in range(21)])
    if told == "a dead Fp1":
        recording.data[:, 0] = 0
    found_s = survey(as_source(recording), [], lambda row: None).blinks / sfreq
    true_s = [seconds for seconds, text in recording.markers if text == "blink"]
    np.testing.assert_allclose(found_s, true_s, atol=0.03)


def test_the_share_of_the_blink_that_is_left():
    recording = simulate(30, SFREQ).recording
    recording.data[:] = zero_phase_band(recording.data, SFREQ, 1, 40)
    measures = measured(as_source(recording), recording.data / 4)
    assert measures.blink_left == pytest.approx(0.25, abs=1e-4)
    assert measures.calm_changed == pytest.approx(0.75, abs=0.01)


def test_evoked_responses_span_pages_but_no_break_or_end():
    data = noise(35 * SFREQ, 2)
    whole_s, cut_s = [3, 9.9, 10.1, 19.5], [-1, 0.1, 24.5, 25.1, 34.5, 50]
    markers = [(seconds, "cue") for seconds in sorted(whole_s + cut_s)] + [(5, "once")]
    evoked = measured(source_of(data, markers, gaps=[25 * SFREQ]), data / 2).evoked
    mean = np.mean([data[round(s * SFREQ) + np.arange(-40, 160)] for s in whole_s], 0)
    mean -= mean[:40].mean(0)
    assert list(evoked) == ["cue"]
    np.testing.assert_allclose(evoked["cue"].mean, [mean, mean / 2], atol=1e-4)


def test_spectra_hold_the_signals_power():
    data = tone(10, SFREQ, 25, size_uv=20) + noise(25 * SFREQ, 2, size_uv=3) + 1000
    measures = measured(source_of(data), data / 2)
    assert measures.hertz[measures.spectra[2, :, 0].argmax()] == 10
    total = measures.spectra.sum(1).mean(1) * measures.hertz[1]
    np.testing.assert_allclose(total, np.array([1, 1, 0.25]) * (20**2 / 2 + 3**2), rtol=0.02)


def test_excerpts_show_the_worst_places():
    after = noise(55 * SFREQ, 2)
    after[42 * SFREQ : 43 * SFREQ] *= 3
    before = after.copy()
    before[12 * SFREQ : 13 * SFREQ] += tone(5, SFREQ, 1, size_uv=100)
    measures = measured(source_of(before), after)
    starts_s = {name: excerpt.times_s[0] for name, excerpt in measures.excerpts.items()}
    assert starts_s == {"middle": 20, "most removed": 10, "most left": 40}
    assert np.flatnonzero(measures.powers[2, :, 0] > 1).tolist() == [12]
