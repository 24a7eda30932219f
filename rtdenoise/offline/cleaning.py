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
from rtdenoise.chain.settings import DEFAULT_BAND, DEFAULT_NOTCH, Default, Settings
from rtdenoise.dsp.events import Event
from rtdenoise.errors import InputError
from rtdenoise.files import check_writable
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.models.model_file import shipped_names
from rtdenoise.montage.units import unit_misfit
from rtdenoise.offline.distrust import Distrust
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.markers import is_bad, is_break
from rtdenoise.recordings.not_data import find_not_data
from rtdenoise.recordings.reading import Montage, completed, open_recording, with_montage
from rtdenoise.recordings.source import Source, no_eeg, rows_per_piece
from rtdenoise.recordings.spool import Spool
from rtdenoise.recordings.writing import output_files, write_recording

if TYPE_CHECKING:
    from mne.io import BaseRaw

log = logging.getLogger(__name__)

_LONGEST_STIMULUS_S = 10.0
_ERP_NOTE = (
    "If the markers are stimuli, see --preset erp (0.1 to 30 Hz, annotated): "
    "the default 1 Hz high-pass reshapes slow evoked potentials such as the P300."
)


def clean_file(
    path: Path,
    output: Path,
    settings: Settings,
    *,
    stream: str | None = None,
    overwrite: bool = False,
    as_is: bool = False,
    on_progress: Callable[[int, int], None] = lambda n_done, n_samples: None,
    on_note: Callable[[str], object] = log.info,
) -> str:
    """Clean `path` into `output` piece by piece, or only convert it. Returns what was done."""
    source = open_to_clean(path, settings, stream)
    for file in output_files(output):
        check_writable(file, overwrite, [path, *source.data_files])
    counts = Counter(source.kinds)
    summary = (
        f"{output}: {source.n_samples / source.sfreq:.1f} s at {source.sfreq:g} Hz; "
        f"{counts['eeg']} EEG, {counts['eog']} EOG and {counts['other']} other channels; "
        f"{len(source.markers)} markers"
    )
    if as_is:
        write_recording(output, as_it_is(source, settings), overwrite)
        return f"{summary}; written as it is."
    cleaning = spooled(source, settings, str(path), output, on_progress)
    write_recording(output, cleaning.result, overwrite)
    for note in notes_on(source, settings):
        on_note(note)
    stages = ", ".join(cleaning.denoiser.stages) or "no stage is on"
    return f"{summary}; {stages}.\n{cleaning.describe()}"


def as_it_is(source: Source, settings: Settings) -> Source:
    return replace(source, bads=settings.bad_channels(source.labels, source.bads))


def spooled(
    source: Source,
    settings: Settings,
    name: str,
    output: Path,
    on_progress: Callable[[int, int], None],
) -> "Cleaning":
    """Clean it all. The `result` reads the cleaned rows from a nameless file beside `output`.

    They are parked because EDF needs the ranges ahead of the samples, and MNE pulls its own pieces.
    """
    cleaning = Cleaning(source, settings, name, " Pass --as-is to export it as it is.")
    spool = Spool(len(source.labels), output.parent)
    # A CSV's markers cannot say how long they last, or on which channels.
    is_csv = output.suffix.lower() == ".csv"
    for block in cleaning.blocks():
        rows = block.cleaned
        spool.append(cleaning.not_data.blanked(block.start, rows) if is_csv else rows)
        on_progress(spool.n_rows, source.n_samples)
    cleaning.result = replace(cleaning.result, read=spool.read)
    return cleaning


def notes_on(source: Source, settings: Settings) -> list[str]:
    """Advice that a command gives once, however many recordings call for it."""
    # A lone marker is a remark, and a long one is a block or a stage of sleep.
    brief = [mark.text for mark in source.marks() if mark.duration_s < _LONGEST_STIMULUS_S]
    n_stimuli = sum(not (is_bad(text) or is_break(text)) for text in brief)
    return [_ERP_NOTE] if n_stimuli > 1 and isinstance(settings.band, Default) else []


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
    annotate: bool = False,
) -> "BaseRaw":
    """Return a cleaned copy of an `mne.io.Raw`. The settings are those of `Denoiser`.

    Channels are told apart by MNE's types and by their labels. The Raw's positions, bad channels
    and boundaries are heeded. Everything is kept but the EEG and EOG samples and, in `info`, the
    filter edges, a line in the description, and the marks on channels that were repaired. Samples
    that are missing, or flat on every channel, get `BAD_` annotations.

    With `annotate`, so does every stretch whose trust is under 0.5, with its cause and channels.
    `mne.Epochs` drops those trials. Pick your channels first, and only their annotations stay.
    A channel with hardly a trusted sample is marked bad instead.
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
    cleaning = Cleaning(source, settings, "The Raw")
    signals = np.flatnonzero(source.is_signal)
    head = source.read(0, min(rows_per_piece(len(source.labels)), raw.n_times))
    if unit_misfit(head[:, signals], 1e6):
        log.warning("The Raw's amplitude is not that of EEG in volts. Check its scale.")
    for block in cleaning.blocks():
        rows = slice(block.start, block.start + len(block.cleaned))
        cleaned[signals, rows] = block.cleaned[:, signals].T / 1e6
    known, result = set(source.marks()), cleaning.result
    cleaned.info["bads"] = result.bads
    append_marks(cleaned, [each for each in result.marks() if each not in known], result.labels)
    note_cleaning(cleaned.info, result, provenance.units_in(raw.info["description"] or ""))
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


class Cleaning:
    """One recording's way through the chain.

    Attributes:
        result: What is to be said of the recording, once `blocks` has given all its rows.
    """

    def __init__(self, source: Source, settings: Settings, name: str, advice: str = "") -> None:
        """`advice` is for one who is about to clean a recording twice."""
        self._settings, self._name = settings, name
        self.not_data = find_not_data(source)
        self.result = source = self.not_data.marked(source)
        self.denoiser = denoiser_for(source, settings, name)
        self.distrust = Distrust(self.denoiser, settings.annotate)
        self._removal, self._annotated = _Removal(self.denoiser), ""
        self.not_data.warn(name)
        if source.cleaning:
            log.warning(
                "%s is already cleaned (%s). Cleaning it again filters it twice.%s",
                *(name, source.cleaning.splitlines()[-1], advice),
            )

    def blocks(self) -> Iterator[Block]:
        for block in cleaned_blocks(self.result, self.denoiser):
            self._removal.add(block)
            self.distrust.add(block.filtered, block.trust, block.events)
            yield block
        self.result = _as_cleaned(self.result, self.denoiser, self._settings)
        if self._settings.annotate:
            self.result = self._with_annotations(self.result)

    def describe(self) -> str:
        return self._removal.describe() + self._annotated

    def _with_annotations(self, source: Source) -> Source:
        unusable = self.distrust.below()
        if dead := [label for label in unusable if label not in self.denoiser.repaired]:
            log.warning(
                "%s has hardly a sample to trust in %s. Marking that as a bad channel.",
                *(self._name, ", ".join(dead)),
            )
        if poor := [label for label in self.distrust.below(0.5) if label not in unusable]:
            log.warning(
                "%s is distrusted most of the time in %s, which will cost many trials. "
                "Mark that as a bad channel, or pick other channels before making epochs.",
                *(self._name, ", ".join(poor)),
            )
        known = set(source.marks())
        new = [mark for mark in self.distrust.marks() if mark not in known]
        counts = Counter(mark.text for mark in new).most_common()
        self._annotated = (
            f"\nTrusted {self.distrust.trusted_share:.0%} of the EEG's samples. "
            f"Annotations: {', '.join(f'{n} {text}' for text, n in counts) or 'none'}."
        )
        return source.with_bads(dead).with_marks(source.marks() + new)


def _montage(settings: Settings) -> Montage:
    return partial(settings.montage, keeps_eog=True)


def _as_cleaned(source: Source, denoiser: Denoiser, settings: Settings) -> Source:
    """What is to be said of the recording once it has been through `denoiser`."""
    (low_hz, high_hz), (new_low_hz, new_high_hz) = source.band, denoiser.band
    repaired = [label for label in denoiser.bads if label in denoiser.repaired]
    stages = denoiser.stages + ([f"interpolated {', '.join(repaired)}"] if repaired else [])
    # A model file may be called anything, and be trained again under the same name.
    if denoiser.model not in shipped_names() and (
        digest := Preprocessing.of(denoiser).model_digest
    ):
        stages.append(f"weights {digest}")
    return replace(
        source,
        units=[
            "z" if denoiser.zscore and kind == "eeg" else unit
            for kind, unit in zip(source.kinds, source.units, strict=True)
        ],
        bads=[label for label in as_it_is(source, settings).bads if label not in repaired],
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
