"""Whole runs over real LSL, against what the library gives offline."""

import subprocess
import sys
import threading

import numpy as np
import pytest
import pyxdf

from rtdenoise import Denoiser, read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.headers import Output, relative
from rtdenoise.live.replay import Pace, Replay
from rtdenoise.live.session import Session
from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.header import Header
from rtdenoise.models.model_file import load_model
from rtdenoise.recordings.reading import open_recording
from rtdenoise.simulator import demo_recording_path
from tests.live.rig import (
    LABELS,
    PATIENCE_S,
    Headset,
    Reader,
    eeg,
    even_stamps,
    offline,
    reader_of,
    running,
    unique,
    until,
)

ROOMY_MS = 60_000  # a budget that no busy machine misses
ROLES = ("source", "cleaned", "status")


def replay_through(command, name, n_samples, *flags):
    """Replay the demo's recording through `rtdenoise run`. Returns a reader for each stream."""
    replay = Replay(
        open_recording(demo_recording_path()), name, Pace(20, duration_s=n_samples / 5000)
    )
    sessions, readers = [], {}

    def play_and_read():
        try:
            session = until(lambda: sessions)[0]
            until(lambda: session.status.state != "waiting")
            readers["raw"], readers["cleaned"] = Reader(name), reader_of(session)
            if "--decoder" in flags:
                readers["decoder"] = reader_of(session, "-decoder")
            player = threading.Thread(target=replay.play, args=[0])
            player.start()
            until(lambda: session.status.n_received == n_samples)
        finally:
            replay.stop()
            sessions[0].stop()

    with pytest.MonkeyPatch.context() as patch:
        run = Session.run
        patch.setattr(Session, "run", lambda self, s: (sessions.append(self), run(self, s)))
        helper = threading.Thread(target=play_and_read, daemon=True)
        helper.start()
        status, out, error = command("run", "--source", replay.header.uid, *flags)
    assert status == 0, error
    helper.join()
    assert f"Published {n_samples:,} of {n_samples:,} samples" in out
    return readers


def test_live_equals_offline_with_everything_on(command):
    readers = replay_through(command, unique(), 5000, "--budget-ms", ROOMY_MS)
    recording = read_recording(demo_recording_path())
    expected = offline(recording.data[:5000], recording.labels, model="default", budget_ms=ROOMY_MS)
    cleaned, stamps = readers["cleaned"].read(5000)
    np.testing.assert_allclose(cleaned, expected, rtol=0, atol=1e-6)
    np.testing.assert_array_equal(stamps, readers["raw"].read(5000)[1])
    assert readers["cleaned"].info.get_channel_labels() == recording.labels


def test_a_decoder_gives_the_offline_probabilities_at_each_windows_last_stamp(
    command, tmp_path, monkeypatch
):
    from rtdenoise.models.decoders.decoder import Decoder
    from tests.training.decoders.helpers import untrained_decoder

    monkeypatch.setattr("rtdenoise.live.budget.window_worker.STALE_S", PATIENCE_S)
    recording, path = read_recording(demo_recording_path()), tmp_path / "decoder.safetensors"
    denoiser = Denoiser(250, recording.labels, model=None)
    untrained_decoder(denoiser, classes=("left", "right"), window=64, hop=48).save(path)
    readers = replay_through(command, unique(), 1000, "--model", "none", "--decoder", path)

    decoder = Decoder(load_model(path), denoiser, "cpu")
    cleaned, ends = denoiser.process(recording.data[:1000]), range(63, 1000, 48)
    expected = [decoder.probabilities(cleaned[end - 63 : end + 1]) for end in ends]
    probabilities, stamps = readers["decoder"].read(len(ends))
    np.testing.assert_allclose(probabilities, expected, atol=1e-6)
    assert np.ptp(probabilities[:, 0]) > 1e-4
    np.testing.assert_array_equal(stamps, readers["raw"].read(1000)[1][ends])
    assert readers["decoder"].info.get_channel_labels() == ["left", "right"]


def test_the_classifier_labels_what_was_removed(halver):
    settings, rng = Settings(budget_ms=ROOMY_MS), np.random.default_rng(0)
    blinks = eeg(750) / 20 + np.tile(np.r_[300 * np.hanning(100), np.zeros(150)], 3)[:, None]
    muscle = np.diff(rng.normal(0, 200, (1001, 4)), axis=0)
    stamps = even_stamps(1750)
    with Headset() as headset:
        session = Session(settings, headset.uid, classifier="artifact-classifier")
        with running(session):
            status = reader_of(session, "-status")
            headset.push(blinks, stamps[:750])
            until(lambda: any(each.p_eog > 0.5 for each in status.statuses()))
            headset.push(muscle, stamps[750:])
            until(lambda: status.statuses()[-1].p_emg > 0.5)


def test_controls_act_and_a_stranger_can_find_and_read_every_stream(halver):
    rows, stamps = eeg(1500), even_stamps(1500)
    settings = Settings(budget_ms=ROOMY_MS)
    with Headset() as headset, running(Session(settings, headset.uid, Output("out"))) as session:
        directory, reader, status = Directory(), Reader("out"), Reader("out-status")
        for first, strength, on in [(0, 1.0, True), (500, 0.5, True), (1000, 0.5, False)]:
            session.set_strength(strength)
            session.set_model_on(on)
            noted = (strength, on)
            until(
                lambda noted=noted: noted in [(s.strength, s.model_on) for s in status.statuses()]
            )
            headset.push(rows[first : first + 500], stamps[first : first + 500])
            reader.read(first + 495)
        header = Header.of(status.info)
        found = [until(lambda r=r: relative(header, r, directory.streams())) for r in ROLES]
    assert [each.name for each in found] == [headset.name, "out", "out-status"]
    assert relative(header, "decoder", found) is None
    assert (header.note("budget_ms"), header.stages[-1][:5]) == (str(ROOMY_MS), "model")
    assert Header.of(reader.info).desc.findtext("acquisition/model") == "Mock <1> & Co"

    gains = reader.read(1500)[0][1:, 0] / offline(rows)[1:, 0]
    np.testing.assert_allclose(gains[[400, 900, 1400]], [0.5, 0.75, 1])
    assert np.abs(np.diff(gains)).max() < 0.03
    last = until(lambda: [each for each in status.statuses() if each.state == "stopped"])[0]
    assert (last.n_published, last.last_stamp) == (1500, stamps[-1])
    assert min(last.artifact_level) > 0.3


@pytest.mark.parametrize(
    ("stream", "flags", "advice"),
    [
        ({"channels": 1, "format": "string"}, [], "carries text"),
        ({"sfreq": 0}, [], "--sfreq"),
        ({"channels": 1025}, [], "1024"),
        ({"sfreq": 48_000}, [], "20000 Hz"),
        ({}, ["--eog", "VEOG"], ", ".join(LABELS)),
        ({}, ["--model", "absent"], "no model 'absent'"),
        ({}, ["--classifier", "artifact-classifier"], "--model"),
        ({}, ["--record", "out.csv"], "out.xdf"),
        ({}, ["--source", "absent", "--wait", 0], "Did not find the stream 'absent'"),
    ],
)
def test_bad_input_gets_one_line(command, stream, flags, advice):
    with Headset(**stream) as headset:
        status, _, error = command("run", "--source", headset.uid, "--model", "none", *flags)
    assert status == 1
    assert advice in error
    assert len(error.splitlines()) == 1


def test_a_killed_run_leaves_a_recording_that_opens_and_imported_nothing_heavy(tmp_path):
    path, rows, stamps = tmp_path / "run.xdf", eeg(1000), even_stamps(1000)
    script = (
        "import sys\n"
        "def refuse(event, arguments):\n"
        "    assert event != 'import' or arguments[0] not in ('torch', 'mne', 'PyQt6')\n"
        "sys.addaudithook(refuse)\n"
        "from rtdenoise.cli import main; main()"
    )
    with Headset() as headset, Headset(1, 0, type="Markers", format="string") as cues:
        arguments = ["run", "--source", headset.uid, "--name", "out", "--record", str(path)]
        with subprocess.Popen([sys.executable, "-c", script, *arguments]) as process:
            try:
                until(lambda: headset.has_readers or process.poll() is not None)
                assert process.poll() is None
                headset.push(rows, stamps)
                until(path.exists)
                cues.push([["go →"]], stamps[[250]])
                until(lambda: "go →".encode() in path.read_bytes())
                until(lambda: stamps[-1].tobytes() in path.read_bytes())
            finally:
                process.kill()
    streams = {s["info"]["name"][0]: s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    assert set(streams) - {"out-events"} == {
        headset.name,
        cues.name,
        "out",
        "out-status",
        "out-trust",
    }
    np.testing.assert_allclose(streams[headset.name]["time_stamps"], stamps, rtol=0, atol=1e-9)
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.data, rows)
    assert recording.markers == [(pytest.approx(1, abs=1e-3), "go →")]
