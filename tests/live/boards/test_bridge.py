"""Only BrainFlow's synthetic and playback boards are opened."""

import json
import sys
import threading
from unittest.mock import ANY, Mock, call

import numpy as np
import pylsl
import pytest
import pyxdf

from rtdenoise import connect, read_recording
from rtdenoise.errors import InputError
from rtdenoise.live.boards import bridge, device
from rtdenoise.live.boards.bridge import publish_board
from rtdenoise.live.boards.device import Device
from rtdenoise.live.boards.families import Family
from rtdenoise.live.boards.outlets import BoardOutlets
from tests.live.rig import Reader, messages, until
from tests.recordings.formats.text.test_brainflow import LAYOUTS, recorded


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
    monkeypatch.setattr(device._brainflow().BoardShim, "config_board", lambda *_: None)  # no loop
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


@pytest.mark.parametrize("name", ["ant-neuro-ee-411", "crown"])
def test_a_held_trigger_is_one_marker(name):
    board = Device(name)
    outlets, samples = BoardOutlets(board), np.zeros((200, board.layout["num_rows"]))
    reader = Reader(f"{board.layout['name']}-markers")
    samples[2:20, board.trigger_row], samples[40:60, board.trigger_row] = 5, 9
    outlets.push(samples[:4], np.arange(1.0, 5))
    outlets.push(samples[4:], np.arange(5.0, 201))
    markers, stamps = reader.read(2)
    outlets.close()
    assert (markers[:, 0].tolist(), stamps.tolist()) == (["5", "9"], [3, 41])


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
        ("cyton", "ttyUSB0", {"serial_port": "ttyUSB0"}),
        ("explore-8-chan", "00-13-43-A1-84-3B", {"mac_address": "00:13:43:A1:84:3B"}),
        ("enophone", "F4:0E:11:75:76:78", {"mac_address": "F4:0E:11:75:76:78"}),
        ("unicorn", "UN-2019.05.51", {"serial_number": "UN-2019.05.51"}),
        ("muse-2-bled", "COM3, Muse-1A2B", {"serial_port": "COM3", "serial_number": "Muse-1A2B"}),
    ],
)
def test_the_port_goes_where_brainflow_looks_for_it(name, port, fields):
    empty = vars(device._brainflow().BrainFlowInputParams())
    assert json.loads(Device(name, port).shim.input_json) == empty | fields


@pytest.mark.parametrize(
    ("name", "port", "wanted"),
    [
        ("explore-4-chan", "Explore_1438", "Bluetooth address"),
        ("enophone", "COM5", "Bluetooth address"),
        ("muse-2", "/dev/ttyACM0", "Bluetooth address .* or its name"),
        ("unicorn", "00:55:DA:B0:1A:2B", "name or serial number"),
        ("ganglion", "Ganglion-1a2b", "serial port"),
        ("cyton-wifi", "OpenBCI-1A2B", "IP address"),
    ],
)
def test_a_port_that_brainflow_would_ignore_is_refused(name, port, wanted):
    with pytest.raises(InputError, match=f"Give its {wanted}.* with --port"):
        Device(name, port)


def test_every_board_has_a_family():
    names = [name for name, preset in LAYOUTS if not preset]
    assert [name for name in names if Device(name).family == Family()] == ["SYNTHETIC"]


@pytest.mark.parametrize(
    ("name", "commands"),
    [("muse-2", ["p50"]), ("muse-s-bled", ["p61"]), ("muse-2016", []), ("muse-s-athena", [])],
)
def test_a_muses_pulse_sensor_is_switched_on_before_it_streams(name, commands):
    board = Device(name)
    board.shim = shim = Mock()
    board.open()
    assert shim.mock_calls[1:] == [*map(call.config_board, commands), call.start_stream(ANY)]


def save(path, rows):
    np.savetxt(path, rows, "%.9f", "\t")
    return str(path)


def test_a_file_loops_and_each_lost_packet_shows_in_the_stamps(tmp_path, caplog):
    rows = recorded(LAYOUTS["CYTON", 0])[:256]
    rows[:, 1] = np.arange(256)
    path = save(tmp_path / "cyton.csv", np.delete(rows, range(100, 115), axis=0))
    with publish_board("cyton", path, wait_s=60):
        numbers, stamps = Reader("Cyton").read(400)
    steps, intervals = np.diff(numbers[:, 0]), np.diff(stamps)
    assert set(steps) == {1, 16, -255}
    assert intervals[steps == 16].min() > 0.02
    assert messages(caplog, "15 sample(s) from the cyton board")
    assert not messages(caplog, "Lost the cyton board")


@pytest.mark.parametrize("board", ["cyton-daisy", "cyton"], ids=["width", "clock"])
def test_a_file_that_does_not_fit_is_refused_at_once(tmp_path, board):
    path = save(tmp_path / "other.csv", np.zeros((9, 24)))
    with (
        pytest.raises(InputError, match=r"has 24 column.*Name the board"),
        publish_board(board, path),
    ):
        pass


def test_ant_neuros_volts_come_out_as_microvolts(tmp_path):
    rows = recorded(LAYOUTS["ANT_NEURO_EE_411", 0])
    rows[:, 1:9] *= 1e-6
    unfiltered = {"model": None, "band": None, "notch": None}
    with connect(
        board="ant-neuro-ee-411", port=save(tmp_path / "ant.csv", rows), **unfiltered
    ) as ant:
        first = ant.pull(timeout=60)[0][0]
    assert np.abs(1e6 * rows[:, 1:9] - first).max(axis=1).min() < 0.01


def test_a_muses_motion_and_pulse_are_published_and_recorded(tmp_path):
    presets = [recorded(LAYOUTS["MUSE_2", preset]) for preset in range(3)]
    port = ",".join(save(tmp_path / f"{n}.csv", rows) for n, rows in enumerate(presets))
    path = tmp_path / "muse.xdf"
    with connect(board="muse-2", port=port, model=None, record=path) as muse:
        muse.pull(timeout=60)
        for name in ("Muse2-auxiliary", "Muse2-ancillary"):
            Reader(name).read(10)
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path)[0]}
    for name, rows, label in [
        ("auxiliary", presets[1], "accel 1"),
        ("ancillary", presets[2], "ppg 1"),
    ]:
        found = streams[f"Muse2-{name}"]
        assert found["info"]["desc"][0]["channels"][0]["channel"][1]["label"] == [label]
        counts, values = found["time_series"][:, 0].astype(int), found["time_series"][:, 1:4]
        assert len(counts) >= 10
        np.testing.assert_allclose(values[:5], rows[counts[:5], 1:4], atol=1e-6)
        assert np.abs(found["time_stamps"][-1] - streams["Muse2"]["time_stamps"][-1]) < 5
    assert read_recording(path).labels == ["TP9", "AF7", "AF8", "TP10"]


def test_an_unknown_board_lists_the_known_ones():
    with pytest.raises(InputError, match=r"Choose from: .*crown, cyton, .*muse-2, .*unicorn"):
        Device("cytron")


def test_without_brainflow_the_fix_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(InputError, match="pip install brainflow"):
        device._brainflow.__wrapped__()
