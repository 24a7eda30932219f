"""EDF and BDF as recorders and exporters write them."""

import edfio
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.recordings import source as source_module
from tests.recordings.samples import EEG, PULSES, marker_rows, paused_edf


def test_edf_pauses_are_breaks_and_markers_stay_on_their_samples(tmp_path):
    notes = "+1.75\x14a\x14é\x14\0+4\x14paused\x14\0+9.25\x14b\x14\0+60.5\x14c\x14\0"
    recording = paused_edf(tmp_path / "in.rec", [0.25, 1.25, 9.25, 10.25, 60], notes)
    assert recording.gaps == [200, 400]
    assert marker_rows(recording) == [
        (150, "a"),
        (150, "é"),
        (199, "paused"),
        (200, "b"),
        (450, "c"),
    ]


def test_edf_annotations_as_mne_exports_them(tmp_path):
    notes = "+0.1\x14Comment/go\x14\0+0.2\x14pop@@Cz\x14\0+0.3\x14a@@b\x14\0"
    recording = paused_edf(tmp_path / "in.edf", [0], notes)
    assert marker_rows(recording) == [(10, "go"), (20, "pop"), (30, "a@@b")]


@pytest.mark.parametrize("label", ["STATUS", "Trigger"])
def test_bdf_with_a_careless_header(tmp_path, label):
    signals = [edfio.BdfSignal(x, 100, label="Cz", prefiltering="LP:1kHz") for x in EEG.T[:2]]
    whole = (-(2**23), 2**23 - 1)
    signals.append(edfio.BdfSignal(PULSES - 2**23 + 2**20, 100, label=label, physical_range=whole))
    edfio.Bdf(signals).write(path := tmp_path / "in.bdf")
    content = path.read_bytes()  # It gets EDF's first bytes, and records of no length.
    path.write_bytes(b"0       " + content[8:244] + b"0       " + content[252:])
    recording = read_recording(path)
    assert (recording.labels[:2], recording.band) == (["Cz-0", "Cz-1"], (None, 1000))
    assert (recording.sfreq, marker_rows(recording)) == (100, [(100, "3"), (400, "3")])
    np.testing.assert_allclose(recording.data[:, :2], EEG[:, :2], atol=1e-3)


def test_edf_whose_record_times_belie_its_rate(tmp_path, caplog):
    recording = paused_edf(tmp_path / "in.edf", np.arange(8) * 1.25, "+5\x14go\x14\0")
    assert "should have 100 samples a second, but its clock shows 80" in caplog.text
    assert (recording.gaps, marker_rows(recording)) == ([], [(400, "go")])


def test_a_flat_reference_needs_no_scale(tmp_path, caplog):
    signals = [edfio.EdfSignal(x, 100, label=k) for k, x in [("Cz", 0 * PULSES), ("Fz", EEG[:, 0])]]
    content = bytearray(edfio.Edf(signals).to_bytes())
    content[480:488] = content[464:472]
    (tmp_path / "in.edf").write_bytes(content)
    recording = read_recording(tmp_path / "in.edf")
    assert (recording.bads, recording.data[:, 0].any(), caplog.text) == ([], False, "")


def test_padding_is_taken_off_only_at_the_end(tmp_path):
    notes = "+0.9\x150.1\x14BAD_padding\x14\0+1.5\x14go\x14\0+1.8\x150.2\x14BAD_padding\x14\0"
    recording = paused_edf(tmp_path / "in.edf", [0, 1], notes)
    assert (len(recording.data), recording.gaps) == (180, [90, 100])
    assert marker_rows(recording) == [(90, "BAD_padding"), (150, "go")]


@pytest.mark.parametrize(("unit", "factor"), [("mV", 1e3), ("V", 1e6), ("uv", 1), ("", 1)])
def test_edf_units_that_mne_does_not_know(tmp_path, unit, factor):
    values = np.random.default_rng(0).normal(0, 30, 250)
    signal = edfio.EdfSignal(values / factor, 250, label="Cz", physical_dimension=unit)
    edfio.Edf([signal]).write(tmp_path / "IN.EDF")
    np.testing.assert_allclose(read_recording(tmp_path / "IN.EDF").data[:, 0], values, atol=0.01)


def test_edf_with_several_rates_has_no_clicks_between_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 2000)
    ramp = np.linspace(0, 400, 4000, endpoint=False)
    signals = [
        edfio.EdfSignal(ramp[::2], 100, label="Cz", physical_dimension="uV"),
        edfio.EdfSignal(ramp, 200, label="ECG", physical_dimension="mV"),
    ]
    edfio.Edf(signals).write(tmp_path / "in.edf")
    data = read_recording(tmp_path / "in.edf").data
    np.testing.assert_allclose(data[500:-500], np.column_stack([ramp, ramp])[500:-500], atol=1)
