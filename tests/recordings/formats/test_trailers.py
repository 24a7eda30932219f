"""Files that hold more bytes than their headers count."""

from rtdenoise import read_recording
from tests.recordings.samples import EEG, TRAILERS, paused_edf


@TRAILERS
def test_an_edf_or_brainvision_trailer_is_not_eeg(tmp_path, brainvision, caplog, trailer):
    paused_edf(path := tmp_path / "in.edf", [0, 1], "")
    path.write_bytes(path.read_bytes() + trailer)
    assert len(read_recording(path).data) == 200
    samples = EEG.astype("<i2").tobytes() + trailer
    assert len(read_recording(brainvision(samples, "DataPoints=1000")).data) == 1000
    assert caplog.text.count("does not look like the signal") == 2


def test_samples_beyond_a_stale_count_are_read(tmp_path, brainvision):
    paused_edf(path := tmp_path / "in.edf", [0, 1, 2], "")
    path.write_bytes(path.read_bytes()[:236] + b"1       " + path.read_bytes()[244:])
    assert len(read_recording(path).data) == 300
    assert (
        len(read_recording(brainvision(EEG.astype("<i2").tobytes(), "DataPoints=9")).data) == 1000
    )
