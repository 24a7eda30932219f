"""EDF, BDF, GDF, BrainVision, EEGLAB, FIF and whatever else MNE reads."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.markers import code_onsets, with_onsets
from rtdenoise.recordings.recording import PADDING_MARKER, Source

log = logging.getLogger(__name__)

_EDF_FAMILY = (".edf", ".bdf", ".gdf")
_BODY_VOLTAGES = ("ecg", "emg", "bio")


def open_with_mne(path: Path) -> Source:
    """Open a file without loading its samples. They come in the units that the file stores."""
    with _reported(path):
        raw = _read_raw(path)
        if path.suffix.lower() in _EDF_FAMILY and _has_several_rates(raw):
            # MNE brings them to one rate at each read, which would leave a click at every join.
            log.info("%s has channels at several rates. Loading it whole, at the highest.", path)
            raw.load_data(verbose="error")
        gains, units = _stored_units(raw, path.suffix.lower())

    def read(start: int, stop: int) -> np.ndarray:
        with _reported(path):
            return raw.get_data(start=start, stop=stop, verbose="error").T / gains

    types = raw.get_channel_types()
    declared = types
    if path.suffix.lower() == ".vhdr":  # MNE says "misc" of a channel that merely has no position
        declared = ["" if channels.microvolts_per(unit) else "misc" for unit in units]
    source = Source(
        read,
        int(raw.n_times),
        round(float(raw.info["sfreq"]), 10),  # often a quotient, such as 249.99999999999997
        list(raw.ch_names),
        [channels.kind_of(*each) for each in zip(raw.ch_names, declared, units, strict=True)],
        units,
        started=raw.info["meas_date"],
        bads=list(raw.info["bads"]),
        data_files=[Path(name) for name in raw.filenames if name],
    )
    source = _with_annotations(source, raw)
    for column in np.flatnonzero(np.array(types) == "stim"):
        codes = (piece[:, column] for piece in source.pieces())
        if raw.ch_names[column] == "Status":  # BioSemi's upper bits are the amplifier's state
            codes = (piece % 2**16 for piece in codes)
        onsets = code_onsets(codes, source.n_samples, idle=None)
        source = replace(source, markers=with_onsets(source.markers, onsets, source.sfreq))
    return source


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    """MNE's readers fail on a damaged file with every kind of exception."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except FileNotFoundError as error:
        missing = Path(error.filename).name if error.filename else error
        raise InputError(
            f"{path} needs a file that is missing ({missing}). Put it in the same folder."
        ) from error
    except Exception as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(
            f"Cannot read {path}: {cause}. Check that it is a complete, continuous recording "
            "in the format that its name says."
        ) from error


def _read_raw(path: Path) -> mne.io.BaseRaw:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            raw = mne.io.read_raw(path, verbose="warning")
        except Exception as error:
            if "latin1" not in str(error):
                raise
            # EDF+ asks for UTF-8 annotations, and many recorders write Latin-1 all the same.
            raw = mne.io.read_raw(path, encoding="latin1", verbose="warning")
    if any("does not match the file size" in str(warning.message) for warning in caught):
        log.warning("%s was not closed properly. Reading the samples that it holds.", path)
    return raw


def _has_several_rates(raw: mne.io.BaseRaw) -> bool:
    header = raw._raw_extras[0]
    return len(set(header["n_samps"][header["sel"]])) > 1


def _stored_units(raw: mne.io.BaseRaw, suffix: str) -> tuple[np.ndarray, list[str]]:
    """What MNE multiplied each channel's stored numbers by, and the unit declared for them.

    MNE takes an EDF unit that it does not know for volts, and has no public record of either.
    """
    declared = [raw._orig_units.get(label, "").replace("n/a", "") for label in raw.ch_names]
    types = raw.get_channel_types()
    if suffix in _EDF_FAMILY:
        gains = np.array(raw._raw_extras[0]["units"], dtype=float)[: len(types)]
        gains[(np.array(types) == "stim") | (gains == 0)] = 1
        return gains, [
            {1e-6: "uV", 1e-3: "mV"}.get(gain, unit)
            for gain, unit in zip(gains, declared, strict=True)
        ]
    units = []
    for channel, channel_type, unit in zip(raw.info["chs"], types, declared, strict=True):
        in_volts = channel["unit"] == mne.io.constants.FIFF.FIFF_UNIT_V and channel_type != "stim"
        if suffix == ".set":  # EEGLAB stores microvolts, and MNE scales every channel
            unit = "uV"
        elif in_volts and not channels.microvolts_per(unit):
            unit = "uV" if channel_type in _BODY_VOLTAGES else "V"
        units.append(unit)
    return np.array([(channels.microvolts_per(unit) or 1e6) / 1e6 for unit in units]), units


def _with_annotations(source: Source, raw: mne.io.BaseRaw) -> Source:
    markers, durations_s, n_samples = [], {}, source.n_samples
    for annotation in raw.annotations:
        seconds = float(annotation["onset"] - raw.first_time)
        # BrainVision has a type for each marker, and "Comment" is the one for plain text.
        text = str(annotation["description"]).removeprefix("Comment/")
        if text == PADDING_MARKER:
            n_samples = round(seconds * source.sfreq)
            continue
        markers.append((seconds, text))
        if annotation["duration"] > 0:
            durations_s[seconds, text] = float(annotation["duration"])
    return replace(source, n_samples=n_samples, markers=markers, durations_s=durations_s)
