"""What is on the network, and what `run` would make of each stream."""

from contextlib import suppress
from typing import NamedTuple

from rtdenoise.errors import InputError
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.discovery import list_streams, selector
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.inlet import Inlet, StreamLost
from rtdenoise.settings import Settings


class Finding(NamedTuple):
    header: Header
    selector: str
    """The value of --source that picks it."""
    reading: str
    """What was inferred about its channels, or why it cannot be cleaned."""


def survey(wait_s: float) -> list[Finding]:
    streams = list_streams(wait_s)
    findings = []
    for found in streams:
        with suppress(StreamLost):
            findings.append(Finding(found, selector(found, streams), _reading(found)))
    return findings


def _reading(found: Header) -> str:
    if found.role:
        return f"The {found.role} stream of an `rtdenoise run`."
    if found.is_markers:
        return "Markers."
    try:
        return LiveSource.infer(Inlet(found).header, Settings()).describe(limit=64)
    except InputError as refusal:
        return str(refusal)
