"""What only EDF needs. test_round_trip.py has what every format must keep."""

from dataclasses import replace

import edfio
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.recordings.recording import Recording, as_source, load
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import make_source


def test_another_edf_library_agrees_and_losses_are_reported(tmp_path, caplog):
    source = make_source()
    data = load(source).data + np.array([0, 0, 0, 0, 1.7e9])
    labels = ["A very long label, µ", "A very long label, too", *source.labels[2:]]
    write_recording(
        tmp_path / "out.edf", replace(source, labels=labels, read=lambda a, b: data[a:b])
    )
    edf = edfio.read_edf(tmp_path / "out.edf")
    assert edf.is_continuous
    assert edf.labels[:2] == ("A very long labe", "A very long~2")
    assert edf.signals[0].physical_dimension == "uV"
    np.testing.assert_allclose(edf.signals[0].data, data[:, 0], atol=0.002)
    assert "cannot hold the range or the missing values of acc1" in caplog.text


@pytest.mark.parametrize(
    ("n_channels", "sfreq", "n_markers"), [(256, 2048, 3), (1024, 500, 3), (64, 1000, 4000)]
)
def test_edf_records_stay_within_the_specified_size(tmp_path, n_channels, sfreq, n_markers):
    data = np.random.default_rng(0).normal(0, 20, (sfreq + 7, n_channels))
    markers = [(0.5, f"one of a burst of markers: {number:04}") for number in range(n_markers)]
    labels = [f"E{number}" for number in range(n_channels)]
    written = Recording(data, float(sfreq), labels, ["eeg"] * n_channels, markers)
    write_recording(path := tmp_path / "out.edf", as_source(written))
    n_records = int(path.read_bytes()[236:244])
    assert (path.stat().st_size - 256 * (n_channels + 2)) / n_records <= 61_440
    read = read_recording(path)
    assert (read.sfreq, read.markers) == (sfreq, markers)
    np.testing.assert_allclose(read.data, data, atol=0.01)
