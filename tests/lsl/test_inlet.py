"""Outages. A connection is made deaf from inside, as a dead TCP link leaves it."""

import threading
import time
from contextlib import closing

import numpy as np
import pylsl
import pytest

from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.disposal import Disposal
from rtdenoise.lsl.inlet import Inlet
from rtdenoise.lsl.markers import MarkerStreams
from tests.live.rig import PATIENCE_S, Headset, eeg, even_stamps, messages, until

ROWS, NOTHING = eeg(300), (np.empty((0, 4)), np.empty(0))


def inlet_of(headset, disposal=None):
    directory = Directory()
    inlet = Inlet(
        until(lambda: [s for s in directory.streams() if s.uid == headset.uid])[0], disposal
    )
    inlet.subscribe()
    return closing(inlet)


def read(inlet, n_rows):
    pieces = []
    until(lambda: pieces.append(inlet.pull(0.01)[0]) or sum(map(len, pieces)) >= n_rows)
    return np.concatenate(pieces)


def await_standby(inlet):
    until(lambda: len(inlet.pull(0.01)[1]) or (inlet._standby and inlet._standby.connection))


@pytest.mark.parametrize("first", ["dead", "paused", "backing off"])
def test_a_silence_ends_with_no_row_repeated_and_none_lost_that_could_come(first, monkeypatch):
    monkeypatch.setattr("rtdenoise.lsl.inlet.SUSPECT_SIGNAL_S", 0.1)
    stamps = even_stamps(300)
    with Headset() as headset, inlet_of(headset) as inlet:
        connection = inlet._connection
        if first != "paused":
            connection.pull = lambda *arguments: NOTHING
            headset.push(ROWS[:100], stamps[:100])  # into the outage
        await_standby(inlet)
        headset.push(ROWS[100:200], stamps[100:200])
        if first == "backing off":
            until(lambda: inlet._standby.connection.backlog)
            assert not len(inlet.pull(0.0)[1])
            del connection.pull
        expected = ROWS if first == "backing off" else ROWS[100:]
        rows = read(inlet, len(expected) - 100)
        headset.push(ROWS[200:], stamps[200:])
        np.testing.assert_array_equal(np.concatenate([rows, read(inlet, 100)]), expected)
        assert (inlet._connection is connection) == (first != "dead")


def test_a_marker_stream_is_reopened_as_soon_as_discovery_lists_it_again():
    with Headset(1, 0, type="Markers", format="int32") as cues, inlet_of(cues) as inlet:
        inlet._connection.pull = lambda *arguments: (np.empty((0, 1)), np.empty(0))
        found, inlet._suspect_s = inlet._found, 600
        inlet.note_listing([])
        inlet.note_listing([found])
        await_standby(inlet)
        cues.push([[7]], [5.0])
        assert read(inlet, 1).tolist() == [[7]]


def test_closing_with_a_shared_disposal_does_not_wait_for_liblsl():
    class Stuck:
        """As an inlet is whose thread writes to a paused terminal."""

        def __del__(self):
            ended.append(resume.wait(PATIENCE_S))

    resume, ended, disposal = threading.Event(), [], Disposal()
    with Headset() as headset, inlet_of(headset, disposal) as inlet:
        inlet._connection.stuck = Stuck()
    resume.set()
    disposal.wait()
    assert ended == [True]


def test_markers_of_every_kind_arrive_and_an_unreadable_stream_costs_only_itself(
    monkeypatch, caplog
):
    def as_on_windows(*arguments):
        raise NotImplementedError("int64 support isn't enabled on your platform")

    table = pylsl.inlet.fmt2pull_chunk
    monkeypatch.setattr(pylsl.inlet, "fmt2pull_chunk", [*table[:-1], as_on_windows])
    kinds = [("Trigger", 0, "int32", 2), ("stim", 250, "float32", 3), ("Cues", 100, "string", "go")]
    tasks = [Headset(1, sfreq, type=type, format=format) for type, sfreq, format, _ in kinds]
    joined, blocks = [], []
    with (
        Headset(1, 0, type="Markers", format="int64") as wide,
        Headset(),
        closing(MarkerStreams(on_join=lambda header: joined.append(header.name))) as streams,
    ):
        for task, (*_, value) in zip(tasks, kinds, strict=True):
            task.push([[value]], [5.0])
            time.sleep(0.2)  # less than it takes to measure a clock
            task.close()
        until(lambda: blocks.extend(streams.pull()) or len(blocks) == 3)
        (warning,) = until(lambda: messages(caplog, "int64"))
    got = {header.type: (rows.item(), stamps.item()) for header, rows, stamps in blocks}
    assert got == {"Trigger": (2, 5), "stim": (3, 5), "Cues": (b"go", 5)}
    assert wide.name in warning
    assert sorted(joined) == sorted(each.name for each in [*tasks, wide])
