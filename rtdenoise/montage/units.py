"""Units of voltage: how sources spell them, and whether samples can be EEG in the one claimed."""

import math
import re
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import ArrayLike

MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
UNITS = tuple(MICROVOLTS_PER)

_VOLTS = re.compile(r"(|m|milli|u|μ|micro|n|nano)[ -]?(?:v|volts?)")
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # as MNE-LSL declares units


def microvolts_per(unit: str) -> float | None:
    """The factor from `unit` to microvolts, or None if it is no known unit of voltage."""
    unit = unit.strip(" []()").casefold()  # which also turns the micro sign into a Greek mu
    if spelling := _VOLTS.fullmatch(unit):
        return _PREFIXES.get(spelling[1], 1.0)
    return _POWERS_OF_TEN.get(unit)


def standard_spelling(unit: str) -> str:
    """The one of `UNITS` for a unit of voltage. Any other stays as it is."""
    return next((each for each in UNITS if MICROVOLTS_PER[each] == microvolts_per(unit)), unit)


def is_microsiemens(unit: str) -> bool:
    """Whether it is the unit of skin conductance."""
    return unit.strip() in ("uS", "µS", "μS") or unit.strip().casefold() == "microsiemens"


def si_factor(unit: str) -> float:
    """The factor from `unit` to volts or siemens, which MNE wants; 1 for any other unit."""
    return 1e-6 if is_microsiemens(unit) else (microvolts_per(unit) or 1e6) / 1e6


def likely_unit(samples_uv: "ArrayLike") -> str | None:
    """None if (samples, channels) of EEG could be microvolts, else the unit they look like.

    Offset and drift are removed first. Flat and missing channels have no say.
    """
    import numpy as np  # the command line imports this module, and must start quickly

    samples = np.asarray(samples_uv, dtype=float)
    amplitudes = []
    for channel in np.atleast_2d(samples.T):
        rows = np.flatnonzero(np.isfinite(channel))
        if len(rows) > 2 and np.median(np.abs(channel[rows] - np.median(channel[rows]))) > 0:
            values = channel[rows] - np.median(channel[rows])
            values = values.clip(*np.percentile(values, [2, 98]))
            amplitudes.append(np.std(values - np.polyval(np.polyfit(rows, values, 1), rows)))
    if not amplitudes:
        return None
    amplitude = np.median(amplitudes)
    if amplitude < 0.5:
        return "V" if amplitude < 0.5e-3 else "mV"
    return "nV" if amplitude > 3000 else None


class Misfit(NamedTuple):
    """How EEG belies the unit that it was read in."""

    size: str
    """It is too "large" or too "small"."""
    unit: str | None
    """The one of `UNITS` that fits best, unless that is the one it was read in."""


def unit_misfit(eeg_uv: "np.ndarray", microvolts_per_unit: float) -> Misfit | None:
    """Judge (samples, channels) that were multiplied by `microvolts_per_unit`. None if it fits."""
    if not (looks_like := likely_unit(eeg_uv)):
        return None
    factor = MICROVOLTS_PER[looks_like]
    factor *= MICROVOLTS_PER[likely_unit(eeg_uv * factor) or "uV"]  # µV read as V take two steps.
    unit = _nearest_unit(microvolts_per_unit * factor)
    is_another = unit != _nearest_unit(microvolts_per_unit)
    return Misfit("large" if looks_like == "nV" else "small", unit if is_another else None)


def _nearest_unit(microvolts: float) -> str:
    return min(UNITS, key=lambda unit: abs(math.log(MICROVOLTS_PER[unit] / microvolts)))
