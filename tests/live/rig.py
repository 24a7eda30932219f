"""Mock headsets and readers on plain pylsl, and a model whose timing a test controls."""

import threading
import time
import uuid
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
import pylsl

from rtdenoise import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.session import Session
from rtdenoise.lsl.header import Channel, Header, describe
from tests.signals import stream

PATIENCE_S = 60
LABELS = ["Fp1", "Fp2", "Cz", "Oz"]
NO_MODEL = Settings(model=None)


def until(condition):
    """Wait for something that is sure to happen, however busy the machine."""
    give_up_at = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(0.01)
    return value


def unique(name="mock"):
    return f"{name}-{uuid.uuid4().hex[:8]}"


def eeg(n_samples, n_channels=4, sfreq=250, seed=0):
    """Alpha and noise, in microvolts."""
    noise = np.random.default_rng(seed).normal(0, 8, (n_samples, n_channels))
    return noise + 15 * np.sin(2 * np.pi * 10 * np.arange(n_samples) / sfreq)[:, None]


def even_stamps(n_samples, sfreq=250):
    return pylsl.local_clock() + np.arange(n_samples) / sfreq


def offline(rows, labels=LABELS, sfreq=250, model=None, **settings):
    return stream(Denoiser(sfreq, labels, model=model, **settings), rows)


def header_of(labels=LABELS, sfreq=250, unit="microvolts"):
    desc = describe([Channel(label, "EEG", unit) for label in labels], {})
    return Header("mock", "EEG", len(labels), sfreq, "double64", desc=desc)


def messages(caplog, text):
    return [record.getMessage() for record in caplog.records if text in record.getMessage()]


class Headset:
    """`channels` is a count, for a stream with no description, or labels or (label, type, unit)."""

    def __init__(
        self, channels=LABELS, sfreq=250, *, name=None, type="EEG", format="double64", id=None
    ):
        self.name = name or unique()
        count = channels if isinstance(channels, int) else len(channels)
        info = pylsl.StreamInfo(self.name, type, count, sfreq, format, id or self.name)
        if not isinstance(channels, int):
            info.desc().append_child("acquisition").append_child_value("model", "Mock <1> & Co")
            nodes = info.desc().append_child("channels")
            for channel in channels:
                node = nodes.append_child("channel")
                values = (channel, "EEG", "microvolts") if isinstance(channel, str) else channel
                for tag, value in zip(
                    ("label", "type", "unit", "scaling_factor"), values, strict=False
                ):
                    node.append_child_value(tag, value)
        self._outlet = pylsl.StreamOutlet(info)
        self.uid = self._outlet.get_info().uid()

    @property
    def has_readers(self):
        return self._outlet.have_consumers()

    def push(self, rows, stamps, chunk=10):
        until(lambda: self.has_readers)
        for first in range(0, len(rows), chunk):
            self._outlet.push_chunk(rows[first : first + chunk], [*stamps[first : first + chunk]])

    def close(self):
        self._outlet = None

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()


class Reader:
    """A plain pylsl client of the stream with this name."""

    def __init__(self, name):
        found = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
        self._inlet = pylsl.StreamInlet(found[0])
        self.info = self._inlet.info(PATIENCE_S)
        self._inlet.open_stream(PATIENCE_S)
        self.rows, self.stamps = [], []

    def pull(self):
        rows, stamps = self._inlet.pull_chunk(0.0, 10_000)
        self.rows += rows
        self.stamps += stamps
        return len(self.stamps)

    def read(self, n_samples):
        """Everything so far, once there are at least `n_samples`."""
        until(lambda: self.pull() >= n_samples)
        return np.array(self.rows), np.array(self.stamps)

    def statuses(self):
        self.pull()
        labels = self.info.get_channel_labels()
        return [Status.from_row(labels, np.array(row)) for row in self.rows]


@contextmanager
def running(session):
    """Run a session in a thread, and raise what it raised."""
    errors = []

    def run():
        try:
            session.run()
        except BaseException as error:
            errors.append(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield session
    finally:
        session.stop()
        thread.join(PATIENCE_S)
        if errors:
            raise errors[0]
    assert not thread.is_alive()


def reader_of(session, suffix=""):
    until(lambda: session.cleaned or session.stopping)
    return Reader(session.cleaned.name + suffix)


class Outcome(NamedTuple):
    rows: np.ndarray
    stamps: np.ndarray
    status: Status
    info: pylsl.StreamInfo


def through_lsl(headset, rows, stamps=None, settings=NO_MODEL, chunk=10):
    """What a plain client gets when `headset` sends `rows` through a session."""
    with headset, running(Session(settings, headset.uid)) as session:
        reader = reader_of(session)
        headset.push(rows, even_stamps(len(rows)) if stamps is None else stamps, chunk)
        until(lambda: session.status.n_received == len(rows))
    return Outcome(*reader.read(len(rows)), session.status, reader.info)


class Halver:
    """A model that takes half of the signal for artifact, `delay` rows late."""

    delay = 5

    def __init__(self):
        self.awake = threading.Event()
        self.awake.set()
        self.fault = None
        self.n_rows = self.n_resets = 0
        self._held = None

    def process(self, rows):
        self.awake.wait()
        self.n_rows += len(rows.signal)
        if isinstance(self.fault, Exception):
            raise self.fault
        held = rows.signal if self._held is None else np.concatenate([self._held, rows.signal])
        n_ready = max(len(held) - self.delay, 0)
        self._held = held[n_ready:].copy()
        return held[:n_ready] * (0.5 if self.fault is None else self.fault)

    def catch_up(self):
        pass

    def flush(self):
        held, self._held = self._held, self._held[:0]
        return held / 2

    def reset(self):
        self.n_resets += 1
        self._held = None


class Judge:
    """A model that removes nothing, and takes whatever is over 100 µV for a blink to distrust."""

    delay, judges, has_bounded_cost = 0, True, True

    def process(self, rows):
        is_large = np.abs(rows.unfiltered) > 100
        kinds = np.outer(is_large.any(axis=1), [1, 0, 0, 0])
        self._found = np.hstack([0 * rows.signal, 2 * is_large, kinds])
        return self._found

    def flush(self):
        return self._found[:0]

    def catch_up(self):
        pass

    def reset(self):
        pass
