"""`rtdenoise calibrate`."""

from pathlib import Path

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.live_options import DEFAULT_WAIT_S, duration_option, source_option, wait_option
from rtdenoise.cli.options import overwrite_option, progress_bar, settings_options
from rtdenoise.errors import shell_quote
from rtdenoise.files import check_writable


@click.command()
@click.argument("file", type=click.Path(path_type=Path), required=False)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="calibration.json",
    metavar="FILE",
    help="Where to save the weights.  [calibration.json]",
)
@source_option
@duration_option
@wait_option(f"Give up looking for the source.  [{DEFAULT_WAIT_S:g}]", DEFAULT_WAIT_S)
@overwrite_option
@settings_options
def calibrate(
    settings: Settings,
    file: Path | None,
    out: Path,
    source: str | None,
    duration_s: float | None,
    wait_s: float,
    overwrite: bool,
) -> None:
    """Fit EOG weights to FILE or, without one, to 40 s of a live stream with prompts."""
    from rtdenoise.live import calibrating

    if file and source:
        raise click.UsageError("Give a FILE or --source, not both.")
    check_writable(out, overwrite)
    if file:
        denoiser = calibrating.from_file(file, settings, duration_s)
    else:
        with progress_bar() as progress:
            tasks = {}

            def prompt(text: str, done: float) -> None:
                if text not in tasks:
                    # Printed too, because the bars are drawn only on a terminal.
                    progress.console.print(f"{text}.", style="bold")
                    progress.console.bell()
                    tasks[text] = progress.add_task(text, total=1)
                progress.update(tasks[text], completed=done)

            denoiser = calibrating.from_stream(source, settings, duration_s, wait_s, prompt)
    denoiser.save_calibration(out)
    click.echo(
        f"Saved the weights from {denoiser.kinds.count('eog')} EOG to "
        f"{denoiser.kinds.count('eeg')} EEG channels. "
        f"Give them to `run` or `clean` with --calibration {shell_quote(out)}"
    )
