"""Finding streams, and choosing the one to clean."""

import logging
import math
import sys
import threading
import time
import weakref

from rtdenoise.errors import InputError, shell_quote
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl

log = logging.getLogger(__name__)

SETTLE_S = 1.0
"""Streams that were already there have all answered by then."""
FORGET_S = 4.0
"""A stream that has closed stays listed for up to this long."""
UNANSWERED_S = 10.0
"""A stream that is listed and has refused connections for this long has not merely closed."""
_ROUND_S = 1.5  # liblsl asks by multicast, 0.5 s later asks its known peers, and then pauses.
_FIRST_POLL_S, _POLL_S = 0.01, 0.05
_IF_HIDDEN = {
    "darwin": " If it is running, allow this terminal under Privacy & Security > Local Network.",
    "win32": " If it is running, let Python through the firewall.",
}


class _Resolver:
    """The one resolver of this process, which is renewed after each round of queries.

    Each query holds one of LSL's 32 ports for seconds, so a lasting resolver holds five. Once they
    run out, new outlets take other ports, which KnownPeers and firewall rules do not reach.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._seen: dict[str, tuple[Header, float]] = {}  # by uid, with when it was asked
        self._begin_round()

    def answered(self, since: float) -> list[Header]:
        """The streams that answered a recent query, made at `since` or later."""
        with self._lock:
            now = time.monotonic()
            asked_at = max(self._began_at, now - _ROUND_S)  # left alone, liblsl goes on asking
            for info in self._resolver.results():
                known = self._seen.get(uid := info.uid())
                self._seen[uid] = (known[0] if known else Header.of(info), asked_at)
            self._seen = {uid: seen for uid, seen in self._seen.items() if now - seen[1] < FORGET_S}
            found = [header for header, asked_at in self._seen.values() if asked_at >= since]
            if self._began_at < max(since, now - _ROUND_S):
                self._begin_round()
        return found

    def _begin_round(self) -> None:
        self._resolver = pylsl().ContinuousResolver(forget_after=FORGET_S)
        self._began_at = time.monotonic()


_shared: weakref.WeakValueDictionary[str, _Resolver] = weakref.WeakValueDictionary()


class Directory:
    """The streams on the network, kept up to date in the background while this object lives."""

    def __init__(self) -> None:
        self._opened_at = time.monotonic()
        self._resolver = _shared["resolver"] = _shared.get("resolver") or _Resolver()
        self.streams()  # begins a round, so that what has just closed is not listed

    @property
    def age_s(self) -> float:
        return time.monotonic() - self._opened_at

    def streams(self) -> list[Header]:
        """Waits for no answer."""
        found = self._resolver.answered(since=self._opened_at)
        return sorted(found, key=lambda header: (header.name, header.uid))


def selector(header: Header, streams: list[Header]) -> str:
    """The plainest value of --source that picks `header` among `streams`."""
    for value in (header.name, header.source_id):
        if value and _candidates(streams, value) == [header]:
            return value
    return header.uid


def unanswered(found: Header) -> str:
    return (
        f"{found.name!r} is on the network but takes no connection. "
        f"Let TCP ports 16572-16604 through the firewall of {found.hostname}."
    )


def choose_source(streams: list[Header], wanted: str | None) -> Header | None:
    """The stream with this name, source id or uid; or with None, the only EEG stream."""
    candidates = _candidates(streams, wanted)
    if len(candidates) > 1:
        choices = " or ".join(
            f"--source {shell_quote(selector(each, streams))} "
            f"({each.n_channels} channels, {each.sfreq:g} Hz, on {each.hostname})"
            for each in candidates
        )
        raise InputError(f"{len(candidates)} streams could be the source. Pick one: {choices}.")
    return candidates[0] if candidates else None


def _candidates(streams: list[Header], wanted: str | None) -> list[Header]:
    if wanted is None:
        theirs = [each for each in streams if not each.role]
        # MNE-LSL's player leaves the type empty when its channels are of several kinds.
        untyped = [e for e in theirs if not e.type and e.sfreq > 0 and e.format != "string"]
        return [each for each in theirs if each.is_eeg] or untyped
    named = [each for each in streams if wanted in (each.name, each.source_id, each.uid)]
    # A headset's motion and marker streams often share its name or its source id.
    named = [each for each in named if each.is_eeg] or named
    return [each for each in named if not each.role] or named


def likely_source(wanted: str | None, stop: threading.Event, directory: Directory) -> Header | None:
    """The first to answer before discovery has settled. A later answer may yet rule it out."""
    while directory.age_s < SETTLE_S and not stop.wait(_FIRST_POLL_S):
        if candidates := _candidates(directory.streams(), wanted):
            return candidates[0]
    return None


def wait_for_source(
    wanted: str | None, wait_s: float, stop: threading.Event, directory: Directory | None = None
) -> Header | None:
    """Wait for the stream that `choose_source` picks. None if `stop` is set first."""
    directory = directory or Directory()
    what = "an EEG stream" if wanted is None else f"the stream {wanted!r}"
    announced = False
    while not stop.wait(_FIRST_POLL_S if directory.age_s < SETTLE_S else _POLL_S):
        streams = directory.streams()
        if directory.age_s < SETTLE_S and wanted not in [each.uid for each in streams]:
            continue
        if source := choose_source(streams, wanted):
            return source
        names = ", ".join(f"{each.name!r} ({each.type})" for each in streams if not each.role)
        others = f" To clean another, name it with --source: {names}." if names else ""
        if directory.age_s >= wait_s:
            raise InputError(
                f"Did not find {what} in {wait_s:g} s. Start the headset's LSL app or "
                f"`rtdenoise replay FILE`, or give it longer with --wait."
                + _IF_HIDDEN.get(sys.platform, "")
                + others
            )
        if not announced:
            limit = f" for up to {wait_s:g} s" if wait_s < math.inf else ""
            log.info("Waiting%s for %s (Ctrl-C quits).%s", limit, what, others)
            announced = True
    return None
