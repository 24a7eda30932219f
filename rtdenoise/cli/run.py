"""`rtdenoise run`."""

import math
from contextlib import ExitStack
from typing import Any

import click

from rtdenoise.chain.output_settings import parse_bands
from rtdenoise.chain.settings import Settings, none_if_off
from rtdenoise.cli.live_options import (
    DEFAULT_WAIT_S,
    board_option,
    duration_option,
    port_option,
    running,
    source_option,
    wait_option,
)
from rtdenoise.cli.options import PATH, overwrite_option, settings_options
from rtdenoise.errors import InputError
from rtdenoise.montage.units import UNITS
from rtdenoise.process import use_one_heap

_USUAL = "default"


def _bands(text: str) -> Any:
    """Read at once, or `--bands 1 40` would be blamed on its extra argument."""
    return text == _USUAL or (none_if_off(text) is not None and parse_bands(text))


@click.command()
@source_option
@board_option
@port_option
@click.option("--name", metavar="OUT", help="The cleaned stream's name.  [SOURCE-clean]")
@click.option("--type", "stream_type", default="EEG", metavar="T", help="Its LSL type.  [EEG]")
@click.option(
    "--output-unit",
    type=click.Choice([*UNITS, "source"]),
    default="uV",
    help="The unit of its EEG and EOG.  [uV]",
)
@duration_option
@wait_option(
    f"Give up looking for the source.  [{DEFAULT_WAIT_S:g} with --source or --duration, else inf]",
    default=None,
)
@click.option("--plot", is_flag=True, help="Show the signal in a window.")
@click.option(
    "--record",
    type=PATH,
    metavar="FILE.xdf",
    help="Save the raw stream, the markers and all that is published.",
)
@click.option(
    "--bands",
    type=_bands,
    is_flag=False,
    flag_value=_USUAL,
    metavar="[NAME=LO-HI,...]",
    help="Publish each channel's band powers.  [delta to gamma]",
)
@click.option(
    "--osc", type=none_if_off, metavar="HOST:PORT", help="Send bands, events and trust over UDP."
)
@click.option("--decoder", metavar="FILE", help="Publish this decoder's class probabilities.")
@click.option(
    "--classifier", metavar="M", help="Label the removed signal EOG or EMG in the status stream."
)
@overwrite_option
@settings_options
def run(
    settings: Settings,
    source: str | None,
    name: str | None,
    stream_type: str,
    output_unit: str,
    duration_s: float | None,
    wait_s: float | None,
    plot: bool,
    **session_flags: Any,
) -> None:
    """Clean a live stream and publish the result."""
    use_one_heap()
    from rtdenoise.live.outputs.headers import Output
    from rtdenoise.live.session import open_session

    if wait_s is None:
        wait_s = DEFAULT_WAIT_S if source or duration_s else math.inf
    output = Output(name, stream_type, output_unit)
    opening = open_session(settings, source, output, wait_s=wait_s, **session_flags)
    with opening as session, running(session), ExitStack() as extras:
        if plot:
            from rtdenoise.viewer.launch import plot_window

            extras.enter_context(plot_window(session))
        session.run(duration_s)
    if session.cleaned is None:
        raise click.Abort  # the user gave up waiting
    if not session.meter.n_received:
        source = session.cleaned.note("source/name")
        raise InputError(f"{source!r} sent no sample. Check the headset and its link.")
