"""Trust, events, band powers and a script's markers: on LSL, over OSC and in the recording."""

import socket
from contextlib import suppress

import numpy as np
import pytest
import pyxdf
from pylsl import resolve_byprop
from pythonosc.osc_message import OscMessage

import rtdenoise
from rtdenoise import Denoiser, read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.dsp.band_power import BandPower
from rtdenoise.live.outputs.osc import OscSender
from rtdenoise.live.outputs.recorder import Recorder
from rtdenoise.live.outputs.side_streams import possible_bands
from rtdenoise.live.session import Session
from rtdenoise.lsl.header import Header
from tests.live.rig import (
    LABELS,
    Headset,
    Judge,
    Reader,
    eeg,
    even_stamps,
    messages,
    reader_of,
    running,
    until,
)

pytestmark = pytest.mark.usefixtures("instant_clock")

CHANNELS = [("Counter", "Misc", ""), *LABELS]
BANDS = {"theta": (4, 8), "alpha": (8, 12)}
N_ROWS = 2000


@pytest.fixture
def blinking(monkeypatch):
    """Rows with two blinks at Fp1, uneven stamps, and the trust, events and powers that are due."""
    monkeypatch.setattr("rtdenoise.chain.denoiser.open_runner", lambda *arguments: Judge())
    rows = np.column_stack([np.arange(N_ROWS), eeg(N_ROWS)])
    for first in (700, 1500):
        rows[first : first + 50, 1] += 300 * np.hanning(50)
    stamps = even_stamps(N_ROWS) + np.random.default_rng(0).uniform(0, 0.001, N_ROWS)
    denoiser = Denoiser(250, ["Counter", *LABELS])
    cleaned = denoiser.process(rows)
    assert [event.kind for event in denoiser.events] == ["blink"] * 2
    powers = BandPower(250, 4, list(BANDS.values())).process(cleaned[:, 1:], denoiser.trust)
    return rows, stamps, denoiser.trust, denoiser.events, powers


@pytest.fixture
def receiver():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as opened:
        opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**20)
        opened.bind(("127.0.0.1", 0))
        opened.setblocking(False)
        yield opened


def address_of(receiver):
    return "{}:{}".format(*receiver.getsockname())


def read_osc(receiver, received):
    with suppress(BlockingIOError):
        while True:
            message = OscMessage(receiver.recv(2**16))
            received.setdefault(message.address, []).append(message.params)
    return received


def test_clients_and_the_recording_get_what_the_denoiser_found(blinking, receiver, tmp_path):
    rows, stamps, trust, events, powers = blinking
    settings, path = Settings(bands=BANDS, osc=address_of(receiver)), tmp_path / "run.xdf"
    received = {}
    with (
        Headset(CHANNELS) as headset,
        running(Session(settings, headset.uid, recorder=Recorder(path))) as session,
    ):
        readers = [reader_of(session, f"-{role}") for role in ("trust", "events", "bands")]
        for first in range(0, N_ROWS, 500):
            headset.push(rows[first : first + 500], stamps[first : first + 500], chunk=7)
            readers[0].read(first + 500)
            read_osc(receiver, received)
        got = [each.read(n) for each, n in zip(readers, (N_ROWS, 2, 80), strict=True)]
    read_osc(receiver, received)

    table = np.hstack([powers.power.reshape(80, -1), powers.trusted])
    due = [(trust, stamps), (None, stamps[[e.row for e in events]]), (table, stamps[powers.ends])]
    saved = {s["info"]["uid"][0]: s for s in pyxdf.load_xdf(path, dejitter_timestamps=False)[0]}
    for reader, sent, (due_rows, due_stamps) in zip(readers, got, due, strict=True):
        kept = saved[reader.info.uid()]
        for its_rows, its_stamps in (sent, (kept["time_series"], kept["time_stamps"])):
            np.testing.assert_allclose(its_stamps, due_stamps, rtol=0, atol=1e-9)
            if due_rows is None:
                assert np.array(its_rows).tolist() == [["blink"]] * 2
            else:
                np.testing.assert_allclose(its_rows, due_rows, rtol=1e-5, atol=1e-7)
    assert readers[1].info.type() == "Markers" and not Header.of(readers[1].info).is_markers
    assert readers[0].info.get_channel_labels() == LABELS
    assert readers[2].info.get_channel_labels()[::4] == ["theta:Fp1", "alpha:Fp1", "trusted:Fp1"]
    recording = read_recording(path)
    assert recording.markers == []
    np.testing.assert_array_equal(recording.data, rows)

    assert received["/rtdenoise/labels"][0] == LABELS
    assert received["/rtdenoise/event/blink"] == [[1], [1]]
    np.testing.assert_allclose(received["/rtdenoise/bands/alpha"], powers.power[:, 1], rtol=1e-5)
    np.testing.assert_allclose(received["/rtdenoise/bands/trusted"], powers.trusted, rtol=1e-5)
    np.testing.assert_allclose(np.min(received["/rtdenoise/trust"], 0), trust.min(0), rtol=1e-5)


def test_a_script_gets_the_same_with_each_pull_and_its_marks_are_the_tasks(blinking, tmp_path):
    rows, stamps, trust, events, powers = blinking
    path, pulls = tmp_path / "run.xdf", []
    with (
        Headset(CHANNELS) as headset,
        rtdenoise.connect(headset.uid, bands=BANDS, record=path) as stream,
    ):
        stream.mark("ready, żółć", stamps[0])
        assert stream.eeg_labels == LABELS
        marks = Reader(f"{headset.name}-clean-markers")
        headset.push(rows, stamps)
        while sum(len(each[0]) for each in pulls) < N_ROWS:
            assert len(stream.pull(1.0)[0]) == len(stream.trust)
            pulls.append((stream.trust, stream.events, stream.bands["alpha"]))
        stream.pull()
        assert (stream.trust.shape, stream.events) == ((0, 4), [])
        assert stream.bands["alpha"].shape == (0, 4)
        for bad in ("", None, 1.5):
            with pytest.raises(ValueError, match="Give some text"):
                stream.mark(bad)
        stamp = stream.mark(7)
    with pytest.raises(ValueError, match="has ended"):
        stream.mark("late")

    trusts, found, alphas = zip(*pulls, strict=True)
    np.testing.assert_allclose(np.concatenate(trusts), trust)
    np.testing.assert_allclose(np.concatenate(alphas), powers.power[:, 1])
    assert (found := [event for each in found for event in each]) == events
    assert [event.stamp for event in found] == [stamps[event.row] for event in events]
    assert (marks.read(1)[0].tolist(), marks.stamps) == ([["7"]], [stamp])
    assert Header.of(marks.info).is_markers
    seconds, texts = zip(*read_recording(path).markers, strict=True)
    assert texts == ("ready, żółć", "7")
    np.testing.assert_allclose(seconds, [0, stamp - stamps[0]], atol=0.005)


def test_the_description_names_the_model():
    with Headset() as headset, running(Session(Settings(model="steering-2"), headset.uid)) as run:
        assert until(lambda: run.cleaned).note("model") == "steering-2"


def test_a_window_can_leave_before_the_outlets_close():
    with Headset() as headset, running(Session(Settings(model=None), headset.uid)) as session:
        reader, is_listed = reader_of(session), []
        session.on_ended = lambda: is_listed.extend(resolve_byprop("uid", reader.info.uid(), 1, 9))
    assert is_listed


def test_osc_brings_the_usual_bands_that_fit_the_rate():
    assert list(possible_bands(Settings(osc="127.0.0.1:1"), 64))[-1] == "beta"
    assert not possible_bands(Settings(osc="127.0.0.1:1", bands=False), 64)


def test_a_receiver_that_never_reads_or_a_failing_send_only_loses_messages(receiver, caplog):
    sender = OscSender(address_of(receiver))
    sender.begin(LABELS, ["alpha"], 250)
    for _ in range(5000):
        sender.send_event("blink")
    assert 0 < len(read_osc(receiver, {})["/rtdenoise/event/blink"]) < 5000
    for _ in range(2):
        sender.send_bands(np.ones((1, 20_000)), np.ones(20_000))  # more than a datagram holds
    sender.close()
    assert len(messages(caplog, "are being lost")) == 1


def test_an_unknown_computer_is_named(monkeypatch):
    def fail(*arguments, **options):
        raise socket.gaierror

    monkeypatch.setattr("socket.getaddrinfo", fail)
    with pytest.raises(ValueError, match="'stage' is not known"):
        Session(Settings(osc="stage:9000"))
