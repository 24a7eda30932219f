"""Chooses the reader for a file, and brings what it gives to microvolts."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.recordings.gzipped import first_bytes
from rtdenoise.recordings.recording import Recording, Source, distinct
from rtdenoise.recordings.text.lines import is_text
from rtdenoise.recordings.text.reader import open_text

log = logging.getLogger(__name__)

_COMPANIONS = {".vhdr": (".eeg", ".dat", ".vmrk"), ".set": (".fdt",)}
# Files of MNE's that are text, or that start with a header of text.
_MNE_TEXT_SUFFIXES = (".edf", ".bdf", ".gdf", ".set", ".fif", ".vhdr", ".ahdr", ".lay", ".hdr")

Montage = Callable[[list[str], list[Kind]], tuple[list[str], list[Kind]]]


def read_recording(
    path: str | os.PathLike[str],
    sfreq: float | None = None,
    *,
    stream: str | None = None,
    unit: str | None = None,
) -> Recording:
    """Read XDF, EDF, BDF, GDF, BrainVision, EEGLAB, FIF, or a headset's CSV or text file.

    Args:
        path: The file. XDF, FIF and text may be gzipped.
        sfreq: The rate in Hz, where the file has none or a wrong one.
        stream: The name, source id or number of a stream in an XDF file. By default, the raw EEG.
        unit: "V", "mV", "uV" or "nV": the true unit of the EEG and EOG numbers in the file.

    Raises:
        ValueError: The file cannot be read as EEG. The message gives the cause and the fix.
    """
    return open_recording(Path(path), sfreq, stream=stream, unit=unit).load()


def open_recording(
    path: Path,
    sfreq: float | None = None,
    *,
    stream: str | None = None,
    unit: str | None = None,
    montage: Montage | None = None,
) -> Source:
    """As `read_recording`, but the samples stay on disk. `montage` overrides labels and kinds."""
    if sfreq is not None:
        channels.check_limits(1, sfreq := float(sfreq))
    if unit is not None and channels.microvolts_per(unit) is None:
        raise InputError(f"Unknown unit {unit!r}. Use {', '.join(channels.MICROVOLTS_PER)}.")
    source = _open(path, sfreq, stream)
    if source.n_samples == 0:
        raise InputError(f"{path} holds no samples. Choose another recording.")
    if sfreq is not None and sfreq != source.sfreq:
        source = _at_rate(source, sfreq)
    channels.check_limits(len(source.labels), source.sfreq)
    source = replace(source, labels=distinct(source.labels))
    if montage is not None:
        labels, kinds = montage(source.labels, source.kinds)
        source = replace(source, labels=list(labels), kinds=list(kinds))
    return _in_microvolts(source, unit, path)


def _open(path: Path, sfreq: float | None, stream: str | None) -> Source:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a recording in it.")
    if not path.exists():
        raise InputError(f"There is no file {path}. Check the name and the folder.")
    if path.stat().st_size == 0:
        raise InputError(f"{path} is empty. Choose another recording.")
    for header_suffix, suffixes in _COMPANIONS.items():
        if path.suffix.lower() in suffixes and path.with_suffix(header_suffix).is_file():
            path = path.with_suffix(header_suffix)
    head = first_bytes(path)
    if head.startswith(b"XDF:"):
        from rtdenoise.recordings.xdf_reader import open_xdf

        return open_xdf(path, sfreq, stream)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in (".xdf", ".xdfz"):
        raise InputError(f"{path} does not start as an XDF file does. Choose another recording.")
    if stream is not None:
        raise InputError(f"{path} is not XDF, so it has no streams. Leave out --stream.")
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or a zip file. Save it as CSV, or unpack it.")
    if suffix in (".mat", ".npy", ".npz"):
        raise InputError(
            f"{path} holds bare arrays. Save the samples as CSV, a column to a channel."
        )
    if suffix not in _MNE_TEXT_SUFFIXES and is_text(head):
        return open_text(path, sfreq)
    if suffix in (".csv", ".tsv", ".txt"):
        raise InputError(f"{path} is not text. Give it the ending of its real format.")
    from rtdenoise.recordings.mne_reader import open_with_mne

    return open_with_mne(path)


def _at_rate(source: Source, sfreq: float) -> Source:
    """Correct the rate. Each marker stays on its sample."""
    stretch = source.sfreq / sfreq
    return replace(
        source,
        sfreq=sfreq,
        markers=[(seconds * stretch, text) for seconds, text in source.markers],
        durations_s={
            (seconds * stretch, text): duration_s * stretch
            for (seconds, text), duration_s in source.durations_s.items()
        },
    )


def _in_microvolts(source: Source, unit: str | None, path: Path) -> Source:
    signals = np.array(source.kinds) != "other"
    factors = np.array([channels.microvolts_per(unit or each) or 1.0 for each in source.units])
    factors[~signals] = 1.0
    scaled = replace(
        source,
        read=lambda start, stop: source.read(start, stop) * factors,
        units=[
            "uV" if signal else each for signal, each in zip(signals, source.units, strict=True)
        ],
    )
    if unit is None and "eeg" in source.kinds:
        _check_amplitude(scaled, factors[source.kinds.index("eeg")], path)
    return scaled


def _check_amplitude(source: Source, factor: float, path: Path) -> None:
    # From the middle, because electrodes are still settling at the start.
    start = source.n_samples // 2
    n_rows = min(math.ceil(2 * source.sfreq), 2000)
    samples = source.read(start, min(start + n_rows, source.n_samples))
    looks_like = channels.likely_unit(samples[:, np.array(source.kinds) == "eeg"])
    if looks_like is None:
        return
    size = "large" if looks_like == "nV" else "small"
    advice = "Check the recording's scale."
    for name, microvolts in channels.MICROVOLTS_PER.items():
        if math.isclose(microvolts, factor * channels.MICROVOLTS_PER[looks_like]):
            advice = f"If its numbers are in {name}, pass --unit {name}."
    log.warning("The signal in %s is too %s for EEG. %s", path, size, advice)
