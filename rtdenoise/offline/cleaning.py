"""The Denoiser applied to files and to MNE's Raw."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.chain.filters_only import FiltersOnly
from rtdenoise.chain.settings import DEFAULT_BAND, DEFAULT_NOTCH, Settings
from rtdenoise.dsp.events import Event
from rtdenoise.errors import InputError
from rtdenoise.montage.units import unit_misfit
from rtdenoise.offline.batch import check_outputs
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.not_data import find_not_data
from rtdenoise.recordings.reading import Montage, completed, open_recording, with_montage
from rtdenoise.recordings.source import Source, no_eeg, rows_per_piece
from rtdenoise.recordings.spool import Spool
from rtdenoise.recordings.writing import write_recording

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
    as_is: bool = False,
    on_progress: Callable[[int, int], None] = lambda n_done, n_samples: None,
) -> str:
    """Clean `path` into `output` piece by piece, or only convert it. Returns what was done."""
    source = open_to_clean(path, settings, stream)
    check_outputs([output], [path, *source.data_files], overwrite)
    counts = Counter(source.kinds)
    summary = (
        f"{output}: {source.n_samples / source.sfreq:.1f} s at {source.sfreq:g} Hz; "
        f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['other']} other channels; "
        f"{len(source.markers)} markers"
    )
    if as_is:
        write_recording(output, replace(source, bads=_bads(source, settings)), overwrite)
        return f"{summary}; written as it is."
    not_data = find_not_data(source)
    source = not_data.marked(source)
    denoiser = denoiser_for(source, settings, str(path))
    not_data.warn(str(path))
    _warn_if_cleaned(source, str(path), " Pass --as-is to export it as it is.")
    # Parked first, because EDF needs the ranges ahead of the samples and MNE pulls its own pieces.
    cleaned, removal = Spool(len(source.labels), output.parent), _Removal(denoiser)
    for block in cleaned_blocks(source, denoiser):
        # A CSV's markers cannot say how long they last, or on which channels.
        is_csv = output.suffix.lower() == ".csv"
        cleaned.append(not_data.blanked(block.start, block.cleaned) if is_csv else block.cleaned)
        removal.add(block)
        on_progress(cleaned.n_rows, source.n_samples)
    write_recording(
        output, replace(_as_cleaned(source, denoiser, settings), read=cleaned.read), overwrite
    )
    return f"{summary}; {', '.join(denoiser.stages) or 'no stage is on'}.\n{removal.describe()}"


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
    bads: Sequence[str] | None = None,
    repair: bool = False,
) -> "BaseRaw":
    """Return a cleaned copy of an `mne.io.Raw`. The settings are those of `Denoiser`.

    Channels are told apart by MNE's types and by their labels. The Raw's positions, bad channels
    and boundaries are heeded. Everything is kept but the EEG and EOG samples and, in `info`, the
    filter edges, a line in the description, and the marks on channels that were repaired. Samples
    that are missing, or flat on every channel, get `BAD_` annotations.
    """
    settings = Settings.among(locals())

    from mne.io import BaseRaw

    from rtdenoise.recordings.formats.via_mne.reader import source_of_raw
    from rtdenoise.recordings.formats.via_mne.writer import append_marks, note_cleaning

    if not isinstance(raw, BaseRaw):
        raise InputError(f"Cannot clean a {type(raw).__name__}. Give a continuous mne.io.Raw.")
    cleaned = raw.copy().load_data(verbose="error")
    in_volts = source_of_raw(cleaned)
    in_volts = completed(with_montage(in_volts, _montage(settings)))
    if "eeg" not in in_volts.kinds:
        raise InputError(
            "The Raw holds no EEG, going by its channels' types and labels. "
            "Correct them with its set_channel_types or rename_channels."
        )
    source = replace(in_volts, read=lambda start, stop: in_volts.read(start, stop) * 1e6)
    not_data = find_not_data(source)
    known, source = set(source.marks()), not_data.marked(source)
    denoiser = denoiser_for(source, settings, "The Raw")
    not_data.warn("The Raw")
    _warn_if_cleaned(source, "The Raw")
    signals = np.flatnonzero(np.array(source.kinds) != "other")
    head = source.read(0, min(rows_per_piece(len(source.labels)), raw.n_times))
    if unit_misfit(head[:, signals], 1e6):
        log.warning("The Raw's amplitude is not that of EEG in volts. Check its scale.")
    for start, _, _, rows, *_ in cleaned_blocks(source, denoiser):
        cleaned[signals, start : start + len(rows)] = rows[:, signals].T / 1e6
    source = _as_cleaned(source, denoiser, settings)
    cleaned.info["bads"] = source.bads
    append_marks(cleaned, [each for each in source.marks() if each not in known], source.labels)
    note_cleaning(cleaned.info, source, provenance.units_in(raw.info["description"] or ""))
    return cleaned


def open_to_clean(path: Path, settings: Settings, stream: str | None = None) -> Source:
    """The recording with the user's corrections to its rate, unit, labels and kinds."""
    return open_recording(
        path, settings.sfreq, stream=stream, unit=settings.unit, montage=_montage(settings)
    )


def denoiser_for(source: Source, settings: Settings, name: str) -> Denoiser:
    """One that knows the file's positions, and its bad channels besides those of `settings`."""
    if "eeg" not in source.kinds:
        raise no_eeg(name, source.labels)
    return Denoiser(**settings.arguments_for(source))


class Block(NamedTuple):
    """The same rows at three points of the chain, each (rows, channels) in microvolts."""

    start: int
    raw: np.ndarray
    filtered: np.ndarray
    """The EEG after the filters and the reference alone: what artifact removal had to work on."""
    cleaned: np.ndarray
    trust: np.ndarray = np.empty((0, 0))
    """`Denoiser.trust` for these rows: (rows, EEG channels), 0 to 1."""
    events: Sequence[Event] = ()
    """Those found with these rows. Each `row` is the recording's, and may lie in another block."""


def cleaned_blocks(source: Source, denoiser: Denoiser) -> Iterator[Block]:
    """The whole recording in order, about a megabyte at a time. No block spans a break."""
    filters = FiltersOnly.like(denoiser)
    for row, stop in source.segments():
        waiting = np.empty((0, len(source.labels)))  # Rows wait for the model, which is late.
        for piece in chain(source.pieces(row, stop), [None]):
            if piece is None:
                cleaned = denoiser.flush()
            else:
                cleaned = denoiser.process(piece)
                waiting = np.concatenate([waiting, piece])
            raw, waiting = np.split(waiting, [len(cleaned)])
            if len(raw):
                yield Block(
                    row, raw, filters.process(raw), cleaned, denoiser.trust, denoiser.events
                )
            row += len(raw)
        filters.flush()


def _montage(settings: Settings) -> Montage:
    return partial(settings.montage, keeps_eog=True)


def _bads(source: Source, settings: Settings) -> list[str]:
    return settings.bad_channels(source.labels, source.bads)


def _warn_if_cleaned(source: Source, name: str, advice: str = "") -> None:
    if source.cleaning:
        log.warning(
            "%s is already cleaned (%s). Cleaning it again filters it twice.%s",
            *(name, source.cleaning.splitlines()[-1], advice),
        )


def _as_cleaned(source: Source, denoiser: Denoiser, settings: Settings) -> Source:
    """What is to be said of the recording once it has been through `denoiser`."""
    (low_hz, high_hz), (new_low_hz, new_high_hz) = source.band, denoiser.band
    repaired = [label for label in denoiser.bads if label in denoiser.repaired]
    stages = denoiser.stages + ([f"interpolated {', '.join(repaired)}"] if repaired else [])
    return replace(
        source,
        units=[
            "z" if denoiser.zscore and kind == "eeg" else unit
            for kind, unit in zip(source.kinds, source.units, strict=True)
        ],
        bads=[label for label in _bads(source, settings) if label not in repaired],
        band=(
            max(filter(None, [low_hz, new_low_hz]), default=None),
            min(filter(None, [high_hz, new_high_hz]), default=None),
        ),
        cleaning=f"{source.cleaning}\n{provenance.cleaning_line(stages)}".strip(),
    )


class _Removal:
    """How much the stages after the filters took from each good EEG channel."""

    def __init__(self, denoiser: Denoiser) -> None:
        self._denoiser = denoiser
        is_eeg = np.array(denoiser.kinds) == "eeg"
        self._columns = np.flatnonzero(is_eeg & ~np.isin(denoiser.labels, denoiser.bads))
        self._n_rows = 0
        self._filtered, self._removed = np.zeros((2, len(self._columns)))  # sums of squares, µV²

    def add(self, block: Block) -> None:
        filtered = block.filtered[:, self._columns]
        self._n_rows += len(filtered)
        self._filtered += len(filtered) * filtered.var(axis=0)
        self._removed += np.square(filtered - block.cleaned[:, self._columns]).sum(axis=0)

    def describe(self) -> str:
        if self._denoiser.zscore:
            return "How much was removed is not measured with --zscore."
        removed_uv = np.sqrt(self._removed / self._n_rows)
        if not (removed_uv > 1e-3).any():
            return "Removed nothing beyond what the filters took."
        share = min(self._removed.sum() / max(self._filtered.sum(), 1e-12), 1)
        most = self._denoiser.labels[self._columns[np.argmax(removed_uv)]]
        return (
            f"Removed {share:.0%} of the filtered EEG's power: {np.median(removed_uv):.1f} uV RMS "
            f"from the median channel, and {removed_uv.max():.1f} uV from {most}."
        )
