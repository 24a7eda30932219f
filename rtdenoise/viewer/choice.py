"""Which of the streams on the network to show."""

from rtdenoise.live.output_headers import relative
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.inlet import Inlet, StreamLost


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
        self._settled: Header | None = None
        self._described: dict[str, Header] = {}

    def want(self, uid: str) -> None:
        self._wanted, self._settled = uid, None

    def settle(self, shown: Header) -> None:
        """Only a restart of this run may now take its place: another is another person's."""
        if shown.role and not self._attached:
            self._settled = shown

    def candidates(self, streams: list[Header]) -> list[Header]:
        wanted, settled = self._wanted, self._settled
        if self._attached:
            return [each for each in streams if each.uid == wanted]
        cleaned = [each for each in streams if each.role == "cleaned"]
        sources = [e for e in streams if e.sfreq and e.format != "string" and not e.role]
        source_of = {
            full.uid: relative(full, "source", sources) for full in self._describe(cleaned)
        }
        others = [each for each in sources if each not in source_of.values()]
        uncleaned = [each for each in others if each.is_eeg]
        self.offers = cleaned + uncleaned
        if settled:
            return [e for e in cleaned if (e.name, e.hostname) == (settled.name, settled.hostname)]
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

    def _describe(self, cleaned: list[Header]) -> list[Header]:
        """Their full headers, which name their sources. Each is fetched once."""
        known, self._described = self._described, {}
        for found in cleaned:
            try:
                self._described[found.uid] = known.get(found.uid) or Inlet(found).header
            except StreamLost:
                continue
        return list(self._described.values())


def _is_called(header: Header | None, wanted: str) -> bool:
    return header is not None and wanted in (header.name, header.source_id, header.uid)
