import json
import subprocess
import sys
from pathlib import Path

import mne
import mne_bids
import numpy as np
import pytest

from rtdenoise import read_recording
from tests.offline.study.test_study import QUICK, rows_of
from tests.signals import blinks, noise

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # mne-bids's, on any data set

LABELS = ["Fp1", "Fz", "Cz", "Pz", "Oz", "E6", "E7"]
EVENTS = {
    "01": "onset\tduration\ttrial_type\tvalue\tRT\n2.0\t0\tgo\t1\t0.41\n4.0\t0\tstop\t2\tn/a\n",
    "02": "onset\tduration\tvalue\tstim_file\n2.0\t0\t7\ta.png\n4.0\t0\t8\ta.png\n",
}


def path_of(root, subject, **entities):
    return mne_bids.BIDSPath(subject, "a", "odd", root=root, datatype="eeg", **entities)


@pytest.fixture
def root(tmp_path):
    """Each has a blink at Fp1 after 6 s, and only sub-01 has a bad channel."""
    root = tmp_path / "raw"
    for subject in EVENTS:
        data = noise(3000, 7, seed=int(subject)) + blinks(3000, 250, 12) * (np.arange(7) == 0)
        info = mne.create_info(LABELS, 250, [*["eeg"] * 5, "eog", "ecg"])
        raw = mne.io.RawArray(data.T / 1e6, info, verbose="error").set_montage("easycap-M1")
        raw.info.update(line_freq=60, bads=["Oz"] * (subject == "01"))
        path = path_of(root, subject)
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True, verbose="error")
        scans = next(path.directory.parent.glob("*_scans.tsv"))
        scans.write_text(
            scans.read_text("utf-8").replace("n/a", "2020-02-03T04:05:06Z", 1), "utf-8"
        )
        (path.directory / f"{path.basename}_events.tsv").write_text(EVENTS[subject])
    (root / "task-odd_events.json").write_text('{"RT": {"Description": "Reaction time"}}')
    (root / "task-odd_eeg.json").write_text('{"InstitutionName": "Université"}', "utf-8")
    (root / "stimuli").mkdir()
    (root / "stimuli" / "a.png").write_bytes(b"\x89PNG")
    return root


def errors_of_validator(root):
    command = [Path(sys.executable).with_name("bids-validator-deno"), root, "--format", "json"]
    issues = json.loads(subprocess.run(command, capture_output=True).stdout)["issues"]["issues"]
    return [each for each in issues if each["severity"] == "error"]


@pytest.mark.parametrize("suffix", ["vhdr", "edf"])
def test_mne_bids_reads_the_derivative(command, root, suffix):
    out = root / "derivatives" / "rtdenoise"
    status, _, err = command("clean", root, out, *QUICK, "--preset", "erp", "--format", suffix)
    assert status == 0, err
    assert [row["bad_channels"] for row in rows_of(out).values()] == ["Oz", ""]
    for subject, names in ("01", ["go", "stop"]), ("02", ["7", "8"]):
        path = path_of(out, subject, description="clean", suffix="eeg", extension=f".{suffix}")
        raw, cleaned = (
            mne_bids.read_raw_bids(each, verbose="error") for each in (path_of(root, subject), path)
        )
        assert cleaned.get_channel_types() == raw.get_channel_types()
        assert cleaned.info["meas_date"].year == 2020
        assert cleaned.get_montage() == raw.get_montage()
        assert (cleaned.info["bads"], cleaned.info["line_freq"]) == (raw.info["bads"], 60)
        assert (cleaned.info["highpass"], cleaned.info["lowpass"]) == (0.1, 30)
        assert list(cleaned.annotations.description) == [*names, "BAD_amplitude"]
        np.testing.assert_allclose(cleaned.get_data("E7"), raw.get_data("E7"), atol=1e-8)
        ours = read_recording(path.fpath)
        assert (len(ours.markers), list(ours.marker_channels.values())) == (3, [("Fp1",)])


def test_the_validator_accepts_it_and_the_sidecars_say_what_was_done(
    command, root, tmp_path, monkeypatch
):
    monkeypatch.setenv("DENO_NO_UPDATE_CHECK", "1")
    flags = *QUICK, "--annotate", "--repair", "--reference", "average", "--report"
    out = tmp_path / "out"
    assert command("clean", root, out, *flags, "--participant-label", "01")[0] == 0
    assert errors_of_validator(out) == []
    assert command("clean", root, out, *flags, "--participant-label", "02")[0] == 0
    assert errors_of_validator(out) == []

    made_by = json.loads((out / "dataset_description.json").read_text())["GeneratedBy"][0]
    assert (made_by["Name"], made_by["Settings"]["repair"]) == ("rtdenoise", True)
    own = {x.name.rpartition("_")[2]: x for x in out.glob("sub-01/*/eeg/*desc-clean*")}
    about = json.loads(own["eeg.json"].read_text())
    assert (about["InstitutionName"], about["EEGReference"]) == ("Université", "average")
    assert about["SoftwareFilters"]["rtdenoise low-pass"]["CutoffHz"] == 40
    assert own["events.tsv"].read_text().splitlines()[1].startswith("2.0\t0\tgo\t1\t0.41")
    assert "RT" in json.loads(own["events.json"].read_text())
    oz = own["channels.tsv"].read_text("utf-8").splitlines()[5].split("\t")
    assert oz[:5] == ["Oz", "EEG", "µV", "1", "40"]
    assert {"good", "Interpolated by rtdenoise"} <= set(oz)


def test_a_changed_sidecar_is_a_changed_input(command, root, tmp_path):
    out = tmp_path / "out"
    assert command("clean", root, out, *QUICK)[0] == 0
    next(root.glob("sub-02/*/eeg/*_events.tsv")).unlink()
    assert "Cleaned 1 of 2" in command("clean", root, out, *QUICK, "--resume")[1]
    assert not list(out.glob("sub-02/*/eeg/*_events.tsv"))


def test_a_later_run_keeps_what_the_user_wrote_and_one_format(command, root, tmp_path):
    out, flags = tmp_path / "out", (*QUICK, "--format", "edf")
    assert command("clean", root, out, *QUICK)[0] == 0
    (out / "README").write_text("Ours.")
    description = out / "dataset_description.json"
    description.write_text(description.read_text().replace("cleaned by", "tidied by"))
    assert "already exists" in command("clean", root, out, *flags)[2]
    assert command("clean", root, out, *flags, "--resume", "--order", 2)[0] == 0
    assert {path.suffix for path in out.glob("sub-*/*/eeg/*_eeg.*")} == {".edf", ".json"}
    now = json.loads(description.read_text())
    assert ("tidied" in now["Name"], now["GeneratedBy"][0]["Settings"]["order"]) == (True, 2)
    assert (out / "README").read_text() == "Ours."


def test_events_stay_on_their_samples_when_the_rate_is_corrected(command, root, tmp_path):
    assert command("clean", root, tmp_path / "out", *QUICK, "--sfreq", 500)[0] == 0
    cleaned = read_recording(next(tmp_path.glob("out/sub-01/*/eeg/*.vhdr")))
    assert cleaned.markers == [(1.0, "go"), (2.0, "stop")]


def test_what_bids_forbids_is_refused(command, root, tmp_path):
    assert "vhdr or edf" in command("clean", root, tmp_path / "out", "--format", "fif")[2]
    (tmp_path / "dataset_description.json").write_text('{"Name": "Another"}')
    assert "another BIDS data set" in command("clean", root, tmp_path, "--overwrite")[2]
