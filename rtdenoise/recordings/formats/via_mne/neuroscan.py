"""What MNE cannot tell of a Neuroscan file: the width of its samples, and where they end.

The header's count of samples is often wrong, and the recorder may put data of its own between the
last sample and the events.
"""

import logging
import struct
from collections.abc import Callable
from pathlib import Path

import numpy as np

from rtdenoise.recordings.formats.trailers import end_of_samples

log = logging.getLogger(__name__)

_HEADER_BYTES, _CHANNEL_BYTES = 900, 75
_LARGEST_BYTES = 2e9  # Beyond it the place of the events overflows, and MNE goes by the count.


def options_for_mne(path: Path) -> dict[str, object]:
    """With these, `read_raw_cnt` gives all that lies before the events."""
    n_channels, n_stated, events_at = _sizes(path)
    start = _HEADER_BYTES + _CHANNEL_BYTES * n_channels
    if n_stated > 0 and (events_at - start) / (n_stated * n_channels) in (2, 4):
        return {}
    # Read as 32 bits, 16-bit samples leap by multiples of 2**16, as no amplifier's counts do.
    counts = np.fromfile(path, "<i4", 2048 * n_channels, offset=start)
    counts = counts[: (events_at - start) // 8] if events_at > start else counts  # the first half
    steps = np.abs(counts[n_channels:].astype(float) - counts[:-n_channels])
    is_wide = not steps.any() or np.median(steps[steps > 0]) < 2**15
    return {
        "data_format": "int32" if is_wide else "int16",
        "recompute_n_samples": path.stat().st_size < _LARGEST_BYTES,
    }


def n_samples(path: Path, read: Callable[[int, int], np.ndarray], n_held: int) -> int:
    n_stated = _sizes(path)[1]
    if (n_found := end_of_samples(read, n_stated, n_held, path)) != n_stated:
        log.warning(
            "The header of %s counts %d samples, and it has room for %d. Reading them all; "
            "check that the last are EEG.",
            *(path, n_stated, n_held),
        )
    return n_found


def _sizes(path: Path) -> tuple[int, int, int]:
    """(channels, samples, where the events start)."""
    with path.open("rb") as file:
        return struct.unpack("<370xH492xi18xi10x", file.read(_HEADER_BYTES))
