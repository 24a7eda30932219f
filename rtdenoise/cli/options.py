"""Flags and displays that several commands share."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rtdenoise.chain.settings import (
    DEVICES,
    NAMES,
    PRESETS,
    Settings,
    none_if_off,
    read_preset,
    read_settings,
)
from rtdenoise.montage.units import UNITS

if TYPE_CHECKING:
    from rich.progress import Progress

Command = Callable[..., Any]

PATH = click.Path(path_type=Path)
stream_option = click.option(
    "--stream", metavar="NAME", help="Which stream of an XDF file.  [the raw EEG]"
)
overwrite_option = click.option("--overwrite", is_flag=True, help="Replace existing files.")


def _names(text: str) -> list[str]:
    return [name.strip() for name in (none_if_off(text) or "").split(",") if name.strip()]


def _hertz(text: str) -> float | None:
    try:
        return float(none_if_off(text) or 0) or None
    except ValueError:
        raise ValueError(f"{text!r} is neither a frequency in Hz nor 'none'.") from None


def _notches(text: str) -> list[float]:
    return [hertz for name in _names(text) if (hertz := _hertz(name))]


def _flag(name: str, parse: Any, metavar: str | None, text: str, nargs: int = 1) -> Command:
    return click.option(name, type=parse, metavar=metavar, help=text, nargs=nargs)


_FILE_FLAGS = [
    _flag(
        "--preset",
        click.Choice(PRESETS, case_sensitive=False),
        None,
        "Settings for a kind of study.",
    ),
    _flag(
        "--settings", PATH, "FILE", "A TOML file. It overrides the preset, and flags override it."
    ),
]
_CLEANING_FLAGS = [
    _flag("--band", _hertz, "LO HI", "Band-pass in Hz; 'none' opens an edge.  [1 40]", nargs=2),
    _flag("--order", int, "N", "Order of the Butterworth filter.  [4]"),
    _flag("--notch", _notches, "HZ,HZ", "Mains notches, or 'none'.  [50,60]"),
    _flag("--reference", none_if_off, "average|none", "Re-reference the EEG.  [none]"),
    click.option("--zscore/--no-zscore", default=None, help="Standardise each EEG channel."),
    _flag("--model", none_if_off, "M", "A shipped name, a model file or 'none'.  [default]"),
    _flag("--budget-ms", float, "N", "The most latency that cleaning may add.  [50]"),
    _flag("--device", click.Choice(DEVICES), None, "Where the model runs.  [auto]"),
    _flag("--strength", float, "0..1", "How much of the model's artifact to remove.  [1]"),
    _flag("--calibration", PATH, "FILE", "EOG weights from `calibrate`."),
    _flag("--bads", _names, "A,B", "Bad channels besides the source's own, or 'none'."),
    click.option("--repair/--no-repair", default=None, help="Interpolate bad channels."),
]
_SOURCE_FLAGS = [
    _flag("--eog", _names, "A,B", "The EOG channels, or 'none'.  [by label]"),
    _flag("--eeg", _names, "A,B", "Treat only these channels as EEG."),
    _flag("--other", _names, "A,B", "Pass these channels untouched."),
    _flag("--labels", _names, "A,B", "Name the first channels."),
    _flag("--sfreq", float, "HZ", "The rate, where the source has none or a wrong one."),
    _flag("--unit", click.Choice(UNITS), None, "The source's unit, where it is missing or wrong."),
]


def settings_options(command: Command) -> Command:
    """Give a command the flags of `Settings`, and call it with `settings` in their place."""
    return _with_settings(command, [*_FILE_FLAGS, *_CLEANING_FLAGS, *_SOURCE_FLAGS])


def source_settings_options(command: Command) -> Command:
    """As `settings_options`, for a command that reads a source and cleans nothing."""
    return _with_settings(command, [*_FILE_FLAGS, *_SOURCE_FLAGS])


def _with_settings(command: Command, options: list[Command]) -> Command:
    @functools.wraps(command)
    def with_settings(*args: Any, preset: str | None, settings: Path | None, **flags: Any) -> Any:
        values = read_preset(preset) if preset else {}
        values |= read_settings(settings) if settings else {}
        source_of = click.get_current_context().get_parameter_source
        for name in NAMES:
            value = flags.pop(name, None)
            if source_of(name) is click.core.ParameterSource.COMMANDLINE:
                values[name] = value
        return command(*args, settings=Settings(**values), **flags)

    for option in reversed(options):
        option(with_settings)
    return with_settings


def progress_bar(*, transient: bool = False) -> "Progress":
    """A progress display on stderr, to be used in a `with` block.

    A transient one leaves nothing behind, and shows only on a terminal.
    """
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        transient=transient,
        disable=transient and not console.is_terminal,
    )
