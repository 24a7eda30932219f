"""The two ends of a trial: a headset and a BCI, each on plain pylsl in a `Child`.

Times are `time.perf_counter`, which all processes of one computer share.
"""

import gc
import threading
import time
from array import array
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from rtdenoise.latency.child import when_told
from rtdenoise.latency.rhythm import rhythm_uv
from rtdenoise.latency.workload import Workload
from rtdenoise.lsl.library import local_clock, pylsl

_BUFFER_S = 30
_LOOP_S = 20.0
_LOOP_VALUES = 8_000_000

_open: list[Any] = []  # an outlet that closes discards what it has yet to deliver


class Sent(NamedTuple):
    first_stamp: float
    pushed_s: np.ndarray
    """For each chunk, the moment before its push."""


class Received(NamedTuple):
    stamps: np.ndarray
    received_s: np.ndarray
    """For each sample, the moment after the pull that returned it."""
    rhythm_uv: np.ndarray
    """For each sample, the channel that carries the rhythm."""


def send(pipe: Connection, name: str, workload: Workload, n_chunks: int) -> Sent:
    """Open an outlet and, when told, push in real time. It stays open until the process ends."""
    n_channels, sfreq, chunk = workload.n_channels, workload.sfreq, workload.chunk
    # Of another type than EEG, so that nobody on a lab's network takes it for their headset.
    info = pylsl().StreamInfo(name, "Benchmark", n_channels, sfreq, "float32", name)
    info.set_channel_labels(workload.labels)
    info.set_channel_types(["EEG"] * workload.n_eeg + ["EOG"] * len(workload.eog))
    info.set_channel_units("microvolts")
    outlet = pylsl().StreamOutlet(info, max_buffered=_BUFFER_S)
    _open.append(outlet)
    chunks = workload.chunks(float(np.clip(_LOOP_VALUES / (n_channels * sfreq), 1, _LOOP_S)))
    pushed_s, column = np.empty(n_chunks), workload.rhythm_column
    rhythm = rhythm_uv(np.arange(n_chunks * chunk) / sfreq).reshape(n_chunks, chunk)
    gc.disable()
    pipe.send("ready")
    pipe.recv()
    first_stamp = local_clock()
    for number in range(n_chunks):
        rows, stamp = chunks[number % len(chunks)], first_stamp + ((number + 1) * chunk - 1) / sfreq
        rows[:, column] = rhythm[number]
        time.sleep(max(stamp - local_clock(), 0))
        pushed_s[number] = time.perf_counter()
        outlet.push_chunk(rows, stamp)
    return Sent(first_stamp, pushed_s)


def receive(pipe: Connection, name: str, n_samples: int, rhythm_column: int) -> Received:
    """Read a stream until `n_samples` have come, or until told to give up."""
    inlet, give_up = open_inlet(name), threading.Event()
    stamps, received_s, rhythm = array("d"), array("d"), array("d")
    when_told(pipe, give_up.set)
    gc.disable()
    pipe.send("ready")
    while len(stamps) < n_samples and not give_up.is_set():
        rows, pulled = inlet.pull_chunk(0.1, 1024, min_samples=1)
        received_s.extend([time.perf_counter()] * len(pulled))
        stamps.frombytes(pulled.tobytes())
        rhythm.extend(rows[:, rhythm_column].tolist())
    return Received(np.array(stamps), np.array(received_s), np.array(rhythm))


def open_inlet(name: str) -> Any:
    """A subscribed inlet, however long the stream takes to appear."""
    resolver = pylsl().ContinuousResolver("name", name)
    while not (found := resolver.results()):
        time.sleep(0.02)
    inlet = pylsl().StreamInlet(found[0], max_buflen=_BUFFER_S, as_numpy=True)
    inlet.info()
    inlet.open_stream()
    return inlet
