"""Working out what a source's samples mean, from its header and the user's overrides."""

import re
from dataclasses import dataclass, field

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.lsl.header import REPLAY_PREFIX, Header
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.declared import Position
from rtdenoise.montage.units import MICROVOLTS_PER, microvolts_per

_VAGUE_TYPES = ("misc", "exg", "bio", "aux")
# XDF's content types, which a channel's label need not give away.
_OTHER_CONTENT = re.compile(r"mocap|video|position|orientation|control|eye.?track|fft|power")


@dataclass(frozen=True)
class LiveSource:
    """A stream that can be cleaned."""

    header: Header
    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    scales: list[float]
    """What takes each column to microvolts; 1 for those that are neither EEG nor EOG."""
    unit: str | None = None
    """The user's word, which overrides what the channels declare."""
    bads: list[str] = field(default_factory=list)

    @classmethod
    def infer(cls, header: Header, settings: Settings) -> "LiveSource":
        check_cleanable(header, settings)
        declared = header.channels
        fallbacks = channels.default_labels(header.n_channels)
        labels = [each.label or label for each, label in zip(declared, fallbacks, strict=True)]
        kinds = declared_kinds(header)
        is_marked = np.isin(labels, header.notes("bads/label"))
        if not header.is_eeg:
            # Nothing says that an unnamed column is EEG rather than a battery level.
            for column in range(len(settings.labels or ()), header.n_channels):
                if not (declared[column].label or declared[column].type):
                    kinds[column] = "other"
        typed = [
            column
            for column, each in enumerate(declared)
            if each.type.casefold() not in _VAGUE_TYPES and channels.kind_of("", each.type) != "eeg"
        ]
        labels, kinds = settings.montage(labels, kinds, declared=typed, keeps_eog=True)
        if "eeg" not in kinds:
            raise InputError(
                f"Nothing in {header.name!r} (type {header.type!r}) is known to be EEG. Name its "
                "leading EEG channels with --labels, or pick among "
                f"{_abridged(labels)} with --eeg."
            )
        scales = [
            1.0 if kind == "other" else each.scale * _microvolts_per(settings.unit or each.unit)
            for each, kind in zip(declared, kinds, strict=True)
        ]
        bads = settings.bad_channels(labels, [labels[c] for c in np.flatnonzero(is_marked)])
        sfreq = settings.sfreq or header.sfreq
        return cls(header, sfreq, labels, kinds, scales, settings.unit, bads)

    @property
    def positions_m(self) -> dict[str, Position]:
        """Of the channels whose description gives one."""
        placed = zip(self.labels, self.header.channels, strict=True)
        return {label: each.position_m for label, each in placed if each.position_m}

    @property
    def eeg_units(self) -> list[str]:
        """The unit of each EEG channel, once its scaling factor is applied."""
        names = {scale: unit for unit, scale in MICROVOLTS_PER.items()}
        declared = self.header.channels
        return [names[_microvolts_per(self.unit or declared[c].unit)] for c in self.columns("eeg")]

    def columns(self, kind: Kind) -> list[int]:
        return [column for column, each in enumerate(self.kinds) if each == kind]

    @property
    def speed(self) -> float:
        """How much faster than real time a replay of ours plays."""
        try:
            speed = float(self.header.note("speed"))
        except ValueError:
            return 1.0
        return speed if 0 < speed < np.inf else 1.0

    def describe(self, limit: int = 12) -> str:
        """What was inferred, for the user to check, with up to `limit` labels of each kind."""
        names = {"eeg": "EEG", "eog": "EOG", "other": "Passed through"}
        lines = [f"Read at {self.sfreq:g} Hz, in {' and '.join(sorted(set(self.eeg_units)))}"]
        if any(each.scale != 1 for each in self.header.channels):
            lines[0] += ", times each channel's scaling factor"
        for kind in ("eeg", "eog", "other"):
            if labels := [self.labels[column] for column in self.columns(kind)]:
                lines.append(f"{names[kind]} ({len(labels)}): {_abridged(labels, limit)}")
        if self.bads:
            lines.append(f"Marked bad: {_abridged(self.bads, limit)}")
        return "\n".join(lines)


def declared_kinds(header: Header) -> list[Kind]:
    """What each channel holds, by the stream's own account."""
    declared = header.channels
    if header.role == "cleaned" or header.source_id.startswith(REPLAY_PREFIX):
        return [each.own_kind for each in declared]
    content = header.type.casefold()
    if header.is_eeg or "eeg" in content:
        return [each.kind for each in declared]
    if _OTHER_CONTENT.search(content):
        content = "misc"
    # In a stream of something else, a channel is EEG only if it says so.
    return [
        each.kind
        if "eeg" in (each.type + each.label).casefold()
        else channels.kind_of(each.label, f"{each.type} {content}", each.unit)
        for each in declared
    ]


def check_cleanable(header: Header, settings: Settings) -> None:
    """Refuse what cannot be cleaned. What discovery tells is enough for this."""
    if header.format == "string":
        raise InputError(
            f"{header.name!r} carries text, not a signal. "
            "Pick an EEG stream from `rtdenoise streams` with --source."
        )
    if not (settings.sfreq or header.sfreq):
        raise InputError(
            f"{header.name!r} has an irregular rate, and cleaning needs a regular one. "
            "If it does have one, give it with --sfreq."
        )
    channels.check_limits(header.n_channels, settings.sfreq or header.sfreq)


def _microvolts_per(unit: str) -> float:
    return microvolts_per(unit) or 1.0


def _abridged(labels: list[str], limit: int = 12) -> str:
    return ", ".join(labels if len(labels) <= limit else [*labels[: limit - 1], "...", labels[-1]])
