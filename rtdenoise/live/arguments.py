"""Messages name the flags of `run`. For a caller of `connect` they become its arguments."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

from rtdenoise.chain.settings import NAMES
from rtdenoise.errors import InputError

_OF_CONNECT = ("source", "name", "type", "output_unit", "board", "port", "record", "overwrite")
_ARGUMENTS = {name: name for name in (*NAMES, *_OF_CONNECT, "decoder", "classifier")}
_ARGUMENTS["wait"] = "wait_s"
_SWITCHES = ("overwrite", "zscore", "repair")
_LISTS = ("notch", "eeg", "eog", "other", "labels", "bads")
_NUMBERS = ("band", "notch", "order", "budget_ms", "strength", "sfreq", "wait_s")

_QUOTED = r"""(?<!\w)'[^']*'|"[^"]*"|`[^`]*`"""
_VALUE = rf"(?!--|(?:or|and|to|in)\b)(?:{_QUOTED}|\S*[^\s.,:;)])"
# What is quoted, such as a stream's name, is matched first so that it stays as it is.
_FLAG = re.compile(
    rf"{_QUOTED}|(?<![^\s(])--(?:(?P<no>no-)?(?P<switch>{'|'.join(_SWITCHES)})\b"
    rf"|band (?P<edges>(?:none|[\d.]+) (?:none|[\d.]*\d))"
    rf"|(?P<flag>[a-z-]+)(?: (?P<value>{_VALUE}))?)"
)


def with_arguments(message: str) -> str:
    """ "Pass --budget-ms 80." becomes "Pass `budget_ms=80`."."""
    return _FLAG.sub(_as_argument, message)


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Rewords the errors raised in this block, and the warnings of a run inside it."""

    def reword(record: logging.LogRecord) -> bool:
        record.msg, record.args = with_arguments(record.getMessage()), None
        return True

    log = logging.getLogger("rtdenoise")
    log.addFilter(reword)
    try:
        yield
    except InputError as error:
        error.args = (with_arguments(str(error)),)
        raise
    finally:
        log.removeFilter(reword)


def _as_argument(match: re.Match[str]) -> str:
    if match["switch"]:
        return f"`{match['switch']}={not match['no']}`"
    if match["edges"]:
        return f"`band=({', '.join(_literal('band', edge) for edge in match['edges'].split())})`"
    if not (name := _ARGUMENTS.get((match["flag"] or "").replace("-", "_"))):
        return match[0]
    if (value := match["value"]) is None:
        return f"`{name}=`"
    value = value[1:-1] if value[0] in "'\"" else value
    if name in _LISTS:
        items = [_literal(name, item) for item in value.split(",") if item != "none"]
        return f"`{name}=[{', '.join(items)}]`"
    return f"`{name}={_literal(name, value)}`"


def _literal(name: str, value: str) -> str:
    if value == "none":
        return "None"
    return value if name in _NUMBERS else repr(value)
