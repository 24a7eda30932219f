"""Only BrainFlow's synthetic and playback boards are opened."""

import json
import sys
import threading

import numpy as np
import pylsl
import pytest

from rtdenoise.errors import InputError
from rtdenoise.live.boards import bridge, device
from rtdenoise.live.boards.bridge import publish_board
from rtdenoise.live.boards.device import Device
from rtdenoise.live.boards.outlets import BoardOutlets
from tests.live.rig import Reader, messages, until


@pytest.fixture(autouse=True)
def _impatient(monkeypatch):
    monkeypatch.setattr(bridge, "RETRY_S", 0.05)


def record_cyton(path, n_samples=100):
    """A file as BrainFlow writes it. Channel k holds 1000 k plus the sample's number."""
    rows, numbers = np.zeros((n_samples, 24)), np.arange(n_samples)
    rows[:, :9] = numbers[:, None] + 1000 * np.arange(9)
    rows[:, 22] = 1.7e9 + numbers / 250
    np.savetxt(path.with_suffix(".part"), rows, "%.6f", "\t")
    path.with_suffix(".part").replace(path)


def test_the_synthetic_board_is_published_with_its_description_and_markers():
    threads = set(threading.enumerate())
    with publish_board("Synthetic", wait_s=60) as header:
        reader, sensors = Reader(header.name), Reader("Synthetic-aux")
        markers, same_board = Reader("Synthetic-markers"), Device("synthetic")
        same_board.shim.insert_marker(7)
        same_board.shim.insert_marker(2.5)
        texts, marker_stamps = markers.read(2)
        until(lambda: reader.read(50)[1][-1] >= marker_stamps[-1])
        rows, stamps = reader.read(50)
        assert 0 <= pylsl.local_clock() - stamps[-1] < 30
    assert (reader.info.type(), reader.info.nominal_srate(), rows.shape[1]) == ("EEG", 250, 16)
    assert reader.info.get_channel_labels()[:3] == ["Fz", "C3", "Cz"]
    assert set(reader.info.get_channel_units()) == {"microvolts"}
    assert {"accel 3", "battery", "timestamp"} <= set(sensors.info.get_channel_labels())
    assert np.diff(stamps).min() > 0
    assert texts[:, 0].tolist() == ["7", "2.5"]
    assert set(marker_stamps) <= set(stamps)
    assert set(threading.enumerate()) <= threads


def test_a_board_that_is_missing_and_then_lost_is_retried(tmp_path, monkeypatch, caplog):
    """The file stands for the device: it appears late, and falls silent at its end."""
    monkeypatch.setattr(bridge, "SILENCE_S", 0.5)
    path, readers = tmp_path / "cyton.csv", []

    def switch_on():
        until(lambda: messages(caplog, "Cannot read the cyton board"))
        readers.append(Reader("Cyton"))
        record_cyton(path)

    threading.Thread(target=switch_on).start()
    with publish_board("cyton", str(path), wait_s=60):
        rows, stamps = readers[0].read(200)
    np.testing.assert_array_equal(rows[:200, 7], 8000 + np.tile(np.arange(100), 2))
    assert stamps[100] - stamps[99] > 0.4
    assert len(messages(caplog, "Cannot read")) == 1
    assert messages(caplog, "Lost the cyton board")


def test_a_board_that_never_comes_ends_in_one_line(tmp_path):
    never = publish_board("cyton", str(tmp_path / "none.csv"), wait_s=0.3)
    with pytest.raises(InputError, match=r"no samples from the cyton .* missing or empty"), never:
        pass


@pytest.mark.parametrize(
    ("code", "said"),
    [(13, "Give its serial port"), (14, "on this system"), (2, "UNABLE_TO_OPEN_PORT_ERROR. Check")],
)
def test_brainflows_errors_are_explained(monkeypatch, code, said):
    def refuse(shim):
        raise device._brainflow().BrainFlowError("unable to prepare streaming session", code)

    monkeypatch.setattr(device._brainflow().BoardShim, "prepare_session", refuse)
    with pytest.raises(InputError, match=said), publish_board("synthetic", wait_s=0.3):
        pass


def test_a_held_trigger_is_one_marker():
    board = Device("ant-neuro-ee-411")
    outlets, samples = BoardOutlets(board), np.zeros((8, board.layout["num_rows"]))
    reader = Reader("AntNeuroEE411-markers")
    samples[:, board.trigger_row] = 0, 0, 5, 5, 5, 0, 9, 9
    outlets.push(samples[:4], np.arange(1.0, 5))
    outlets.push(samples[4:], np.arange(5.0, 9))
    markers, stamps = reader.read(2)
    outlets.close()
    assert (markers[:, 0].tolist(), stamps.tolist()) == (["5", "9"], [3, 7])


@pytest.mark.parametrize(
    ("name", "port", "fields"),
    [
        ("CYTON_DAISY_BOARD", "COM12", {"serial_port": "COM12"}),
        ("ganglion", "/dev/cu.usbmodem11", {"serial_port": "/dev/cu.usbmodem11"}),
        ("muse2", "00:55:DA:B0:1A:2B", {"mac_address": "00:55:DA:B0:1A:2B"}),
        ("Muse S", "MuseS-1A2B", {"serial_number": "MuseS-1A2B"}),
        ("cyton-wifi", "127.0.0.1", {"ip_address": "127.0.0.1", "ip_port": 6789}),
        ("cyton-wifi", "127.0.0.1:7000", {"ip_address": "127.0.0.1", "ip_port": 7000}),
        ("crown", "", {}),
    ],
)
def test_the_port_goes_where_brainflow_looks_for_it(name, port, fields):
    empty = vars(device._brainflow().BrainFlowInputParams())
    assert json.loads(Device(name, port).shim.input_json) == empty | fields


def test_an_unknown_board_lists_the_known_ones():
    with pytest.raises(InputError, match=r"Choose from: .*crown, cyton, .*muse-2, .*unicorn"):
        Device("cytron")


def test_without_brainflow_the_fix_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match="pip install brainflow"):
        device._brainflow.__wrapped__()
