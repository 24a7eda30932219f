from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.recordings import source as source_module
from rtdenoise.recordings.recording import load
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import TEXTS, make_source

SUFFIXES = [".fif", ".edf", ".vhdr", ".csv"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("n_samples", "sfreq"), [(1003, 250.0), (1009, 256.0), (700, 173.61)])
def test_round_trip(tmp_path, monkeypatch, suffix, n_samples, sfreq):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 1500)
    source, path = make_source(n_samples, sfreq), tmp_path / f"out{suffix}"
    write_recording(path, source)
    written, read = load(source), read_recording(path)
    assert (read.labels, read.kinds) == (written.labels, written.kinds)
    assert read.sfreq == pytest.approx(sfreq, rel=1e-6)
    np.testing.assert_allclose(read.data, written.data, atol=0.002 if suffix == ".edf" else 1e-5)
    np.testing.assert_array_equal(read.data[:, 3], written.data[:, 3])
    assert {(round(at * sfreq), text) for at, text in read.markers} == {
        (round(at * sfreq), text) for at, text in written.markers
    }
    assert len(read.markers) == len(written.markers)


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf", "out.vhdr"])
def test_mne_reads_labels_units_markers_and_the_date(tmp_path, name):
    started = datetime(2024, 1, 17, 18, 55, 20, 250000, tzinfo=UTC)
    source = replace(make_source(), started=started, durations_s={(0.08, "9"): 0.5})
    write_recording(tmp_path / name, source)
    raw = mne.io.read_raw(tmp_path / name, verbose="error")
    if name == "out.edf":  # MNE reads the header's whole second.
        started = started.replace(microsecond=0)
    assert (raw.ch_names, raw.info["sfreq"], raw.info["meas_date"]) == (source.labels, 250, started)
    np.testing.assert_allclose(raw.get_data()[:3].T * 1e6, load(source).data[:, :3], atol=0.002)
    assert {text.removeprefix("Comment/") for text in raw.annotations.description} == {"9", *TEXTS}
    assert (raw.annotations.onset[0], raw.annotations.duration[0]) == pytest.approx((0.08, 0.5))


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_markers_outside_the_recording_are_kept_at_its_ends(tmp_path, suffix):
    source = replace(make_source(), markers=[(-3.0, "early\nbird"), (99.0, "late")])
    write_recording(tmp_path / f"out{suffix}", source)
    markers = read_recording(tmp_path / f"out{suffix}").markers
    assert (markers[0][0], markers[0][1].split()) == (0, ["early", "bird"])
    assert markers[-1] == (pytest.approx(1002 / 250), "late")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    def fail(start, stop):
        raise OSError("No space left on device")

    path = tmp_path / f"out{suffix}"
    path.write_text("old")
    with pytest.raises(OSError, match="No space"):
        write_recording(path, replace(make_source(), read=fail), overwrite=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
