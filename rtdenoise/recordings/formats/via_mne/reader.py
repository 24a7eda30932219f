"""FIF, GDF, EEGLAB and makers' own formats through MNE, and any Raw as a `Source`."""

import ast
import io
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.units import si_factor
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.detection import MNE_READERS
from rtdenoise.recordings.formats.via_mne import neuroscan
from rtdenoise.recordings.markers import (
    is_boundary,
    row_after_break,
    with_gaps,
    without_late_markers,
)
from rtdenoise.recordings.source import Mark, MneOrigin, Source
from rtdenoise.recordings.timeline import check_rate

log = logging.getLogger(__name__)

_BODY_VOLTAGES = ("ecg", "emg", "bio")
_SI_UNITS = {
    FIFF.FIFF_UNIT_V: "V",
    FIFF.FIFF_UNIT_S: "S",
    FIFF.FIFF_UNIT_CEL: "°C",
    FIFF.FIFF_UNIT_T: "T",
    FIFF.FIFF_UNIT_T_M: "T/m",
}
_GDF_NEW_SEGMENT = "32766"


def open_with_mne(path: Path, name: str) -> Source:
    """Open a file of the format `name` without loading its samples, in the units it stores."""
    with _reported(path, name):
        raw, said = _read_raw(path, name)
        if name == "GDF" and len(set(raw._raw_extras[0]["n_samps"])) > 1:
            # MNE brings them to one rate at each read, which would leave a click at every join.
            log.info("%s has channels at several rates. Loading it whole, at the highest.", path)
            raw.load_data(verbose="error")
        gains, units = _stored_units(raw, name)

    def read(start: int, stop: int) -> np.ndarray:
        with _reported(path, name):
            return raw.get_data(start=start, stop=stop, verbose="error").T / gains

    source = replace(source_of_raw(raw, units), read=read, unscaled=_unscaled(said))
    if name == "FIF":
        return source
    info = raw.info.copy()
    for channel in info["chs"]:  # FIF's 32-bit factors would leave event codes just short of whole.
        channel["cal"] = channel["range"] = 1.0
    # Other formats' readers say "eeg" or "misc" of whatever they do not know.
    types = {k: each for k, each in source.types.items() if each not in ("eeg", "misc")}
    kinds = list(source.kinds)
    for label, declared in _unknown_types(said).items():
        if label in source.labels and (kind := channels.kind_of(label, declared)) != "eeg":
            types[label], kinds[source.labels.index(label)] = declared, kind
    source = replace(source, kinds=kinds, types=types, origin=MneOrigin(info, raw.first_samp, None))
    if name == "Neuroscan CNT":
        n_samples = neuroscan.n_samples(path, read, source.n_samples)
        # MNE makes up positions from where the traces were on the screen.
        return without_late_markers(replace(source, n_samples=n_samples, positions_m={}), path)
    starts_s = [at for at, text in source.markers if (name, text) == ("GDF", _GDF_NEW_SEGMENT)]
    return with_gaps(source, map(source.row_of, starts_s))


def source_of_raw(raw: mne.io.BaseRaw, units: list[str] | None = None) -> Source:
    """All that a Raw says. The samples are as MNE has them, in SI units."""
    info, types = raw.info, raw.get_channel_types()
    units = units or [_SI_UNITS.get(channel["unit"], "") for channel in info["chs"]]
    sfreq = round(float(info["sfreq"]), 10)  # often a quotient, such as 249.99999999999997
    return Source(
        lambda start, stop: raw.get_data(start=start, stop=stop).T,
        int(raw.n_times),
        sfreq,
        list(raw.ch_names),
        [channels.kind_of(*each) for each in zip(raw.ch_names, types, units, strict=True)],
        units,
        data_files=[Path(name) for name in raw.filenames if name],
        bads=list(info["bads"]),
        positions_m={
            channel["ch_name"]: channel["loc"][:3]
            for channel, its_type in zip(info["chs"], types, strict=True)
            if its_type in ("eeg", "eog")
        },
        types=dict(zip(raw.ch_names, types, strict=True)),
        mains_hz=info["line_freq"],
        started=info["meas_date"],
        band=(info["highpass"] or None, info["lowpass"] if info["lowpass"] < sfreq / 2 else None),
        cleaning=provenance.cleaning_in(info["description"] or ""),
        origin=MneOrigin(info, raw.first_samp, raw.annotations),
    ).with_marks(marks_of(raw.annotations, raw.first_samp, info["sfreq"]))


def marks_of(annotations: mne.Annotations, first_samp: int, sfreq: float) -> list[Mark]:
    marks = []
    for each in annotations:
        seconds, duration_s = float(each["onset"] - first_samp / sfreq), float(each["duration"])
        text = str(each["description"]).removeprefix("Comment/")
        if is_boundary(text):  # It lies between two samples.
            seconds, duration_s = max(row_after_break(seconds, sfreq), 0) / sfreq, 0.0
        labels = tuple(map(str, each.get("ch_names", ())))
        marks.append(Mark(seconds, text, duration_s if duration_s > 0 else 0.0, labels))
    return marks


@contextmanager
def _reported(path: Path, name: str) -> Iterator[None]:
    """MNE's readers fail with every kind of exception, and with advice on calling MNE."""
    # EGI's library prints notes of no use. Curry's takes over a root logger that has no handler.
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        with redirect_stdout(io.StringIO()) if name == "EGI" else nullcontext():
            yield
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:
        log.debug("MNE could not read %s.", path, exc_info=True)
        raise InputError(_explanation(error, path, name)) from error
    finally:
        logging.root.removeHandler(handler)


def _explanation(error: Exception, path: Path, name: str) -> str:
    package = re.search(r"pip install (\S+)", str(error))
    if package or isinstance(error, ImportError):
        needed = package[1] if package else str(getattr(error, "name", "")).partition(".")[0]
        return f"{path} is in the {name} format, which needs a package. Run: pip install {needed}"
    if isinstance(error, FileNotFoundError):
        names = re.findall(r"[^\s\\/'\"]+\.\w{2,4}\b", str(error.filename or error))
        missing = f" ({names[-1]})" if names else ""
        return f"{path} needs a {name} file that is missing{missing}. Put it in the same folder."
    if "Unknown annotation file format" in str(error) and path.suffix != path.suffix.lower():
        return f"{path} needs MNE 1.13, or its ending in lower case. Upgrade MNE or rename it."
    if "Bad cals" in str(error):
        labels = ", ".join(re.findall(r"'(.*?)'", str(error)))
        return f"{path} has no usable scale for {labels}. Export it again without that channel."
    if re.search(r"number of trials|No raw data|epoched", str(error)):
        return f"{path} is a {name} file of epochs or averages. Choose the continuous recording."
    return f"Cannot read {path} as {name}: it is damaged or cut off. Copy or export it again."


def _read_raw(path: Path, name: str) -> tuple[mne.io.BaseRaw, str]:
    """(the Raw, MNE's warnings)."""
    read_raw = getattr(mne.io, f"read_raw_{MNE_READERS[name][0]}".rstrip("_"))
    options: dict[str, object] = {}
    if name == "Neuroscan CNT":
        options = neuroscan.options_for_mne(path)
    elif name == "Nicolet":
        options = {"ch_type": "eeg"}
    elif name == "EEGLAB":  # MNE refuses to go back to a .SET in capitals for its samples.
        options = {"preload": path.suffix != ".set"}
    guard = _ant_guard(path) if name == "ANT Neuro CNT" else nullcontext()
    with guard, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        raw = read_raw(path, verbose="warning", **options)
    said = "\n".join(str(warning.message) for warning in caught)
    if not isinstance(raw, mne.io.BaseRaw):
        raise ValueError("epoched")
    if re.search("does not match the file size|Invalid tag|Split raw file detected", said):
        log.warning("%s is not complete. Reading the samples that it holds.", path)
    if rates := re.search(r"Sample distance \(([\d.]+).*frequency \(([\d.]+)", said):  # Curry's
        check_rate(path, 1e6 / float(rates[1]), float(rates[2]))
    if omitted := re.search(r"Omitted (\d+) annotation", said):
        log.warning("%s: leaving out %s marker(s) from outside the recording.", path, omitted[1])
    if unplaced := re.search(r"(\d+) events have an onset that is NaN", said):
        log.warning("%s: leaving out %s marker(s) without a time.", path, unplaced[1])
    return raw, said


def _unknown_types(said: str) -> dict[str, str]:
    """By label, EEGLAB's types such as HEOG and AUX, which MNE only names in a warning."""
    listed = re.findall(r"^(.+): (\['.*'\])$", said.partition("Unknown types found")[2], re.M)
    return {label: declared for declared, labels in listed for label in ast.literal_eval(labels)}


def _unscaled(said: str) -> list[str]:
    """The channels of a GDF file that have an empty range, which MNE only names in a warning."""
    listed = re.findall(r"defined in (?:the )?following channels:\n(.*)", said)
    return [label for labels in listed for label in labels.split(", ")]


def _ant_guard(path: Path) -> AbstractContextManager:
    """Keeps MNE from asking antio for the subject of a file that has no `info` chunk.

    That would crash the process. The date is in the same chunk, so its absence shows such a file.
    """
    from unittest.mock import patch

    import antio

    if path.suffix != ".cnt":
        raise InputError(f"ANT's library cannot open {path}. Write its ending in lower case: .cnt")
    if antio.read_cnt(path).get_start_time_and_fraction():
        return nullcontext()
    return patch("antio.parser.read_subject_info", return_value=("", "", 0, None))


def _stored_units(raw: mne.io.BaseRaw, name: str) -> tuple[np.ndarray, list[str]]:
    """What MNE multiplied each channel's stored numbers by, and the unit declared for them.

    MNE takes a GDF unit that it does not know for volts, and has no public record of either.
    """
    types = raw.get_channel_types()
    if name == "GDF":
        gains = np.array(raw._raw_extras[0]["units"], dtype=float)[: len(types)]
        gains[(np.array(types) == "stim") | (gains == 0)] = 1
        return gains, [{1e-6: "uV", 1e-3: "mV"}.get(gain, "") for gain in gains]
    if name == "EEGLAB":  # It stores microvolts, and MNE scales every channel.
        return np.full(len(types), 1e-6), ["uV"] * len(types)
    if name == "Curry":  # MNE names no unit for the group of "other" channels, which has the EOG.
        return raw._cals, [raw._orig_units[label].replace("n/a", "") for label in raw.ch_names]
    if name == "ANT Neuro CNT":  # MNE scales microvolts to volts, also where it names no unit.
        stored = [unit.lower() for unit in raw._raw_extras[0]["orig_ch_units"]]
        units = ["uV" if unit in ("uv", "µv") else unit for unit in stored]
        return np.where(np.array(units) == "uV", 1e-6, 1.0), units
    noted = provenance.units_in(raw.info["description"] or "")
    gains, units = np.ones(len(types)), list[str]()
    for column, (channel, its_type) in enumerate(zip(raw.info["chs"], types, strict=True)):
        unit = plain_unit(channel, its_type)
        # Makers' formats store microvolts, also where MNE does not know what a channel is.
        units.append(noted.get(channel["ch_name"], "uV" if unit == "V" and name != "FIF" else unit))
        if unit:
            gains[column] = si_factor(units[-1])
    return gains, units


def plain_unit(channel: dict, channel_type: str) -> str:
    """The unit in which a FIF file's channel is read, unless the file has a note of ours."""
    unit = "" if channel_type == "stim" else _SI_UNITS.get(channel["unit"], "")
    return "uV" if unit == "V" and channel_type in _BODY_VOLTAGES else unit
