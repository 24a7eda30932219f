import numpy as np
import pytest

from rtdenoise.errors import InputError
from rtdenoise.recordings.folders import HIDDEN, PART, SIDECAR, find_recordings

NUMBERS = "".join(f"{n},{np.sin(n):.3f},{np.cos(n):.3f}\n" for n in range(200))


def found_in(folder, files, **options):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    recordings, skipped = find_recordings(folder, **options)
    return (
        [path.relative_to(folder).as_posix() for path in recordings],
        {path.relative_to(folder).as_posix(): reason for path, reason in skipped.items()},
    )


def test_recordings_are_told_from_what_lies_among_them(tmp_path):
    recordings = {
        "a/broken.EDF": "",
        "a/one.vhdr": "x",
        "b/OpenBCI-RAW.txt": f"%Sample Rate = 250 Hz\nIndex,EXG Channel 0,EXG Channel 1\n{NUMBERS}",
        "b/bare.csv": NUMBERS,
        "b/named.csv": f"time,TP9,AF7\n{NUMBERS}",
        "long_raw.fif": "x",
    }
    others = {
        "a/._one.vhdr": ("x", HIDDEN),
        "a/one.eeg": ("x", PART),
        "long_raw-1.fif": ("x", PART),
        "a/sub-01_events.tsv": (NUMBERS, SIDECAR),
        "a/one-epo.fif": ("x", "MNE's epochs or results, not continuous EEG"),
        "b/log.csv": (f"trial,rt,score\n{NUMBERS}", "a table with no column named as EEG"),
        "notes.txt": ("Slept badly.\n", "text without rows of numbers"),
        "task.py": (NUMBERS, "in no format that rtdenoise reads"),
        "old.trc": ("\1\2\3", "a Micromed file"),
    }
    files = recordings | {name: text for name, (text, _) in others.items()}
    assert found_in(tmp_path, files) == (
        list(recordings),
        {name: reason for name, (_, reason) in others.items()},
    )
    assert "b/log.csv" in found_in(tmp_path, {}, every_table=True)[0]


def test_of_a_bids_data_set_only_the_raw_eeg_is_taken(tmp_path):
    eeg = "study/sub-01/eeg/sub-01_task-a_eeg.edf"
    names = [eeg, "study/dataset_description.json", "study/participants.tsv"]
    names += ["study/derivatives/x/sub-01_eeg.edf", "study/sub-01/meg/sub-01_task-a_meg.fif"]
    recordings, skipped = found_in(tmp_path, dict.fromkeys(names, "x"))
    assert recordings == [eeg]
    assert skipped["study/participants.tsv"] == SIDECAR
    assert "study/derivatives" in skipped


def test_outputs_and_loops_are_not_entered_and_a_lost_recording_counts(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path)
    (tmp_path / "unfetched.edf").symlink_to(tmp_path / "nowhere")
    files = dict.fromkeys(["out/a.edf", "earlier/a.edf", "earlier/.rtdenoise/a.json"], "x")
    recordings, skipped = found_in(tmp_path, files, without=[tmp_path / "out"])
    assert (recordings, list(skipped)) == (["unfetched.edf"], ["earlier", "loop", "out"])
    with pytest.raises(InputError, match="no folder"):
        find_recordings(tmp_path / "absent")


def test_every_real_format_is_found(shared_data):
    recordings, skipped = find_recordings(shared_data / "formats")
    assert len(recordings) == 14
    assert sorted(path.suffix for path in skipped) == [".dat", ".fdt", ".tsv", ".vmrk"]
