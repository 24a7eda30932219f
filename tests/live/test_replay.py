import threading
from dataclasses import replace

import numpy as np
import pylsl
import pytest

import rtdenoise
from rtdenoise.live.replay import BREAK_S, Pace, Replay, Schedule
from rtdenoise.lsl.header import Header
from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.simulator import demo_recording_path
from tests.live.rig import Reader, eeg, messages, unique, until


def counting(n_samples, markers=()):
    data = np.arange(n_samples, dtype=float)[:, None]
    return as_source(Recording(data, 250.0, ["Cz"], ["eeg"], list(markers)))


@pytest.mark.parametrize("n_samples", [1003, 3])
def test_19_a_loop_sends_every_sample_in_order_with_its_markers(n_samples):
    name, text = unique(), "<b>Größe</b> & 1"
    pace = Pace(speed=20, chunk=10, loop=True, duration_s=3 * n_samples / 5000)
    replay = Replay(counting(n_samples, [(2 / 250, text)]), name, pace)
    reader, markers = Reader(name), Reader(f"{name}-markers")
    player = threading.Thread(target=replay.play, args=[0])
    player.start()
    until(reader.pull)
    assert reader.stamps[-1] <= pylsl.local_clock()
    reader.read(3 * n_samples)
    replay.stop()
    player.join()
    rows, stamps = reader.read(0)
    np.testing.assert_array_equal(rows[:, 0], np.tile(np.arange(n_samples), 3))
    np.testing.assert_allclose(np.diff(stamps), 1 / 5000, atol=1e-9)
    texts, marker_stamps = markers.read(3)
    assert texts.tolist() == [[text]] * 3
    np.testing.assert_allclose(marker_stamps, stamps[2::n_samples], rtol=0, atol=1e-9)


@pytest.mark.parametrize("chunk", [1, 10, 100])
def test_20_a_stall_leaves_no_drift_and_nothing_is_sent_early(chunk):
    now, stalls = 100.0, [0.3]

    def sleep(seconds):
        nonlocal now
        now += 0.9 * seconds + 1e-4  # some systems wake early
        now += stalls.pop() if stalls and now > 105 else 0
        return False

    schedule = Schedule(counting(5000), Pace(chunk=chunk))
    sent = [(stamps, now) for stamps in schedule.chunks(100.0, lambda: now, sleep)]
    np.testing.assert_allclose(np.concatenate([s for s, _ in sent]), 100 + np.arange(5000) / 250)
    lateness = np.array([at - stamps[-1] for stamps, at in sent])
    assert lateness.min() >= 0
    assert lateness.max() > 0.2
    assert lateness[len(sent) // 2 :].max() < 1e-3


def test_a_break_in_the_recording_is_a_jump_in_the_stamps_and_the_markers_follow():
    schedule = Schedule(replace(counting(10, [(8 / 250, "late")]), gaps=[4]), Pace())
    due_s = schedule.due_s(np.arange(10))
    np.testing.assert_allclose(np.diff(due_s), 0.004 + BREAK_S * (np.arange(9) == 3))
    assert next(schedule.markers()) == (pytest.approx(due_s[8]), "late")


def test_the_command_plays_to_the_end_without_a_reader(command):
    status, out, _ = command("replay", demo_recording_path(), "--speed", 500, "--wait", 0)
    assert (status, out) == (0, "Sent 15,000 samples.\n")


@pytest.mark.parametrize(
    "flags",
    [
        ("--speed", 0),
        ("--speed", "nan"),
        ("--chunk", 0),
        ("--chunk", 10**9),
        ("--duration", -1),
        ("--name", ""),
    ],
)
def test_bad_flags_get_one_line(command, flags):
    status, _, error = command("replay", demo_recording_path(), *flags)
    assert status != 0
    assert flags[0] in error
    assert len(error.splitlines()) == 1


def test_a_replay_has_the_recordings_positions_and_bads_but_not_its_time_column(caplog):
    labels, kinds = ["Time", "E1", "E2", "Marker"], ["other", "eeg", "eeg", "other"]
    recording = replace(
        as_source(Recording(eeg(100), 250.0, labels, kinds)),
        time_columns=[0],
        positions_m={"E1": np.array([0.03, 0.08, 0.01])},
        bads=["E2"],
        cleaning="band-pass 1-40 Hz",
    )
    replay = Replay(recording, name := unique(), Pace(speed=20))
    with rtdenoise.connect(replay.header.uid, model=None, band=None, notch=None) as stream:
        cleaned = Header.of(Reader(f"{name}-clean").info)
        player = threading.Thread(target=replay.play, args=[0])
        player.start()
        until(lambda: stream.status.n_published == 100)
        replay.stop()
        player.join()
    np.testing.assert_allclose(stream.pull()[0], eeg(100)[:, 1:])
    assert stream.labels == labels[1:]
    assert cleaned.channels[0].position_m == pytest.approx((0.03, 0.08, 0.01))
    assert cleaned.notes("bads/label") == ["E2"]
    assert len(messages(caplog, "cleaned already")) == 1
