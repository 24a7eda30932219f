import numpy as np
import pytest

from rtdenoise.montage.marker_streams import is_marker_stream, marker_text


@pytest.mark.parametrize(
    ("name", "stream_type", "sfreq", "is_text", "n_channels", "expected"),
    [
        ("cues", "anything", 100, True, 1, True),
        ("cues", "Markers", 100, False, 1, True),
        ("box", "Trigger", 0, False, 8, True),
        ("box", "stim", 1000, False, 1, True),
        ("Player-annotations", "annotations", 0, False, 3, True),
        ("triggerStream", "", 500, False, 1, True),
        ("PsychoPy", "Task", 0, False, 1, True),
        ("EEG with triggers", "EEG", 500, False, 33, False),
        ("Polar", "HeartRate", 0, False, 1, False),
        ("Mouse", "Position", 0, False, 2, False),
    ],
)
def test_marker_streams(name, stream_type, sfreq, is_text, n_channels, expected):
    assert is_marker_stream(name, stream_type, sfreq, is_text, n_channels) is expected


def test_marker_text():
    assert marker_text([b"go", b"", b"left"]) == "go,left"
    assert marker_text(np.float32([3, 0.1])) == "3,0.1"
    assert marker_text(np.int64([2**60 + 1])) == str(2**60 + 1)
    assert marker_text([0.0, -1.0], "annotations", ["left", "right"]) == "right"
