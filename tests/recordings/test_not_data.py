"""Samples that are not data never leave `clean` unmarked."""

import mne
import numpy as np
import pytest

from rtdenoise import clean_raw, read_recording
from rtdenoise.recordings import source as source_module
from rtdenoise.recordings.recording import as_source

LABELS = ["Fz", "Cz", "Pz", "Oz"]
MISSING = [
    (1.0, "BAD_missing", 1.0, ()),
    (3.0, "BAD_missing", 0.5, ("Cz", "Pz")),
    (4.0, "BAD_missing", 0.01, ("Fz",)),
]
FLAT = (6.0, "BAD_flat", 0.8, ())


@pytest.fixture
def raw(tmp_path, monkeypatch):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 4 * 160)
    data = np.random.default_rng(0).normal(0, 20, (800, 4))
    data[100:200] = data[300:350, 1:3] = data[:, 3] = np.nan
    data[400, 0], data[600:680, :3] = np.inf, 0
    raw = mne.io.RawArray(data.T / 1e6, mne.create_info(LABELS, 100, "eeg"), 50, verbose="error")
    raw.save(tmp_path / "in_raw.fif", verbose="error")
    return raw


def marks(path):
    found = as_source(read_recording(path)).marks()
    return [(round(at, 4), text, round(s, 4), named) for at, text, s, named in found]


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf", "out.vhdr"])
def test_each_stretch_is_marked_once_with_its_channels(command, raw, tmp_path, name):
    out, again = tmp_path / name, tmp_path / f"again_{name}"
    status, _, said = command("clean", tmp_path / "in_raw.fif", out, "--model", "none")
    assert (status, marks(out)) == (0, [*MISSING, FLAT])
    assert "no samples in Oz" in said
    assert read_recording(out).bads == ["Oz"] or "bad channels Oz" in said
    assert command("clean", out, again, "--model", "none", "--band", "none", "none")[0] == 0
    assert marks(again) == marks(out)


def test_a_csv_has_no_number_where_there_was_none(command, raw, tmp_path):
    assert command("clean", tmp_path / "in_raw.fif", tmp_path / "a.csv", "--model", "none")[0] == 0
    expected = np.isnan(raw.get_data().T)
    expected[600:680] = True
    np.testing.assert_array_equal(np.isnan(read_recording(tmp_path / "a.csv").data), expected)


def test_edf_which_has_no_nan_marks_it_also_without_cleaning(command, raw, tmp_path):
    assert command("clean", tmp_path / "in_raw.fif", tmp_path / "a.edf", "--as-is")[0] == 0
    assert {(0, "BAD_missing", 8, ("Oz",)), *MISSING[1:]} < set(marks(tmp_path / "a.edf"))


def test_clean_raw_marks_them_too(raw, tmp_path):
    cleaned = clean_raw(raw, model=None)
    cleaned.save(tmp_path / "out_raw.fif", verbose="error")
    assert (marks(tmp_path / "out_raw.fif"), cleaned.info["bads"]) == ([*MISSING, FLAT], ["Oz"])
    assert not len(raw.annotations)


def test_a_real_exports_padding_is_marked(command, shared_data, tmp_path):
    path = shared_data / "formats" / "edf" / "bv_export_edf+.edf"
    assert command("clean", path, tmp_path / "a_raw.fif", "--model", "none")[0] == 0
    at, text, duration_s, _ = marks(tmp_path / "a_raw.fif")[-1]
    assert (text, at + duration_s) == ("BAD_flat", pytest.approx(10, abs=1e-3))
    assert at * 512 == pytest.approx(4722, abs=3)
