"""`rtdenoise demo`."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.live_options import duration_option, running
from rtdenoise.cli.options import PATH, overwrite_option
from rtdenoise.files import check_writable

if TYPE_CHECKING:
    import numpy as np

    from rtdenoise.live.replay import Replay
    from rtdenoise.live.session import Session
    from rtdenoise.lsl.header import Header
    from rtdenoise.recordings.source import Source

# The stretch around each kind of marker that its artifact fills.
_SPANS_S = {"blink": (-0.2, 0.3), "saccade": (0.0, 0.5), "jaw": (0.0, 0.5)}
_FIND_S = 15.0


@click.command()
@click.option("--headless", is_flag=True, help="Open no window.")
@duration_option
@click.option(
    "--screenshot",
    type=PATH,
    metavar="PNG",
    help="Save a picture of the window at the end.",
)
@overwrite_option
def demo(
    headless: bool, duration_s: float | None, screenshot: Path | None, overwrite: bool
) -> None:
    """Replay a minute of simulated EEG over LSL, clean it and show it."""
    from rtdenoise.live.replay import Pace, Replay
    from rtdenoise.live.session import Session
    from rtdenoise.lsl.library import local_discovery
    from rtdenoise.recordings.reading import open_recording
    from rtdenoise.simulator import demo_recording_path

    if screenshot:
        check_writable(screenshot, overwrite)
        if headless:
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with local_discovery():
        recording = open_recording(demo_recording_path())
        replay = Replay(recording, f"Simulated-EEG-{os.getpid()}", Pace(loop=True))
        session = Session(Settings(), replay.header.uid, wait_s=_FIND_S)
        click.echo("Replaying simulated EEG with blinks, saccades and jaw clenches.", err=True)
        with running(session), ExitStack() as window:
            if screenshot or not headless:
                from rtdenoise.viewer.launch import plot_window

                window.enter_context(plot_window(session, screenshot))
            duration_s = duration_s or recording.n_samples / recording.sfreq
            cleaned = _play(replay, session, duration_s, recording.n_samples)
    if cleaned and (lines := list(_removals(recording, cleaned))):
        click.echo(
            "\nRMS difference from the simulation's artifact-free EEG, during each artifact:"
        )
        click.echo(f"{'':10}{'events':>6}{'filters only':>15}{'cleaned':>12}{'removed':>10}")
        click.echo("\n".join(lines))


def _play(
    replay: "Replay", session: "Session", duration_s: float, n_wanted: int
) -> list["np.ndarray"]:
    """Run both. Returns the pieces that hold the first `n_wanted` cleaned rows."""
    pieces = []

    def keep(header: "Header", rows: "np.ndarray", stamps: "np.ndarray") -> None:
        if header.role == "cleaned" and session.meter.n_published - len(rows) < n_wanted:
            pieces.append(rows)

    def play() -> None:
        # The window may connect first, and the session must not miss the start.
        while session.status.state == "waiting":
            time.sleep(0.01)
        replay.play(wait_s=0)

    session.taps.append(keep)
    player = threading.Thread(target=play, daemon=True)
    player.start()
    try:
        session.run(duration_s)
    finally:
        replay.stop()
        player.join()
    return pieces


def _removals(recording: "Source", pieces: list["np.ndarray"]) -> Iterator[str]:
    """A line for each kind of artifact that was played, judged against the simulator's truth."""
    import numpy as np

    from rtdenoise.chain.filters_only import FiltersOnly
    from rtdenoise.simulator import simulate

    cleaned = np.concatenate(pieces)[: recording.n_samples]
    filtered, truth = (
        FiltersOnly(recording.sfreq, recording.labels, recording.kinds).process(rows)
        for rows in (recording.read(0, len(cleaned)), simulate().truth[: len(cleaned)])
    )
    eeg, times = np.array(recording.kinds) == "eeg", np.arange(len(cleaned)) / recording.sfreq
    for artifact, (start_s, stop_s) in _SPANS_S.items():
        if onsets := [t for t, text in recording.markers if text == artifact and t < times[-1]]:
            since_s = times[:, None] - onsets
            during = np.ix_(((since_s >= start_s) & (since_s < stop_s)).any(axis=1), eeg)
            before, after = (
                np.sqrt(np.mean((x - truth)[during] ** 2)) for x in (filtered, cleaned)
            )
            share = 1 - after / before
            yield f"{artifact:10}{len(onsets):6}{before:12.1f} µV{after:9.1f} µV{share:10.0%}"
