"""Triggers, counters and pause bits, in any format."""

import edfio
import numpy as np
import pytest

from rtdenoise import read_recording
from tests.recordings.samples import EEG, PULSES, marker_rows


@pytest.fixture
def edf(tmp_path):
    def edf(**others):
        signals = [edfio.EdfSignal(EEG[:, 0], 100, label="Cz", physical_dimension="uV")]
        signals += [edfio.EdfSignal(x, len(x) // 10, label=label) for label, x in others.items()]
        edfio.Edf(signals).write(tmp_path / "in.edf")
        return read_recording(tmp_path / "in.edf")

    return edf


def test_codes_that_were_exported_as_volts(tmp_path):
    rows = np.column_stack([EEG[:, 0], PULSES * 1e6])
    np.savetxt(tmp_path / "in.csv", rows, "%d", ",", header="Cz,STI 014")
    assert marker_rows(read_recording(tmp_path / "in.csv", 100)) == [(100, "3"), (400, "3")]


@pytest.mark.parametrize("label", ["MARKER", "EventCode", "DIN1", "port"])
@pytest.mark.parametrize("n_slower", [1, 2])
def test_triggers_under_any_name_and_at_any_rate(edf, label, n_slower):
    recording = edf(**{label: PULSES[::n_slower]})
    assert (recording.kinds, marker_rows(recording)) == (["eeg", "other"], [(100, "3"), (400, "3")])


def test_unnamed_counters_and_flags_are_not_eeg_but_a_dead_electrode_is(edf):
    rows = np.arange(1000.0)
    recording = edf(tick=rows % 256, eyes=rows // 250 % 2, Pz=PULSES, spare=0 * rows)
    assert (recording.kinds, recording.markers) == (["eeg", "other", "other", "eeg", "eeg"], [])


@pytest.mark.parametrize(
    "count",
    [
        pytest.param(lambda n: n, id="endless"),
        pytest.param(lambda n: n % 128, id="wraps"),
        pytest.param(lambda n: 2 * n % 256, id="Daisy"),
        pytest.param(lambda n: (n % 201 + 1) // 2, id="Ganglion"),
        pytest.param(lambda n: np.where(n % 129 == 128, 240 - n // 700, n % 129), id="Emotiv"),
    ],
)
def test_a_counter_shows_lost_packets(edf, count):
    sent = np.arange(1000.0)
    assert edf(COUNTER=count(sent)).gaps == []
    assert edf(COUNTER=count(sent + 12 * (sent >= 300) + 5 * (sent >= 610))).gaps == [300, 610]


def test_biosemis_pause_bit_is_a_break_and_no_event(tmp_path):
    status = PULSES + 2**20 + 2**16 * np.isin(np.arange(1000) // 100, [0, 6])
    whole = {"physical_range": (-(2**23), 2**23 - 1)}
    signals = [
        edfio.BdfSignal(x, 100, label=n, **whole)
        for n, x in [("A1", EEG[:, 0]), ("Status", status)]
    ]
    edfio.Bdf(signals).write(tmp_path / "in.bdf")
    recording = read_recording(tmp_path / "in.bdf")
    assert (recording.gaps, marker_rows(recording)) == ([600], [(100, "3"), (400, "3")])
    np.testing.assert_array_equal(recording.data[:, 0], EEG[:, 0])
