"""`rtdenoise.connect`, and through it what a run does for a lab."""

import logging
import signal
import sys
import threading

import numpy as np
import pytest

import rtdenoise
from rtdenoise import read_recording
from rtdenoise.live.outputs.headers import relative
from rtdenoise.lsl import library
from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.reconnect.identity import Follower
from tests.live.rig import (
    LABELS,
    PATIENCE_S,
    Headset,
    Reader,
    eeg,
    even_stamps,
    messages,
    offline,
    unique,
    until,
)

pytestmark = pytest.mark.usefixtures("instant_clock")


def pull(stream, n_rows):
    blocks = []
    while sum(len(stamps) for _, stamps in blocks) < n_rows:
        blocks.append(stream.pull(PATIENCE_S))
        assert len(blocks[-1][1])
    return tuple(map(np.concatenate, zip(*blocks, strict=True)))


def process_state():
    log = logging.getLogger("rtdenoise")
    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    return handlers, sys.getswitchinterval(), list(log.handlers), log.propagate


def test_a_script_gets_every_row_with_its_stamp_and_its_process_back_as_it_was(tmp_path):
    rows, stamps, path = eeg(500), even_stamps(500), tmp_path / "run.xdf"
    before, threads = process_state(), set(threading.enumerate())
    with Headset() as headset, Headset(1, 0, type="Markers", format="string") as cues:
        with rtdenoise.connect(headset.uid, band=(1, 30), record=path, budget_ms=5000) as stream:
            assert (stream.labels, stream.sfreq) == (LABELS, 250)
            assert [each.shape for each in stream.pull(0.01)] == [(0, 4), (0,)]
            assert process_state()[0] == before[0]
            assert "rtdenoise-model" not in [each.name for each in threading.enumerate()]
            cues.push([["go"]], stamps[[250]])
            headset.push(rows, stamps)
            until(lambda: stream.status.n_received == 500 and stream.status.n_marker_streams)
            assert stream.status.line().startswith("REC")
        cleaned, cleaned_stamps = stream.pull()
    assert process_state() == before
    assert set(threading.enumerate()) <= threads
    expected = offline(rows, model="default", band=(1, 30), budget_ms=5000)
    np.testing.assert_allclose(cleaned, expected, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(cleaned_stamps, stamps)
    assert read_recording(path).markers == [(pytest.approx(1, abs=1e-3), "go")]


def test_only_the_run_command_changes_malloc(monkeypatch, command):
    called = []
    monkeypatch.setattr("rtdenoise.process._call_glibc", lambda name, *_: called.append(name))
    with Headset() as headset:
        rtdenoise.connect(headset.uid, model=None).close()
    assert set(called) == {"malloc_trim"}
    command("run", "--model", "absent")
    assert "mallopt" in called


def test_a_slow_reader_and_a_paused_terminal_hold_nothing_up(monkeypatch, caplog):
    class Paused(logging.Handler):
        resume = threading.Event()

        def emit(self, record):
            assert self.resume.wait(PATIENCE_S)

    monkeypatch.setattr("rtdenoise.live.stream.buffer_s", lambda header: 1)
    monkeypatch.setattr(logging.getLogger("rtdenoise"), "handlers", [Paused()])
    stamps = even_stamps(2000, 125)  # which brings a warning of the rate
    with Headset() as headset, rtdenoise.connect(headset.uid, model=None) as stream:
        client = Reader(f"{headset.name}-clean")
        headset.push(eeg(1000), stamps[:1000])
        until(lambda: stream.status.n_published == 1000)
        headset.push(eeg(1000), stamps[1000:])
        client.read(2000)
        until(lambda: stream.status.n_published == 2000)
        kept = stream.pull()[1]
        Paused.resume.set()
    np.testing.assert_array_equal(kept, stamps[stream.n_lost :])
    assert 200 < len(kept) <= 250
    assert messages(caplog, f"{stream.n_lost} rows were lost")
    assert messages(caplog, "delivers 125 Hz")


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ({"source": "absent", "wait_s": 0}, "Did not find"),
        ({"bnad": (1, 30)}, "band, order"),
        ({"preset": "erb"}, "erp, feedback"),
        ({"output_unit": "volts"}, "V, mV"),
        ({"wait_s": None}, "math.inf"),
        ({"name": " "}, "`name=`"),
        ({"name": 7}, "`name=`"),
        ({"type": None}, "`type=`"),
        ({"port": "COM3"}, "`board=`"),
        ({"source": "Muse", "board": "synthetic"}, "not both"),
    ],
)
def test_bad_arguments_raise_and_leave_no_thread(arguments, advice):
    threads = set(threading.enumerate())
    with pytest.raises(ValueError, match=advice):
        rtdenoise.connect(**arguments)
    assert set(threading.enumerate()) <= threads


def test_without_liblsl_connect_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    library.pylsl.cache_clear()
    with pytest.raises(ValueError, match="set PYLSL_LIB"):
        rtdenoise.connect(model=None)


def test_two_headsets_of_one_name_never_mix():
    name, directory = unique("Muse"), Directory()
    first, second = Headset(name=name, id="AA"), Headset(name=name, id="BB")
    with rtdenoise.connect("AA", model=None) as ours, rtdenoise.connect("BB", model=None) as theirs:
        outputs = until(lambda: (own := [s for s in directory.streams() if s.role])[7:] and own)
        assert len({each.source_id for each in outputs}) == 8
        first.close()
        until(lambda: ours.status.state == "lost")
        second.push(eeg(100), even_stamps(100))
        pull(theirs, 100)
        with Headset(name=name, id="AA") as first:
            first.push(eeg(50), stamps := even_stamps(50))
            np.testing.assert_array_equal(pull(ours, 50)[1], stamps)
    second.close()


def test_a_headset_that_was_switched_on_beside_ours_is_not_taken_for_its_restart(monkeypatch):
    monkeypatch.setattr("rtdenoise.lsl.reconnect.identity.SETTLE_S", 0)
    asked, heard, successor = [], [], Follower.successor
    monkeypatch.setattr(
        Follower,
        "successor",
        lambda self, streams: asked.append(streams) or successor(self, streams),
    )
    ours = Headset()
    with (
        rtdenoise.connect(ours.uid, model=None) as stream,
        Headset(name=ours.name, id="b") as theirs,
    ):
        note = Follower.heard
        monkeypatch.setattr(Follower, "heard", lambda f, s: (note(f, s), heard.extend(s)))
        until(
            lambda: (
                ours.push(eeg(1), even_stamps(1)) or [s.uid for s in heard].count(theirs.uid) > 1
            )
        )
        ours.close()
        until(lambda: [s.uid for streams in asked for s in streams].count(theirs.uid) > 2)
        assert (stream.status.state, theirs.has_readers) == ("lost", False)


def test_an_app_with_a_new_id_at_each_start_is_followed_aloud_under_the_released_id(
    monkeypatch, caplog
):
    monkeypatch.setattr("rtdenoise.live.outputs.headers.gethostname", lambda: "lab")
    headset, directory = Headset(name="Amp", id="-81726354"), Directory()
    with rtdenoise.connect(headset.uid, model=None) as stream:
        cleaned = Header.of(Reader("Amp-clean").info)
        headset.close()
        with Headset(name="Amp", id="99182736") as headset:
            headset.push(eeg(50), even_stamps(50))
            until(lambda: stream.status.n_published == 50)
            key = stream.status.source_key
            assert (
                until(lambda: relative(cleaned, "source", directory.streams(), key)).uid
                == headset.uid
            )
    assert cleaned.source_id == "rtdenoise:cleaned:a6837f1f8e67"
    assert len(messages(caplog, "now has the source id '99182736'")) == 1


@pytest.mark.parametrize(
    ("unit", "name", "factor"), [("uV", "microvolts", 1), ("source", "millivolts", 1e-3)]
)
def test_scaled_integers_come_out_in_the_unit_and_type_asked_for(unit, name, factor):
    counts = np.rint(np.c_[10 * eeg(250, 1), np.arange(250)]).astype(np.int16)
    channels = [("Fz", "EEG", "mV", "0.0001"), ("Counter", "Misc", "", "2")]
    with (
        Headset(channels, format="int16") as headset,
        rtdenoise.connect(headset.uid, model=None, output_unit=unit, type="Clean") as stream,
    ):
        client = Reader(f"{headset.name}-clean")
        headset.push(counts, even_stamps(250))
        rows = client.read(250)[0]
    np.testing.assert_allclose(rows[:, :1] / factor, offline(counts[:, :1] / 10, ["Fz"]), atol=1e-4)
    np.testing.assert_array_equal(rows[:, 1], counts[:, 1])
    np.testing.assert_allclose(stream.pull()[0], rows, rtol=1e-6)
    header = Header.of(client.info)
    assert header.type == "Clean"
    assert [(each.unit, each.scale) for each in header.channels] == [(name, 1), ("", 2)]


def test_a_board_is_cleaned(command):
    status, out, error = command("run", "--board", "synthetic", "--model", "none", "--duration", 1)
    assert status == 0, error
    assert "Latency: median" in out
    assert "test tones" in error


def test_a_wrong_model_is_named_without_waiting_for_the_board(command, tmp_path):
    board = "--board", "cyton", "--port", tmp_path / "none.csv", "--wait", 1
    status, _, error = command("run", *board, "--model", "defualt")
    assert status
    assert "defualt" in error


def test_a_function_of_ones_own_runs_under_the_budget():
    rows, model = eeg(1000), rtdenoise.WindowModel(lambda window: window / 2)
    with (
        Headset() as headset,
        rtdenoise.connect(headset.uid, model=model, budget_ms=30_000) as stream,
    ):
        headset.push(rows, even_stamps(1000))
        until(lambda: stream.status.n_received == 1000)
    np.testing.assert_allclose(stream.pull()[0], offline(rows) / 2, atol=0.05)  # it is resampled
