import threading

import numpy as np
import pytest

from rtdenoise.live.budget import window_worker as windows
from rtdenoise.live.budget.window_worker import WindowWorker
from tests.live.rig import messages, until

ROWS = np.arange(200.0)[:, None]


def feed(worker, rows, chunk):
    for first in range(0, len(rows), chunk):
        worker.feed(rows[first : first + chunk], rows[first : first + chunk, 0])


@pytest.mark.parametrize("chunk", [1, 7, 200])
@pytest.mark.parametrize(("window", "hop"), [(20, 6), (5, 30)])
def test_windows_do_not_depend_on_the_chunks(window, hop, chunk, monkeypatch):
    monkeypatch.setattr(windows, "STALE_S", 60)
    seen = []
    worker = WindowWorker("test", window, hop, lambda rows, at: seen.append((*rows[:, 0], at)))
    feed(worker, ROWS, chunk)
    worker.close()
    ends = range(window - 1, 200, hop)
    assert seen == [(*range(end - window + 1, end + 1), end) for end in ends]


def test_slow_or_failing_work_skips_to_the_present(monkeypatch, caplog):
    monkeypatch.setattr(windows, "STALE_S", -1)
    seen, awake = [], threading.Event()

    def work(rows, stamp):
        seen.append(stamp)
        awake.wait()
        raise RuntimeError("broken")

    worker = WindowWorker("decoder", 2, 2, work)
    feed(worker, ROWS[:2], 2)
    until(lambda: seen)
    feed(worker, ROWS[2:], 2)
    awake.set()
    until(lambda: len(seen) == 2)
    worker.close()
    assert (seen, worker.n_skipped) == ([1, 199], 98)
    assert len(messages(caplog, "The decoder failed")) == 1
