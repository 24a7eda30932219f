"""Markers that come from trigger channels, and markers that stand for breaks."""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from rtdenoise.montage.triggers.line import Onset
from rtdenoise.recordings.source import PADDING_MARKER, Mark, Marker, Source

log = logging.getLogger(__name__)

# MNE's, EEGLAB's and BrainVision's. A DC correction resets the amplifier's offset. Exporters put
# a type before EEGLAB's boundary, or a comment after it.
_BREAK = re.compile(
    r"(?:(?:bad|edge)[ _]|[^/]*/)?boundary|edge|(?:new segment|dc correction)(?:/.*)?|boundary/",
    re.IGNORECASE,
)
# These last for as long as the file is filled with something other than EEG.
PAUSES = ("BAD_ACQ_SKIP", "BAD_disconnection", "impedance", PADDING_MARKER)
# As concatenate_raws marks a join: MNE's epochs avoid the first, and its filters the second.
MNE_BREAK = ("BAD boundary", "EDGE boundary")


def is_break(text: str) -> bool:
    """Whether a marker says that the recording is not continuous there."""
    return text in PAUSES or bool(_BREAK.fullmatch(text))


def is_bad(text: str) -> bool:
    """Whether it marks samples to leave out, by MNE's convention."""
    return text.casefold().startswith("bad")


def is_boundary(text: str) -> bool:
    """Whether it is EEGLAB's break, whose duration is that of what was cut out."""
    return is_break(text) and "boundary" in text.split("/")


def marked_gaps(source: Source) -> set[int]:
    """The rows that follow the breaks which the markers tell of."""
    times_s = []
    for seconds, text, duration_s, _ in source.marks():
        if is_break(text):
            times_s += [seconds, seconds + duration_s * (text in PAUSES)]
    return {row_after_break(seconds, source.sfreq) for seconds in times_s}


def row_after_break(seconds: float, sfreq: float) -> int:
    """EEGLAB puts a boundary halfway between two samples."""
    return math.ceil(seconds * sfreq - 0.4)


def by_channels(marks: Iterable[Mark]) -> list[Mark]:
    """One mark for the copies of it that EDF and BrainVision hold, one for each of its channels."""
    general, labels = [], defaultdict[tuple[float, str, float], list[str]](list)
    for mark in marks:
        if mark.channels:
            labels[mark[:3]] += mark.channels
        else:
            general.append(mark)
    return general + [Mark(*key, tuple(dict.fromkeys(each))) for key, each in labels.items()]


def with_gaps(source: Source, rows: Iterable[int]) -> Source:
    gaps = {int(row) for row in (*source.gaps, *rows) if 0 < row < source.n_samples}
    return replace(source, gaps=sorted(gaps))


def without_late_markers(source: Source, name: object) -> Source:
    """Markers outlive the samples of a file that was cut off, and would pile up on its last row."""
    kept = [each for each in source.marks() if round(each[0] * source.sfreq) <= source.n_samples]
    if n_late := len(source.markers) - len(kept):
        log.warning("%s: leaving out %d marker(s) from after its last sample.", name, n_late)
    return source.with_marks(kept)


def with_breaks_marked(source: Source, texts: Iterable[str]) -> Source:
    """Put markers of these texts at each break that has none, so that a file keeps it."""
    rows = set(source.gaps) - marked_gaps(source)
    onsets = [(row, text) for text in texts for row in rows]
    return replace(source, markers=with_onsets(source.markers, onsets, source.sfreq))


def with_onsets(
    markers: list[Marker], onsets: Iterable[Onset], sfreq: float, channel: str = ""
) -> list[Marker]:
    """Add onsets to markers, except where a file holds the same event in both forms.

    EGI's files have a `channel` for each kind of event, and markers of the same name.
    """
    known = {(round(seconds * sfreq), text) for seconds, text in markers}
    added = [
        (row / sfreq, text)
        for row, text in onsets
        if (row, text) not in known and (row, channel or text) not in known
    ]
    return sorted(markers + added, key=lambda marker: marker[0])
