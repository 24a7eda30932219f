"""Labels, kinds and units, for streams and files alike."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from rtdenoise.errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Kind = Literal["eeg", "eog", "other"]

MAX_CHANNELS = 1024
MAX_SFREQ = 20_000.0
MICROVOLTS_PER = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}


def _words(alternatives: str) -> re.Pattern[str]:
    """Match any of the space-separated patterns as a whole word; digits and marks end a word."""
    return re.compile(rf"(?<![a-z])(?:{'|'.join(alternatives.split())})(?![a-z])")


_EOG = _words(
    r"[a-z]{0,2}eog[a-z]* (?:left|right)eog [hv]eo[lrud]? [lr]oc [ils]o[12] ^io$ ^e[12]-m"
)
_TRIGGER = _words(
    r"(?:hardware)?trig(?:ger)?s? trg ttl status sti stim stimul(?:us|i|ations?) events? mrk"
    r" [a-z]*marker[a-z]*"
)
_OTHER = _words(
    # Clocks and counters
    r"[a-z]*timestamps? [a-z]*times? ^ts?$ date clock sec(?:ond)?s? ^ms$ elapsed unix[a-z]* epochs?"
    r" [a-z]*counter count cnt [a-z]*index idx ^id$ ^samples?$ sample.?(?:n|no|num|number|id)"
    r" pack(?:et|age)[a-z]* seq(?:uence)? frame unnamed"
    # Motion and the rest of the body
    r" acc[xyz]? accel[a-z]* gyro[a-z]* gyr[xyz]? mag[xyz]? magnet[a-z]* mot motion quat[a-z]* imu"
    r" ^[ag]?[xyz]$ [a-z]?e[ck]g[a-z]? [a-z]?emg[a-z]? chin ppg pleth? pulse hr heart[a-z]* spo2"
    r" sao2 gsr eda resp[a-z]* airflow temp(?:erature)? optics photo[a-z]* erg[12]"
    # Spare inputs. BioSemi's EX1 to EX8 may be on the eyes, the mastoids or the chest.
    r" aux(?:iliary)? ^exg?[1-8]$ analog digital other misc not.used switch button sync ^dc\d+"
    # What a device says about itself
    r" batt[a-z]* valid[a-z]* interpolated? (?:raw)?cq eq hsi quality imp(?:edances?)? resistance"
    r" headbandon elements fw[a-z]* sampling"
    # What was computed from the EEG, or noted beside it
    r" delta theta alpha beta gamma pow pm attention meditation mellow concentration"
    r" labels? class target condition trial subject session annotations? comments? notes?"
)
_OTHER_TYPES = _words(r"exg bio ias syst chpi exci ref_meg grad meg gaze eyegaze pupil audio")
_OTHER_UNITS = re.compile(
    r"m?s|sec(ond)?s?|milliseconds?|hz|bpm|%|percent|m?g|m/s.*|(deg|rad|°).*|dps|k?ohms?|bool(ean)?"
)
_ELECTRODE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d\d?)")

_VOLTS = re.compile(r"(|m|milli|u|μ|micro|n|nano)[ -]?(?:v|volts?)")
_PREFIXES = {"": 1e6, "m": 1e3, "milli": 1e3, "n": 1e-3, "nano": 1e-3}
_POWERS_OF_TEN = {"0": 1e6, "-3": 1e3, "-6": 1.0, "-9": 1e-3}  # as MNE-LSL declares units


def kind_of(label: str, declared_type: str = "", unit: str = "") -> Kind:
    """Tell what a channel holds from its label and from what its source declares.

    Devices declare triggers and clocks as EEG in microvolts, so any sign of something else wins.
    """
    label, declared_type = label.strip().casefold(), declared_type.strip().casefold()
    if _EOG.search(label) or _EOG.search(declared_type):
        return "eog"
    if any(words.search(text) for words in (_TRIGGER, _OTHER) for text in (label, declared_type)):
        return "other"
    if _ELECTRODE.fullmatch(label):
        return "eeg"
    if _OTHER_TYPES.search(declared_type) or _OTHER_UNITS.fullmatch(unit.strip().casefold()):
        return "other"
    return "eeg"


def is_trigger(label: str) -> bool:
    """Whether a channel of this name holds event codes."""
    return bool(_TRIGGER.search(label.casefold()))


def microvolts_per(unit: str) -> float | None:
    """The factor from `unit` to microvolts, or None if it is no known unit of voltage."""
    unit = unit.strip(" []()").casefold()  # which also turns the micro sign into a Greek mu
    if spelling := _VOLTS.fullmatch(unit):
        return _PREFIXES.get(spelling[1], 1.0)
    return _POWERS_OF_TEN.get(unit)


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


def default_labels(n_channels: int) -> list[str]:
    """Labels for channels that came without any."""
    return [f"Ch{number}" for number in range(1, n_channels + 1)]


def find(labels: Sequence[str], wanted: Sequence[str]) -> list[int]:
    """The column of each wanted label. Letter case matters only to tell two labels apart."""
    folded = [label.strip().casefold() for label in labels]
    columns = []
    for name in wanted:
        if name in labels:
            columns.append(labels.index(name))
        elif name.strip().casefold() in folded:
            columns.append(folded.index(name.strip().casefold()))
        else:
            raise InputError(f"There is no channel {name!r}. Choose from: {', '.join(labels)}.")
    return columns


def check_limits(n_channels: int, sfreq: float) -> None:
    """Refuse a montage or rate beyond the documented limits."""
    if not 1 <= n_channels <= MAX_CHANNELS:
        raise InputError(f"Cannot clean {n_channels} channels. Use 1 to {MAX_CHANNELS}.")
    if not 0 < sfreq <= MAX_SFREQ:
        raise InputError(
            f"Cannot clean at {sfreq:g} Hz. The rate must be above 0 and at most {MAX_SFREQ:g} Hz."
        )
