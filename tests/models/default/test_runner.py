"""The default model: that the shipped weights behave."""

import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.montage.positions import positions_of
from rtdenoise.simulator import simulate
from tests.signals import rms, stream

EEG = slice(0, 19)


@pytest.fixture(scope="module")
def simulation():
    return simulate(30, 250, seed=2)


def clean(data, sfreq=250, **settings):
    return stream(Denoiser(sfreq, data.shape[1], **settings), data)


def share_left(data, truth, sfreq=250, **settings):
    """The error after cleaning, over the error after only filtering."""
    filtered, truth = (clean(x, sfreq, **settings, model=None) for x in (data, truth))
    return rms(clean(data, sfreq, **settings) - truth) / rms(filtered - truth)


@pytest.mark.parametrize("sfreq", [100, 128, 160, 250, 300, 1000, 5000])
def test_cleans_at_any_rate(sfreq):
    simulation = simulate(15, sfreq, seed=3)
    data, truth = simulation.recording.data[:, :8], simulation.truth[:, :8]
    assert share_left(data, truth, sfreq) < 0.55


@pytest.mark.parametrize("n_channels", [1, 4, 19, 256])
def test_cleans_any_number_of_channels(simulation, n_channels):
    picks = np.arange(n_channels) % 19
    own = np.random.default_rng(0).normal(0, 2, (4000, n_channels))
    data, truth = (x[:4000, picks] + own for x in (simulation.recording.data, simulation.truth))
    assert share_left(data, truth) < 0.55


@pytest.mark.parametrize(
    "settings",
    [{"band": None}, {"band": (0.1, 100)}, {"band": (4, 38), "order": 6}, {"reference": "average"}],
)
def test_works_with_other_filters(simulation, settings):
    data, truth = simulation.recording.data[:, EEG] + 30_000, simulation.truth[:, EEG] + 30_000
    assert share_left(data, truth, **settings) < 0.8
    filtered = clean(truth, model=None, **settings)
    assert rms(clean(truth, **settings) - filtered) < 0.1 * filtered.std(0).mean()


def test_is_useful_within_five_seconds(simulation):
    blink_s = next(s for s, text in simulation.recording.markers if text == "blink" and s > 3)
    start = round((blink_s - 3) * 250)
    data, truth = (
        x[start : start + 1250, EEG] for x in (simulation.recording.data, simulation.truth)
    )
    assert share_left(data, truth) < 0.5


def test_is_as_good_after_twenty_minutes(simulation):
    data, truth = simulation.recording.data[:, :4], clean(simulation.truth[:, :4], model=None)
    denoiser = Denoiser(250, 4)
    errors = [rms(stream(denoiser, data) - truth) for _ in range(40)]
    assert errors[-1] < 1.1 * errors[1]


@pytest.mark.parametrize("is_labelled", [True, False])
def test_the_order_of_channels_does_not_matter(simulation, is_labelled):
    data, order = simulation.recording.data[:, EEG], np.random.default_rng(0).permutation(19)
    labels = np.array(
        simulation.recording.labels[EEG] if is_labelled else list("abcdefghijklmnopqrs")
    )
    straight, shuffled = (stream(Denoiser(250, labels[k]), data[:, k]) for k in (EEG, order))
    assert np.abs(shuffled - straight[:, order]).max() < 0.05


def test_positions_count_as_labels_do(simulation):
    data, labels = simulation.recording.data[:2500, EEG], simulation.recording.labels[EEG]
    places = {f"E{k}": place for k, place in enumerate(positions_of(labels))}
    by_place = stream(Denoiser(250, list(places), positions=places), data)
    np.testing.assert_array_equal(by_place, stream(Denoiser(250, labels), data))
    assert rms(by_place - clean(data)) > 0.01


def test_wrong_labels_do_no_harm(simulation):
    labels = np.random.default_rng(0).permutation(simulation.recording.labels[EEG])
    filtered = clean(simulation.truth[:, EEG], model=None)
    changed = stream(Denoiser(250, labels), simulation.truth[:, EEG]) - filtered
    assert rms(changed) < 0.06 * rms(filtered)


@pytest.mark.parametrize(
    ("sfreq", "budget_ms", "delay"), [(128, 5, 0), (1000, 33, 0), (128, 50, 4), (1000, 34, 32)]
)
def test_a_sample_waits_only_for_the_look_ahead_whenever_the_network_runs(sfreq, budget_ms, delay):
    recording = simulate(4, sfreq, seed=3).recording
    whole, eager = (Denoiser(sfreq, recording.labels, budget_ms=budget_ms) for _ in range(2))
    rows, n_given = [], 0
    for chunk in np.array_split(recording.data, 4 * sfreq // 3):
        rows.append(eager.process(chunk))
        eager.catch_up()
        n_given += len(chunk)
        assert sum(map(len, rows)) == max(n_given - delay, 0)
    assert whole.delay == delay
    np.testing.assert_array_equal(np.vstack(rows), whole.process(recording.data))


def test_looking_ahead_leaves_less_of_the_blinks(simulation):
    truth, time = simulation.truth[:, :2], np.arange(7500) / 250
    data = truth + 200 * np.exp(-(((time % 3 - 2) / 0.06) ** 2))[:, None]
    assert share_left(data, truth) < 0.9 * share_left(data, truth, budget_ms=5)


def test_a_flush_in_mid_stream_changes_only_the_rows_around_it(simulation):
    data, labels = simulation.recording.data, simulation.recording.labels
    denoiser = Denoiser(250, labels)
    parts = [stream(denoiser, part) for part in np.split(data, [3000, 3003, 5000])]
    unbroken = stream(Denoiser(250, labels), data)
    assert rms(np.vstack(parts)[:, EEG] - unbroken[:, EEG]) < 0.3 * rms(unbroken[:, EEG])


def test_poor_eog_channels_are_no_worse_than_none(simulation):
    """These hear the blinks late, and O1 as well."""
    recording, truth = simulation.recording, clean(simulation.truth[:, EEG], model=None)
    eeg, eog = np.hsplit(recording.data, [19])
    data = np.hstack([eeg, np.roll(eog, 6, 0) + simulation.truth[:, [17]]])
    with_eog = stream(Denoiser(250, recording.labels), data)[:, EEG]
    without = stream(Denoiser(250, recording.labels[EEG]), eeg)
    assert rms(with_eog - truth) < 1.2 * rms(without - truth)


def test_a_quick_series_of_blinks_goes(simulation):
    truth, time = simulation.truth[:3500, :2], np.arange(3500) / 250
    series = 150 * np.exp(-(((time % 0.3 - 0.15) / 0.06) ** 2)) * ((time > 6) & (time < 12))
    assert share_left(truth + series[:, None], truth) < 0.3


def test_a_channel_at_its_rail_lets_no_spike_through(simulation):
    data, time = simulation.truth[:3000, :4].copy(), np.arange(3000) / 250
    data[:, 0] = (data[:, 0] - 4000 * np.exp(-(((time - 8) / 0.2) ** 2))).clip(-1000, 1000)
    assert np.abs(clean(data, model=None)).max() > 300
    assert np.abs(clean(data)[1750:2750, 0]).max() < 100


@pytest.mark.parametrize("value", [0, -187500, np.nan])
def test_a_dead_channel_changes_nothing_for_the_others(simulation, value):
    data = simulation.recording.data[:, :8]
    with_dead = np.column_stack([data, np.full(len(data), value)])
    assert rms(clean(with_dead)[:, :8] - clean(data)) < 0.05


@pytest.mark.parametrize("n_columns", [19, 21], ids=["no EOG", "EOG"])
def test_artifact_level_rises_where_and_when_the_eyes_blink(simulation, n_columns):
    recording = simulation.recording
    denoiser = Denoiser(250, recording.labels[:n_columns])
    after = round(next(s + 0.3 for s, text in recording.markers if text == "blink" and s > 5) * 250)
    denoiser.process(simulation.truth[:after, :n_columns])
    assert denoiser.artifact_level.max() < 0.05
    denoiser.reset()
    denoiser.process(recording.data[:after, :n_columns])
    level = dict(zip(recording.labels, denoiser.artifact_level, strict=False))
    assert level["Fp1"] > 0.5 > level["O1"]


def test_eeg_is_kept_when_the_cap_is_plugged_in_late(simulation):
    eeg, faint = simulation.truth[:4000, :8], np.random.default_rng(0).normal(0, 0.2, (2500, 8))
    cleaned, filtered = (clean(np.vstack([faint, eeg]), model=m)[3750:] for m in ("default", None))
    assert np.sum(cleaned * filtered) > 0.95 * np.sum(filtered**2)


def test_most_of_an_erp_a_second_after_a_blink_survives_on_one_channel(simulation):
    """A model behind the filters mutes it with their ringing: `steering-2` keeps a fifth."""
    time, band = np.arange(7500) / 250, {"band": (0.1, 30)}
    blinks, erp = (np.exp(-(((time % 3 - peak_s) / 0.1) ** 2))[:, None] for peak_s in (0.5, 1.7))
    data = simulation.truth[:, :1] + 150 * blinks
    arrived, sent = (
        clean(data + 8 * erp, model=model, **band) - clean(data, model=model, **band)
        for model in ("default", None)
    )
    assert 0.7 < np.sum(arrived * erp) / np.sum(sent * erp) < 1.1


@pytest.mark.parametrize("budget_ms", [50, 5])
def test_beta_is_not_raised_after_a_blink(simulation, budget_ms):
    time, settings = np.arange(7500) / 250, {"budget_ms": budget_ms}
    data = simulation.truth[:, :1] + 200 * np.exp(-(((time % 2 - 1) / 0.08) ** 2))[:, None]
    beta = 4 * np.sin(2 * np.pi * 20 * time)[:, None]
    arrived, sent = (
        clean(data + beta, model=model, **settings) - clean(data, model=model, **settings)
        for model in ("default", None)
    )
    is_after = (time > 4) & (abs(time % 2 - 1.45) < 0.2)
    assert 0.9 < np.sum((arrived * sent)[is_after]) / np.sum(sent[is_after] ** 2) < 1.12


def test_a_blink_is_distrusted_on_one_channel_but_not_at_the_back_of_a_cap(simulation):
    recording = simulation.recording
    peaks = [round(250 * s) for s, text in recording.markers if text == "blink" and s > 3]
    during = np.add.outer(peaks, np.arange(4, 34))  # From the peak, as the filters delay it.

    def trust_at(label, labels):
        denoiser = Denoiser(250, labels)
        denoiser.process(recording.data[:, [recording.labels.index(each) for each in labels]])
        return np.median(denoiser.trust[during, labels.index(label)], 0)

    assert trust_at("Fp1", ["Fp1"]).max() < 0.5 < trust_at("Pz", recording.labels[EEG]).min()


def test_beta_is_not_trusted_where_a_long_clench_has_changed_it(simulation):
    data = simulation.truth[:, :4].copy()
    data[3750:5000] += np.random.default_rng(0).normal(0, 60, (1250, 4))
    denoiser = Denoiser(250, 4, band=(15, 25))
    beta, is_trusted = denoiser.process(data), denoiser.trust >= 0.5
    during = beta[3800:5000][is_trusted[3800:5000]]
    assert not during.size or 0.5 < rms(during) / rms(beta[1250:3750]) < 2
    assert is_trusted[6000:].mean() > 0.9


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_each_blink_and_clench_is_one_event(sfreq):
    recording = simulate(40, sfreq, seed=4).recording
    denoiser = Denoiser(sfreq, recording.labels[EEG])
    denoiser.process(recording.data[:, EEG])
    for kind, text in ("blink", "blink"), ("muscle", "jaw"):
        true_s = np.array([s for s, its_text in recording.markers if its_text == text])
        found_s = np.array([event.row / sfreq for event in denoiser.events if event.kind == kind])
        near = np.abs(found_s[:, None] - true_s) < 0.4
        assert len(true_s) and (near.sum(0) == 1).mean() >= 0.9
        assert (~near.any(1)).sum() <= 1
