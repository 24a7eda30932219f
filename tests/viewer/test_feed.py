"""Real sessions, read over real LSL."""

from contextlib import closing
from unittest.mock import Mock

import numpy as np
import pylsl
import pytest

from rtdenoise import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.live.session import Session
from rtdenoise.lsl.discovery import FORGET_S
from rtdenoise.lsl.header import Channel, Header, describe
from rtdenoise.viewer.choice import Choice
from rtdenoise.viewer.feed import Feed
from rtdenoise.viewer.marker_log import MarkerLog
from tests.live.rig import LABELS, NO_MODEL, Headset, eeg, even_stamps, offline, running, until
from tests.report.clipper import use_clipper, with_blinks
from tests.training.decoders.helpers import untrained_decoder


def frame_when(feed, condition):
    return until(lambda: condition(frame := feed.frame()) and frame)


def trickle(headset, feed, condition, n_channels=4):
    """Keep the source alive until the feed's frame meets the condition."""

    def send_and_look():
        headset.push(eeg(3, n_channels), even_stamps(3))
        return condition(feed.frame())

    until(send_and_look)


def test_every_stream_of_a_run_is_found_and_a_freeze_loses_nothing(show, tmp_path):
    decoder = tmp_path / "decoder.safetensors"
    untrained_decoder(Denoiser(250, LABELS, model=None)).save(decoder)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("cues", "Markers", 1, 0, "string", "cues"))
    with Headset() as headset, closing(Feed(headset.name)) as feed:
        window = show(feed)
        trickle(headset, feed, lambda frame: frame.state == "streaming")
        window.look()
        assert "this is the raw stream" in window.stages.lines.text()

        with running(Session(NO_MODEL, headset.uid, decoder=str(decoder))):
            trickle(
                headset, feed, lambda f: f.probabilities and f.status.faults and f.raw.rows.size
            )
            until(markers.have_consumers)
            window.look()
            assert window.banner.name.text() == f"{headset.name}-clean"
            assert list(window.decoder.probabilities) == ["left", "right"]

            # Scenario 1: five seconds of signal pass while nothing is drawn.
            rows, stamps = eeg(1250, seed=1), even_stamps(1250) + 1
            markers.push_sample(["zu\nspät"], stamps[600])
            headset.push(rows, stamps)
            frame_when(
                feed, lambda f: min(f.cleaned.times[-1], f.raw.times[-1]) > stamps[-1] - 1e-3
            )
            frame_when(feed, lambda frame: (stamps[600], "zu spät") in frame.markers)
            window.look()
            assert window.frame.now > stamps[-2]
            np.testing.assert_allclose(window.frame.raw.rows[-1250:], rows, rtol=1e-6)
            np.testing.assert_allclose(
                window.frame.cleaned.rows[-250:], offline(rows)[-250:], atol=0.05
            )
        frame_when(feed, lambda frame: frame.state == "stopped")


def test_trust_events_bands_and_the_recordings_name_arrive(show, tmp_path, monkeypatch):
    use_clipper(monkeypatch)
    with Headset() as headset, closing(Feed(f"{headset.name}-clean")) as feed:
        session = Session(Settings(bands=True), headset.uid, recorder=Recorder(tmp_path / "p7.xdf"))
        with running(session):
            trickle(headset, feed, lambda f: f.trust.rows.size and f.band_power is not None)
            until(lambda: all(outlet.has_readers for outlet in session._relay._sides.outlets))
            rows, stamps = with_blinks(eeg(1250), [1100], 250), even_stamps(1250) + 1
            headset.push(rows, stamps)
            frame = frame_when(feed, lambda f: f.events and f.trust.times[-1] > stamps[-2])
            assert frame.events == ((pytest.approx(stamps[1100], abs=0.15), "blink"),)
            during = frame.trust.between(stamps[1100], stamps[1110])
            assert {channel for channel, _, _ in during.stretches_under(0.5)} == {0}
            assert frame.markers == ()
            # Of a sine of 15 µV at 10 Hz, with a little noise.
            frame_when(feed, lambda f: f.band_power is not None and 100 < f.band_power[2, 3] < 130)
            assert frame_when(feed, lambda f: f.status.recorded_s > 0)
            assert show(feed).banner.recording.text().startswith("● Recording p7.xdf  0:0")


def test_the_plot_follows_a_source_that_returns_with_other_channels(show):
    first = Headset()
    with running(Session(NO_MODEL, first.uid)), closing(Feed(f"{first.name}-clean")) as feed:
        window = show(feed)
        with first:
            trickle(first, feed, lambda frame: frame.state == "streaming")
            window.look()
            window.press("Down", "Down", "Down")
        frame_when(feed, lambda frame: frame.state == "lost")
        with Headset(["C3", "C4"], name=first.name) as second:
            trickle(second, feed, lambda f: f.montage.labels == ["C3", "C4"] and f.raw.rows.size, 2)
            window.look()
            assert window.spectrum.heading.text() == "Spectrum of C3"


@pytest.fixture
def network(monkeypatch):
    """Two people's runs under one name, and a headset that nobody cleans."""
    monkeypatch.setattr(Choice, "_describe", lambda self, cleaned: [])
    return [
        Header("cap-clean", "EEG", 4, 250, source_id="rtdenoise:cleaned:a", uid="a", hostname="x"),
        Header("cap-clean", "EEG", 4, 250, source_id="rtdenoise:cleaned:b", uid="b", hostname="y"),
        Header("band", "EEG", 4, 256, uid="c"),
        Header("band", "Accelerometer", 3, 52, uid="d"),
    ]


def test_among_several_the_user_picks(network):
    choice = Choice(None, attached=False)
    assert choice.candidates(network) == network[:2]
    assert choice.offers == network[:3]
    assert "Pick one" in choice.advice(2)
    choice.want("band")
    assert choice.candidates(network) == [network[2]]


def test_another_persons_run_never_takes_the_place_of_a_lost_one(network):
    choice = Choice(None, attached=False)
    choice.settle(network[0], network)
    assert choice.candidates(network[1:]) == []
    assert choice.candidates(network) == [network[0]]


def run_on(source, uid):
    """The full header of a run's cleaned stream. Every run here has the same name and id."""
    fields = ("name", "type", "source_id", "hostname", "uid")
    desc = describe([], {"source": {field: getattr(source, field) for field in fields}})
    return Header("Muse-clean", "EEG", 4, 256, source_id="rtdenoise:cleaned:1", uid=uid, desc=desc)


def test_the_window_stays_with_one_of_two_headsets_of_a_name(monkeypatch):
    monkeypatch.setattr("rtdenoise.viewer.choice.Inlet", lambda found: Mock(header=found))
    ann, bob = (Header("Muse", "EEG", 4, 256, source_id=name, uid=name) for name in ("ann", "bob"))
    anns_run, restarted, bobs_run = run_on(ann, "1"), run_on(ann, "2"), run_on(bob, "3")
    choice = Choice(None, attached=False)
    choice.settle(ann, [ann, bob])
    assert choice.candidates([bob]) == []
    assert choice.candidates([ann, bob, bobs_run]) == [ann]
    assert choice.candidates([ann, bob, anns_run]) == [anns_run]
    choice.settle(anns_run, [ann, bob, anns_run])
    assert choice.candidates([ann, bob, bobs_run]) == []
    assert choice.candidates([ann, bob, restarted]) == [restarted]


def test_a_twin_that_joins_later_is_shown_only_when_picked():
    ours, twin = (Header("obci", "EEG", 8, 250, source_id="openbcigui", uid=uid) for uid in "ab")
    choice = Choice(None, attached=False)
    for streams in ([ours], [ours, twin], [ours, twin]):
        choice.heard(streams)
        assert choice.candidates(streams) == [ours]
        choice.settle(ours, streams)
    assert choice.candidates([twin]) == []
    choice.want("b")
    assert choice.candidates([twin]) == [twin]


def test_the_raw_trace_is_never_a_twins():
    """Both headsets have one name and one source id, as every OpenBCI GUI's streams do."""
    with (
        Headset() as ours,
        Headset(name=ours.name) as twin,
        running(Session(NO_MODEL, ours.uid)),
        closing(Feed(f"{ours.name}-clean")) as feed,
    ):
        trickle(ours, feed, lambda frame: frame.raw.rows.size)
        ours.close()
        lost_at = frame_when(feed, lambda frame: frame.state == "lost").now
        frame_when(feed, lambda frame: frame.now > lost_at + FORGET_S + 1)
        assert not twin.has_readers


def test_a_trigger_line_gives_a_marker_for_each_code_and_annotations_their_names():
    log, line = MarkerLog(), Header("box", "stim", 1, 100, "int32", uid="a")
    log.add(line, np.array([[0], [4], [4]]), np.arange(3.0))
    log.add(line, np.array([[4], [-1], [2]]), np.arange(3.0, 6))
    desc = describe([Channel("left"), Channel("right")], {})
    log.add(Header("x", "annotations", 2, 0, desc=desc), np.array([[0, -1.0]]), np.array([7.0]))
    assert log.markers == ((1, "4"), (5, "2"), (7, "right"))


def test_a_trigger_port_gives_the_markers_that_a_file_of_it_would():
    log, port = MarkerLog(), Header("box", "stim", 1, 1000, "int32", uid="a")
    codes = np.zeros((2000, 1), np.int32)
    codes[500:600], codes[520:540] = 1, 9  # Two pulses overlap.
    codes[1000], codes[1001:1020] = 2, 6  # One line lags.
    for rows in np.split(np.arange(2000), 100):
        log.add(port, codes[rows], rows / 1000)
    assert log.markers == ((0.5, "1"), (0.52, "9"), (1.0, "6"))
