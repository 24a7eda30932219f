"""Which streams carry markers, and how their samples and trigger channels become events."""

from collections.abc import Iterable, Sequence

import numpy as np

from rtdenoise.montage.channels import is_trigger

Onset = tuple[int, str]
"""(row, text)."""

_SIGNAL_TYPES = ("eeg", "exg", "signal")
_RESTING_SHARE = 2 / 3  # of the time. Codes that are held until the next one share it more evenly.


def is_marker_stream(
    name: str, stream_type: str, sfreq: float, is_text: bool, n_channels: int | None = None
) -> bool:
    """Whether an LSL or XDF stream carries events, whatever its format and declared rate."""
    stream_type = stream_type.strip().casefold()
    if is_text or is_trigger(stream_type) or stream_type.startswith("annotation"):
        return True
    return is_trigger(name) and (sfreq == 0 or stream_type not in _SIGNAL_TYPES)


def marker_text(
    sample: Sequence[str | bytes | float], stream_type: str = "", labels: Sequence[str] = ()
) -> str:
    """The text of one sample of a marker stream. Several channels are joined by commas."""
    if is_one_hot(sample, stream_type, labels):
        return ",".join(label for label, value in zip(labels, sample, strict=True) if value)
    return ",".join(filter(None, map(_text, sample)))


def is_one_hot(
    sample: Sequence[str | bytes | float], stream_type: str, labels: Sequence[str]
) -> bool:
    """MNE-LSL gives each description a channel, which holds the duration in seconds, or -1."""
    named = len(labels) == len(sample) and all(labels)
    return stream_type == "annotations" and named and not isinstance(sample[0], str | bytes)


def _text(value: str | bytes | float) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    if isinstance(value, str | int | np.integer):
        return str(value)
    # The fewest digits that tell the value apart in its own precision: 0.1, not 0.100000001.
    return np.format_float_positional(value, trim="-")


def trigger_onsets(pieces: Iterable[np.ndarray], n_samples: int, idle: float | None) -> list[Onset]:
    """The events on a trigger channel; none if it steps all the time, as noise does.

    Args:
        pieces: The channel's values in order, each piece of shape (samples,).
        n_samples: Their total length.
        idle: The value before the first row, or None if the first row cannot be an event.
    """
    most_steps = max(n_samples // 2, 32)  # An event is a step up and a step down.
    rows: list[int] = []
    codes: list[float] = []
    row = 0
    for piece in pieces:
        piece = np.nan_to_num(piece, posinf=0, neginf=0)
        steps = np.flatnonzero(np.diff(piece, prepend=codes[-1] if codes else np.nan) != 0)
        rows += (row + steps).tolist()
        codes += piece[steps].tolist()
        row += len(piece)
        if len(rows) > most_steps:
            return []
    if not rows:
        return []
    events = are_events(np.array(codes), np.diff(rows, append=row))
    events[0] &= idle is not None and codes[0] != idle
    return [(rows[run], f"{codes[run]:.15g}") for run in np.flatnonzero(events)]


def are_events(codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Which of a trigger line's runs of one value are events, given how long each run lasts.

    A line usually rests at 0 or -1, and each positive code is an event. One with an unused input
    held high rests elsewhere, and then each departure from that level is an event.
    """
    levels, level_of_run = np.unique(codes, return_inverse=True)
    time_at_level = np.bincount(level_of_run, lengths)
    rest = levels[np.argmax(time_at_level)]
    returns = np.count_nonzero(codes == rest) > 1 or codes[0] == rest
    if rest in (0, -1) or not returns or time_at_level.max() < _RESTING_SHARE * lengths.sum():
        return codes > 0
    events = codes != rest
    events[0] &= codes[0] > 0  # The port was not yet driven.
    return events
