"""Faults from the field: channels that are not what they claim, units, and bad samples."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.live.budget.meter import Meter
from rtdenoise.live.outputs.headers import Output
from rtdenoise.live.outputs.status import Status, status_channels
from rtdenoise.live.relay import Relay
from rtdenoise.live.source import LiveSource
from rtdenoise.simulator import demo_recording_path
from tests.live.rig import (
    LABELS,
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
from tests.signals import rms

pytestmark = pytest.mark.usefixtures("instant_clock")


def relay_for(header, settings=NO_MODEL, taps=()):
    return closing(Relay(LiveSource.infer(header, settings), settings, Output(), Meter(), taps))


def cleaned_directly(header, rows, settings=NO_MODEL):
    latest = {}
    with relay_for(header, settings, [lambda h, rows, _: latest.update({h.role: rows})]) as relay:
        relay.forward(rows, even_stamps(len(rows), header.sfreq))
    return latest["cleaned"]


def test_11_emotivs_clock_and_counter_come_out_bit_for_bit():
    count = np.arange(640)
    rows = np.c_[1.7e9 + count / 128, count % 128, count % 50 == 0, eeg(640) + 4200]
    headset = Headset(["Timestamp", "Counter", "Interpolate", *LABELS], 128)
    outcome = through_lsl(headset, rows, even_stamps(640, 128))
    np.testing.assert_array_equal(outcome.rows[:, :3], rows[:, :3])
    np.testing.assert_array_equal(outcome.rows[:, 3:], offline(rows[:, 3:], sfreq=128))
    assert outcome.info.get_channel_types() == ["Misc"] * 3 + ["EEG"] * 4


@pytest.mark.parametrize(
    ("unit", "microvolts"),
    [("V", 1e6), ("mV", 1e3), ("µV", 1), ("nV", 1e-3), ("0", 1e6), ("-6", 1), ("", 1)],
)
def test_12_every_unit_gives_the_same_microvolts(unit, microvolts, caplog):
    rows = eeg(1000)
    cleaned = cleaned_directly(header_of(unit=unit), rows / microvolts)
    np.testing.assert_allclose(cleaned, offline(rows), atol=1e-6)
    assert not messages(caplog, "--unit")


def test_12_volts_labelled_as_microvolts_name_the_override_that_mends_them(caplog):
    rows = eeg(1000)
    through_lsl(Headset(), rows / 1e6)
    assert len(messages(caplog, "pass --unit V.")) == 1
    mended = cleaned_directly(header_of(), rows / 1e6, replace(NO_MODEL, unit="V"))
    np.testing.assert_allclose(mended, offline(rows), atol=1e-6)
    assert len(messages(caplog, "--unit")) == 1


def test_12_integers_are_cleaned_and_the_output_names_its_unit():
    rows = np.round(eeg(500) * 1000).astype(np.int32)
    headset = Headset([(label, "EEG", "nV") for label in LABELS], format="int32")
    outcome = through_lsl(headset, rows)
    np.testing.assert_allclose(outcome.rows, offline(rows / 1000), atol=1e-9)
    assert outcome.info.get_channel_units() == ["microvolts"] * 4


def test_13_unicorn_is_listed_refused_untold_and_cleaned_when_labelled(command):
    headset = Headset(17, type="Data", format="float32")
    _, listing, _ = command("streams")
    assert f"{headset.name}  type Data, 17" in listing
    status, _, error = command("run", "--source", headset.uid, "--model", "none")
    assert status == 1
    assert "--labels" in error

    labels = ["Fz", "C3", "Cz", "C4", "Pz", "PO7", "Oz", "PO8"]
    rows = np.c_[eeg(500, 8), eeg(500, 9, seed=1) + 93].astype(np.float32)
    outcome = through_lsl(headset, rows, settings=replace(NO_MODEL, labels=labels))
    np.testing.assert_allclose(outcome.rows[:, :8], offline(rows[:, :8], labels), atol=1e-4)
    np.testing.assert_array_equal(outcome.rows[:, 8:], rows[:, 8:])
    assert outcome.info.get_channel_labels()[:9] == [*labels, "Ch9"]


def test_14_biosemis_trigger_is_unchanged_and_its_ex_channels_can_be_eog(halver):
    channels = [("Trig1", "Trigger", "microvolts"), "A1", "A2"]
    channels += [(label, "EXG", "microvolts") for label in ("EX1", "EX2", "EX3")]
    rows = np.c_[np.full(1000, -8191999), eeg(1000, 5)].astype(np.float32)
    rows[[100, 997], 0] += 7
    stamps, settings = even_stamps(1000), Settings(eog=["EX1", "EX2"], budget_ms=60_000)
    outcome = through_lsl(Headset(channels, format="float32"), rows, stamps, settings)
    np.testing.assert_array_equal(outcome.rows[:, [0, 5]], rows[:, [0, 5]])
    np.testing.assert_array_equal(outcome.stamps, stamps)
    assert outcome.info.get_channel_types() == ["Trigger", "EEG", "EEG", "EOG", "EOG", "EXG"]
    assert "EOG regression" in outcome.info.as_xml()


def test_eog_that_the_flag_leaves_out_is_only_filtered_and_stays_eog():
    rows, settings = eeg(500, 5) + 900, replace(NO_MODEL, eog=[], reference="average")
    outcome = through_lsl(Headset([*LABELS, ("E5", "EOG", "uV")]), rows, settings=settings)
    np.testing.assert_allclose(outcome.rows[:, :4], offline(rows[:, :4], reference="average"))
    np.testing.assert_allclose(outcome.rows[:, 4:], offline(rows[:, 4:], 1))
    assert outcome.info.get_channel_types()[4] == "EOG"


def test_15_bad_channels_are_flagged_and_harm_no_other():
    sound = eeg(2000, 6)
    rows = sound.copy()
    rows[:, 0], rows[:, 2], rows[:, 3] = np.nan, 0, -187500
    rows[1000:1012, 1] = np.nan
    outcome = through_lsl(Headset(6), rows)
    expected = offline(sound, 6)
    assert np.isfinite(outcome.rows).all()
    np.testing.assert_array_equal(outcome.rows[:, 4:], expected[:, 4:])
    assert rms((outcome.rows - expected)[1262:, 1]) < 0.05 * rms(expected)
    assert outcome.status.faults == ("missing", "", "flat", "railed", "", "")

    with relay_for(header_of(list("ABCDEF"))) as relay:
        relay.forward(rows[:1037], even_stamps(1037))  # up to the next status
    assert relay.denoiser.faults[1] == "missing"


def test_16_an_offset_causes_no_swing():
    rows = eeg(1000)
    np.testing.assert_allclose(
        cleaned_directly(header_of(), rows + 50_000), offline(rows), atol=1e-3
    )


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("sfreq", [100, 125, 128, 2048])
def test_17_mains_goes_at_any_rate_or_a_note_says_why_not(sfreq, mains, caplog):
    rows = eeg(6 * sfreq, sfreq=sfreq)
    hum = 100 * np.cos(2 * np.pi * mains * np.arange(len(rows)) / sfreq)[:, None]
    left = cleaned_directly(header_of(sfreq=sfreq), rows + hum) - offline(rows, sfreq=sfreq)
    if mains < sfreq / 2:
        assert rms(left[3 * sfreq :]) < 1
        assert not messages(caplog, f"notch at {mains} Hz")
    else:
        assert messages(caplog, f"notch at {mains} Hz is skipped")


@pytest.mark.parametrize("impossible", [{"notch": [60]}, {"band": (1, 70)}])
def test_17_impossible_explicit_settings_are_an_error(impossible):
    with pytest.raises(InputError, match="impossible at 100 Hz"):
        cleaned_directly(header_of(sfreq=100), eeg(10), replace(NO_MODEL, **impossible))


def test_18_a_minute_without_blinks_teaches_the_regression_nothing():
    brain, blinks = eeg(90 * 250), np.zeros(90 * 250)  # the EOG electrode sees the same alpha
    for first in range(60 * 250, 89 * 250, 500):
        blinks[first : first + 75] = 300 * np.hanning(75)
    labels = ["Fp1", "Fp2", "Cz", "VEOG"]
    cleaned = cleaned_directly(header_of(labels), brain + np.outer(blinks, [0.5, 0.5, 0.1, 1]))
    truth = offline(brain)
    quiet, late = np.s_[50 * 250 : 60 * 250, :3], np.s_[80 * 250 :, :3]
    assert rms((cleaned - truth)[quiet]) < 0.05 * rms(truth[quiet])
    uncleaned = offline(np.outer(blinks, [0.5, 0.5, 0.1, 1]))
    assert rms((cleaned - truth)[late]) < 0.4 * rms(uncleaned[late])


def test_the_status_names_a_noisy_electrode_and_flags_one_that_is_repaired():
    recording = read_recording(demo_recording_path())
    labels, rows = recording.labels[:19], recording.data[:2500, :19].copy()
    rows[:, labels.index("C3")] += np.random.default_rng(0).normal(0, 200, 2500)
    stamps, settings = even_stamps(2500), Settings(model=None, bads=["O1"], repair=True)
    with relay_for(header_of(labels), settings) as relay:
        relay.forward(rows, stamps)
        until(lambda: "noisy" in relay.report(Status()).electrodes)
        status = relay.report(Status("streaming"))
    read = Status.from_row([each.label for each in status_channels(labels)], status.to_row())
    assert (read.electrodes, read.repaired) == (status.electrodes, status.repaired)
    assert read.line(labels).endswith("| C3 noisy")
    assert {label for label, on in zip(labels, read.repaired, strict=True) if on} == {"C3", "O1"}
