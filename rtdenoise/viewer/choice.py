"""Which of the streams on the network to show."""

from contextlib import closing, suppress

from rtdenoise.live.outputs.headers import relative
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.reconnect.connection import StreamLost
from rtdenoise.lsl.reconnect.identity import Follower
from rtdenoise.lsl.reconnect.inlet import Inlet


class Choice:
    """Knows what the user asked for.

    Args:
        wanted: A name, source id or uid of a cleaned stream or of its source. None takes the
            only cleaned stream or, while there is none, the only EEG stream.
        attached: The window belongs to a run, and shows only the uid that the run names.
    """

    def __init__(self, wanted: str | None, attached: bool) -> None:
        self.offers: list[Header] = []
        """What the user may pick from: the cleaned streams, and those that nobody cleans."""
        self._wanted, self._attached = wanted, attached
        self._follower: Follower | None = None
        self._picks: list[str] = []
        self._described: dict[str, Header] = {}

    def want(self, uid: str) -> None:
        """May be called from any thread. It counts from the next `candidates`."""
        self._picks.append(uid)

    def settle(self, shown: Header, streams: list[Header]) -> None:
        """Only its restart, or a run on it, may now take its place: the rest is other people's."""
        follower = self._follower
        if follower is None or follower.source.role != shown.role:
            self._follower = Follower(shown, streams, chosen_by_id=self._wanted == shown.source_id)
        elif follower.source != shown:
            follower.follow(shown)

    def heard(self, streams: list[Header]) -> None:
        """The stream on show has sent samples, so none of `streams` is its restart."""
        if self._follower:
            self._follower.heard(streams)

    def candidates(self, streams: list[Header], is_silent: bool = False) -> list[Header]:
        """What to show. `is_silent` is said of the stream on show."""
        while self._picks:
            self._wanted, self._follower = self._picks.pop(0), None
        wanted, follower = self._wanted, self._follower
        if self._attached:
            return [each for each in streams if each.uid == wanted]
        cleaned = [each for each in streams if each.role == "cleaned"]
        sources = [e for e in streams if e.sfreq and not (e.is_markers or e.role)]
        source_of = {
            full.uid: relative(full, "source", sources) for full in self._describe(cleaned)
        }
        others = [each for each in sources if each not in source_of.values()]
        uncleaned = [each for each in others if each.is_eeg]
        self.offers = cleaned + uncleaned
        if follower:
            shown = follower.source
            runs_on_it = [each for each in cleaned if source_of.get(each.uid) == shown]
            possible = [each for each in streams if self._has_same_source(each, shown)]
            successor = follower.successor(possible, is_silent)
            return runs_on_it[:1] or ([successor] if successor else [])
        if wanted is None:
            return cleaned or uncleaned
        named = [
            each
            for each in self.offers
            if _is_called(each, wanted) or _is_called(source_of.get(each.uid), wanted)
        ]
        # A headset's motion stream often shares its name.
        return named or [each for each in others if _is_called(each, wanted)]

    def advice(self, n_candidates: int) -> str:
        """What to tell the user when there is not exactly one candidate."""
        if self._attached:
            return "The signal appears once the headset's LSL app, or a replay, has been found."
        if n_candidates:
            return (
                f"{n_candidates} streams could be shown. Pick one from the list at the top right."
            )
        if self._wanted:
            return f"Nothing on the network is called {self._wanted!r} yet."
        return "Start the headset's LSL app and `rtdenoise run`, here or on another computer."

    def _has_same_source(self, other: Header, shown: Header) -> bool:
        """Runs on two headsets of one name, one after the other, publish under one name and id."""
        if not shown.role or other.uid == shown.uid:
            return True
        full = self._described.get(other.uid)
        return full is not None and full.note("source/source_id") == shown.note("source/source_id")

    def _describe(self, cleaned: list[Header]) -> list[Header]:
        """Their full headers, which name their sources. Each is fetched once."""
        known, self._described = self._described, {}
        for found in cleaned:
            if found.uid in known:
                self._described[found.uid] = known[found.uid]
                continue
            with suppress(StreamLost), closing(Inlet(found)) as inlet:
                self._described[found.uid] = inlet.header
        return list(self._described.values())


def _is_called(header: Header | None, wanted: str) -> bool:
    return header is not None and wanted in (header.name, header.source_id, header.uid)
