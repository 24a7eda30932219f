"""What a stream declares about its channels, and what flags add."""

from dataclasses import replace

import mne
import pytest

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.live.replay import Pace, Replay
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.header import Channel, Header, describe
from rtdenoise.recordings.reading import open_recording
from tests.live.rig import eeg, unique


def header(labels, type="EEG", bads=()):
    desc = describe([Channel(label) for label in labels], {"bads": {"label": list(bads)}})
    return Header("mock", type, len(labels), 250, desc=desc)


@pytest.mark.parametrize(
    ("flags", "bads"),
    [
        ({}, ["T7"]),
        ({"bads": ["o2", "T7"]}, ["T7", "O2"]),
        ({"bads": []}, []),
        ({"labels": ["T7", "T3"]}, ["T3"]),
    ],
)
def test_flags_add_to_the_declared_bad_channels_which_stay_with_their_columns(flags, bads):
    assert LiveSource.infer(header(["Fz", "T7", "O2"], bads=["T7"]), Settings(**flags)).bads == bads


@pytest.mark.parametrize("type", ["NIRS", "ECG", "Accelerometer", "Gaze", "MoCap", "EOG", "Audio"])
def test_a_stream_of_something_else_is_refused_unless_the_user_insists(type):
    other = header(["left", "ch2"], type)
    with pytest.raises(InputError, match="known to be EEG"):
        LiveSource.infer(other, Settings())
    assert LiveSource.infer(other, Settings(eeg=["left"])).columns("eeg") == [0]
    assert LiveSource.infer(replace(other, type="Data"), Settings()).kinds == ["eeg", "eeg"]


def test_a_new_label_keeps_a_declared_type_unless_that_is_vague():
    desc = describe([Channel("1", "EOG"), Channel("2", "ECG"), Channel("EX1", "EXG")], {})
    source = LiveSource.infer(Header("x", "EEG", 3, 250, desc=desc), Settings(labels=[*"ABC"]))
    assert source.kinds == ["eog", "other", "eeg"]


def test_a_replay_is_read_as_its_file_is(tmp_path):
    info = mne.create_info(["Fz", "EX1", "E3", "E4", "E5"], 250, ["eeg"] * 3 + ["eog", "ecg"])
    info["bads"] = ["E3"]
    mne.io.RawArray(eeg(500, 5).T / 1e6, info, verbose="error").save(path := tmp_path / "a_raw.fif")
    recording = replace(open_recording(path), kinds=["eeg", "eeg", "eeg", "eog", "other"])
    source = LiveSource.infer(Replay(recording, unique(), Pace()).header, Settings())
    assert (source.kinds, source.bads) == (recording.kinds, ["E3"])
    assert source.header.channels[4].type == "ECG"
