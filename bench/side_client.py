"""A client of all that a run sends beside its cleaned samples, for a `Child`."""

import socket
import threading
from collections import Counter
from contextlib import suppress
from multiprocessing.connection import Connection

from rtdenoise.latency.ends import open_inlet

ROLES = ("trust", "events", "bands")


def read_side_streams(pipe: Connection, cleaned: str, osc: socket.socket) -> Counter[str]:
    """Wakes for each sample and datagram, as a feedback display would. Returns their counts."""
    counts, told = Counter[str](), threading.Event()

    def read(role: str, inlet) -> None:
        while not told.is_set():
            counts[role] += len(inlet.pull_chunk(0.1, 1024, min_samples=1)[1])

    def read_osc() -> None:
        osc.settimeout(0.1)
        while not told.is_set():
            with suppress(TimeoutError):
                counts["osc"] += bool(osc.recv(2**16))

    threads = [threading.Thread(target=read_osc)]
    threads += [
        threading.Thread(target=read, args=(r, open_inlet(f"{cleaned}-{r}"))) for r in ROLES
    ]
    for thread in threads:
        thread.start()
    pipe.send("ready")
    pipe.recv()
    told.set()
    for thread in threads:
        thread.join()
    return counts
