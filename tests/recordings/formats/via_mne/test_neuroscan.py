"""Neuroscan's files, made byte by byte."""

import struct

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from tests.recordings.samples import (
    EEG,
    TRAILERS,
)


def neuroscan(path, dtype, n_stated, trailer=b"", sensitivities=(204.8,) * 3):
    header, counts = bytearray(b"Version 3.0".ljust(900, b"\0")), EEG.astype(dtype).tobytes()
    struct.pack_into("<H4xH", header, 370, 3, 250)  # channels and rate
    events_at = 900 + 3 * 75 + len(counts + trailer)
    struct.pack_into("<i18xi", header, 864, n_stated, events_at)
    for label, sensitivity in zip((b"Fz", b"Cz", b"Pz"), sensitivities, strict=True):
        header += label.ljust(59, b"\0") + struct.pack("<f8xf", sensitivity, 1)
    path.write_bytes(header + counts + trailer + struct.pack("<Bii", 2, 0, 0))
    return read_recording(path)


@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
@pytest.mark.parametrize("n_stated", [0, 700, 5000])
def test_neuroscan_whose_header_counts_wrongly(tmp_path, caplog, dtype, n_stated):
    np.testing.assert_allclose(neuroscan(tmp_path / "in.cnt", dtype, n_stated).data, EEG, rtol=1e-6)
    assert "check that the last are EEG" in caplog.text


@TRAILERS
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_a_neuroscan_trailer_is_not_eeg(tmp_path, dtype, trailer):
    recording = neuroscan(tmp_path / "in.cnt", dtype, 1000, trailer)
    np.testing.assert_allclose(recording.data, EEG, rtol=1e-6)


def test_neuroscan_without_a_scale_is_refused_as_that(tmp_path):
    with pytest.raises(InputError, match="no usable scale for Cz"):
        neuroscan(tmp_path / "in.cnt", "<i2", 1000, sensitivities=(204.8, 0, 204.8))
