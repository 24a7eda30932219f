"""Telling a source that has restarted from somebody else's headset of the same name."""

import re
from collections.abc import Sequence
from time import monotonic

from rtdenoise.lsl.discovery import FORGET_S, SETTLE_S
from rtdenoise.lsl.header import Header

# A Bluetooth address; or muse-lsl's "Muse" and the address, which on macOS is a UUID.
_DEVICE_ADDRESS = re.compile(r"(?i:(?:[0-9a-f]{2}[:-]){5}[0-9a-f]{2})|^Muse[0-9A-F]{2}")
_EVERYBODYS_IDS = ("", "openbcigui")


class Follower:
    """Knows which stream may take a source's place.

    It must have the same name, type and computer, and never have run beside the source. It may
    have another source id, as some apps make one up at each start, unless ids are known to tell
    devices apart: the user chose by id, the id is a device's address, it has outlived a restart,
    or a namesake with another id ran beside it.

    Args:
        streams: What was on the network when the source was chosen.
    """

    def __init__(
        self, source: Header, streams: Sequence[Header] = (), chosen_by_id: bool = False
    ) -> None:
        self.source = source
        self._ids_name_devices = chosen_by_id or _has_address(source)
        self._own, self._beside = {source.uid}, set[str]()
        self._ids_beside: set[str] = set()
        self._doubtful: set[str] = set()  # came in a silence, under another id
        self._n_twins = 0  # the most that ran beside it at once under its very id
        self._listed_since: dict[str, float] = {}
        self._last_listing: list[Header] = []
        self._ran_beside(self._namesakes(streams))

    def heard(self, streams: Sequence[Header]) -> None:
        """Call it now and then while samples come: the source has outlived the last listing."""
        self._ran_beside(self._last_listing)
        self._doubtful.clear()
        self._last_listing = self._namesakes(streams)

    def successor(self, streams: Sequence[Header], is_silent: bool = False) -> Header | None:
        """The source's restart, or else the source itself if it is listed.

        A source that `is_silent` may have hung with its outlet open. It may also have paused, so
        only a stream with its very id counts as its restart, and only after `FORGET_S`.
        """
        now, namesakes = monotonic(), self._namesakes(streams)
        self._listed_since = {e.uid: self._listed_since.get(e.uid, now) for e in namesakes}
        age_s = {uid: now - since for uid, since in self._listed_since.items()}
        itself = next((each for each in streams if each.uid == self.source.uid), None)
        new = [each for each in namesakes if each.uid not in self._beside]
        candidates, patience_s = [each for each in new if self._is_twin(each)], 0.0
        if itself:
            others = [e for e in new if not self._is_twin(e) and age_s[e.uid] > FORGET_S]
            self._doubtful.update(e.uid for e in others if e.source_id not in self._ids_beside)
            self._ran_beside(others)
            if not is_silent or self.source.source_id in _EVERYBODYS_IDS:
                return itself
            patience_s = FORGET_S
        elif not (candidates or self._ids_name_devices or self._ids_beside):
            candidates, patience_s = new, SETTLE_S  # one with our id may yet answer
        if self._n_twins:
            # Only while every twin is still there can the new stream not be a twin's restart.
            patience_s = FORGET_S
            if sum(self._is_twin(e) and e.uid in self._beside for e in namesakes) < self._n_twins:
                return itself
        if len(candidates) == 1 and age_s[candidates[0].uid] >= patience_s:
            return candidates[0]
        return itself

    def passed_over(self, streams: Sequence[Header]) -> list[Header]:
        """The streams that might be the source's restart, and that `successor` has not taken."""
        long_ago = monotonic() - FORGET_S
        return [
            e
            for e in self._namesakes(streams)
            if e.uid in self._doubtful
            or (
                e.uid not in self._beside
                and e.source_id not in self._ids_beside
                and self._listed_since.get(e.uid, long_ago) < long_ago
            )
        ]

    def follow(self, found: Header) -> None:
        """`found` is the source from now on."""
        if found.uid in self._own:
            self._own.discard(self.source.uid)  # we are going back, so that was no restart
        elif found.source_id and self._is_twin(found):
            self._ids_name_devices = True
        self.source, self._last_listing = found, []
        self._own.add(found.uid)

    def _namesakes(self, streams: Sequence[Header]) -> list[Header]:
        ours = self.source
        return [
            each
            for each in streams
            if (each.name, each.type, each.role) == (ours.name, ours.type, ours.role)
            and (each.hostname == ours.hostname or (_has_address(ours) and self._is_twin(each)))
            and each.uid not in self._own
        ]

    def _is_twin(self, other: Header) -> bool:
        return other.source_id == self.source.source_id

    def _ran_beside(self, namesakes: list[Header]) -> None:
        self._beside.update(each.uid for each in namesakes)
        self._ids_beside.update(each.source_id for each in namesakes if not self._is_twin(each))
        self._n_twins = max(self._n_twins, sum(map(self._is_twin, namesakes)))


def _has_address(source: Header) -> bool:
    return bool(_DEVICE_ADDRESS.search(source.source_id))
