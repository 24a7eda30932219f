"""The `rtdenoise` command: arguments in, messages out.

Each command lives in the module of its name and does its heavy imports inside its function.
"""

import codecs
import io
import logging
import sys
from importlib import import_module

import click

from rtdenoise.errors import InputError

COMMANDS = [
    "demo",
    "streams",
    "check",
    "run",
    "view",
    "replay",
    "clean",
    "report",
    "calibrate",
    "bench",
    "train",
    "evaluate",
]

_STAND_INS = str.maketrans("µμ×–…", "uux-.")


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return COMMANDS

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return getattr(import_module(f"{__name__}.{cmd_name}"), cmd_name)


class _Messages(logging.Handler):
    """Looks up stderr for each message, so that a live status line can print it above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + record.getMessage(), file=sys.stderr, flush=True)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rtdenoise")
def cli() -> None:
    """Clean EEG in real time. Start with `rtdenoise demo`."""


def main(args: list[str] | None = None) -> None:
    """Run a command. Bad input ends in one line and a non-zero exit, never in a traceback."""
    _print_any_text()
    log, messages = logging.getLogger("rtdenoise"), _Messages()
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    try:
        sys.exit(cli.main(args, prog_name="rtdenoise", standalone_mode=False))
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _fail(f"{error.format_message()} See --help.", error.exit_code)
    except (InputError, OSError) as error:
        _fail(str(error), 1)
    except click.Abort:
        sys.exit(130)
    finally:
        log.removeHandler(messages)


def _print_any_text() -> None:
    """Windows gives redirected output a code page, which may lack µ or a file name's letters."""

    def spell_out(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = error.object[error.start : error.end].translate(_STAND_INS)
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("rtdenoise", spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="rtdenoise")


def _fail(message: str, status: int) -> None:
    click.echo("Error: " + " ".join(message.split()), err=True)
    sys.exit(status)
