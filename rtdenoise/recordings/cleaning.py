"""The Denoiser applied to files and to MNE's Raw."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtdenoise.denoiser import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.batch import check_outputs
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import Source, rows_per_piece
from rtdenoise.recordings.spool import Spool
from rtdenoise.recordings.writing import write_recording
from rtdenoise.settings import DEFAULT_BAND, DEFAULT_NOTCH, Settings

if TYPE_CHECKING:
    from mne.io import BaseRaw

log = logging.getLogger(__name__)


def clean_file(
    path: Path,
    output: Path,
    settings: Settings,
    *,
    stream: str | None = None,
    overwrite: bool = False,
    on_progress: Callable[[int, int], None] = lambda n_done, n_samples: None,
) -> str:
    """Clean `path` into `output` piece by piece. Returns a line on what was done."""
    source = open_to_clean(path, settings, stream)
    check_outputs([output], [path, *source.data_files], overwrite)
    denoiser = denoiser_for(source, settings, str(path))
    # Parked first, because EDF needs the ranges ahead of the samples and MNE pulls its own pieces.
    cleaned = Spool(len(source.labels), output.parent)
    for block in cleaned_blocks(source, denoiser):
        cleaned.append(block.cleaned)
        on_progress(cleaned.n_rows, source.n_samples)
    units = [
        "z" if settings.zscore and kind == "eeg" else unit
        for kind, unit in zip(source.kinds, source.units, strict=True)
    ]
    write_recording(output, replace(source, read=cleaned.read, units=units), overwrite)
    counts = Counter(source.kinds)
    return (
        f"{output}: {source.n_samples / source.sfreq:.1f} s at {source.sfreq:g} Hz; "
        f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['other']} other channels; "
        f"{len(source.markers)} markers; {', '.join(denoiser.stages) or 'no stage is on'}."
    )


def clean_raw(
    raw: "BaseRaw",
    *,
    eog: Sequence[str] | None = None,
    band: Sequence[float | None] | None = DEFAULT_BAND,
    model: str | Path | None = "default",
    budget_ms: float = 50.0,
    device: str = "auto",
    order: int = 4,
    notch: Sequence[float] | None = DEFAULT_NOTCH,
    reference: str | None = None,
    strength: float = 1.0,
    calibration: str | Path | None = None,
) -> "BaseRaw":
    """Return a cleaned copy of an `mne.io.Raw`. The settings are those of `Denoiser`.

    Channels are told apart by MNE's types and by their labels. Everything but the EEG and EOG
    samples and the filter edges in `info` is kept as it is.
    """
    from mne.io import BaseRaw

    if not isinstance(raw, BaseRaw):
        raise InputError(f"Cannot clean a {type(raw).__name__}. Give a continuous mne.io.Raw.")
    settings = Settings(
        eog=eog,
        band=band,
        model=model,
        budget_ms=budget_ms,
        device=device,
        order=order,
        notch=notch,
        reference=reference,
        strength=strength,
        calibration=calibration,
    )
    described = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    labels, kinds = settings.montage(raw.ch_names, [channels.kind_of(*each) for each in described])
    cleaned = raw.copy().load_data(verbose="error")
    source = Source(
        lambda start, stop: cleaned.get_data(start=start, stop=stop).T * 1e6,
        raw.n_times,
        raw.info["sfreq"],
        labels,
        kinds,
        ["uV"] * len(labels),
    )
    denoiser = denoiser_for(source, settings, "The Raw")
    signals, row = np.flatnonzero(np.array(kinds) != "other"), 0
    head = source.read(0, min(rows_per_piece(len(labels)), raw.n_times))
    if channels.likely_unit(head[:, signals]):
        log.warning("The Raw's amplitude is not that of EEG in volts. Check its scale.")
    for rows in (block.cleaned for block in cleaned_blocks(source, denoiser)):
        cleaned[signals, row : row + len(rows)] = rows[:, signals].T / 1e6
        row += len(rows)
    with cleaned.info._unlock():  # MNE has no public way to record a filter of someone else's
        cleaned.info["highpass"] = max(raw.info["highpass"], denoiser.band[0] or 0)
        cleaned.info["lowpass"] = min(raw.info["lowpass"], denoiser.band[1] or np.inf)
    return cleaned


def open_to_clean(path: Path, settings: Settings, stream: str | None = None) -> Source:
    """The recording with the user's corrections to its rate, unit, labels and kinds."""
    return open_recording(
        path, settings.sfreq, stream=stream, unit=settings.unit, montage=settings.montage
    )


def denoiser_for(source: Source, settings: Settings, name: str) -> Denoiser:
    """One that knows the file's positions, and its bad channels besides those of `settings`."""
    if "eeg" not in source.kinds:
        raise InputError(
            f"{name} has no channel that looks like EEG. "
            f"Choose with --eeg from: {', '.join(source.labels)}."
        )
    # An empty list is `--bads none`, which sets the file's marks aside.
    is_cleared = settings.bads is not None and len(settings.bads) == 0
    bads = [] if is_cleared else [*source.bads, *(() if settings.bads is None else settings.bads)]
    arguments = replace(settings, bads=bads).denoiser_arguments()
    return Denoiser(
        source.sfreq, source.labels, kinds=source.kinds, positions=source.positions_m, **arguments
    )


class Block(NamedTuple):
    """The same rows at three points of the chain, each (rows, channels) in microvolts."""

    start: int
    raw: np.ndarray
    filtered: np.ndarray
    """The EEG after the filters and the reference alone: what artifact removal had to work on."""
    cleaned: np.ndarray


def cleaned_blocks(source: Source, denoiser: Denoiser) -> Iterator[Block]:
    """The whole recording in order, about a megabyte at a time. No block spans a break."""
    filters = Denoiser(
        source.sfreq,
        source.labels,
        kinds=["eeg" if kind == "eeg" else "other" for kind in source.kinds],
        band=denoiser.band,
        order=denoiser.order,
        notch=denoiser.notch,
        reference=denoiser.reference,
        bads=denoiser.bads,
        model=None,
        unit=None,
    )
    for row, stop in source.segments():
        waiting = np.empty((0, len(source.labels)))  # for the model, which answers late
        for piece in chain(source.pieces(row, stop), [None]):
            if piece is None:
                cleaned = denoiser.flush()
            else:
                cleaned = denoiser.process(piece)
                waiting = np.concatenate([waiting, piece])
            raw, waiting = np.split(waiting, [len(cleaned)])
            if len(raw):
                yield Block(row, raw, filters.process(raw), cleaned)
                row += len(raw)
        filters.flush()
