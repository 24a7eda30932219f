"""`rtdenoise streams`."""

import textwrap
import time
from typing import TYPE_CHECKING

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError, shell_quote

if TYPE_CHECKING:
    from rtdenoise.lsl.header import Header


@click.command()
@click.option(
    "--wait",
    "wait_s",
    type=click.FloatRange(0, 600),
    default=1.5,
    metavar="S",
    help="How long to listen.  [1.5]",
)
def streams(wait_s: float) -> None:
    """List the streams on the network, and how `run` would read each."""
    from rtdenoise.lsl.discovery import Directory, selector

    directory = Directory()
    time.sleep(wait_s)
    listed = directory.streams()
    readings = [(header, reading) for header in listed if (reading := _reading(header))]
    if not readings:
        click.echo("No streams found. Start the headset's LSL app or `rtdenoise replay FILE`.")
    for header, reading in readings:
        rate = f"{header.sfreq:g} Hz" if header.sfreq else "irregular"
        click.echo(
            f"{click.style(header.name, bold=True)}  type {header.type or 'not given'}, "
            f"{header.n_channels} × {header.format}, {rate}, on {header.hostname}"
        )
        if header.sfreq and header.format != "string" and not header.role:
            reading += f"\nPick it with: --source {shell_quote(selector(header, listed))}"
        click.echo(textwrap.indent(reading, "  "))


def _reading(found: "Header") -> str | None:
    """What is inferred about its channels, or why it cannot be cleaned. None if it has gone."""
    from rtdenoise.live.source import LiveSource
    from rtdenoise.lsl.discovery import unanswered
    from rtdenoise.lsl.reconnect.connection import StreamLost, StreamSlow
    from rtdenoise.lsl.reconnect.inlet import Inlet

    if found.role:
        return f"The {found.role} stream of an `rtdenoise run`."
    if found.is_markers:
        return "Markers."
    try:
        return LiveSource.infer(Inlet(found).header, Settings()).describe(limit=64)
    except InputError as refusal:
        return str(refusal)
    except StreamSlow:
        return unanswered(found)
    except StreamLost:
        return None
