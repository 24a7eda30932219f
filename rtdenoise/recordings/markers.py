"""Markers that come from trigger channels, and markers that stand for breaks."""

import logging
import math
import re
from collections.abc import Iterable
from dataclasses import replace

from rtdenoise.montage.events import Onset
from rtdenoise.recordings.recording import Marker, Source

log = logging.getLogger(__name__)

# MNE's, EEGLAB's and BrainVision's. A DC correction resets the amplifier's offset.
_BREAK = re.compile(
    r"(?:(?:bad|edge)[ _])?boundary|edge|(?:new segment|dc correction)(?:/.*)?", re.IGNORECASE
)
# These last for as long as the file is filled with something other than EEG.
_PAUSES = ("BAD_ACQ_SKIP", "BAD_disconnection", "impedance")


def is_break(text: str) -> bool:
    """Whether a marker says that the recording is not continuous there."""
    return text in _PAUSES or bool(_BREAK.fullmatch(text))


def marked_gaps(source: Source) -> set[int]:
    """The rows that follow the breaks which the markers tell of."""
    times_s = []
    for seconds, text in source.markers:
        if is_break(text):
            length_s = source.durations_s.get((seconds, text), 0) if text in _PAUSES else 0
            times_s += [seconds, seconds + length_s]
    # EEGLAB puts a boundary halfway between two samples.
    return {math.ceil(seconds * source.sfreq - 0.4) for seconds in times_s}


def with_gaps(source: Source, rows: Iterable[int]) -> Source:
    gaps = {int(row) for row in (*source.gaps, *rows) if 0 < row < source.n_samples}
    return replace(source, gaps=sorted(gaps))


def without_late_markers(source: Source, name: object) -> Source:
    """Markers outlive the samples of a file that was cut off, and would pile up on its last row."""
    kept = [each for each in source.markers if round(each[0] * source.sfreq) <= source.n_samples]
    if n_late := len(source.markers) - len(kept):
        log.warning("%s: leaving out %d marker(s) from after its last sample.", name, n_late)
    return replace(source, markers=kept)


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
