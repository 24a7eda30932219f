import errno
import io
import threading
from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from rtdenoise.errors import InputError
from rtdenoise.live.outputs import recorder as recording
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.lsl.header import Header
from tests.live.rig import eeg, messages, until

STAMPS = 10 + np.arange(1000) / 250


def header(format="double64"):
    xml = (
        f"<info><name>{format}</name><type>EEG</type><channel_count>4</channel_count>"
        f"<nominal_srate>250</nominal_srate><channel_format>{format}</channel_format></info>"
    )
    return replace(Header(format, "EEG", 4, 250, format), uid=format, xml=xml)


def load(path):
    return pyxdf.load_xdf(path, dejitter_timestamps=False)[0]


@pytest.fixture
def disk(monkeypatch):
    """A disk with `room` bytes, which can also be made to hang."""

    class File(io.FileIO):
        room, awake = 10**9, threading.Event()

        def write(self, data):
            self.awake.wait()
            if self.tell() >= self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            return super().write(data[: self.room - self.tell()])

    File.awake.set()
    monkeypatch.setattr(Recorder, "_open", lambda self: File(self.path, "x"))
    monkeypatch.setattr(recording, "WRITE_INTERVAL_S", 0.02)
    return File


def test_every_format_reads_back_with_its_stamps_and_footer(tmp_path):
    formats = ["float32", "double64", "int8", "int16", "int32", "int64"]
    rows = np.round(eeg(1000))
    with Recorder(tmp_path / "a.xdf") as recorder:
        for format in formats:
            for part in (np.s_[:3], np.s_[3:]):
                recorder(header(format), rows[part], STAMPS[part])
    streams = load(tmp_path / "a.xdf")
    assert sorted(stream["info"]["name"][0] for stream in streams) == sorted(formats)
    for stream in streams:
        np.testing.assert_array_equal(stream["time_series"], rows)
        np.testing.assert_array_equal(stream["time_stamps"], STAMPS)
        assert stream["footer"]["info"]["sample_count"] == ["1000"]


def test_an_existing_file_is_kept_unasked_and_by_a_run_that_never_starts(tmp_path):
    path = tmp_path / "a.xdf"
    path.write_text("precious")
    with pytest.raises(InputError, match="--overwrite"):
        Recorder(path)
    with Recorder(path, overwrite=True):
        pass
    assert path.read_text() == "precious"


@pytest.mark.parametrize("freed", [True, False])
def test_a_full_disk_is_reported_and_leaves_a_whole_file(tmp_path, disk, freed, caplog):
    path, rows = tmp_path / "a.xdf", eeg(1000)

    def record():
        with Recorder(path) as recorder:
            recorder(header(), rows[:100], STAMPS[:100])
            disk.room = 100 + until(lambda: path.exists() and path.stat().st_size)
            recorder(header(), rows[100:500], STAMPS[100:500])
            until(lambda: messages(caplog, "No space left"))
            recorder(header(), rows[500:], STAMPS[500:])
            disk.room += freed * 10**9

    if freed:
        record()
    else:
        with pytest.raises(InputError, match="incomplete: No space left"):
            record()
    np.testing.assert_array_equal(load(path)[0]["time_series"], rows if freed else rows[:100])
    assert len(messages(caplog, "No space left")) == 1


def test_a_hung_disk_neither_blocks_nor_fills_memory(tmp_path, disk, monkeypatch, caplog):
    monkeypatch.setattr(recording, "MAX_QUEUED_BYTES", 100_000)
    disk.awake.clear()
    path = tmp_path / "a.xdf"
    with pytest.raises(InputError, match="incomplete"), Recorder(path) as recorder:
        recorder(header(), eeg(1000), STAMPS)
        until(path.exists)
        for number in range(1, 20):
            recorder(header(), eeg(1000), STAMPS + 4 * number)
        disk.awake.set()
    assert recorder.n_dropped == 15_000
    assert len(load(path)[0]["time_stamps"]) == 5000
    assert len(messages(caplog, "not keeping up")) == 1
