"""Outages. A connection is made deaf from inside, as a dead TCP link leaves it."""

import platform
import subprocess
import sys
import threading
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.markers import MarkerStreams
from rtdenoise.lsl.reconnect.connection import Connection, Spare, StreamLost, StreamSlow
from rtdenoise.lsl.reconnect.inlet import Disposal, Inlet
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
    monkeypatch.setattr("rtdenoise.lsl.reconnect.inlet.SUSPECT_SIGNAL_S", 0.1)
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


def test_a_first_pull_that_spans_a_minute_keeps_its_stamps():
    with Headset(sfreq=5) as headset, inlet_of(headset) as inlet:
        headset.push(ROWS, stamps := even_stamps(300, 5))
        until(lambda: inlet.backlog == 300)
        np.testing.assert_array_equal(inlet.pull(0.0)[1], stamps)


def test_a_marker_stream_is_reopened_as_soon_as_discovery_lists_it_again():
    with Headset(1, 0, type="Markers", format="int32") as cues, inlet_of(cues) as inlet:
        inlet._connection.pull = lambda *arguments: (np.empty((0, 1)), np.empty(0))
        found, inlet._suspect_s = inlet._found, 600
        inlet.note_listing([])
        inlet.note_listing([found])
        await_standby(inlet)
        cues.push([[7]], [5.0])
        assert read(inlet, 1).tolist() == [[7]]


@pytest.mark.parametrize(
    ("format", "stamps"), [("int32", [5.0] * 5), ("string", [5.0, 9.0, 7.0, 6.0, 8.0])]
)
def test_markers_that_were_unread_when_their_task_exited_arrive_once(format, stamps):
    codes = [[str(code) if format == "string" else code] for code in range(5)]
    with Headset(1, 0, type="Markers", format=format) as task, inlet_of(task) as inlet:
        spare = inlet._connection.spare._inlet
        spare.open_stream(PATIENCE_S)
        until(lambda: task.push(codes[:1], [1.0]) or spare.samples_available())
        task.push(codes[:3], stamps[:3])
        got = []
        while len(got) < 3:
            rows, read_stamps = inlet.pull(PATIENCE_S)
            got += list(rows[read_stamps > 1])
        task.push(codes[3:], stamps[3:])
        until(lambda: inlet.backlog == 2 and spare.samples_available() > 5)
        task.close()
        until(lambda: inlet.backlog == 3)  # liblsl's end mark
        unread = inlet.pull(0.0)[0]
        assert [int(row[0]) for row in [*got, *unread]] == [0, 1, 2, 3, 4]
        assert (unread.dtype, type(unread[0, 0])) == (rows.dtype, type(rows[0, 0]))
        with pytest.raises(StreamLost):
            inlet.pull(0.0)


@pytest.mark.parametrize(("last_read", "expected"), [(2.0, [3.0]), (0.5, [])])
def test_a_spare_gives_only_what_follows_the_last_row_read(last_read, expected):
    with Headset(1, 0, type="Markers") as task, inlet_of(task) as inlet:
        spare = Spare(inlet._found)
        spare._inlet.open_stream(PATIENCE_S)
        until(lambda: task.push([[0]], [1.0]) or spare._inlet.samples_available())
        task.push([[0]] * 3, [2.0, 3.0, 4.0])
        until(lambda: 4.0 in inlet.pull(0.01)[1])
        until(lambda: spare._inlet.samples_available() >= 4)
        spare.note_read(np.array([last_read]))
        assert spare.unread(1)[1].tolist() == expected


def test_a_stale_listing_does_not_lead_to_the_outlet_that_has_its_port_now():
    with Headset() as headset, inlet_of(headset) as inlet, pytest.raises(StreamLost):
        Connection(replace(inlet._found, uid="closed"))


def test_a_marker_stream_that_was_slow_to_answer_is_tried_again_at_once(monkeypatch):
    def slow_once(found):
        if found.uid == task.uid and not tries:
            tries.append(found)
            raise StreamSlow
        return Inlet(found)

    tries = []
    monkeypatch.setattr("rtdenoise.lsl.markers.Inlet", slow_once)
    monkeypatch.setattr("rtdenoise.lsl.markers.FORGET_S", 10 * PATIENCE_S)
    with Headset(1, 0, type="Markers") as task, closing(MarkerStreams()) as streams:
        assert until(lambda: task.uid in streams.connected) and tries


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="other allocators differ")
def test_threads_share_the_one_heap_that_can_be_trimmed():
    script = """
import ctypes, threading
from rtdenoise.process import use_one_heap
use_one_heap()
thread = threading.Thread(target=bytearray, args=[10_000])
thread.start(), thread.join()
ctypes.CDLL(None).malloc_stats()
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stderr.count("Arena") == 1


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
    got = {header.type: (rows.item(), stamps.item()) for header, rows, stamps, _ in blocks}
    assert got == {"Trigger": (2, 5), "stim": (3, 5), "Cues": (b"go", 5)}
    assert wide.name in warning
    assert sorted(joined) == sorted(each.name for each in [*tasks, wide])


def test_a_backlog_is_not_lost_with_its_source():
    with Headset() as headset:
        directory = Directory()
        inlet = Inlet(until(lambda: [s for s in directory.streams() if s.uid == headset.uid])[0])
        inlet.subscribe()
        headset.push(eeg(1000), even_stamps(1000))
        until(lambda: inlet.backlog == 1000)
        pieces = [inlet.pull(0.1, 25)[0]]
    with pytest.raises(StreamLost):
        until(lambda: pieces.append(inlet.pull(0.1, 25)[0]))
    np.testing.assert_array_equal(np.concatenate(pieces), eeg(1000))
