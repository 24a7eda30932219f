"""What holds for reading, whatever the format."""

import edfio
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import EEG, make_source


def test_a_file_without_eeg_is_refused_as_that_unless_it_is_named(tmp_path):
    edfio.Edf([edfio.EdfSignal(EEG[:, 0], 100, label="EX1")]).write(tmp_path / "in.edf")
    with pytest.raises(InputError, match=r"holds no EEG.*EX1"):
        read_recording(tmp_path / "in.edf")
    assert read_recording(tmp_path / "in.edf", eeg=["EX1"]).kinds == ["eeg"]


@pytest.mark.parametrize("name", ["range", "digits", "blank", "in.vhdr"])
def test_a_channel_without_a_scale_is_missing_and_bad(tmp_path, brainvision, caplog, name):
    if name == "in.vhdr":
        path = brainvision(EEG.astype("<i2").tobytes(), "")
        path.write_bytes(path.read_bytes().replace(b",0.5", b",0"))
        recording = read_recording(path)
        np.testing.assert_array_equal(read_recording(path, unit="uV").data, EEG)
    else:
        signals = [edfio.EdfSignal(x, 100, label=f"C{c}") for c, x in enumerate(EEG.T)]
        content = bytearray(edfio.Edf(signals).to_bytes())
        low = 256 + 3 * (120 if name == "digits" else 104)
        content[low : low + 8] = b" " * 8 if name == "blank" else content[low + 24 : low + 32]
        (tmp_path / "in.edf").write_bytes(content)
        recording = read_recording(tmp_path / "in.edf")
    assert recording.bads == recording.labels[:1]
    assert np.isnan(recording.data).mean(axis=0).tolist() == [1, 0, 0]
    assert f"no usable scale for {recording.labels[0]}" in caplog.text


@pytest.mark.parametrize("suffix", [".fif", ".edf", ".vhdr"])
def test_a_damaged_file_is_refused_in_one_line(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    write_recording(path, make_source())
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match=r"^Cannot read [^\n]*$"):
        read_recording(path)


@pytest.mark.parametrize("arguments", [{"path": 5}, {"sfreq": [250]}, {"unit": 1}, {"stream": []}])
def test_an_argument_of_the_wrong_type_is_named(arguments):
    with pytest.raises(InputError, match=f"{next(iter(arguments))} has the wrong type"):
        read_recording(**{"path": "absent.edf", **arguments})
