"""The one error that users are meant to see, and how messages suggest a command."""

import os
import re
import shlex
import subprocess
from importlib.util import find_spec

_PLAIN = re.compile(r"[\w./:+=-]+")  # no comma: PowerShell would read a list
# What keeps a meaning between double quotes in cmd.exe, PowerShell or a POSIX shell.
_SPECIAL_IN_QUOTES = re.compile(r'["“”„$`!\n]|%.*%|\\\\|\\$')


class InputError(ValueError):
    """Bad settings, files or streams. The message is one line: the cause, then the fix."""


def require_torch(user: str) -> None:
    """`user` begins the message. This does not import torch, which takes seconds."""
    if find_spec("torch") is None:
        raise InputError(
            f"{user} needs PyTorch, which is not installed. Run `pip install torch`, "
            "or take its smaller CPU build from pytorch.org."
        )


def shell_quote(argument: str | os.PathLike[str]) -> str:
    """`argument` as it can be pasted into cmd.exe, PowerShell and POSIX shells alike.

    The few texts that no spelling carries through all three are quoted for this system's own.
    """
    text = os.fspath(argument)
    if _PLAIN.fullmatch(text):
        return text
    if not _SPECIAL_IN_QUOTES.search(text):
        return f'"{text}"'
    if os.name != "nt":
        return shlex.quote(text)
    # list2cmdline escapes as programs expect, but adds the quotes only around a space.
    return '"' + subprocess.list2cmdline([" " + text])[2:]
