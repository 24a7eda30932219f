"""pylsl's own inlets and outlets, as other programs use them. Benchmarks time ours with these."""

import time
from typing import Any

from rtdenoise.lsl.library import pylsl

_BUFFER_S = 30


def open_outlet(name: str, content: str, sfreq: float, labels: list[str], types: list[str]) -> Any:
    """An outlet of float32 microvolts."""
    info = pylsl().StreamInfo(name, content, len(labels), sfreq, "float32", name)
    info.set_channel_labels(labels)
    info.set_channel_types(types)
    info.set_channel_units("microvolts")
    return pylsl().StreamOutlet(info, max_buffered=_BUFFER_S)


def open_inlet(name: str) -> Any:
    """A subscribed inlet, however long the stream takes to appear."""
    resolver = pylsl().ContinuousResolver("name", name)
    while not (found := resolver.results()):
        time.sleep(0.02)
    inlet = pylsl().StreamInlet(found[0], max_buflen=_BUFFER_S, as_numpy=True)
    inlet.info()
    inlet.open_stream()
    return inlet
