"""What a channel holds, by its label, type and unit, for streams and files alike."""

import re
from collections.abc import Sequence
from typing import Literal

from rtdenoise.errors import InputError
from rtdenoise.montage.units import microvolts_per

Kind = Literal["eeg", "eog", "other"]

MAX_CHANNELS = 1024
MAX_SFREQ = 20_000.0


def _words(alternatives: str) -> re.Pattern[str]:
    """Match any of the space-separated patterns as a whole word; digits and marks end a word."""
    return re.compile(rf"(?<![a-z])(?:{'|'.join(alternatives.split())})(?![a-z])")


_EOG = _words(
    r"[a-z]{0,2}eog[a-z]* (?:left|right|upper|lower|hori?z?|vert?)(?:ontal|ical)?eog [hv]eo[lrud]?"
    r" [lr]oc [ils]o[12] ^io$ ^e[12]-m"
)
_TRIGGER = _words(
    r"[a-z]*trigger[a-z]* (?:hardware)?trigs? trig(?:in|out|ch|chan|code) trg ttl[a-z]* status sti"
    r" stim(?:ul[a-z]+|codes?|ch|channel|trak)? events? event(?:codes?|ids?|values?|stream) evt"
    r" mrk marks? [a-z]*marker[a-z]* din lpt parallel.?port"
)
# Columns that describe events or the device, as MarkerIndex and BatteryStatus do, hold no codes.
_ABOUT_EVENTS = re.compile(r"index|type|date|duration|time|count|batt|connect|quality|contact")
_CLOCK = _words(
    r"[a-z]*timestamps? [a-z]*times? ^ts?$ date clock sec(?:ond)?s? ^ms$ elapsed unix[a-z]*"
)
_COUNTER = _words(
    r"[a-z]*counter count cnt [a-z]*index idx ^id$ ^samples?$ sample.?(?:n|no|num|number|id|count)"
    r" pack(?:et|age)[a-z]* n?seq(?:uence)? frame unnamed"
)
_OTHER = _words(
    # Motion and the rest of the body
    r"acc[xyz]? accel[a-z]* gyro[a-z]* gyr[xyz]? mag[xyz]? magnet[a-z]* mot motion quat[a-z]* imu"
    r" ^[ag]?[xyz]$ ^[xyz]_dir$ xyz [a-z]*(?:e[ck]g|emg|gsr|ppg)[a-z]* egg chin leg pleth? pulse hr"
    r" bvp ibi heart[a-z]* cardio spo2 sao2 (?:et)?co2 eda scl resp[a-z]* breath[a-z]* (?:air)?flow"
    r" thor(?:ax)? abdo?(?:men)? snor[a-z]* temp(?:erature)? optics photo[a-z]* diode erg[12]"
    r" ^meg [a-z]*nirs[a-z]* hb[ort] o2hb hhb (?:de)?oxyhb ^s\d+[_-]d\d+"
    # Spare inputs. BioSemi's EX1 to EX8 may be on the eyes, the mastoids or the chest. BIP is
    # ANT's name for them, POL and $ are Nihon Kohden's, and EXT is Neuroelectrics'.
    r" aux[a-z]* ^exg?[1-8]$ bip ^pol ^\$[a-z]+ ^ext$ analog[a-z]* ^ana\d+ digi(?:tal[a-z]*|in)?"
    r" ^d(?:i|o|io)\d*$ gpio other misc not.used switch button sync ^dc\d+ ^saw$ audio mic"
    # What a device says about itself
    r" batt[a-z]* valid[a-z]* interpolated? (?:raw)?cq eq hsi quality imp(?:edances?)? resistance"
    r" headbandon elements fw[a-z]* sampling epochs?"
    # What was computed from the EEG, or noted beside it
    r" delta theta alpha beta gamma pow pm attention meditation mellow concentration bursts suppr"
    r" labels? class target condition trial subject session annotations? comments? notes?"
)
# Amplifiers say these of electrodes too, so an electrode's name outweighs them.
_VAGUE_TYPES = _words(r"exg bio")
# No label outweighs these: MNE's and BIDS's types that are not said of whatever is left over.
_SURE_TYPES = _words(
    r"e[ck]g emg resp gsr ppg stim trig temp(?:erature)? ias syst chpi exci ref_meg mag grad"
    r" meg[a-z]* gaze eyegaze pupil [a-z]*nirs[a-z]* hb[or] csd dipole gof"
)
_OTHER_UNITS = re.compile(
    r"m?s|sec(ond)?s?|milliseconds?|hz|bpm|%|percent|m?g|m?m/s.*|(deg|rad|°).*|dps|k?ohms?"
    r"|bool(ean)?|[uμ]s|(micro)?siemens|[uμ]mho|c|celsius|mmhg|cmh2o|[kh]?pa|n|lux|aru|l/(s|min)"
    r"|[mnuμ]?m(ol.*)?|[fpnuμ]?t(/c?m)?"
)
_WORD_BOUNDARY = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_NAMED_AS_SIGNAL = re.compile(r"(?:ch|chan|channel|eeg|exg|raw|[a-z]{1,3})[ ._#-]?(?:\d+|z)h?\b.*")
_ELECTRODE = re.compile(r"(fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i)(z|\d\d?)")


def kind_of(label: str, declared_type: str = "", unit: str = "") -> Kind:
    """Tell what a channel holds from its label and from what its source declares.

    Devices declare triggers and clocks as EEG in microvolts, so any sign of something else wins.
    """
    texts = _spellings(label), _spellings(declared_type)
    if _says(_SURE_TYPES, texts[1]) and not re.search("e[eo]g", texts[1][0]):
        return "other"
    if any(_says(_EOG, each) for each in texts):
        return "eog"
    if any(_says(words, each) for words in (_TRIGGER, _CLOCK, _COUNTER, _OTHER) for each in texts):
        return "other"
    if _ELECTRODE.fullmatch(texts[0][0]):
        return "eeg"
    if _says(_VAGUE_TYPES, texts[1]) or _OTHER_UNITS.fullmatch(unit.strip().casefold()):
        return "other"
    return "eeg"


def is_trigger(label: str, declared_type: str = "") -> bool:
    """Whether a channel of this name or type holds event codes."""
    is_named_so = _says(_TRIGGER, _spellings(label)) or _says(_TRIGGER, _spellings(declared_type))
    return is_named_so and not _ABOUT_EVENTS.search(label.casefold())


def is_clock(label: str) -> bool:
    return _says(_CLOCK, _spellings(label))


def is_counter(label: str) -> bool:
    return _says(_COUNTER, _spellings(label))


def is_named_as_signal(label: str) -> bool:
    """Whether a label is an electrode's or a numbered input's, so that its samples have no say."""
    return bool(
        _NAMED_AS_SIGNAL.match(re.sub(r"^(?:eeg|raw)[ ._-](?=[a-z])", "", label.casefold()))
    )


def _spellings(text: str) -> tuple[str, str]:
    """As it is, and with joined words parted: "leftTemp" gives "lefttemp" and "left temp"."""
    return text.strip().casefold(), _WORD_BOUNDARY.sub(" ", text.strip()).casefold()


def _says(words: re.Pattern[str], spellings: tuple[str, str]) -> bool:
    return any(map(words.search, spellings))


def is_unit(text: str) -> bool:
    """Whether it is a unit of voltage, or one that shows a channel not to be EEG."""
    return bool(microvolts_per(text) or _OTHER_UNITS.fullmatch(text.strip(" []()").casefold()))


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
