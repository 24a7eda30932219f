"""Chooses the reader for a file, and does what every format needs after it."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.positions import HEAD_RADII_M
from rtdenoise.montage.units import MICROVOLTS_PER, likely_unit, microvolts_per, unit_misfit
from rtdenoise.recordings.formats import bids, detection
from rtdenoise.recordings.formats.brainvision.reader import open_brainvision
from rtdenoise.recordings.formats.edf.reader import open_edf
from rtdenoise.recordings.formats.text.reader import open_text
from rtdenoise.recordings.markers import marked_gaps, with_gaps
from rtdenoise.recordings.recording import Recording, load
from rtdenoise.recordings.side_channels import (
    MAYBE_DIGITAL,
    with_digital_channels_found,
    with_side_channels_read,
)
from rtdenoise.recordings.source import Source, distinct, no_eeg

log = logging.getLogger(__name__)

Montage = Callable[..., tuple[list[str], list[Kind]]]
"""`Settings.montage`."""


def read_recording(
    path: str | os.PathLike[str],
    sfreq: float | None = None,
    *,
    stream: str | None = None,
    unit: str | None = None,
    eeg: list[str] | None = None,
) -> Recording:
    """Read XDF, EDF, BDF, GDF, BrainVision, EEGLAB, FIF, or a headset's CSV or text file.

    Args:
        path: The file. XDF, FIF and text may be gzipped.
        sfreq: The rate in Hz, where the file has none or a wrong one.
        stream: The name, source id or number of a stream in an XDF file. By default, the raw EEG.
        unit: "V", "mV", "uV" or "nV": the true unit of the EEG and EOG numbers in the file.
        eeg: The labels of the EEG channels, where they do not look like EEG.

    Raises:
        ValueError: The file cannot be read as EEG. The message gives the cause and the fix.
    """
    _check_type("path", path, str | os.PathLike, "the name of a file")
    montage = Settings(eeg=eeg).montage
    return load(open_recording(Path(path), sfreq, stream=stream, unit=unit, montage=montage))


def open_recording(
    path: Path,
    sfreq: float | None = None,
    *,
    stream: str | None = None,
    unit: str | None = None,
    montage: Montage | None = None,
) -> Source:
    """As `read_recording`, but the samples stay on disk. `montage` overrides labels and kinds."""
    _check_type("stream", stream, str | int | None, "a stream's name or number")
    _check_type("unit", unit, str | None, f"one of {', '.join(MICROVOLTS_PER)}")
    if unit is not None and microvolts_per(unit) is None:
        raise InputError(f"Unknown unit {unit!r}. Use {', '.join(MICROVOLTS_PER)}.")
    sfreq = None if sfreq is None else _as_rate(sfreq)
    main_file = detection.main_file(path)
    source = _open(main_file, sfreq, None if stream is None else str(stream))
    if source.n_samples == 0:
        raise InputError(f"{path} holds no samples. Choose another recording.")
    source = replace(source, labels=distinct(source.labels))
    if stream is None:  # Sidecars describe a file's EEG, not its other streams.
        source = bids.with_sidecars(source, main_file)
    source = with_digital_channels_found(source)
    if montage is not None:
        source = with_montage(source, montage)
    if stream is None and set(source.kinds) == {"other"}:
        raise no_eeg(path, source.labels)
    source = completed(source)
    if sfreq is not None and sfreq != source.sfreq:
        source = _at_rate(source, sfreq)
    channels.check_limits(len(source.labels), source.sfreq)
    if source.gaps:
        log.warning(
            "%s has %d break(s), the first at %.3f s. Joining the parts.",
            *(path, len(source.gaps), source.gaps[0] / source.sfreq),
        )
    return _in_microvolts(source if unit else _without_bare_counts(source, path), unit, path)


def with_montage(source: Source, montage: Montage) -> Source:
    """The user's labels and kinds. What the file says of a channel stays with its column."""
    declared = [
        column
        for column, label in enumerate(source.labels)
        if source.types.get(label, "misc") not in ("eeg", "misc", MAYBE_DIGITAL)
    ]
    labels, kinds = montage(source.labels, source.kinds, declared=declared)
    new = dict(zip(source.labels, labels, strict=True))
    kept = {old for old, a, b in zip(source.labels, source.kinds, kinds, strict=True) if a == b}
    return replace(
        source,
        labels=labels,
        kinds=kinds,
        bads=[new[label] for label in source.bads if label in new],
        unscaled=[new[label] for label in source.unscaled if label in new],
        positions_m={new[label]: place for label, place in source.positions_m.items()},
        types={new[label]: each for label, each in source.types.items() if label in kept},
        marker_channels={
            marker: tuple(new.get(label, label) for label in named)
            for marker, named in source.marker_channels.items()
        },
    )


def completed(source: Source) -> Source:
    """With all its markers and breaks, and with only the positions that can be an electrode's."""
    source = with_side_channels_read(source)
    low, high = HEAD_RADII_M
    positions = {k: x for k, x in source.positions_m.items() if low < np.linalg.norm(x) < high}
    return with_gaps(replace(source, positions_m=positions), marked_gaps(source))


def _check_type(name: str, value: object, allowed: Any, wanted: str) -> None:
    if not isinstance(value, allowed):
        raise InputError(f"{name} has the wrong type, {type(value).__name__}. Give {wanted}.")


def _as_rate(sfreq: Any) -> float:
    try:
        rate = float(None if isinstance(sfreq, bool) else sfreq)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise InputError(
            f"sfreq has the wrong type, {type(sfreq).__name__}. Give the rate in Hz as a number."
        ) from None
    channels.check_limits(1, rate)
    return rate


def _open(path: Path, sfreq: float | None, stream: str | None) -> Source:
    names = detection.formats_of(path)
    if stream is not None and names and names != [detection.XDF]:
        raise InputError(f"{path} is not XDF, so it has no streams. Leave out --stream.")
    failures = {}
    for name in names:
        try:
            return _open_as(name, path, sfreq, stream)
        except InputError as error:
            failures[name] = error
    raise detection.refusal(path, failures)


def _open_as(name: str, path: Path, sfreq: float | None, stream: str | None) -> Source:
    if name == detection.XDF:
        from rtdenoise.recordings.formats.xdf.reader import open_xdf

        return open_xdf(path, sfreq, stream)
    if name == detection.TEXT:
        return open_text(path, sfreq)
    if name == detection.EDF:
        return open_edf(path)
    if name == detection.BRAINVISION:
        return open_brainvision(path)
    from rtdenoise.recordings.formats.via_mne.reader import open_with_mne

    return open_with_mne(path, name)


def _at_rate(source: Source, sfreq: float) -> Source:
    """Correct the rate. Each marker stays on its sample."""
    stretch = source.sfreq / sfreq
    triggered = frozenset((seconds * stretch, text) for seconds, text in source.triggered)
    return replace(source, sfreq=sfreq, triggered=triggered).with_marks(
        each._replace(seconds=each.seconds * stretch, duration_s=each.duration_s * stretch)
        for each in source.marks()
    )


def _without_bare_counts(source: Source, path: Path) -> Source:
    """Beside channels in microvolts, counts of an unknown size would pass for EEG."""
    is_unscaled = np.isin(source.labels, source.unscaled)
    if not is_unscaled.any():
        return source
    is_lost = source.is_signal & is_unscaled & (source.is_signal & ~is_unscaled).any()
    lost = list(compress(source.labels, is_lost))
    as_missing = f"Reading {', '.join(lost)} as missing and bad; --unit takes the bare counts."
    log.warning(
        "%s has no usable scale for %s. %s",
        *(path, ", ".join(source.unscaled), as_missing if lost else "Reading the bare counts."),
    )
    return replace(
        source, read=lambda start, stop: np.where(is_lost, np.nan, source.read(start, stop))
    ).with_bads(lost)


def _in_microvolts(source: Source, unit: str | None, path: Path) -> Source:
    signals = source.is_signal
    factors = np.array([microvolts_per(unit or each) or 1.0 for each in source.units])
    if unit is None and source.origin and source.origin.annotations is not None:
        # FIF holds volts, also in the "misc" channels for which it names no unit.
        for column in np.flatnonzero(signals & (np.array(source.units) == "")):
            if likely_unit(_excerpt(source)[:, column]) == "V":
                factors[column] = 1e6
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


def _excerpt(source: Source) -> np.ndarray:
    """From the middle, because electrodes are still settling at the start."""
    start = source.n_samples // 2
    n_rows = min(math.ceil(2 * source.sfreq), 2000)
    return source.read(start, min(start + n_rows, source.n_samples))


def _check_amplitude(source: Source, factor: float, path: Path) -> None:
    samples, kinds = _excerpt(source), np.array(source.kinds)
    if misfit := unit_misfit(samples[:, kinds == "eeg"], factor):
        size, unit = misfit
        advice = unit and f"If its numbers are in {unit}, pass --unit {unit}."
        log.warning(
            "The signal in %s is too %s for EEG. %s",
            *(path, size, advice or "Check the recording's scale."),
        )
    elif likely_unit(samples[:, kinds == "eog"]) == "V":
        log.warning("The EOG in %s is far smaller than its EEG. Check its unit.", path)
