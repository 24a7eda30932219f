import csv
from dataclasses import replace
from datetime import UTC, datetime

import edfio
import mne
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings import source as source_module
from rtdenoise.recordings.recording import Recording, as_source, load
from rtdenoise.recordings.writing import write_recording

SUFFIXES = [".fif", ".edf", ".vhdr", ".csv"]
TEXTS = ["=SUM(A1)", "Augen öffnen ✅", 'a,b; "c" <&>', "x | y", "-1", "Stimulus/S  1", "'=quoted"]


def make_source(n_samples=1003, sfreq=250.0):
    data = np.random.default_rng(0).normal(0, 30, (n_samples, 5))
    data[:, 3] = 9 * (np.arange(n_samples) == 20)
    markers = [(20 / sfreq, "9"), *((row // 2 / sfreq, x) for row, x in enumerate(TEXTS, 100))]
    labels, kinds = ["Fp1", "+C3, left", "VEOG", "Trigger", "acc1"], ["eeg", "eeg", "eog"]
    return as_source(Recording(data, sfreq, labels, [*kinds, "other", "other"], markers))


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


def test_another_edf_library_agrees_and_losses_are_reported(tmp_path, caplog):
    source = make_source()
    data = load(source).data + np.array([0, 0, 0, 0, 1.7e9])
    labels = ["A very long label, µ", "A very long label, too", *source.labels[2:]]
    write_recording(
        tmp_path / "out.edf", replace(source, labels=labels, read=lambda a, b: data[a:b])
    )
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert edf.is_continuous
    assert edf.labels[:2] == ("A very long labe", "A very long~2")
    assert edf.signals[0].physical_dimension == "uV"
    np.testing.assert_allclose(edf.signals[0].data, data[:, 0], atol=0.002)
    assert "cannot hold the range or the missing values of acc1" in caplog.text


def test_a_channel_that_would_be_read_back_as_eeg_is_named(tmp_path, caplog):
    source = replace(make_source(), labels=["Fp1", "C3", "eye", "Trigger", "acc1"])
    write_recording(tmp_path / "out.vhdr", source)
    assert "cannot hold the types of eye (not EEG)." in caplog.text


def test_fif_keeps_positions_and_says_which_labels_it_cannot_spell(tmp_path, caplog):
    labels = ["Fp1", "Schläfe", "VEOG", "Trigger", "A label beyond 15 characters"]
    source = replace(
        make_source(), labels=labels, positions_m={"Fp1": np.array([-0.03, 0.09, 0.0])}
    )
    write_recording(tmp_path / "out_raw.fif", source)
    raw = mne.io.read_raw(tmp_path / "out_raw.fif", verbose="error")
    assert raw.ch_names == ["Fp1", "Schlafe", *labels[2:]]
    assert raw.get_channel_types() == ["eeg", "eeg", "eog", "stim", "misc"]
    np.testing.assert_allclose(raw.info["chs"][0]["loc"][:3], [-0.03, 0.09, 0], atol=1e-7)
    assert "Schläfe is now Schlafe" in caplog.text


def test_no_csv_cell_is_a_formula(tmp_path):
    write_recording(tmp_path / "out.csv", make_source())
    header, *rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert header[:3] == ["time [s]", "Fp1 [uV]", "'+C3, left [uV]"]
    assert rows[50][-1] == "'=SUM(A1) | Augen öffnen ✅"
    assert {len(row) for row in rows} == {len(header)}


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


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr"])
def test_a_damaged_file_is_refused_in_one_line(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_recording(path, make_source())
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=r"^Cannot read [^\n]*$"):
        read_recording(path)


def test_brainvision_is_found_from_any_of_its_files_and_needs_them_all(tmp_path):
    write_recording(tmp_path / "out.vhdr", make_source())
    assert len(read_recording(tmp_path / "out.eeg").data) == 1003
    (tmp_path / "out.eeg").unlink()
    with pytest.raises(InputError, match=r"missing .*out\.eeg"):
        read_recording(tmp_path / "out.vhdr")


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
