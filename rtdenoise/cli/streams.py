"""`rtdenoise streams`."""

import textwrap

import click

from rtdenoise.errors import shell_quote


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
    from rtdenoise.live.survey import survey

    findings = survey(wait_s)
    if not findings:
        click.echo("No streams found. Start the headset's LSL app or `rtdenoise replay FILE`.")
    for header, selector, reading in findings:
        rate = f"{header.sfreq:g} Hz" if header.sfreq else "irregular"
        click.echo(
            f"{click.style(header.name, bold=True)}  type {header.type or 'not given'}, "
            f"{header.n_channels} × {header.format}, {rate}, on {header.hostname}"
        )
        if header.sfreq and header.format != "string" and not header.role:
            reading += f"\nPick it with: --source {shell_quote(selector)}"
        click.echo(textwrap.indent(reading, "  "))
