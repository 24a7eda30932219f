"""Faults from the field: finding a source, losing it, and readers and models that freeze."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pylsl
import pytest

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.live.session import Session
from rtdenoise.lsl.discovery import Directory, choose_source, selector
from rtdenoise.lsl.reconnect.inlet import Inlet
from rtdenoise.simulator import demo_recording_path
from tests.live.rig import (
    NO_MODEL,
    PATIENCE_S,
    Headset,
    eeg,
    even_stamps,
    messages,
    offline,
    reader_of,
    running,
    unique,
    until,
)

pytestmark = pytest.mark.usefixtures("instant_clock")


def test_01_a_frozen_reader_and_a_stalled_model_cost_no_sample(halver, caplog):
    rows, stamps = eeg(4000), even_stamps(4000)
    with Headset() as headset, running(Session(Settings(budget_ms=500), headset.uid)) as session:
        frozen, reader, status = (reader_of(session, end) for end in ("", "", "-status"))
        headset.push(rows[:1000], stamps[:1000])
        until(lambda: session.status.n_received == 1000)
        halver.awake.clear()
        headset.push(rows[1000:3000], stamps[1000:3000])
        reader.read(3000 - halver.delay)  # while the model still hangs
        until(lambda: any(each.bypass for each in status.statuses()))
        halver.awake.set()
        for first in range(3000, 4000, 10):
            headset.push(rows[first : first + 10], stamps[first : first + 10])
            reader.read(first + 10 - halver.delay)
    for client in (reader, frozen):
        cleaned, cleaned_stamps = client.read(4000)
        np.testing.assert_array_equal(cleaned_stamps, stamps)
    filtered = offline(rows)
    np.testing.assert_allclose(cleaned[:990], filtered[:990] / 2)
    np.testing.assert_allclose(cleaned[1100:2900], filtered[1100:2900])
    np.testing.assert_allclose(cleaned[-100:], filtered[-100:] / 2)
    assert session.status.n_bypassed >= 2000 - halver.delay
    assert not session.status.bypass
    assert len(messages(caplog, "missed its deadline")) == 1


def test_02_a_source_that_returns_unchanged_wider_or_faster(caplog):
    name, rows = unique(), eeg(500, 16)
    headset = Headset(8, name=name)
    with running(Session(NO_MODEL, name)) as session:
        reader = reader_of(session)
        headset.push(rows[:, :8], even_stamps(500))
        reader.read(500)
        headset.close()
        until(lambda: session.status.state == "lost")

        with Headset(8, name=name) as headset:
            headset.push(rows[:, :8] + 5000, even_stamps(500))
            cleaned, _ = reader.read(1000)  # on the same outlet
        assert np.abs(cleaned).max() < 100

        for sfreq in (250, 500):
            earlier = session.cleaned
            with Headset(16, sfreq, name=name) as headset:
                until(lambda: headset.has_readers)
                assert session.cleaned.source_id != earlier.source_id
                reader = reader_of(session)
                headset.push(rows, even_stamps(500, sfreq))
                np.testing.assert_array_equal(reader.read(500)[0], offline(rows, 16, sfreq))
                assert reader.info.nominal_srate() == sfreq
    assert len(messages(caplog, "another layout")) == 2
    assert len(messages(caplog, "Lost the stream")) >= 3
    assert (session.status.n_published, session.status.n_gaps) == (2000, 3)


def test_02_a_silent_source_is_reported_and_the_held_rows_go_out(halver, monkeypatch, caplog):
    monkeypatch.setattr("rtdenoise.live.session.STALL_S", 0.3)
    with Headset() as headset, running(Session(Settings(), headset.uid)) as session:
        reader = reader_of(session)
        headset.push(eeg(100), even_stamps(100))
        reader.read(100)
        until(lambda: session.status.state == "stalled")
    assert len(messages(caplog, "gone silent")) == 1


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_03_ctrl_c_or_a_closed_terminal_while_waiting_is_clean(name):
    command = [sys.executable, "-m", "rtdenoise", "run"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "Waiting for an EEG stream" in process.stderr.readline()
            process.send_signal(getattr(signal, name))
            assert process.communicate(timeout=PATIENCE_S)[1] == ""
        finally:
            process.kill()
    assert process.returncode == 130  # it got no sample


def test_02_a_source_that_starts_anew_behind_a_dead_connection_is_found(monkeypatch):
    monkeypatch.setattr("rtdenoise.live.session.STALL_S", 0.3)
    with Headset() as dead, running(Session(NO_MODEL, dead.uid)) as session:
        until(lambda: dead.has_readers)
        listed = Directory.streams
        monkeypatch.setattr(
            Directory, "streams", lambda self: [s for s in listed(self) if s.uid != dead.uid]
        )
        with Headset(name=dead.name) as headset:
            headset.push(eeg(50), even_stamps(50))
            until(lambda: session.status.n_published == 50)


def test_a_hung_bridges_restart_is_followed_unless_the_first_had_only_paused(monkeypatch, caplog):
    monkeypatch.setattr("rtdenoise.live.session.STALL_S", 0.3)
    monkeypatch.setattr("rtdenoise.lsl.reconnect.identity.FORGET_S", 0.1)
    with Headset() as hung, running(Session(NO_MODEL, hung.uid)) as session:
        until(lambda: session.status.state == "stalled")
        first_key = session.status.source_key
        with Headset(name=hung.name) as restarted:
            restarted.push(eeg(50), even_stamps(50))
            until(lambda: session.status.n_published == 50)
            hung.push(eeg(300), even_stamps(300))
            until(lambda: session.status.source_key == first_key)
            hung.push(eeg(20), even_stamps(20))
            until(lambda: session.status.n_published == 70)
    assert len(messages(caplog, "had only paused")) == 1


def test_a_run_that_gets_no_sample_fails_and_replaces_no_file(command, tmp_path):
    (path := tmp_path / "run.xdf").write_text("precious")
    with Headset() as headset:
        flags = ["--model", "none", "--duration", 0.5, "--record", path, "--overwrite"]
        status, _, error = command("run", "--source", headset.uid, *flags)
    assert (status, path.read_text()) == (1, "precious")
    assert "sent no sample" in error


def test_03_a_late_source_is_picked_up(caplog):
    with running(Session(NO_MODEL)) as session:
        until(lambda: messages(caplog, "Waiting for an EEG stream"))
        with Headset() as headset:
            headset.push(eeg(50), even_stamps(50))
            until(lambda: session.status.n_published == 50)
    assert session.cleaned.name == f"{headset.name}-clean"


def test_04_the_eeg_is_chosen_and_ours_never_unasked(command):
    name = unique("Bob's")
    with (
        Headset(name=name, id="shared"),
        Headset(1, 0, name=name, type="Markers", format="string", id="shared"),
        Headset(id="rtdenoise:cleaned:0") as ours,
    ):
        directory = Directory()
        until(lambda: len(directory.streams()) == 3)
        for wanted in (None, name, "shared"):
            chosen = choose_source(directory.streams(), wanted)
            assert (chosen.name, chosen.type) == (name, "EEG")
        assert choose_source(directory.streams(), ours.name).uid == ours.uid

        with Headset(name="second"):
            status, _, error = command("run", "--model", "none")
    assert status == 1
    assert "--source second" in error
    assert name[-8:] in error
    assert ours.name not in error

    twins = [chosen, replace(chosen, uid="other")]
    with pytest.raises(InputError, match="--source other"):
        choose_source(twins, name)
    assert choose_source(twins, selector(chosen, twins)) == chosen


def test_04_a_second_run_with_the_same_output_name_is_warned(caplog, monkeypatch):
    with Headset() as headset, running(Session(NO_MODEL, headset.uid)) as first:
        until(lambda: first.status.state == "streaming")
        assert not messages(caplog, "already called")
        directory = Directory()  # one that has had time to fill, however busy the machine
        until(lambda: first.cleaned.uid in [each.uid for each in directory.streams()])
        monkeypatch.setattr("rtdenoise.live.session.Directory", lambda: directory)
        with running(Session(NO_MODEL, headset.uid)) as second:
            until(lambda: second.status.state == "streaming")
    (warning,) = messages(caplog, "already called")
    assert first.cleaned.name in warning
    assert "--name" in warning


def test_05_without_liblsl_only_the_live_commands_fail(tmp_path):
    (tmp_path / "pylsl.py").write_text("raise RuntimeError('LSL binary library file not found')")
    recording = demo_recording_path()
    commands = [
        ["--help"],
        ["clean", str(recording), "out.csv", "--model", "none"],
        ["calibrate", str(recording)],
        *(["run"], ["streams"], ["replay", str(recording)], ["demo", "--headless"], ["bench"]),
    ]
    script = (
        "from rtdenoise.cli import main\n"
        f"for arguments in {commands!r}:\n"
        "    try: main(arguments)\n"
        "    except SystemExit as stop: print('status', stop.code or 0)\n"
    )
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    statuses = [line[-1] for line in result.stdout.splitlines() if line.startswith("status")]
    assert statuses == [*"00011111"]
    assert result.stderr.count("set PYLSL_LIB") == 5


@pytest.fixture
def firewall(monkeypatch):
    """Streams answer discovery, which is UDP, and no connection to them does."""

    def time_out(inlet, timeout):
        time.sleep(0.01)
        raise pylsl.util.TimeoutError

    monkeypatch.setattr(pylsl.StreamInlet, "info", time_out)


def test_the_wait_for_a_source_behind_a_firewall_ends_when_asked(firewall, monkeypatch):
    monkeypatch.setattr("rtdenoise.live.session.UNANSWERED_S", 0)
    with Headset() as headset, pytest.raises(InputError, match="through the firewall"):
        directory = Directory()
        until(directory.streams)
        monkeypatch.setattr("rtdenoise.live.session.Directory", lambda: directory)
        session = Session(NO_MODEL, headset.uid, wait_s=0)
        with running(session):
            until(lambda: session.stopping)


@pytest.mark.parametrize("name", ["streams", "check"])
def test_a_source_behind_a_firewall_is_not_called_absent_or_stopped(firewall, command, name):
    with Headset():
        _, shown, error = command(name)
    assert "through the firewall" in shown + error


def test_rows_that_liblsl_withholds_once_the_source_has_closed_are_reported(caplog, monkeypatch):
    def too_busy(inlet, *arguments):
        headset.push(eeg(500), even_stamps(500))
        until(lambda: inlet.backlog == 500)
        headset.close()
        until(lambda: inlet.backlog == 501)  # liblsl's end mark
        return pull(inlet, *arguments)

    pull = Inlet.pull
    monkeypatch.setattr(Inlet, "pull", too_busy)
    with Headset() as headset, running(Session(NO_MODEL, headset.uid)):
        until(lambda: messages(caplog, "Its last 2.0 s are lost"))
