"""The sampling rate of a text file: stated in it, fixed by its device, or read off its clock."""

import logging
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError

log = logging.getLogger(__name__)

_USUAL_HZ = [
    160,
    220,
    *(base * 2**doublings for base in (100, 125, 128, 150) for doublings in range(8)),
]
_SECONDS_PER = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "us|μs|usecs?|micros|microseconds?": 1e-6,
    "ns|nanos|nanoseconds?": 1e-9,
}
_STATED_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampling|sfreq|srate|fs)"
    r"(?:\W*hz)?[\s\"=:,;)\]]+(?:eeg_)?(\d+(?:[.,]\d+)?) ?(khz)?|\btime:(\d+)hz",
    re.IGNORECASE,
)
_PAUSE_S = 1.5


@dataclass(frozen=True)
class Clock:
    """What a column of times says about the rate."""

    sfreq: float
    tolerance: float  # as a share of sfreq, from the stamps' jitter and rounding
    is_even: bool  # as opposed to times of arrival, which come in bursts and hide lost samples
    seconds_per: float  # of the unit of the stamps

    def allows(self, sfreq: float, margin: float) -> bool:
        return abs(sfreq / self.sfreq - 1) <= self.tolerance + margin


def stated_rate(text: str) -> float | None:
    """The rate in "%Sample Rate = 250 Hz", "sampling rate:eeg_128" or "Time:512Hz"."""
    if not (match := _STATED_RATE.search(text)):
        return None
    digits = re.sub(r",(?=\d{3}$)", "", match[1] or match[3])
    return float(digits.replace(",", ".")) * (1000 if match[2] else 1) or None


def read_clock(stamps: np.ndarray, name: str) -> Clock | None:
    """None if the stamps do not rise, or if their unit is in doubt."""
    steps = np.diff(stamps)
    steps = steps[np.isfinite(steps)]
    if len(steps) == 0 or not (seconds_per := _seconds_per(stamps, steps, name)):
        return None
    steps = steps * seconds_per
    usual_s = float(np.median(steps))
    paused = np.abs(steps) > max(_PAUSE_S, 10 * usual_s)
    is_even = usual_s > 0 and _is_even(steps / usual_s)
    kept = steps[np.abs(steps - usual_s) < 1.01 * usual_s] if is_even else steps[~paused]
    if is_even and np.mean(np.abs(steps - usual_s) < 0.01 * usual_s) > 0.9 and usual_s > 0.002:
        kept = steps[np.abs(steps - usual_s) < 0.9 * usual_s]  # a double step is a lost sample
    if kept.sum() <= 0:
        return None
    jitter_s = np.abs(kept - kept.mean()).max() * math.sqrt(len(steps) - len(kept) + 1)
    return Clock(1 / kept.mean(), 2 * jitter_s / kept.sum(), bool(is_even), seconds_per)


def _is_even(steps: np.ndarray) -> bool:
    """Whether steps, in units of the usual one, are all alike but for the stamps' rounding."""
    _, counts = np.unique(steps[np.abs(steps - 1) <= 0.51].round(1), return_counts=True)
    return bool(np.sort(counts)[-2:].sum() > 0.95 * len(steps))


def _seconds_per(stamps: np.ndarray, steps: np.ndarray, name: str) -> float | None:
    first = stamps[np.isfinite(stamps)][0]
    for words, seconds in _SECONDS_PER.items():
        if re.search(rf"(?<![a-z])(?:{words})(?![a-z])", name.casefold()):
            return seconds
    for seconds in _SECONDS_PER.values():
        if 9e8 < first * seconds < 4e9 and (seconds < 1 or np.median(steps) <= 2):  # Unix time
            return seconds
    # A step of 4 may be milliseconds and a step of 1 a sample, but 0.004 can only be seconds.
    return 1.0 if np.mean(np.abs(steps).clip(max=1)) < 0.05 else None


def choose_rate(
    stated: float | None, device_rates: tuple[float, ...], clock: Clock | None, path: Path
) -> float:
    """The stated rate, else the device's, else the clock's. Never a guess."""
    if stated := stated or _device_rate(device_rates, clock):
        return float(stated)
    if clock is None or clock.tolerance > 0.05:
        raise InputError(
            f"{path} gives no sampling rate, and has no time column in known units that shows it. "
            "Pass --sfreq with the rate in Hz."
        )
    sfreq = _rounded(clock)
    log.info("%s: %g Hz, going by its time column. Pass --sfreq if that is wrong.", path, sfreq)
    return sfreq


def _device_rate(rates: tuple[float, ...], clock: Clock | None) -> float | None:
    """The one of a device's rates that the file was recorded at, if that is clear."""
    if clock is None:
        return rates[0] if len(rates) == 1 else None
    if clock.is_even and not any(clock.allows(rate, 0.1) for rate in rates):
        return None  # the file has been resampled
    for margin in (0.005, 0.02):
        if fitting := [rate for rate in rates if len(rates) == 1 or clock.allows(rate, margin)]:
            return fitting[0] if len(fitting) == 1 else None
    # Lost packets make the clock show less than the true rate, never more.
    return min((rate for rate in rates if 1 < rate / clock.sfreq < 1.6), default=None)


def _rounded(clock: Clock) -> float:
    """The plainest rate that the stamps allow."""
    usual = min(_USUAL_HZ, key=lambda rate: abs(rate - clock.sfreq))
    if clock.allows(usual, 1e-4 if clock.is_even else 0.02):
        return float(usual)
    plainer = (round(clock.sfreq, digits) for digits in range(7))
    return float(next((rate for rate in plainer if clock.allows(rate, 1e-9)), clock.sfreq))
