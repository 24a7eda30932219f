"""BrainVision as recorders and exporters write it."""

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import EEG, make_source, marker_rows


def as_text(rows, names=None):
    lines = [" ".join(f"{value:.1f}" for value in row) for row in rows]
    return "\n".join(map(" ".join, zip(names, lines, strict=True)) if names else lines) + "\n"


@pytest.mark.parametrize(
    ("samples", "about"),
    [
        (EEG.astype("<i2").tobytes(), "DataFormat=BINARY"),
        (EEG.astype(">i2").tobytes(), "[Binary Infos]\nBinaryFormat=INT_16\nUseBigEndianOrder=YES"),
        (
            EEG.T.astype("<i4").tobytes(),
            "DataOrientation=VECTORIZED\n[Binary Infos]\nBinaryFormat=INT_32",
        ),
        (
            "Cz EOG EOG\n" + as_text(EEG).replace(".", ","),
            "DataFormat=ASCII\n[ASCII Infos]\nDecimalSymbol=,\nSkipLines=1",
        ),
        (
            as_text(EEG.T, ["Cz", "EOG 1", "EOG 1"]),
            "DataFormat=ASCII\nDataOrientation=VECTORIZED\nDataPoints=1000\n"
            "[ASCII Infos]\nSkipColumns=1",
        ),
    ],
    ids=["int16", "big-endian", "vectorized", "text", "vectorized text"],
)
def test_brainvision_layouts(brainvision, caplog, samples, about):
    recording = read_recording(brainvision(samples, about))
    assert (recording.labels, recording.sfreq) == (["Cz", "EOG 1", "EOG 1.1"], 100)
    np.testing.assert_array_equal(recording.data, EEG * [0.5, 1000, 1])
    assert "marker file old.vmrk, which is missing" in caplog.text


def test_brainvision_markers_with_commas_or_without_a_sample(brainvision, caplog):
    markers = ["Stimulus,S  1,0,1,0", "Comment,left, 2,501,1,0", "Stimulus,S  2,4000,1,0"]
    recording = read_recording(brainvision(EEG.astype("<i2").tobytes(), "", markers))
    assert marker_rows(recording) == [(0, "Stimulus/S  1"), (500, "left, 2")]
    assert "1 marker(s) from after its last sample" in caplog.text


@pytest.mark.parametrize(
    ("line", "mark"),
    [
        ("Stimulus,S  1,501,1,0,0", (5, "Stimulus/S  1", 0, ())),
        ("square,square,101,600,0,0", (1, "square/square", 6, ())),
        ("Stimulus,S  1,501,NaN,0,0", (5, "Stimulus/S  1", 0, ())),
        ("boundary,boundary,5.005000e+02,9000,0,0", (5, "boundary/boundary", 0, ())),
        ("Stimulus,S  1,501,1,0,00000000000000000000", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1,501,1,0,20240117185520123456,1", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1,501,,,", (5, "Stimulus/S  1", 0, ())),
        ("Stimulus,S  1, 501", (5, "Stimulus/S  1", 0, ())),
        ("Bad Interval,,101,200,1,0", (1, "Bad Interval/", 2, ("Cz",))),
        ("Comment,left,700,501,0,0\n; Exported using pybv", (5, "left,700", 0, ())),
    ],
)
def test_marker_lines_as_exporters_write_them(brainvision, line, mark):
    source = open_recording(brainvision(EEG.astype("<i2").tobytes(), "", [line]))
    assert (source.marks(), source.gaps) == ([mark], [500] * ("boundary" in line))


def test_brainvision_is_found_from_any_of_its_files_and_needs_them_all(tmp_path):
    write_recording(tmp_path / "out.vhdr", make_source())
    assert len(read_recording(tmp_path / "out.eeg").data) == 1003
    (tmp_path / "out.eeg").unlink()
    with pytest.raises(InputError, match=r"missing .*out\.eeg"):
        read_recording(tmp_path / "out.vhdr")
