"""The plot's frame rate, and what it does to the outlet's latency.

    python bench/plot.py [--seconds 12] [--json FILE]

Replay, run, a client and the window each have a process, as in a lab. The window shows raw and
cleaned traces of all 64 channels at 1 kHz over 10 s. The client times each cleaned sample from
its stamp to its arrival: before the window opens, while it is full, and after it has closed.
Without a display the window is drawn off screen; `xvfb-run` gives it a real one.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path

import mne
import numpy as np
from loopback import loopback

from rtdenoise.lsl.discovery import Directory
from rtdenoise.lsl.library import pylsl
from rtdenoise.lsl.reconnect.inlet import Inlet
from rtdenoise.simulator import simulate
from rtdenoise.viewer.child import give_way
from rtdenoise.viewer.diagnosis import has_display

N_CHANNELS, SFREQ, SPAN_S = 64, 1000, 10
MIN_FPS, MAX_SLOWDOWN = 30, 0.2
NAME = "plot-bench"
PATIENCE_S = 120


def write_recording(path: Path) -> None:
    """Several simulated heads side by side, artifacts and all."""
    heads = [simulate(20, SFREQ, seed).recording.data[:, :16] for seed in range(N_CHANNELS // 16)]
    info = mne.create_info([f"Ch{n + 1}" for n in range(N_CHANNELS)], SFREQ, "eeg")
    mne.io.RawArray(np.hstack(heads).T * 1e-6, info, verbose="error").save(path, verbose="error")


@contextmanager
def command(*arguments: str) -> Iterator[None]:
    process = subprocess.Popen([sys.executable, "-m", "rtdenoise", *arguments], stdout=sys.stderr)
    try:
        yield
    finally:
        process.terminate()
        process.wait()


def show(seconds: float, results: Connection) -> None:
    """In the window's process: say when the screen is full, then count frames."""
    give_way()
    if not has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    from PyQt6.QtCore import QEventLoop, QTimer
    from PyQt6.QtWidgets import QApplication

    from rtdenoise.viewer.feed import Feed
    from rtdenoise.viewer.window import Window

    def run_for(duration_s: float) -> None:
        loop = QEventLoop()
        QTimer.singleShot(round(1000 * duration_s), loop.quit)
        loop.exec()

    application = QApplication([])
    feed = Feed(NAME)
    window = Window(feed, strength=1.0)
    window.show()
    while min(len(window.frame.raw.times), len(window.frame.cleaned.times)) < SPAN_S * SFREQ:
        run_for(0.1)
    window.change(lambda view: view.resized(1))
    assert (len(window.view.page), window.view.span_s) == (N_CHANNELS, SPAN_S)
    results.send("full")
    before = np.array([window.traces.n_frames, time.perf_counter(), time.process_time()])
    run_for(seconds)
    n_frames, elapsed_s, cpu_s = (
        window.traces.n_frames,
        time.perf_counter(),
        time.process_time(),
    ) - before
    results.send(
        {
            "frames_per_s": n_frames / elapsed_s,
            "cpu_ms_per_frame": 1000 * cpu_s / n_frames,
            "window": f"{window.width()}×{window.height()} on {application.platformName()}",
        }
    )
    feed.close()


def connect() -> Inlet:
    directory = Directory()
    while not (found := [each for each in directory.streams() if each.role == "cleaned"]):
        if directory.age_s > PATIENCE_S:
            sys.exit("The cleaned stream never appeared.")
        time.sleep(0.1)
    inlet = Inlet(found[0])
    inlet.subscribe()
    return inlet


def latencies_ms(inlet: Inlet, seconds: float) -> np.ndarray:
    clock, ages = pylsl().local_clock, []
    stop_at = clock() + seconds
    while clock() < stop_at:
        _, stamps = inlet.pull(0.1)
        ages.append(clock() - stamps)
    return 1000 * np.concatenate(ages)


def measure(seconds: float) -> dict:
    inlet = connect()
    latencies_ms(inlet, 3)  # settling
    before = latencies_ms(inlet, seconds / 2)
    context = multiprocessing.get_context("spawn")
    results, theirs = context.Pipe(duplex=False)
    window = context.Process(target=show, args=(seconds, theirs), daemon=True)
    window.start()
    give_up_at = time.monotonic() + PATIENCE_S
    while not results.poll():
        if not window.is_alive() or time.monotonic() > give_up_at:
            sys.exit("The window never filled.")
        latencies_ms(inlet, 0.1)
    results.recv()
    during = latencies_ms(inlet, seconds)
    figures = results.recv()
    window.join()
    latencies_ms(inlet, 1)  # what queued up meanwhile
    without = np.concatenate([before, latencies_ms(inlet, seconds / 2)])
    for name, values in (("with_plot", during), ("without_plot", without)):
        figures[name] = {"p50_ms": np.median(values), "p99_ms": np.percentile(values, 99)}
    figures["median_change"] = np.median(during) / np.median(without) - 1
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=12, help="With the plot, and without.")
    parser.add_argument("--json", type=Path, help="Also write the figures here.")
    options = parser.parse_args()
    with loopback(), tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "eeg_raw.fif"
        write_recording(path)
        with (
            command("replay", str(path), "--name", NAME, "--loop"),
            command("run", "--source", NAME, "--wait", str(PATIENCE_S)),
        ):
            figures = measure(options.seconds)
    fast, harmless = figures["frames_per_s"] >= MIN_FPS, figures["median_change"] <= MAX_SLOWDOWN
    verdicts = {True: "met", False: "MISSED"}
    print(f"\n{N_CHANNELS} channels, {SFREQ} Hz, {SPAN_S} s on screen, {figures['window']}")
    print(f"Frames a second: {figures['frames_per_s']:.1f} (at least {MIN_FPS}: {verdicts[fast]})")
    print(f"CPU time a frame, receiving included: {figures['cpu_ms_per_frame']:.1f} ms")
    for name in ("without", "with"):
        p50_ms, p99_ms = figures[f"{name}_plot"].values()
        print(f"Stamp to client, {name} the plot: median {p50_ms:.1f} ms, p99 {p99_ms:.1f} ms")
    print(
        f"Change of the median: {figures['median_change']:+.1%} "
        f"(at most {MAX_SLOWDOWN:+.0%}: {verdicts[bool(harmless)]})"
    )
    if options.json:
        options.json.write_text(json.dumps(figures, indent=2) + "\n")
    sys.exit(not (fast and harmless))


if __name__ == "__main__":
    main()
