"""EEGLAB, Curry and FIF, where MNE's reading is not enough."""

import mne
import numpy as np
import pytest
from scipy.io import savemat

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from tests.recordings.samples import (
    EEG,
    PULSES,
    marker_rows,
)


def test_an_eeglab_boundary_is_a_break(tmp_path):
    events = np.array(
        [("boundary", 300.5, 5000.0), ("go", 401.0, 0.0)],
        [("type", "O"), ("latency", "O"), ("duration", "O")],
    )
    places = np.array([("Fz",), ("Cz",), ("Pz",)], [("labels", "O")])
    shape = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 100.0}
    savemat(tmp_path / "in.set", {"data": EEG.T, "chanlocs": places, "event": events, **shape})
    recording = read_recording(tmp_path / "in.set")
    assert (recording.gaps, marker_rows(recording)) == ([300], [(300, "boundary"), (400, "go")])


def test_eeglab_types_that_mne_does_not_know(tmp_path):
    places = np.array(
        [("E1", "EEG"), ("E2", "HEOG"), ("E3", "AUX")], [("labels", "O"), ("type", "O")]
    )
    shape = {"nbchan": 3, "pnts": 1000, "trials": 1, "srate": 100.0, "event": []}
    savemat(tmp_path / "in.set", {"data": EEG.T, "chanlocs": places, **shape})
    assert read_recording(tmp_path / "in.set").kinds == ["eeg", "eog", "other"]


def test_currys_other_channels_keep_their_scale(tmp_path, monkeypatch):
    """The Raw is what MNE makes of a Curry file, for which it needs a further package."""
    info = mne.create_info(["Cz", "VEO", "Trigger"], 100, ["eeg", "misc", "misc"])
    stored = np.column_stack([EEG[:, :2], PULSES])
    raw = mne.io.RawArray(stored.T * 1e-6, info, verbose="error")
    raw._cals, raw._orig_units = np.full(3, 1e-6), dict.fromkeys(raw.ch_names, "µV")
    monkeypatch.setattr(mne.io, "read_raw_curry", lambda *_, **__: raw)
    (tmp_path / "in.cdt").write_bytes(b"\x1f\x8b" + bytes(98))
    recording = read_recording(tmp_path / "in.cdt")
    np.testing.assert_allclose(recording.data, stored)
    assert (recording.kinds[1], marker_rows(recording)) == ("eog", [(100, "3"), (400, "3")])


def fif(path, types, values):
    info = mne.create_info(list(types), 100, list(types.values()))
    mne.io.RawArray(values.T, info, verbose="error").save(path, verbose="error")
    return read_recording(path)


def test_eog_that_fif_calls_misc_is_in_volts_too(tmp_path):
    recording = fif(tmp_path / "a_raw.fif", {"Cz": "eeg", "VEOG": "misc"}, EEG[:, :2] / 1e6)
    np.testing.assert_allclose(recording.data, EEG[:, :2], atol=1e-4)


@pytest.mark.parametrize("its_type", ["hbo", "fnirs_od", "mag", "csd", "ecg", "gsr", "pupil"])
def test_a_recording_of_something_else_is_refused_whatever_its_labels(tmp_path, its_type):
    with pytest.raises(InputError, match="holds no EEG"):
        fif(tmp_path / "a_raw.fif", {"Fp1": its_type, "LO1": its_type}, EEG[:, :2] / 1e6)


def test_a_port_that_is_also_stored_line_by_line_gives_its_codes_once(tmp_path):
    types = {"Cz": "eeg", "STI001": "stim", "STI002": "stim", "STI101": "stim"}
    values = np.column_stack([EEG[:, 0] / 1e6, 5 * (PULSES > 0), 5 * (PULSES > 0), PULSES])
    assert marker_rows(fif(tmp_path / "a_raw.fif", types, values)) == [(100, "3"), (400, "3")]


def test_epochs_are_refused_as_that(tmp_path):
    epochs = mne.EpochsArray(np.ones((2, 1, 9)), mne.create_info(1, 100, "eeg"), verbose="error")
    epochs.save(tmp_path / "a-epo.fif", verbose="error")
    with pytest.raises(InputError, match="epochs or averages"):
        read_recording(tmp_path / "a-epo.fif")
