"""`rtdenoise report`."""

from pathlib import Path

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import (
    PATH,
    overwrite_option,
    progress_bar,
    settings_options,
    stream_option,
)
from rtdenoise.errors import InputError
from rtdenoise.files import atomic, check_writable


@click.command()
@click.argument("file", type=PATH)
@click.argument("out", metavar="OUT.html", type=PATH)
@stream_option
@click.option("--clean-again", is_flag=True, help="Set aside what a recorded run published.")
@settings_options
@overwrite_option
def report(
    file: Path,
    out: Path,
    stream: str | None,
    clean_again: bool,
    settings: Settings,
    overwrite: bool,
) -> None:
    """Write a page on what cleaning does to a recording.

    FILE is raw EEG, and the settings are those of `clean`. A file from `run --record` is shown as
    it was published, unless a setting is changed or --clean-again is given.
    """
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, and {out} is not. End its name in .html.")
    check_writable(out, overwrite)

    from rtdenoise.report.page import report_on

    with progress_bar(transient=True) as bar:
        row = bar.add_task(file.name, total=1)
        html = report_on(
            file,
            settings,
            stream,
            clean_again=clean_again or settings != Settings(),
            on_progress=lambda share: bar.update(row, completed=share),
        )
    with atomic(out) as scratch:
        scratch.write_text(html, encoding="utf-8", errors="replace")
    click.echo(f"Wrote {out}. Open it in a browser.")
