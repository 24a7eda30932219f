"""`rtdenoise bench`."""

from pathlib import Path

import click

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import PATH, overwrite_option, progress_bar, settings_options
from rtdenoise.files import check_writable, write_json

DEFAULT_SFREQ = 1000.0


@click.command()
@click.option(
    "--channels", "n_channels", type=int, default=64, metavar="N", help="EOG included.  [64]"
)
@click.option("--chunk", type=int, metavar="N", help="Samples in each push.  [8 ms of them]")
@click.option(
    "--duration",
    "duration_s",
    type=click.FloatRange(0, min_open=True),
    default=10.0,
    metavar="S",
    help="How long to measure.  [10]",
)
@click.option(
    "--inject-ms",
    type=click.FloatRange(0, 1000),
    default=0.0,
    metavar="N",
    help="Check the measure: run again with this delay added.",
)
@click.option("--json", "json_path", type=PATH, metavar="FILE", help="Save the figures.")
@overwrite_option
@settings_options
def bench(
    settings: Settings,
    n_channels: int,
    chunk: int | None,
    duration_s: float,
    inject_ms: float,
    json_path: Path | None,
    overwrite: bool,
) -> None:
    """Measure whether this computer holds the latency budget.

    Simulated EEG goes from a source through the denoiser to a client, over LSL. --sfreq sets its
    rate (1000 Hz by default). Its channels are E1, E2 and so on, then VEOG and HEOG.
    """

    from rtdenoise.latency.figures import measure
    from rtdenoise.latency.report import report
    from rtdenoise.latency.workload import Workload
    from rtdenoise.lsl.library import local_discovery

    workload = Workload.of(n_channels, settings.sfreq or DEFAULT_SFREQ, chunk)
    if json_path:
        check_writable(json_path, overwrite)
    progress = progress_bar(transient=True)
    progress.live.auto_refresh = False  # ten redraws a second would disturb the measure
    with local_discovery(), progress:
        task = progress.add_task("Measuring", total=1)
        figures = measure(
            settings,
            workload,
            duration_s,
            inject_ms,
            lambda share: progress.update(task, completed=share, refresh=True),
        )
    click.echo(report(figures))
    if json_path:
        write_json(json_path, figures)
