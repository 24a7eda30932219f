"""Flags and displays that the live commands share."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from rtdenoise.cli.options import Command

if TYPE_CHECKING:
    from rtdenoise.live.session import Session

DEFAULT_WAIT_S = 20.0


def _seconds(text: str) -> float:
    if not float(text) > 0:
        raise ValueError(f"{text} is not a number of seconds above 0.")
    return float(text)


duration_option = click.option(
    "--duration", "duration_s", type=_seconds, metavar="S", help="Stop after this many seconds."
)
source_option = click.option(
    "--source", metavar="NAME", help="A stream's name, source id or uid.  [the only EEG stream]"
)
board_option = click.option(
    "--board", metavar="NAME", help="Read a headset through BrainFlow: cyton, muse-2, synthetic..."
)
port_option = click.option(
    "--port", metavar="P", help="The board's serial port, address or device name."
)


def wait_option(text: str, default: float | None) -> Callable[[Command], Command]:
    seconds = click.FloatRange(0, math.inf)
    return click.option("--wait", "wait_s", type=seconds, default=default, metavar="S", help=text)


@contextmanager
def running(session: "Session") -> Iterator[None]:
    """Around `session.run`: a status line on a terminal, a clean Ctrl-C, and the summary."""
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    from rtdenoise.process import stop_on_interrupt

    def status_line() -> Text:
        labels = [each.label for each in session.cleaned.channels] if session.cleaned else []
        return Text(session.status.line(labels), no_wrap=True)

    console = Console(stderr=True)
    line = Live(
        get_renderable=status_line,
        console=console,
        refresh_per_second=2,
        transient=True,
    )
    try:
        with stop_on_interrupt(session.stop):
            if console.is_terminal:
                line.start()
            yield
    finally:
        line.stop()
        if session.cleaned is not None:
            click.echo(session.meter.summary())
