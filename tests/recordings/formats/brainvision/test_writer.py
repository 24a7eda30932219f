"""What only BrainVision needs. test_round_trip.py has what every format must keep."""

from dataclasses import replace

from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import EEG, make_source


def test_brainvision_marker_types_survive(brainvision, tmp_path):
    markers = [
        "New Segment,,1,1,0",
        "Bad Interval,Bad Min-Max,11,50,0",
        "Eye Tracker,fix\\1left,101,1,0",
        "Comment,open/closed,201,1,0",
        "New Segment,,501,1,0",
        "Bad Interval,,601,20,0",
    ]
    source = open_recording(brainvision(EEG.astype("<i2").tobytes(), "", markers))
    assert source.gaps == [500]
    write_recording(tmp_path / "out.vhdr", source)
    lines = (tmp_path / "out.vmrk").read_text("utf-8").splitlines()
    assert [line.partition("=")[2] for line in lines if line.startswith("Mk")] == markers


def test_a_channel_that_would_be_read_back_as_eeg_is_named(tmp_path, caplog):
    source = replace(make_source(), labels=["Fp1", "C3", "eye", "Trigger", "acc1"])
    write_recording(tmp_path / "out.vhdr", source)
    assert "cannot hold the types of eye (not EEG)." in caplog.text
