"""A file's first bytes never keep it from the reader that can read it."""

import gzip
import io
import struct
import sys

import mne
import numpy as np
import pytest
from scipy.io import savemat

from rtdenoise import read_recording
from rtdenoise.errors import InputError

EEG = np.random.default_rng(0).normal(0, 20, (300, 3)).round()
TABLE = "Fz,Cz,Pz\n" + "".join(f"{a},{b},{c}\n" for a, b, c in EEG)


def matlab_text(name, text):
    """A variable as MATLAB stores it, in UTF-16. SciPy would write UTF-8."""

    def element(kind, content):
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    flags, shape = struct.pack("<II", 4, 0), struct.pack("<ii", 1, len(text))
    parts = [(6, flags), (5, shape), (1, name.encode()), (4, text.encode("utf-16-le"))]
    return element(14, b"".join(element(*part) for part in parts))


@pytest.mark.parametrize("name", ["rest.set", "REST.SET"])
@pytest.mark.parametrize("comments", ["Eyes open, then closed. ", "Augen geöffnet, 5 µV. "])
def test_an_eeglab_file_that_starts_with_long_comments(tmp_path, name, comments):
    places = np.array([("Fz",), ("Cz",), ("Pz",)], [("labels", "O")])
    shape = {"nbchan": 3, "pnts": len(EEG), "trials": 1, "srate": 100.0, "event": []}
    savemat(saved := io.BytesIO(), {"data": EEG.T, "chanlocs": places, **shape})
    head, rest = saved.getvalue()[:128], saved.getvalue()[128:]
    (tmp_path / name).write_bytes(head + matlab_text("comments", comments * 200) + rest)
    if name.isupper() and mne.__version__.startswith("1.12."):
        with pytest.raises(InputError, match="lower case"):
            read_recording(tmp_path / name)
        return
    np.testing.assert_allclose(read_recording(tmp_path / name).data, EEG, atol=1e-9)


@pytest.mark.parametrize(
    "start",
    [
        "MATLAB 9 export\n",
        "Version 3.0\n",
        "BrainVision export with Header\n",
        "POLY SAMPLE FILE as text\n",
        "Logger" + "\0" * 500 + "\n",
    ],
    ids=lambda start: start[:6],
)
def test_a_table_whose_title_is_another_formats_signature(tmp_path, start):
    (tmp_path / "a.csv").write_text(start + TABLE)
    np.testing.assert_array_equal(read_recording(tmp_path / "a.csv", 100).data, EEG)


@pytest.mark.parametrize("suffix", [".eeg", ".cnt", ".con", ".acq", ".muse", ".dat", ""])
def test_a_table_with_another_formats_ending(tmp_path, suffix):
    (tmp_path / f"a{suffix}").write_text(TABLE)
    np.testing.assert_array_equal(read_recording(tmp_path / f"a{suffix}", 100).data, EEG)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.set", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("a.fif", b"<!DOCTYPE html>\n<p>404", "a web page"),
        ("a.csv", b"PK\x03\x04" + bytes(range(256)), "a workbook"),
        ("a.csv", EEG.astype("<f4").tobytes(), "is not text"),
        ("a.set.gz", gzip.compress(b"MATLAB 5.0"), "gzipped EEGLAB"),
        ("a.vmrk", b"Mk1=Stimulus,S  1,501,1,0\n" * 9, r"\.vhdr file beside it"),
        ("a.vhdr", b"Ch1=Fz,,0.5,1\n" * 9, "BrainVision header lacks"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_first_bytes_explain_what_no_reader_could_read(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_recording(tmp_path / name, 100)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.dat", b"BCI2000V= 1.1 HeaderLen= 90", "is a BCI2000 file. Convert"),
        ("a.trc", bytes(range(256)), "is a Micromed file. Export"),
        ("a.hdf5", b"\x89HDF\r\n", "is an HDF5 file"),
        ("a.eeg", bytes(range(256)), r"Put its \.vhdr file beside it"),
        ("a.edf", b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        ("a.xyz", bytes(range(256)), "in no format that rtdenoise reads"),
        ("a.cnt", b"RIFF" + bytes(99), "ANT Neuro.*pip install antio"),
        ("a.set", b"MATLAB 5.0" + bytes(range(256)), "as EEGLAB: it is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) and value.startswith("a.") else "",
)
def test_what_is_not_read_is_refused_by_name(tmp_path, monkeypatch, name, content, cause):
    monkeypatch.setitem(sys.modules, "antio", None)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause) as refusal:
        read_recording(tmp_path / name)
    assert "mne" not in str(refusal.value).lower()
