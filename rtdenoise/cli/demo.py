"""`rtdenoise demo`."""

import os
from contextlib import ExitStack
from pathlib import Path

import click

from rtdenoise.cli.live_options import duration_option, running
from rtdenoise.cli.options import overwrite_option
from rtdenoise.files import check_writable


@click.command()
@click.option("--headless", is_flag=True, help="Open no window.")
@duration_option
@click.option(
    "--screenshot",
    type=click.Path(path_type=Path),
    metavar="PNG",
    help="Save a picture of the window at the end.",
)
@overwrite_option
def demo(
    headless: bool, duration_s: float | None, screenshot: Path | None, overwrite: bool
) -> None:
    """Replay a minute of simulated EEG over LSL, clean it and show it."""
    from rtdenoise.live.demo import Demo
    from rtdenoise.lsl.library import local_discovery

    if screenshot:
        check_writable(screenshot, overwrite)
        if headless:
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
    with local_discovery():
        show = Demo()
        click.echo("Replaying simulated EEG with blinks, saccades and jaw clenches.", err=True)
        with running(show.session), ExitStack() as window:
            if screenshot or not headless:
                from rtdenoise.viewer.launch import plot_window

                window.enter_context(plot_window(show.session, screenshot))
            show.run(duration_s)
    if removals := show.removals():
        click.echo(
            "\nRMS difference from the simulation's artifact-free EEG, during each artifact:"
        )
        click.echo(f"{'':10}{'events':>6}{'filters only':>15}{'cleaned':>12}{'removed':>10}")
        for artifact, n_events, before, after in removals:
            share = 1 - after / before
            click.echo(f"{artifact:10}{n_events:6}{before:12.1f} µV{after:9.1f} µV{share:10.0%}")
