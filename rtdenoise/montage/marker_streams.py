"""Which LSL and XDF streams carry markers, and the text of each of their samples."""

from collections.abc import Sequence

import numpy as np

from rtdenoise.montage.channels import is_trigger, kind_of

_SIGNAL_TYPES = ("eeg", "exg", "signal")
_SLOWEST_TRIGGER_LINE_HZ = 20


def is_marker_stream(
    name: str, stream_type: str, sfreq: float, is_text: bool, n_channels: int | None = None
) -> bool:
    """Whether an LSL or XDF stream carries events, whatever its format and declared rate."""
    stream_type = stream_type.strip().casefold()
    if is_text or is_trigger(stream_type) or stream_type.startswith("annotation"):
        return True
    if stream_type in _SIGNAL_TYPES:
        return sfreq == 0 and is_trigger(name)
    # A task may call its stream anything. A sensor without a rate, as for heart beats, says so.
    is_lone_code = sfreq == 0 and n_channels == 1 and kind_of(name, stream_type) == "eeg"
    return is_lone_code or is_trigger(name)


def is_trigger_line(sfreq: float, stamps: np.ndarray) -> bool:
    """Whether a numeric marker stream keeps to its rate. Many only declare one."""
    steps = np.diff(stamps).clip(0, 1) * sfreq  # A pause counts as a second at the most.
    return sfreq >= _SLOWEST_TRIGGER_LINE_HZ and len(steps) >= sfreq / 4 and steps.mean() <= 2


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
