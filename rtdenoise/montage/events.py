"""Which streams carry markers, and how their samples and trigger channels become events."""

from collections.abc import Sequence

import numpy as np

from rtdenoise.montage.channels import is_trigger, kind_of

Onset = tuple[int, str]
"""(row, text)."""

_SIGNAL_TYPES = ("eeg", "exg", "signal")
_RESTING_SHARE = 2 / 3  # of the time. Codes that are held until the next one share it more evenly.
_MOST_STEPS = 200_000  # Hours of rapid stimuli have fewer, and the steps are kept in memory.
_SHORTEST_MEAN_RUN = 5  # samples
_CODE_TOLERANCE = 0.1
_MICROVOLTS_PER_VOLT = 1e6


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


class TriggerLine:
    """Follows a channel of `n_samples` piece by piece, and keeps only where it steps."""

    def __init__(self, n_samples: int) -> None:
        self._n_samples = n_samples
        self._most_steps = min(max(n_samples // 2, 32), _MOST_STEPS)  # two to an event
        self._rows: list[int] = []
        self._codes: list[float] = []

    @property
    def is_noise(self) -> bool:
        """Whether it steps all the time, as an input with nothing on it does."""
        return len(self._rows) > self._most_steps

    def add(self, start: int, values: np.ndarray) -> None:
        if not self.is_noise:
            codes = np.nan_to_num(values, posinf=0, neginf=0)
            before = self._codes[-1] if self._codes else np.nan
            steps = np.flatnonzero(np.diff(codes, prepend=before) != 0)
            self._rows += (start + steps).tolist()
            self._codes += codes[steps].tolist()

    def onsets(self, starts_idle: bool = False) -> list[Onset]:
        """The events. A code in the first row is a leftover, unless the line `starts_idle`."""
        if self.is_noise or not self._rows:
            return []
        codes, lengths = self._runs()
        events = are_events(codes, lengths)
        events[0] &= starts_idle
        return [(self._rows[run], f"{codes[run]:.15g}") for run in np.flatnonzero(events)]

    def is_digital(self) -> bool:
        """Whether it moves among a few whole numbers, and stays at each for a while."""
        if self.is_noise or len(self._rows) < 2:
            return False
        codes, lengths = self._runs()
        return bool((codes == np.rint(codes)).all() and lengths.mean() >= _SHORTEST_MEAN_RUN)

    def has_pulses(self) -> bool:
        """Whether it mostly rests at one level, and comes back to it."""
        return len(self._rows) > 2 and _resting_level(*self._runs()) is not None

    def _runs(self) -> tuple[np.ndarray, np.ndarray]:
        codes = np.array(self._codes)
        # Scaled to 16 bits, code 3 comes back as 2.9998.
        if (np.abs(codes - np.rint(codes)) < _CODE_TOLERANCE).all() and np.ptp(codes) > 0.5:
            codes = np.rint(codes) + 0.0  # The sum turns -0 into 0.
        if not (codes % _MICROVOLTS_PER_VOLT).any():  # MNE exports a trigger channel as a voltage.
            codes = codes / _MICROVOLTS_PER_VOLT
        return codes, np.diff(self._rows, append=self._n_samples)


def are_events(codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Which of a trigger line's runs of one value are events, given how long each run lasts.

    A line usually rests at 0 or -1, and each positive code is an event. One with an unused input
    held high rests elsewhere, and then each departure from that level is an event.
    """
    rest = _resting_level(codes, lengths)
    if rest is None or rest in (0, -1):
        return codes > 0
    events = codes != rest
    events[0] &= codes[0] > 0  # Else the port was not yet driven.
    return events


def _resting_level(codes: np.ndarray, lengths: np.ndarray) -> float | None:
    levels, level_of_run = np.unique(codes, return_inverse=True)
    time_at_level = np.bincount(level_of_run, lengths)
    rest = levels[np.argmax(time_at_level)]
    returns = np.count_nonzero(codes == rest) > 1 or codes[0] == rest
    return (
        float(rest) if returns and time_at_level.max() >= _RESTING_SHARE * lengths.sum() else None
    )
