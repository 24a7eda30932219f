"""The lines that our files carry in their free text: how they were cleaned, and their units."""

import json
import re
from collections.abc import Iterable
from importlib.metadata import version

from rtdenoise.errors import InputError

UNITS_VERSION = 1

_CLEANING = re.compile(r"^Cleaned by rtdenoise.*", re.MULTILINE)
_UNITS = re.compile(r"\n?^rtdenoise units (\d+): (\{.*\})$", re.MULTILINE)


def cleaning_line(stages: Iterable[str], by_version: str = "") -> str:
    stages = "; ".join(stages) or "no stage was on"
    return f"Cleaned by rtdenoise {by_version or version('rtdenoise')}: {stages}"


def cleaning_in(text: str) -> str:
    """The cleaning lines among other text. A file that was cleaned twice has two."""
    return "\n".join(line.strip() for line in _CLEANING.findall(text))


def units_in(text: str) -> dict[str, str]:
    """The unit that each channel had before FIF, which holds only SI units, by label."""
    if not (found := _UNITS.search(text)):
        return {}
    if int(found[1]) > UNITS_VERSION:
        raise InputError("This file was written by a newer rtdenoise. Upgrade to read it.")
    return json.loads(found[2])


def described(description: str | None, cleaning: str, units: dict[str, str]) -> str | None:
    """A FIF file's description with our lines brought up to date."""
    theirs = _CLEANING.sub("", _UNITS.sub("", description or "")).rstrip("\n")
    units_line = f"rtdenoise units {UNITS_VERSION}: {json.dumps(units)}" if units else ""
    return "\n".join(filter(None, [theirs, cleaning, units_line])) or None
