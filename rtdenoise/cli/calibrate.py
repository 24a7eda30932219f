"""`rtdenoise calibrate`."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rtdenoise.chain.settings import Described, Settings
from rtdenoise.cli.live_options import DEFAULT_WAIT_S, duration_option, source_option, wait_option
from rtdenoise.cli.options import (
    PATH,
    overwrite_option,
    progress_bar,
    settings_options,
    stream_option,
)
from rtdenoise.errors import InputError, shell_quote
from rtdenoise.files import check_writable

if TYPE_CHECKING:
    import numpy as np

    from rtdenoise.chain.denoiser import Denoiser
    from rtdenoise.live.capture import Capture

PROMPTS = {
    "Keep your head still, and get ready": 1,
    "Blink about once a second": 3,
    "Look left, then right, again and again": 3,
    "Look up, then down, again and again": 3,
}
"""Each with its share of the time."""
_LIVE_S = 40.0


@click.command()
@click.argument("file", type=PATH, required=False)
@click.option(
    "--out",
    type=PATH,
    default="calibration.json",
    metavar="FILE",
    help="Where to save the weights.  [calibration.json]",
)
@stream_option
@source_option
@duration_option
@wait_option(f"Give up looking for the source.  [{DEFAULT_WAIT_S:g}]", DEFAULT_WAIT_S)
@overwrite_option
@settings_options
def calibrate(
    settings: Settings,
    file: Path | None,
    out: Path,
    stream: str | None,
    source: str | None,
    duration_s: float | None,
    wait_s: float,
    overwrite: bool,
) -> None:
    """Fit EOG weights to FILE or, without one, to 40 s of a live stream with prompts."""
    if file and source:
        raise click.UsageError("Give a FILE or --source, not both.")
    if stream and not file:
        raise click.UsageError("--stream needs an XDF FILE. For a live stream, give --source.")
    check_writable(out, overwrite, [file] if file else [])
    if file:
        from rtdenoise.offline.cleaning import open_to_clean

        recording = open_to_clean(file, settings, stream)
        check_writable(out, overwrite, recording.data_files)
        denoiser, gaps = _denoiser(recording, settings), recording.gaps
        n_samples = min(recording.n_samples, (duration_s or math.inf) * recording.sfreq)
        samples = recording.read(0, round(n_samples))
    else:
        from rtdenoise.live.capture import Capture

        capture = Capture(source, settings, wait_s)
        denoiser, gaps = _denoiser(capture.source, settings), []
        samples = _prompted(capture, duration_s or _LIVE_S)
    _check_eyes_move(denoiser, samples)
    denoiser.calibrate(samples, gaps)
    denoiser.save_calibration(out)
    click.echo(
        f"Saved the weights from {len(denoiser.eog)} EOG to "
        f"{denoiser.kinds.count('eeg')} EEG channels. "
        f"Give them to `run` or `clean` with --calibration {shell_quote(out)}"
    )


def _denoiser(source: Described, settings: Settings) -> "Denoiser":
    from rtdenoise.chain.denoiser import Denoiser

    denoiser = Denoiser(**replace(settings, model=None, calibration=None).arguments_for(source))
    if not denoiser.eog or "eeg" not in denoiser.kinds:
        raise InputError(
            "Calibration needs EEG and EOG channels. Name the EOG with --eog, from: "
            f"{', '.join(source.labels)}. Without EOG there is nothing to calibrate: "
            "just use `run`."
        )
    return denoiser


def _prompted(capture: "Capture", duration_s: float) -> "np.ndarray":
    """The samples that come while the person follows the prompts."""
    import numpy as np

    pieces = []
    with progress_bar() as progress:
        for text, share in PROMPTS.items():
            prompt_s = share / sum(PROMPTS.values()) * duration_s
            # Printed too, because the bars are drawn only on a terminal.
            progress.console.print(f"{text}.", style="bold")
            progress.console.bell()
            task = progress.add_task(text, total=prompt_s * capture.source.sfreq)
            for rows in capture.pieces(prompt_s):
                pieces.append(rows)
                progress.advance(task, len(rows))
    return np.concatenate(pieces)


def _check_eyes_move(denoiser: "Denoiser", samples: "np.ndarray") -> None:
    good = set(denoiser.eog) - set(denoiser.bads)
    eyes = samples[:, [label in good for label in denoiser.labels]]
    if not (abs(eyes[1:] - eyes[:-1]) > 0).any():
        raise InputError(
            "The EOG channels are marked bad, or flat or missing throughout. "
            "Check the electrodes, --eog and --bads."
        )
