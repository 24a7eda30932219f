import shutil
import tracemalloc
from dataclasses import replace

import mne
import numpy as np
import pytest

from rtdenoise import Denoiser, clean_raw, read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.offline.cleaning import clean_file
from rtdenoise.recordings import source as source_module
from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.recordings.writing import write_recording
from rtdenoise.simulator import simulate

QUICK = ("--model", "none")


@pytest.fixture
def recording():
    return simulate(8).recording


@pytest.fixture
def path(tmp_path, recording):
    write_recording(tmp_path / "in.vhdr", as_source(recording))
    return tmp_path / "in.vhdr"


def at_once(recording, **settings):
    denoiser = Denoiser(recording.sfreq, recording.labels, **settings)
    return np.concatenate([denoiser.process(recording.data), denoiser.flush()])


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ((), {}),
        ((*QUICK, "--band", 4, 38), {"model": None, "band": (4, 38)}),
    ],
)
def test_pieces_give_the_numbers_of_the_whole_array(command, path, monkeypatch, flags, settings):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 7000)
    status, out, err = command("clean", path, path.with_name("out.fif"), *flags)
    assert status == 0, err
    assert "8.0 s at 250 Hz" in out
    original, cleaned = read_recording(path), read_recording(path.with_name("out.fif"))
    np.testing.assert_allclose(cleaned.data, at_once(original, **settings), atol=1e-9)
    assert [text for _, text in cleaned.markers] == [text for _, text in original.markers]


def test_overrides_reach_the_reader_and_other_columns_pass_untouched(command, tmp_path, recording):
    rows = np.column_stack([recording.data[:, :2] / 1e6, 1.7e9 + np.arange(2000) / 250])
    np.savetxt(tmp_path / "in.txt", rows, header="EX1 Cz stamp", comments="")
    flags = "--sfreq", 250, "--unit", "V", "--eog", "EX1"
    assert command("clean", tmp_path / "in.txt", tmp_path / "out.csv", *QUICK, *flags)[0] == 0
    cleaned = read_recording(tmp_path / "out.csv").data
    signals = replace(recording, data=recording.data[:, :2], labels=["VEOG", "Cz"])
    np.testing.assert_allclose(cleaned[:, :2], at_once(signals, model=None), atol=1e-5)
    np.testing.assert_array_equal(cleaned[:, 2], rows[:, 2])


def test_many_files_go_on_past_a_bad_one(command, path, tmp_path):
    (tmp_path / "bad.edf").write_text("nonsense")
    write_recording(tmp_path / "two.csv", as_source(read_recording(path)))
    (folder := tmp_path / "cleaned").mkdir()
    inputs = path, tmp_path / "bad.edf", tmp_path / "two.csv"
    status, _, err = command("clean", *inputs, folder, "--format", "edf", *QUICK)
    assert status == 1
    assert "Skipped bad.edf" in err
    assert sorted(file.name for file in folder.iterdir()) == ["in_clean.edf", "two_clean.edf"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("in.vhdr in.vhdr --overwrite", "is an input"),
        ("renamed.vhdr in.vhdr --overwrite", "in.eeg is an input"),
        ("in.vhdr old.csv", "already exists"),
        ("in.vhdr old.vhdr", "old.eeg already exists"),
        ("in.vhdr out.xlsx", "End it in .fif"),
        ("in.vhdr out.csv --format edf", "does not end in .edf"),
        ("in.vhdr old.csv out.fif", "no folder out.fif"),
        ("in.vhdr in.eeg .", "would both become"),
        ("absent.edf out.fif", "no file absent.edf"),
        ("in.vhdr out.fif --eog LOC", "no channel 'LOC'"),
        ("in.vhdr out.fif --stream EEG", "not XDF"),
        ("old.csv out.fif --sfreq 250", "no channel that looks like EEG"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(command, path, monkeypatch, arguments, cause):
    monkeypatch.chdir(path.parent)
    shutil.copy(path, "renamed.vhdr")
    for name in ("old.csv", "old.eeg"):
        path.with_name(name).write_text("Counter\n1\n2\n")
    before = {file: file.read_bytes() for file in path.parent.iterdir()}
    status, _, err = command("clean", *arguments.split(), *QUICK)
    assert status == 1
    assert cause in err
    assert err.count("\n") == 1
    assert {file: file.read_bytes() for file in path.parent.iterdir()} == before


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr", ".csv"])
def test_memory_does_not_grow_with_the_recording(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(source_module, "_VALUES_PER_PIECE", 4096)
    peaks = []
    for n_samples in (500, 500, 5000):  # the first round pays for imports
        data = np.random.default_rng(0).normal(0, 20, (n_samples, 16))
        recording = Recording(data, 100.0, [f"E{n}" for n in range(16)], ["eeg"] * 16)
        path, output = tmp_path / f"in{suffix}", tmp_path / f"out{suffix}"
        write_recording(path, as_source(recording), overwrite=True)
        if peaks:
            tracemalloc.start()
        clean_file(path, output, Settings(model=None), overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < data.nbytes / 3


def test_clean_raw_returns_a_cleaned_copy(recording):
    types = [*recording.kinds, "stim"]
    info = mne.create_info([*recording.labels, "codes"], recording.sfreq, types)
    volts = np.vstack([recording.data.T / 1e6, np.arange(2000) % 7])
    raw = mne.io.RawArray(volts.copy(), info, first_samp=100, verbose="error")
    raw.set_annotations(mne.Annotations([1.0], [0.5], ["go"]))
    cleaned = clean_raw(raw, band=(2, 30))
    expected = at_once(recording, band=(2, 30))
    np.testing.assert_allclose(cleaned.get_data()[:-1].T * 1e6, expected, atol=1e-3)
    np.testing.assert_array_equal(cleaned.get_data()[-1], volts[-1])
    np.testing.assert_array_equal(raw.get_data(), volts)
    assert cleaned.annotations.onset == raw.annotations.onset
    assert (cleaned.info["highpass"], cleaned.info["lowpass"]) == (2, 30)
    with pytest.raises(ValueError, match="continuous"):
        clean_raw(volts)


@pytest.fixture
def raw(recording):
    """Two runs joined, with a step in level between them, and much that is worth keeping."""
    data = np.vstack([recording.data.T / 1e6, 5 * (np.arange(2000) == 300), np.arange(2000) % 7])
    data[:-2, 1000:] += 1.5e-3
    types = [*recording.kinds, "stim", "resp"]
    info = mne.create_info([*recording.labels, "codes", "belt"], recording.sfreq, types)
    with mne.use_log_level("error"):
        raw = mne.concatenate_raws([mne.io.RawArray(x, info, 100) for x in np.hsplit(data, 2)])
        raw.set_montage("easycap-M1").set_eeg_reference(projection=True).set_meas_date(1.7e9)
    raw.info.update(bads=["C4"], subject_info={"his_id": "P7"}, description="Pilot")
    raw.annotations.append(2.0, 0.5, "BAD_pop", ch_names=[["Cz"]])
    return raw


def test_fif_to_fif_keeps_what_clean_raw_keeps(command, raw, tmp_path):
    raw.save(tmp_path / "in_raw.fif", fmt="double", verbose="error")
    flags = *QUICK, "--reference", "average"
    status, out, _ = command("clean", tmp_path / "in_raw.fif", tmp_path / "out_raw.fif", *flags)
    assert (status, out.splitlines()[1][:8]) == (0, "Removed ")
    raw, written = (
        mne.io.read_raw(tmp_path / f"{x}_raw.fif", verbose="error") for x in ("in", "out")
    )
    expected = clean_raw(raw, model=None, reference="average")
    np.testing.assert_allclose(written.get_data(), expected.get_data(), atol=1e-12)
    for key in set(expected.info) - {"file_id", "meas_id"}:
        assert not mne.utils.object_diff(written.info[key], expected.info[key]), key
    assert (written.first_samp, list(written.annotations)) == (100, list(raw.annotations))
    assert written.info["description"].startswith("Pilot\nCleaned by rtdenoise")
    assert np.abs(written.get_data("O1", 1000, 1250)).max() < 150e-6  # The step does not ring.


@pytest.mark.parametrize("eog", [[], ["VEOG"]])
def test_eog_that_is_not_named_is_only_filtered(raw, eog):
    raw.crop(0, 3.9).pick(["eeg", "eog"])
    cleaned = clean_raw(raw, model=None, eog=eog, reference="average")
    without = clean_raw(raw.copy().drop_channels("HEOG"), model=None, eog=eog, reference="average")
    np.testing.assert_allclose(cleaned.get_data("eeg"), without.get_data("eeg"), atol=1e-12)
    filtered = clean_raw(raw, model=None).get_data("eog")
    np.testing.assert_allclose(cleaned.get_data("eog"), filtered, atol=1e-12)


def test_a_repaired_channel_is_no_longer_marked_bad(raw):
    assert clean_raw(raw, model=None, bads=["cz"]).info["bads"] == ["C4", "Cz"]
    repaired = clean_raw(raw, model=None, repair=True)
    assert repaired.info["bads"] == []
    assert "interpolated C4" in repaired.info["description"]


def test_cleaning_twice_is_pointed_out_and_as_is_only_converts(command, path, tmp_path):
    assert "already cleaned" not in command("clean", path, tmp_path / "once.edf", *QUICK)[2]
    assert "--as-is" in command("clean", tmp_path / "once.edf", tmp_path / "twice.csv", *QUICK)[2]
    assert command("clean", tmp_path / "once.edf", tmp_path / "same.fif", "--as-is")[0] == 0
    once, same = (read_recording(tmp_path / name) for name in ("once.edf", "same.fif"))
    np.testing.assert_allclose(same.data, once.data)
    assert (same.band, same.cleaning) == ((1, 40), once.cleaning)


def test_the_share_removed_is_that_of_the_filtered_power(path, tmp_path):
    line = clean_file(path, tmp_path / "out.csv", Settings(model=None)).splitlines()[1]
    recording = read_recording(path)
    eeg = np.array(recording.kinds) == "eeg"
    filtered, cleaned = (at_once(recording, model=None, eog=x)[:, eeg] for x in ([], None))
    share = np.mean((filtered - cleaned) ** 2) / filtered.var(axis=0).mean()
    assert share > 0.05
    assert line.startswith(f"Removed {share:.0%} ")


def test_a_stored_reference_is_told_of_once(command, tmp_path):
    rows = np.c_[np.random.default_rng(0).normal(0, 20, (1000, 3)), np.zeros(1000)]
    np.savetxt(tmp_path / "a.csv", rows, delimiter=",", header="Fz,Pz,Oz,Cz", comments="")
    flags = "--sfreq", 250, "--model", "none", "--reference", "average"
    status, _, said = command("clean", tmp_path / "a.csv", tmp_path / "b.csv", *flags)
    assert (status, said.count("Cz holds only zeros")) == (0, 1)
