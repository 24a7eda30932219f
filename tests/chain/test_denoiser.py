import logging
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rtdenoise import Denoiser
from rtdenoise.simulator import simulate
from tests.released.cases import FILES
from tests.signals import noise, rms, stream

SETTINGS = [
    {"model": None},
    {},
    {"budget_ms": 20, "band": (None, 70)},
    {"band": (4, 38), "order": 6, "reference": "average", "zscore": True},
    {"bads": ["Fp1"], "repair": True, "reference": "average"},
]


@pytest.fixture(scope="module")
def recording():
    return simulate(8, 250, seed=1).recording


@pytest.mark.parametrize("chosen", SETTINGS)
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    sizes=st.lists(st.sampled_from([0, 1, 2, 3, 7, 64, 513]), min_size=1).filter(any),
    sfreq=st.sampled_from([160, 250, 1000]),
)
def test_any_chunking_gives_the_same_output(recording, chosen, sizes, sfreq):
    data = recording.data[:1200].copy()
    data[300:600, 2] = np.nan
    denoiser = Denoiser(sfreq, recording.labels, **chosen)
    whole = stream(denoiser, data)
    denoiser.reset()
    assert whole.shape == data.shape
    np.testing.assert_array_equal(stream(denoiser, data, sizes), whole)


@pytest.mark.parametrize("chosen", SETTINGS)
def test_future_input_changes_nothing_beyond_the_delay(recording, chosen):
    denoiser = Denoiser(250, recording.labels, **chosen)
    original = stream(denoiser, recording.data)
    for cut in range(1000, 1004):
        denoiser.reset()
        changed = stream(denoiser, np.vstack([recording.data[:cut], noise(200, 21, 100)]))
        safe = cut - denoiser.delay
        np.testing.assert_array_equal(changed[:safe], original[:safe])
        assert (changed[cut] != original[cut]).any()


@pytest.mark.parametrize("chosen", SETTINGS)
def test_other_columns_pass_bit_for_bit_and_the_input_is_left_alone(chosen):
    data = noise(700, 4)
    data[:, 1], data[5, 1] = 1.7e9 + np.arange(700) / 250, np.nan
    data.flags.writeable = False
    cleaned = stream(Denoiser(250, ["Fp1", "Timestamp", "Cz", "VEOG"], **chosen), data, [9])
    np.testing.assert_array_equal(cleaned[:, 1], data[:, 1])


def test_eog_is_only_filtered(recording):
    everything = Denoiser(250, recording.labels, reference="average", zscore=True)
    filters = Denoiser(250, 2, model=None)
    np.testing.assert_allclose(
        stream(everything, recording.data)[:, -2:],
        stream(filters, recording.data[:, -2:]),
        atol=1e-9,
    )


@pytest.mark.parametrize("n_samples", [0, 1, 5, 9, 10])
def test_a_stream_shorter_than_the_delay_comes_out_whole_again_and_again(n_samples):
    denoiser = Denoiser(250, ["Cz", "Trigger"])
    for start in (0, 100, 200):
        data = np.column_stack([noise(n_samples, 1), start + np.arange(n_samples)])
        np.testing.assert_array_equal(stream(denoiser, data, [2])[:, 1], data[:, 1])


def test_the_model_stays_aligned_after_a_flush(recording):
    whole = stream(Denoiser(250, recording.labels, eog=[]), recording.data)
    denoiser = Denoiser(250, recording.labels, eog=[])
    parts = np.vstack([stream(denoiser, part) for part in np.split(recording.data, [21, 42, 63])])
    assert rms(parts[750:, :19] - whole[750:, :19]) < 0.25 * rms(whole[750:, :19])


def test_average_reference_leaves_out_a_dead_channel():
    data = noise(500, 4)
    data[:, 3] = np.nan
    cleaned = stream(Denoiser(250, 4, model=None, reference="average"), data)
    np.testing.assert_allclose(cleaned[:, :3].sum(1), 0, atol=1e-9)
    np.testing.assert_allclose(cleaned[:, 3], 0, atol=1e-9)


def test_zscore_standardises_every_channel():
    data = noise(5000, 3) * [1, 5, 20] + 4000
    cleaned = stream(Denoiser(250, 3, band=None, model=None, zscore=True), data)[2500:]
    np.testing.assert_allclose(cleaned.mean(0), 0, atol=0.1)
    np.testing.assert_allclose(cleaned.std(0), 1, atol=0.1)


def test_strength_scales_what_is_removed_and_ramps(recording):
    def cleaned(strength):
        return stream(Denoiser(250, recording.labels, eog=[], strength=strength), recording.data)

    filtered = stream(Denoiser(250, recording.labels, eog=[], model=None), recording.data)
    artifact = filtered - cleaned(1)
    np.testing.assert_array_equal(cleaned(0), filtered)
    np.testing.assert_allclose(cleaned(0.25), filtered - 0.25 * artifact, atol=1e-9)

    denoiser, peak = Denoiser(250, recording.labels, eog=[]), np.abs(artifact[:-50, 0]).argmax()
    start = len(denoiser.process(recording.data[:peak]))
    denoiser.strength = 0
    rest = np.vstack([denoiser.process(recording.data[peak:]), denoiser.flush()])
    share = (filtered[start:, 0] - rest[:, 0])[:30] / artifact[start : start + 30, 0]
    np.testing.assert_allclose(share, np.maximum(1 - np.arange(1, 31) / 25, 0), atol=1e-6)


def test_eog_is_recognised_named_or_turned_off():
    labels = ["Fp1", "EX1", "VEOG", "Status"]
    assert Denoiser(250, labels, model=None).kinds[2:] == ["eog", "other"]
    assert Denoiser(250, labels, eog=["ex1"], model=None).kinds[1:3] == ["eog", "eeg"]
    assert "eog" not in Denoiser(250, labels, eog=[], model=None).kinds


def test_impossible_defaults_are_skipped_with_a_note(caplog):
    with caplog.at_level(logging.INFO):
        denoiser = Denoiser(64, 2)
    assert (denoiser.band, denoiser.notch, denoiser.delay) == ((1, None), (), 0)
    assert sum("default" in message for message in caplog.messages) == 4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sfreq": 0}, "rate"),
        ({"sfreq": np.nan}, "rate"),
        ({"sfreq": "250"}, "sfreq"),
        ({"sfreq": 50_000}, "20000"),
        ({"labels": 0}, "channels"),
        ({"labels": 10**9}, "1024"),
        ({"labels": "Cz"}, "list of labels"),
        ({"kinds": ["eeg"]}, "kinds"),
        ({"eog": ["VEOG"]}, "no channel 'VEOG'"),
        ({"eog": "Ch1"}, "list of labels"),
        ({"band": (40, 1)}, "lower one first"),
        ({"band": (-1, 40)}, "band"),
        ({"band": 40}, "band"),
        ({"band": (1, 125)}, "below 125 Hz"),
        ({"notch": [200]}, "notch at 200"),
        ({"order": 0}, "order"),
        ({"strength": 1.1}, "0 to 1"),
        ({"budget_ms": 0}, "budget_ms"),
        ({"model": FILES / "steering.safetensors", "budget_ms": 5}, "needs a budget of 14 ms"),
        ({"unit": "furlong"}, "one of V, mV"),
        ({"bads": ["T7"]}, "no channel 'T7'"),
        ({"bads": "Ch1"}, "list of labels"),
        ({"repair": "yes"}, "true or false"),
        ({"device": "tpu"}, "device"),
        ({"model": "nope"}, "no model 'nope'.*default"),
        ({"model": "artifact-classifier"}, "--classifier"),
    ],
)
def test_bad_settings_say_what_to_change(arguments, message):
    with pytest.raises(ValueError, match=message):
        Denoiser(**{"sfreq": 250, "labels": 2, **arguments})


@pytest.mark.parametrize("chunk", [np.zeros((2, 5)), np.zeros(2), [["a", "b"]]])
def test_a_bad_chunk_is_refused_and_costs_nothing(chunk):
    denoiser, data = Denoiser(250, 2), noise(100, 2)
    first = denoiser.process(data[:50])
    with pytest.raises(ValueError, match="Samples"):
        denoiser.process(chunk)
    cleaned = np.vstack(
        [first, denoiser.process([]), denoiser.process(data[50:]), denoiser.flush()]
    )
    np.testing.assert_array_equal(cleaned, stream(Denoiser(250, 2), data))


def test_the_default_path_imports_nothing_heavy():
    code = (
        "import sys; from rtdenoise import Denoiser; Denoiser(250, 2).process([[1, 2]]);"
        "print({'torch', 'mne', 'pylsl', 'PyQt6'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_removed_is_what_regression_and_model_took_from_the_rows_just_returned(recording):
    filtered = stream(Denoiser(250, 19, model=None), recording.data[:, :19])
    denoiser, pieces = Denoiser(250, recording.labels), []
    for chunk in np.split(recording.data, [3, 40, 1500]):
        pieces.append(denoiser.process(chunk)[:, :19] + denoiser.removed)
    pieces.append(denoiser.flush()[:, :19] + denoiser.removed)
    np.testing.assert_allclose(np.vstack(pieces), filtered, atol=1e-9)


@pytest.mark.parametrize("zscore", [False, True])
def test_volts_go_in_and_come_out(recording, zscore, caplog):
    labels, data = (
        [*recording.labels, "Trigger"],
        np.pad(recording.data, ((0, 0), (0, 1)), "maximum"),
    )
    to_volts = np.array([1e-6] * 21 + [1])
    in_volts = stream(Denoiser(250, labels, unit="V", zscore=zscore), data * to_volts)
    to_volts[:19] = 1 if zscore else 1e-6
    expected = stream(Denoiser(250, labels, zscore=zscore), data)
    np.testing.assert_allclose(in_volts / to_volts, expected, atol=0.01)
    np.testing.assert_array_equal(in_volts[:, -1], data[:, -1])
    assert not caplog.messages


@pytest.mark.parametrize(
    ("unit", "scale", "n_samples", "advice"),
    [("uV", 1e-6, 900, "V"), ("uV", 1e-6, 350, "V"), ("uV", 1e-3, 900, "mV"), ("V", 1, 900, "uV")],
)
def test_a_wrong_unit_gets_one_warning(unit, scale, n_samples, advice, caplog):
    data = noise(n_samples, 3) * scale
    data[:300] = 0  # An amplifier that is still settling.
    stream(Denoiser(250, 3, model=None, unit=unit), data, [25])
    assert [message.split("pass ")[1] for message in caplog.messages] == [f'unit="{advice}".']


@pytest.mark.parametrize("repair", [False, True])
@pytest.mark.parametrize("calibrated", [False, True])
def test_what_bad_channels_hold_reaches_no_other(recording, repair, calibrated):
    def cleaned(data):
        bads = [recording.labels[column] for column in columns]
        denoiser = Denoiser(250, recording.labels, bads=bads, repair=repair, reference="average")
        if calibrated:
            denoiser.calibrate(data)
        return np.delete(stream(denoiser, data), columns[1:] if repair else columns, axis=1)

    columns, spoilt = [0, 20], recording.data.copy()
    spoilt[:, columns] = noise(len(spoilt), 2, 500)
    spoilt[500:900, columns] = np.nan
    np.testing.assert_array_equal(cleaned(spoilt), cleaned(recording.data))


@pytest.mark.parametrize("band", [(1, 40), (None, 40)])
def test_a_bad_channel_is_only_filtered(recording, band):
    cleaned = stream(Denoiser(250, recording.labels, band=band, bads=["fp1"]), recording.data)
    filtered = stream(Denoiser(250, 1, band=band, model=None), recording.data[:, :1])
    np.testing.assert_allclose(cleaned[:, :1], filtered, atol=1e-9)


@pytest.mark.parametrize("band", [(1, 40), (None, 40)])
@pytest.mark.parametrize("eog", [[], ["VEOG"]])
def test_declared_eog_that_is_left_out_is_only_filtered(recording, eog, band):
    def in_two_parts(denoiser, data):
        return np.vstack([stream(denoiser, data[:900], [7]), stream(denoiser, data[900:] + 500)])

    data, n_used = recording.data, 19 + len(eog)
    chosen = {"eog": eog, "band": band, "reference": "average"}
    denoiser = Denoiser(250, recording.labels, kinds=recording.kinds, **chosen)
    assert (denoiser.kinds, denoiser.eog) == (recording.kinds, eog)
    cleaned = in_two_parts(denoiser, data)
    without = in_two_parts(Denoiser(250, recording.labels[:n_used], **chosen), data[:, :n_used])
    filtered = in_two_parts(Denoiser(250, 21 - n_used, band=band, model=None), data[:, n_used:])
    np.testing.assert_allclose(cleaned, np.hstack([without, filtered]), atol=1e-9)
