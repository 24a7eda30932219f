"""`rtdenoise check`."""

import math
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.live_options import (
    DEFAULT_WAIT_S,
    board_option,
    duration_option,
    port_option,
    source_option,
    wait_option,
)
from rtdenoise.cli.options import (
    PATH,
    overwrite_option,
    progress_bar,
    source_settings_options,
    stream_option,
)
from rtdenoise.electrodes.verdicts import ADVICE, USELESS
from rtdenoise.errors import InputError, shell_quote
from rtdenoise.files import check_writable, write_json

if TYPE_CHECKING:
    import numpy as np

    from rtdenoise.electrodes.check import ElectrodeCheck
    from rtdenoise.live.source import LiveSource
    from rtdenoise.recordings.source import Source

FORMAT = "rtdenoise-check"
FORMAT_VERSION = 1
_LIVE_S = 10.0


@click.command()
@click.argument("file", type=PATH, required=False)
@source_option
@board_option
@port_option
@stream_option
@duration_option
@wait_option(f"Give up looking for the source.  [{DEFAULT_WAIT_S:g}]", DEFAULT_WAIT_S)
@click.option("--json", "out", type=PATH, metavar="OUT", help="Save the verdicts.")
@overwrite_option
@source_settings_options
def check(
    settings: Settings,
    file: Path | None,
    source: str | None,
    board: str | None,
    port: str | None,
    stream: str | None,
    duration_s: float | None,
    wait_s: float,
    out: Path | None,
    overwrite: bool,
) -> None:
    """Judge each electrode of FILE or, without one, of 10 s of a live stream."""
    if sum(each is not None for each in (file, source, board)) > 1:
        raise click.UsageError("Give only one of FILE, --source and --board.")
    if (port and not board) or (stream and not file):
        raise click.UsageError("--port needs --board, and --stream needs a FILE.")
    if out:
        check_writable(out, overwrite, [file] if file else [])

    signal: Source | LiveSource
    if file:
        from rtdenoise.offline.cleaning import open_to_clean

        signal = open_to_clean(file, settings, stream)
        n_samples = math.ceil(min(signal.n_samples, (duration_s or math.inf) * signal.sfreq))
        found = _judge(str(file), signal, signal.pieces(0, n_samples), n_samples)
    else:
        with ExitStack() as stack:
            if board:
                from rtdenoise.live.boards.bridge import publish_board

                source = stack.enter_context(publish_board(board, port, wait_s)).uid
            signal, found = _judge_live(source, settings, duration_s or _LIVE_S, wait_s)

    columns = [column for column, kind in enumerate(signal.kinds) if kind != "other"]
    bads = settings.bad_channels(signal.labels, signal.bads)
    marked = [column for column in columns if signal.labels[column] in bads]
    click.echo("\n".join(_lines(found, signal.labels, columns, marked)))
    if out:
        _save(out, found, signal.labels, columns, marked)


def _judge_live(
    wanted: str | None, settings: Settings, duration_s: float, wait_s: float
) -> tuple["LiveSource", "ElectrodeCheck"]:
    from rtdenoise.live.capture import Capture

    capture = Capture(wanted, settings, wait_s)
    source = capture.source
    name = repr(source.header.name)
    click.echo(f"Checking {name} for {duration_s:g} s. Sit still and relax the face.", err=True)
    return source, _judge(name, source, capture.pieces(duration_s), duration_s * source.sfreq)


def _judge(
    name: str, signal: "Source | LiveSource", pieces: Iterable["np.ndarray"], n_samples: float
) -> "ElectrodeCheck":
    from rtdenoise.electrodes.check import ElectrodeCheck

    if "eeg" not in signal.kinds:
        raise InputError(
            f"{name} has no channel that looks like EEG. "
            f"Choose with --eeg from: {', '.join(signal.labels)}."
        )
    found = ElectrodeCheck(signal.sfreq, signal.kinds)
    if n_samples < found.window_length:
        raise InputError(
            f"{n_samples / signal.sfreq:.2g} s of {name} is too little to judge. "
            f"Give at least {found.window_length / signal.sfreq:.2g} s; {_LIVE_S:g} s is better."
        )
    with progress_bar(transient=True) as progress:
        task = progress.add_task(name, total=n_samples)
        for rows in pieces:
            found.feed(rows)
            progress.advance(task, len(rows))
    return found


def _lines(
    found: "ElectrodeCheck", labels: list[str], columns: list[int], marked: list[int]
) -> Iterator[str]:
    """The electrodes under each verdict, and what to do about them."""
    verdicts, shares, partners = found.overall, found.shares, found.partners

    def described(column: int) -> str:
        if column in partners:
            return f"{labels[column]} (with {labels[partners[column]]})"
        share = f" ({shares[column]:.0%} of the time)" if shares[column] < 1 else ""
        return labels[column] + share

    good = [labels[c] for c in columns if verdicts[c] == "good" and c not in marked]
    yield f"{len(good)} of {len(columns)} electrodes are good."
    if good:
        yield f"{click.style('good', 'green', bold=True)}: {', '.join(good)}"
    if marked:
        names = [labels[column] for column in marked]
        yield f"{click.style('marked bad', 'red', bold=True)}: {', '.join(names)}"
    for verdict, advice in ADVICE.items():
        if names := [described(column) for column in columns if verdicts[column] == verdict]:
            yield f"{click.style(verdict, 'red', bold=True)}: {', '.join(names)}\n  {advice}"
    useless = [labels[column] for column in columns if verdicts[column] in USELESS]
    if 2 * len(useless) > len(columns) > 1:
        yield "With so many bad at once, check the reference and ground electrodes first."
    elif useless and good:
        yield (
            f"To go on as it is, give `run` or `clean` --bads {shell_quote(','.join(useless))}, "
            "and --repair to interpolate."
        )


def _save(
    path: Path, found: "ElectrodeCheck", labels: list[str], columns: list[int], marked: list[int]
) -> None:
    from rtdenoise.recordings.source import distinct

    names, verdicts, shares = distinct(labels), found.overall, found.shares
    content = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "channels": {names[column]: verdicts[column] for column in columns},
        "share_bad": {names[column]: round(shares[column], 3) for column in columns},
        "bridged_with": {names[copy]: names[first] for copy, first in found.partners.items()},
        "marked_bad": [names[column] for column in marked],
    }
    write_json(path, content)
