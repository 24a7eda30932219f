"""BrainFlow's files. Run as a module, this writes our table of its boards."""

from contextlib import suppress

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.live.boards.device import _brainflow
from rtdenoise.recordings.formats.text.brainflow_boards import TABLE
from tests.signals import noise

N_ROWS = 400


def layouts():
    """Each preset with EEG, and those of the same boards that are too slow to be taken for it."""
    brainflow, found = _brainflow(), {}
    for board in brainflow.BoardIds:
        with suppress(brainflow.BrainFlowError):
            if "eeg_channels" in brainflow.BoardShim.get_board_descr(board):
                for preset in sorted(brainflow.BoardShim.get_board_presets(board)):
                    layout = brainflow.BoardShim.get_board_descr(board, preset)
                    if not preset or layout["sampling_rate"] < 100:
                        found[board.name.removesuffix("_BOARD"), preset] = layout
    return found


LAYOUTS = layouts()


def table():
    def span(columns):
        assert columns == list(range(columns[0], columns[-1] + 1))
        return f"{columns[0]}:{columns[-1] + 1}"

    rows = [("name", "rate", "counter", "clock", "marker", "eeg", "eog", "first other")]
    for layout in LAYOUTS.values():
        places = [layout[f"{key}_channel"] for key in ("package_num", "timestamp", "marker")]
        eeg, eog = layout.get("eeg_channels"), layout.get("eog_channels")
        spans = [span(eeg) if eeg else "0:0", span(eog) if eog and eog != eeg else "0:0"]
        other = layout.get("other_channels", ["-"])[0]
        rows.append((layout["name"], layout["sampling_rate"], *places, *spans, other))
    return "".join("\t".join(map(str, row)) + "\n" for row in dict.fromkeys(rows))


def recorded(layout, sfreq=None):
    rows = np.zeros((N_ROWS, layout["num_rows"]))
    for kind in ("eeg", "eog", "emg", "ecg", "accel", "gyro", "ppg"):
        columns = layout.get(f"{kind}_channels", [])
        rows[:, columns] = noise(N_ROWS, len(columns), 20)
    rows[:, layout.get("battery_channel", [])] = 80
    rows[:, layout["package_num_channel"]] = np.arange(N_ROWS) % 256
    sfreq = sfreq or layout["sampling_rate"]
    rows[:, layout["timestamp_channel"]] = 1.7e9 + np.arange(N_ROWS) / sfreq
    rows[200, layout["marker_channel"]] = 3
    return rows


@pytest.fixture
def read(tmp_path):
    def read(rows):
        np.savetxt(tmp_path / "board.csv", rows, "%.6f", "\t")
        return read_recording(tmp_path / "board.csv")

    return read


def columns_of(recording, kind):
    return [column for column, each in enumerate(recording.kinds) if each == kind]


def test_our_table_is_what_brainflow_describes():
    assert TABLE.read_text("utf-8") == table()


# In a file, the Octo's ECG cannot be told from the eighth EEG channel of three other boards.
@pytest.mark.parametrize("name", [n for n, preset in LAYOUTS if not preset and "OCTO" not in n])
def test_each_board_is_read_as_brainflow_describes_it(read, name):
    layout = LAYOUTS[name, 0]
    recording = read(recorded(layout))
    assert columns_of(recording, "eeg") == layout["eeg_channels"]
    assert columns_of(recording, "eog") == ([5, 6] if name == "GALEA" else [])
    assert recording.sfreq == layout["sampling_rate"]
    assert recording.markers == [(200 / recording.sfreq, "3")]
    assert not recording.gaps


@pytest.mark.parametrize("preset", [1, 2])
@pytest.mark.parametrize("name", ["MUSE_2", "EXPLORE_8_CHAN"])
def test_a_file_of_other_sensors_holds_no_eeg(read, name, preset):
    with pytest.raises(ValueError, match="no EEG"):
        read(recorded(LAYOUTS[name, preset]))


@pytest.mark.parametrize("is_earlier_release", [False, True])
@pytest.mark.parametrize("volts_per_unit", [1, 1e-6])
def test_ant_neuro_gives_microvolts_triggers_and_the_rate_chosen(
    read, volts_per_unit, is_earlier_release
):
    rows = recorded(LAYOUTS["ANT_NEURO_EE_213", 0], sfreq=500)
    expected = rows[:, 1:17].copy()
    rows[:, 1:17] *= 1e-6 / volts_per_unit
    rows[100:110, 19] = 5
    recording = read(np.delete(rows, [17, 18], axis=1) if is_earlier_release else rows)
    np.testing.assert_allclose(recording.data[:, 1:17], expected, atol=0.51)
    assert recording.markers == [(0.2, "5"), (0.4, "3")]


def test_a_file_from_before_markers_is_read(read):
    assert columns_of(read(recorded(LAYOUTS["CYTON", 0])[:, :-1]), "eeg") == list(range(1, 9))


@pytest.mark.parametrize(("n_counters", "n_eeg"), [(0, 9), (0, 22), (1, 19)])
def test_a_table_that_merely_ends_in_a_time_keeps_all_its_eeg(read, n_counters, n_eeg):
    numbers = np.arange(N_ROWS)[:, None]
    columns = [numbers] * n_counters + [noise(N_ROWS, n_eeg), 1.7e9 + numbers / 250, numbers == 9]
    assert len(columns_of(read(np.hstack(columns)), "eeg")) == n_eeg


@pytest.mark.filterwarnings("error")
def test_an_infinite_count_is_a_missing_one(read):
    rows = recorded(LAYOUTS["CYTON", 0])
    rows[5, 0] = np.inf
    assert columns_of(read(rows), "eeg") == list(range(1, 9))


if __name__ == "__main__":
    TABLE.write_text(table(), "utf-8")
