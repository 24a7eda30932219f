"""Each program's layout, filled with made-up samples."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

from rtdenoise import read_recording

N_ROWS = 1200
EEG = np.random.default_rng(0).normal(800, 20, (N_ROWS, 16)).round(2)
UNIX = 1.7e9


@pytest.fixture
def read(tmp_path):
    """Read a file made of a header and what `cells(row)` gives; check where its EEG is."""

    def read(header, cells, first_eeg, n_eeg, sfreq, delimiter=",", n_rows=N_ROWS):
        lines = [delimiter.join(map(str, cells(row))) for row in range(n_rows)]
        (tmp_path / "file.txt").write_text(header + "\n".join(lines) + "\n")
        recording = read_recording(tmp_path / "file.txt")
        eeg = np.flatnonzero(np.array(recording.kinds) == "eeg")
        assert list(eeg) == list(range(first_eeg, first_eeg + n_eeg))
        np.testing.assert_array_equal(recording.data[:, eeg], EEG[:n_rows, :n_eeg])
        assert recording.sfreq == sfreq
        return recording

    return read


def arrival(row, sfreq):
    """Unix times in bursts of 12."""
    return UNIX + row // 12 * 12 / sfreq + row % 12 * 1e-5


def date(row, sfreq):
    moment = datetime(2024, 1, 17, 23, 59, 58) + timedelta(seconds=arrival(row, sfreq) - UNIX)
    return moment.isoformat(" ", "milliseconds")


@pytest.mark.parametrize("n_eeg", [4, 8, 16])
@pytest.mark.parametrize("n_clocks", [0, 1, 2])
def test_openbci_gui_up_to_4(read, n_eeg, n_clocks):
    header = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    header += f"%Number of channels = {n_eeg}\n" * (n_clocks == 2)

    def cells(row):
        clocks = [date(row, 250)[11:], round(1000 * arrival(row, 250))]
        return [row % 256, *EEG[row, :n_eeg], 0.0, 0.1, 0.9, *clocks[:n_clocks]]

    read(header, cells, 1, n_eeg, 250, ", ", n_rows=50)


@pytest.mark.parametrize("marker_name", ["Other", "Marker Channel"])
def test_openbci_gui_from_5(read, marker_name):
    header = (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 125 Hz\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Not Used, Digital Channel 0 (D11), "
        f"Timestamp, {marker_name}, Timestamp (Formatted)\n"
    )

    def cells(row):
        return [row, *EEG[row, :2], 192.0, 0.0, arrival(row, 125), 3 * (row == 25), date(row, 125)]

    assert read(header, cells, 1, 2, 125, ", ").markers == [(0.2, "3")]


@pytest.mark.parametrize(
    ("width", "first_eeg", "n_eeg", "sfreq"),
    [
        pytest.param(24, 1, 8, 250, id="Cyton"),
        pytest.param(24, 1, 8, 1000, id="Cyton by Wi-Fi"),
        pytest.param(32, 1, 16, 125, id="Daisy"),
        pytest.param(32, 1, 16, 250, id="synthetic"),
        pytest.param(15, 1, 4, 200, id="Ganglion"),
        pytest.param(19, 0, 8, 250, id="Unicorn"),
        pytest.param(8, 1, 4, 256, id="Muse 2"),
        pytest.param(12, 1, 8, 256, id="Crown"),
        pytest.param(12, 1, 4, 250, id="BrainBit"),
    ],
)
def test_brainflow(read, width, first_eeg, n_eeg, sfreq):
    def cells(row):
        values = [row % 256] * first_eeg + list(EEG[row, :n_eeg])
        return [*(values + [80] * width)[: width - 2], arrival(row, sfreq), 7 * (row == 100)]

    assert read("", cells, first_eeg, n_eeg, sfreq, "\t").markers == [(100 / sfreq, "7")]


def test_a_board_keeps_its_rate_through_lost_packets_and_says_so(read, caplog):
    read("", lambda row: [row % 256, *EEG[row, :8], *[0] * 13, arrival(row, 200), 0], 1, 8, 250)
    assert "should have 250 samples a second" in caplog.text


@pytest.mark.parametrize("raw", ["RAW_", "Raw "])
def test_mind_monitor_at_full_rate_with_event_rows(read, raw):
    header = "TimeStamp,Delta_TP9,RAW_TP9,RAW_AF7,RAW_AF8,RAW_TP10,AUX_RIGHT,Battery,Elements\n"
    header = header.replace("RAW_", raw)
    header += f"{date(0, 256)},,,,,,,,/muse/event/connected MuseS\n"

    def cells(row):
        event = f"{date(row, 256)},,,,,,,,/Marker/1\n" * (row in (256, 512))
        return [event + date(row, 256), 0.5, *EEG[row, :5], 95.0]

    markers = read(header, cells, 2, 4, 256).markers
    assert markers == [(0, "/muse/event/connected MuseS"), (1, "/Marker/1"), (2, "/Marker/1")]


def test_muse_lsl_keeps_its_rate_through_lost_packets(read):
    header = "timestamps,TP9,AF7,AF8,TP10,Right AUX\n"
    read(
        header, lambda row: [f"{UNIX + (row + row // 48 * 12) / 256:.3f}", *EEG[row, :5]], 1, 4, 256
    )


def test_unicorn_without_a_header(read):
    read("", lambda row: [*EEG[row, :14], 93.3, 1000 + row, 1], 0, 8, 250)


def test_openvibe(read):
    header = "Time:512Hz,Epoch,C3,Channel 2,Event Id,Event Date,Event Duration\n"
    events = {0: [32769, 0.0, 0], 512: ["33025:32779", "1.0:1.0", "0:0"]}

    def cells(row):
        return [row / 512, row // 32, *EEG[row, :2], *events.get(row, [""] * 3)]

    assert read(header, cells, 2, 2, 512).markers == [(0, "32769"), (1, "33025"), (1, "32779")]


def test_old_openvibe(read):
    header = "Time (s);FP1;FP2;Sampling Rate\n"
    read(
        header, lambda row: [f"{row / 512:.2f}", *EEG[row, :2], "" if row else 512], 1, 2, 512, ";"
    )


def test_emotiv_pro(read):
    header = (
        "title:rest, start timestamp:1700000000.0, headset type:EPOCX, channels:12, "
        "sampling rate:eeg_256;mot_32;pm_0.1, samples:1200, version:2.1\n"
        "Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,MarkerIndex,MarkerType,"
        "MarkerValueInt,EEG.MarkerHardware,CQ.AF3,MC.Action\n"
    )

    def cells(row):
        marker = [1, 1, 22] if row == 128 else [""] * 3
        return [
            UNIX + row / 256,
            row % 256,
            0,
            *EEG[row, :2],
            500,
            *marker,
            0,
            4,
            "" if row % 32 else 1,
        ]

    assert read(header, cells, 3, 2, 256).markers == [(0.5, "22")]


def test_emotiv_testbench(read):
    header = (
        "title:rest, recorded:21.11.17 16.17.43, sampling:128, subject:, "
        "labels:COUNTER INTERPOLATED AF3 T7 RAW_CQ GYROX MARKER SYNC, chan:8, units:emotiv\n"
    )
    recording = read(
        header, lambda row: [row % 128, 0, *EEG[row, :4], 5 * (row == 64), 0], 2, 2, 128
    )
    assert (recording.labels[2:4], recording.markers) == (["AF3", "T7"], [(0.5, "5")])


def test_openvibe_whose_clock_starts_late(read):
    header = "Time:128Hz,Epoch,C3,Event Id,Event Date,Event Duration\n"
    read(header, lambda row: [8 + row / 128, row // 32, EEG[row, 0], "", "", ""], 2, 1, 128)


@pytest.mark.parametrize("has_info", [True, False])
def test_enobio(tmp_path, caplog, has_info):
    rows = np.arange(N_ROWS)
    others = [np.zeros((N_ROWS, 3)), 4 * (rows == 500), 1000 * UNIX + 2 * rows + 80 * (rows >= 700)]
    np.savetxt(tmp_path / "a.easy", np.column_stack([1000 * EEG[:, :8], *others]), "%.0f", "\t")
    labels = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "O1", "O2"]
    if has_info:
        montage = "".join(f"\tChannel {n}: {label}\r\n" for n, label in enumerate(labels, 1))
        (tmp_path / "a.info").write_text(f"EEG units: nV\r\nEEG montage:\r\n{montage}")
    recording = read_recording(tmp_path / "a.easy")
    assert recording.kinds == ["eeg"] * 8 + ["other"] * 5
    assert (recording.labels[:8] == labels) == has_info != ("a.info is missing" in caplog.text)
    assert (recording.sfreq, recording.markers, recording.gaps) == (500, [(1, "4")], [700])
    np.testing.assert_allclose(recording.data[:, :8], EEG[:, :8])


def test_opensignals_counts_become_microvolts(tmp_path):
    device = {
        "device": "bitalino_rev",
        "sampling rate": 1000,
        "column": ["nSeq", "I1", "O1", "A1", "A2"],
        "sensor": ["ECGBIT", "EEGBITREV"],
        "resolution": [4, 1, 1, 10, 10],
    }
    header = f"OpenSignals Text File Format\n{json.dumps({'20:16': device})}\nEndOfHeader"
    rows, counts = np.arange(N_ROWS), EEG[:, :2].round()
    table = np.column_stack([rows % 16, rows // 10 != 50, 0 * rows, counts])
    np.savetxt(tmp_path / "a.txt", table, "%d", "\t", newline="\t\n", header=header)
    recording = read_recording(tmp_path / "a.txt")
    assert recording.kinds == ["other"] * 4 + ["eeg"]
    assert (recording.sfreq, recording.markers, recording.gaps) == (1000, [(0.5, "0")], [])
    np.testing.assert_array_equal(recording.data[:, 3], counts[:, 0])
    np.testing.assert_allclose(recording.data[:, 4], (counts[:, 1] / 1024 - 0.5) * 3.3e6 / 41782)
