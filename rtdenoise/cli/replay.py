"""`rtdenoise replay`."""

import math
from pathlib import Path

import click

from rtdenoise.cli.live_options import DEFAULT_WAIT_S, duration_option, wait_option
from rtdenoise.cli.options import PATH, progress_bar, stream_option
from rtdenoise.montage.units import UNITS


@click.command()
@click.argument("file", type=PATH)
@click.option("--name", metavar="NAME", help="The stream's name.  [the file's]")
@click.option("--loop", is_flag=True, help="Start again at the end.")
@click.option("--speed", default=1.0, metavar="X", help="Times real time.  [1]")
@click.option("--chunk", type=int, metavar="N", help="Samples to a push.  [8 ms of playing]")
@duration_option
@wait_option(f"Start anyway if no reader has come by then.  [{DEFAULT_WAIT_S:g}]", DEFAULT_WAIT_S)
@stream_option
@click.option("--sfreq", type=float, metavar="HZ", help="The rate, if missing or wrong.")
@click.option("--unit", type=click.Choice(UNITS), help="The file's unit, if missing or wrong.")
def replay(
    file: Path,
    name: str | None,
    loop: bool,
    speed: float,
    chunk: int | None,
    duration_s: float | None,
    wait_s: float,
    stream: str | None,
    sfreq: float | None,
    unit: str | None,
) -> None:
    """Publish a recording as a live stream, with its markers on another."""
    from rtdenoise.live.replay import Pace, Replay
    from rtdenoise.process import stop_on_interrupt
    from rtdenoise.recordings.reading import open_recording

    pace = Pace(speed, chunk, loop, duration_s)
    recording = open_recording(file, sfreq, stream=stream, unit=unit)
    player = Replay(recording, file.stem if name is None else name, pace)
    header, total = player.header, player.schedule.n_samples
    start = f" It starts with its first reader, or in {wait_s:g} s." if wait_s else ""
    click.echo(
        f"Publishing {header.name!r}: {header.n_channels} channels at {header.sfreq:g} Hz.{start}",
        err=True,
    )
    with stop_on_interrupt(player.stop), progress_bar() as progress:
        task = progress.add_task(file.name, total=None if total == math.inf else total)
        player.play(wait_s, lambda n_sent: progress.update(task, completed=n_sent))
    click.echo(f"Sent {player.n_sent:,} samples.")
