"""The default model: that its paths agree, and that the shipped weights behave."""

import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.models.model_file import load_model
from rtdenoise.models.released.cpu_kernel import CpuNetwork
from rtdenoise.models.released.features import Framer
from rtdenoise.models.released.history import History
from rtdenoise.models.released.torch_backend import TorchNetwork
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


@pytest.mark.parametrize(("n_channels", "timing"), [(1, 0), (19, 0), (16, 1), (4, 2)])
def test_the_cpu_kernel_equals_torch(simulation, n_channels, timing):
    data = clean(simulation.recording.data[:2500, :n_channels], model=None)
    data[1000:1500, 0] = data[1000, 0]
    history = History(250, n_channels, (1, 40), len(data))
    history.push(data, data, 0.1 * data)
    places = positions_of(simulation.recording.labels[:n_channels])
    frames, model = Framer(history, 250, (1, 40), places).process(), load_model("default")
    expected = TorchNetwork(model, n_channels, timing, "cpu").process(frames)
    found = CpuNetwork(model.weights, n_channels, timing).process(frames)
    assert np.abs(expected).max() > 1
    assert (rms(found - expected, (0, 2)) <= 1e-3 * rms(expected, (0, 2)) + 1e-7).all()


@pytest.mark.parametrize("sfreq", [100, 128, 160, 250, 300, 1000, 5000])
@pytest.mark.parametrize("budget_ms", [5, 20, 50])
def test_cleans_at_any_rate_within_the_budget(sfreq, budget_ms):
    simulation = simulate(15, sfreq, seed=3)
    data, truth = simulation.recording.data[:, :8], simulation.truth[:, :8]
    assert Denoiser(sfreq, 8, budget_ms=budget_ms).delay <= (budget_ms - 2) / 1000 * sfreq
    assert share_left(data, truth, sfreq, budget_ms=budget_ms) < 0.55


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


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_with_no_delay_every_sample_leaves_at_once_whenever_the_network_runs(sfreq):
    data = simulate(4, sfreq, seed=3).recording.data[:, :4]
    whole, eager = (Denoiser(sfreq, 4, budget_ms=5) for _ in range(2))
    rows = []
    for chunk in np.array_split(data, len(data) // 3):
        rows.append(eager.process(chunk))
        eager.catch_up()
        assert len(rows[-1]) == len(chunk)
    assert whole.delay == 0
    np.testing.assert_array_equal(np.vstack(rows), whole.process(data))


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


def test_a_20_ms_budget_holds_back_half_a_frame_so_that_a_busy_computer_has_time():
    denoiser, held = Denoiser(1000, 4, budget_ms=20), [0]
    for row in np.random.default_rng(0).normal(0, 10, (64, 1, 4)):
        held.append(held[-1] + 1 - len(denoiser.process(row)))
    assert denoiser.delay == max(held) == 7
