"""What a recording's sidecars declare reaches every command."""

import json

import edfio
import mne
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.montage.positions import positions_of
from rtdenoise.recordings.recording import as_source

EEG = ["Fz", "C3", "C4", "Oz"]
NAME = "sub-01_ses-a_task-tones"
CHANNELS = """name type units status
Fz EEG uV good
c3 EEG uV BAD
C4 EEG mV good
Oz EEG uV n/a
EXG1 EEG uV good
E6 VEOG uV good
E7 HEOG uV bad
E8 ECG uV good
E9 TRIG n/a good
"""


def write(path, text):
    path.write_text(text.replace(" ", "\t"), "utf-8-sig", newline="\r\n")


@pytest.fixture
def path(tmp_path):
    (folder := tmp_path / "study" / "sub-01" / "ses-a" / "eeg").mkdir(parents=True)
    data = np.random.default_rng(0).normal(0, 20, (9, 1000))
    data[0] += 0.5 * data[5] + 0.5 * data[6]
    data[2] /= 1000
    data[8] = 7 * np.isin(np.arange(1000) // 5, [40, 160])
    labels = [*EEG, "EXG1", "E6", "E7", "E8", "E9"]
    signals = [edfio.EdfSignal(x, 100, label=k) for k, x in zip(labels, data, strict=True)]
    notes = [(2, None, "S7"), (2, 1, "BAD_move"), (9, None, "end")]
    edf = edfio.Edf(signals, annotations=[edfio.EdfAnnotation(*each) for each in notes])
    edf.write(tmp_path / "content")
    (folder / f"{NAME}_eeg.edf").symlink_to(tmp_path / "content")  # as DataLad has it
    write(folder / f"{NAME}_channels.tsv", CHANNELS)
    return folder / f"{NAME}_eeg.edf"


def test_types_units_and_bad_channels(path):
    recording = read_recording(path)
    assert recording.kinds == ["eeg"] * 5 + ["eog", "eog", "other", "other"]
    assert recording.bads == ["C3", "E7"]
    assert recording.data[:, 2].std() == pytest.approx(20, rel=0.1)


def test_a_table_that_calls_everything_eeg_leaves_it_to_the_labels(path, caplog):
    write(path.with_name(f"{NAME}_channels.tsv"), "name type\nFz EEG\nEXG1 EEG\nT7 EEG")
    assert read_recording(path).kinds[4] == "other"
    assert "lacks: T7" in caplog.text


def test_a_table_as_a_spreadsheet_saves_it(path, caplog):
    table = "Cap 2\n\nName;Type;Status\nFz;scalp;Bad\n;;\nE6;EOG;\n"
    path.with_name(f"{NAME}_channels.tsv").write_text(table, "utf-16")
    recording = read_recording(path)
    assert (recording.kinds[0], recording.kinds[5], recording.bads) == ("eeg", "eog", ["Fz"])
    assert "types that BIDS lacks: scalp" in caplog.text


def test_events_take_the_place_of_the_files_own(path, caplog):
    events = """onset duration trial_type value channel
2.004 0.5 tone 7 n/a
3 n/a n/a 12 n/a
4 0 press 1 n/a
5 0 press 2 n/a
6 0,25 BAD_pop n/a Fz,C4
7 30 n/a boundary n/a
n/a 0 lost 1 n/a
"""
    write(path.with_name(f"{NAME}_events.tsv"), events)
    recording = read_recording(path)
    assert as_source(recording).marks() == [
        (2, "BAD_move", 1, ()),
        (2.004, "tone", 0.5, ()),
        (3, "12", 0, ()),
        (4, "press/1", 0, ()),
        (5, "press/2", 0, ()),
        (6, "BAD_pop", 0.25, ("Fz", "C4")),
        (7, "boundary", 0, ()),
        (8, "7", 0, ()),
        (9, "end", 0, ()),
    ]
    assert recording.gaps == [700]
    assert "1 event(s) without an onset" in caplog.text


def test_inheritance(path, caplog):
    session, root = path.parents[1], path.parents[3]
    path.with_name(f"{NAME}_channels.tsv").rename(session / "sub-01_ses-a_channels.tsv")
    write(root / "channels.tsv", "name type status\nFz EEG bad")
    write(path.with_name(f"{NAME}_run-2_channels.tsv"), "name type status\nOz EEG bad")
    write(root / "task-tones_events.tsv", "onset duration\n1 0")
    write(root / "task-rest_events.tsv", "onset duration\n1.5 0")
    (root / "task-tones_eeg.json").write_text('{"PowerLineFrequency": 60, "SamplingFrequency": 9}')
    path.with_suffix(".json").write_text('{"SamplingFrequency": 100}')
    recording = read_recording(path)
    assert (recording.bads, recording.markers[0]) == (["C3", "E7"], (1, "event"))
    assert (recording.to_mne().info["line_freq"], caplog.text) == (60, "")


@pytest.mark.parametrize(
    ("system", "axes"),
    [("CapTrak", "x,y,z"), ("EEGLAB", "1000*y,-1000*x,1000*z"), ("CTF", "100*x,100*y,100*z")],
    ids=["as MNE", "turned, in mm", "misstated"],
)
def test_positions(path, system, axes):
    places = 1.05 * positions_of(EEG)
    x, y, z = places.T
    stored = np.transpose(eval(axes, {"x": x, "y": y, "z": z}))
    rows = "".join(f"{k} {a} {b} {c}\n" for k, (a, b, c) in zip(EEG, stored, strict=True))
    stem = f"sub-01_ses-a_space-{system}"
    write(path.with_name(f"{stem}_electrodes.tsv"), f"name x y z\n{rows}E6 n/a n/a n/a")
    path.with_name(f"{stem}_coordsystem.json").write_text(f'{{"EEGCoordinateSystem": "{system}"}}')
    found = read_recording(path).positions_m
    assert list(found) == EEG
    np.testing.assert_allclose(list(found.values()), places)


@pytest.mark.parametrize(
    ("name", "content"),
    [("events.tsv", "time\n1"), ("eeg.json", "{"), ("electrodes.tsv", "name x y z\nE6 .1 0 0")],
)
def test_a_sidecar_that_cannot_be_used_is_named(path, caplog, name, content):
    write(path.with_name(f"{NAME}_{name}"), content)
    assert len(read_recording(path).data) == 1000
    assert f"Leaving out {path.with_name(f'{NAME}_{name}')}" in caplog.text


def test_clean_adds_its_flags_to_what_is_declared(command, path, tmp_path):
    flags = "--model", "none", "--bads", "Oz", "--eog", "none", "--labels", "a,b,c,Oz,e,f,g,h"
    assert command("clean", path, tmp_path / "a_raw.fif", *flags)[0] == 0
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", verbose="error")
    assert raw.get_channel_types() == ["eeg"] * 5 + ["eog", "eog", "ecg", "stim"]
    assert raw.info["bads"] == ["b", "g", "Oz"]


def test_check_does_not_call_a_marked_channel_good(command, path, tmp_path):
    out = command("check", path, "--json", tmp_path / "a.json")[1]
    assert "good: Fz, C4, Oz, EXG1, E6\nmarked bad: C3, E7" in out
    assert json.loads((tmp_path / "a.json").read_text())["marked_bad"] == ["C3", "E7"]


@pytest.mark.parametrize(
    ("flags", "expected"),
    [((), [0.5, 0]), (("--bads", "none"), [0.5, 0.5]), (("--bads", "Fz"), [0, 0])],
)
def test_calibrate_gives_bad_channels_no_weight(command, path, tmp_path, flags, expected):
    assert command("calibrate", path, "--out", tmp_path / "a.json", *flags)[0] == 0
    weights = np.array(json.loads((tmp_path / "a.json").read_text())["weights"])
    np.testing.assert_allclose(weights[:, 0], expected, atol=0.1)


@pytest.mark.parametrize(
    ("table", "onsets_s"),
    [
        ("onset;duration;trial_type\n0,5;0;a\n1,004;0,125;a\n", [0.5, 1.004]),
        ("onset;duration;trial_type\n1,004;n/a;a\n", [1.004]),
        ("onset\tduration\ttrial_type\n0.5\t0\ta\n1,004\t0\ta\n", [0.5, 1004]),
    ],
)
def test_a_comma_in_an_onset_means_what_it_does_in_the_other_cells(path, caplog, table, onsets_s):
    path.with_name(f"{NAME}_events.tsv").write_text(table)
    assert [at for at, text in read_recording(path).markers if text == "a"] == onsets_s
    assert ("has 1,004 for onset" in caplog.text) == (len(onsets_s) == 1)


@pytest.mark.parametrize("its_type", ["EOG.", "EOGh", "hEOG"])
def test_eog_under_another_spelling_is_still_regressed(path, its_type):
    write(path.with_name(f"{NAME}_channels.tsv"), f"name type\nE6 {its_type}")
    assert read_recording(path).kinds[5] == "eog"
