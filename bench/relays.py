"""The relays that bench/latency.py sets beside ours. `run_trial` describes what each must do."""

import threading
import time
from multiprocessing.connection import Connection

import numpy as np

from rtdenoise.latency.child import when_told
from rtdenoise.latency.ends import open_inlet
from rtdenoise.latency.trial import Route
from rtdenoise.lsl.library import LINGER_S


def bare(pipe: Connection, route: Route) -> None:
    """The floor: pull and push, with nothing in between."""
    import pylsl

    inlet, told = open_inlet(route.source), threading.Event()
    source = inlet.info()
    layout = (source.channel_count(), source.nominal_srate(), "float32")
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(route.output, "EEG", *layout, route.output), 0, 30)
    when_told(pipe, told.set)
    pipe.send("subscribed")
    n_read = 0
    while n_read < route.n_samples and not told.is_set():
        rows, stamps = inlet.pull_chunk(0.1, 1024, min_samples=1)
        outlet.push_chunk(rows, stamps.tolist())
        n_read += len(stamps)
    _finish(pipe, told)


def mne_lsl(pipe: Connection, route: Route) -> None:
    """`StreamLSL` with our filters, polling at its default of 1 ms.

    It publishes from a callback, the earliest point at which it shows filtered samples.
    """
    from mne_lsl import lsl, set_log_level
    from mne_lsl.stream import StreamLSL

    set_log_level("ERROR")
    stream = StreamLSL(bufsize=2, name=route.source).connect(timeout=60)
    stream.filter(1, 40, iir_params={"order": 4, "ftype": "butter", "output": "sos"})
    for hertz in (50, 60):  # one section each and 3 Hz wide, as ours are
        stream.notch_filter(hertz, None, 2, 1, {"order": 1, "ftype": "butter", "output": "sos"})
    layout = (stream.info["nchan"], stream.info["sfreq"], "float32")
    outlet = lsl.StreamOutlet(lsl.StreamInfo(route.output, "EEG", *layout, route.output), 1, 30)
    done, told, n_read = threading.Event(), threading.Event(), 0

    def publish(rows: np.ndarray, stamps: np.ndarray, info: object) -> tuple:
        nonlocal n_read
        if len(stamps) == 1:  # push_chunk would warn
            outlet.push_sample(rows[0], stamps[0])
        else:
            outlet.push_chunk(np.ascontiguousarray(rows), stamps)
        n_read += len(stamps)
        if n_read >= route.n_samples:
            done.set()
        return rows, stamps

    stream.add_callback(publish)
    when_told(pipe, lambda: (done.set(), told.set()))
    pipe.send("subscribed")
    done.wait()
    _finish(pipe, told)
    stream.disconnect()


def _finish(pipe: Connection, told: threading.Event) -> None:
    pipe.send("read")
    told.wait()
    time.sleep(LINGER_S)
