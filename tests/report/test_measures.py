"""The figures behind the page, against signals whose answers are known."""

import numpy as np
import pytest

from rtdenoise.dsp.events import Event
from rtdenoise.offline.cleaning import Block
from rtdenoise.recordings.recording import Recording, as_source, load
from rtdenoise.report.measures import Measures
from tests.report.clipper import with_blinks
from tests.signals import noise, tone

SFREQ = 200


def measured(source, after, trust=None, blinks=(), block_size=777):
    """The source's own samples stand for the filtered ones. A blink is reported 0.4 s late."""
    before = load(source).data
    signals = before, before, after, np.ones_like(after) if trust is None else trust
    measures = Measures(source, [], lambda row: None)
    measures.take(
        Block(
            at,
            *(each[at : at + block_size] for each in signals),
            [Event("blink", row) for row in blinks if 0 <= row + 0.4 * SFREQ - at < block_size],
        )
        for at in range(0, len(before), block_size)
    )
    return measures


def source_of(data, markers=(), **more):
    return as_source(Recording(data, SFREQ, ["Cz", "Pz"], ["eeg"] * 2, list(markers), **more))


@pytest.mark.parametrize("block_size", [7, 5000])
@pytest.mark.parametrize("left", [0, 0.25, 1])
def test_the_share_of_a_blink_that_is_left_does_not_count_the_eeg(left, block_size):
    eeg, peaks = noise(32 * SFREQ, 2, size_uv=20), SFREQ * np.array([2, 5, 9.5, 12, 20.2, 23, 29.9])
    blinks = with_blinks(np.zeros_like(eeg), peaks, SFREQ)
    source, rows = source_of(eeg + blinks), peaks.astype(int)
    blink = measured(source, eeg + left * blinks, blinks=rows, block_size=block_size).blink
    assert blink.n_epochs == 7
    assert np.linalg.norm(blink.mean[1]) > 0.27 * np.linalg.norm(blink.mean[0])
    assert blink.left == pytest.approx(left, abs=0.08)
    assert blink.stands_out == bool(left)
    assert blink.eeg_rms.mean() == pytest.approx(20 / np.sqrt(7), rel=0.05)


def test_a_channel_keeps_the_trials_that_it_is_trusted_in():
    data, trust = noise(25 * SFREQ, 2), np.full((25 * SFREQ, 2), 0.5)
    trust[round(9.8 * SFREQ), 0] = trust[round(15.79 * SFREQ), 0] = 0.49  # the ends of two trials
    trust[: 5 * SFREQ, 1] = 0
    measures = measured(source_of(data, [(s, "cue") for s in (3, 10, 15, 20)]), data / 2, trust)
    cue = measures.evoked["cue"]
    assert (cue.n_epochs, cue.n_kept.tolist(), cue.n_kept_by_all) == (4, [2, 3], 1)
    mean = np.mean([data[s * SFREQ + np.arange(-40, 160), 0] for s in (3, 20)], 0)
    mean -= mean[:40].mean()
    np.testing.assert_allclose(cue.kept_mean[..., 0], [mean, mean / 2], atol=1e-4)
    np.testing.assert_allclose(measures.trusted_shares, [1 - 2 / len(data), 0.8])
    assert measures.calm_changed == pytest.approx(0.5, abs=0.01)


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
