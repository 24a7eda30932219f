from xml.etree import ElementTree

import numpy as np
import pytest

from rtdenoise.montage.declared import Channel, declared_channels
from rtdenoise.montage.events import TriggerLine, is_marker_stream, marker_text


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


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        pytest.param([(0, 50), (3, 2), (0, 50), (3, 2), (5, 2)], [50, 102, 104], id="rests at 0"),
        pytest.param([(-1, 50), (3, 2), (0, 1), (-1, 50)], [50], id="rests at -1"),
        pytest.param([(4096, 50), (4100, 2), (4096, 50)], [50], id="an input held high"),
        pytest.param([(0, 3), (255, 50), (0, 2), (255, 50)], [53], id="active low"),
        pytest.param([(-8191999, 50), (-8191995, 2), (-8191999, 9)], [50], id="BioSemi by LSL"),
        pytest.param([(1, 50), (2, 50), (1, 50), (2, 40)], [50, 100, 150], id="held codes"),
        pytest.param([(0, 5), (7, 200)], [5], id="one held code"),
        pytest.param([(1e-4, 50), (2.9998, 2), (1e-4, 50)], [50], id="scaled to 16 bits"),
        pytest.param([(code % 7, 1) for code in range(200)], [], id="noise"),
    ],
)
def test_each_event_gives_one_onset_whatever_the_pieces(runs, expected):
    values = np.repeat(*zip(*runs, strict=True)).astype(float)
    line = TriggerLine(len(values))
    for start in range(0, len(values), 17):
        line.add(start, values[start : start + 17])
    assert line.onsets() == [(row, str(round(values[row]))) for row in expected]


def test_declared_scales_and_positions():
    desc = ElementTree.fromstring(
        "<desc><channels><channel><label>Cz</label><scaling_factor>0,1</scaling_factor>"
        "<location><X>0</X><Y>0</Y><Z>100</Z></location></channel>"
        "<channel><name>Fz</name><scaling_factor>none</scaling_factor>"
        "<loc><R0x>0</R0x><R0y>0.07</R0y><R0z>0.07</R0z></loc></channel></channels></desc>"
    )
    assert declared_channels(desc, 3) == [
        Channel("Cz", scale=0.1, position_m=(0, 0, 0.1)),
        Channel("Fz", position_m=(0, 0.07, 0.07)),
        Channel(),
    ]
