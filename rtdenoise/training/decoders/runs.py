"""Folders of recordings with markers, and the trials in them."""

import hashlib
import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.recordings import Recording, read_recording
from rtdenoise.recordings.folders import list_recordings
from rtdenoise.recordings.formats.detection import is_named_as_recording, suffix_of
from rtdenoise.recordings.recording import as_source
from rtdenoise.training.decoders import bci_iv_2a
from rtdenoise.training.decoders.trials import Trials

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """A recording with markers. Its samples stay on disk, as a study may not fit in memory."""

    path: Path
    folder: Path
    markers: list[str]
    digest: str
    """Tells the recording under any name."""

    @property
    def name(self) -> str:
        return self.path.relative_to(self.folder).as_posix()

    def read(self, settings: Settings) -> Recording:
        recording = _read(self.path, self.folder, settings)
        assert recording is not None
        return recording


def matches(path: Path, folder: Path, patterns: Sequence[str]) -> bool:
    """Whether a file's name, its stem or its path in the folder is or fits one of the patterns."""
    names = (path.name, path.stem, path.relative_to(folder).as_posix())
    return any(name == each or fnmatch(name, each) for name in names for each in patterns)


def find_runs(data: Path, patterns: Sequence[str], settings: Settings) -> list[Run]:
    """The recordings with markers under a folder, or the one in a file, in order of their names."""
    if not data.exists():
        raise InputError(f"There is no folder {data}. Check --data.")
    folder = data if data.is_dir() else data.parent
    runs: dict[str, Run] = {}
    for path in _candidates(data) if data.is_dir() else [data]:
        if not matches(path, folder, patterns):
            continue
        try:
            recording = _read(path, folder, settings)
        except InputError as error:
            if is_named_as_recording(path) or bci_iv_2a.is_session(path):
                raise
            log.warning("Skipped: %s", error)  # Notes and tables lie beside recordings.
            continue
        if recording is not None and not recording.markers:
            log.warning("Skipped: %s has no markers.", path)
        elif recording is not None:
            digest = hashlib.sha256(recording.data.tobytes()).hexdigest()[:16]
            run = Run(path, folder, [text for _, text in recording.markers], digest)
            if runs.setdefault(digest, run) is not run:
                log.warning("Skipped: %s is a copy of %s.", path, runs[digest].name)
    if not runs:
        named = "" if "*" in patterns else f" named {' or '.join(patterns)}"
        raise InputError(
            f"{data} holds no recording with markers{named}. Give a folder of recordings "
            "in which a marker names the class of each trial."
        )
    return list(runs.values())


def denoiser_for(recording: Recording, settings: Settings) -> Denoiser:
    labels, kinds = settings.montage(recording.labels, recording.kinds)
    return Denoiser(**settings.arguments_for(replace(recording, labels=labels, kinds=kinds)))


def cut_trials(
    recording: Recording,
    denoiser: Denoiser,
    columns: Sequence[int],
    classes: Sequence[str],
    trial_s: Sequence[float],
) -> Trials:
    """Clean the whole recording as a live run would, then cut out each marker's interval.

    A trial that runs over a break or an end of the recording is left out.
    """
    parts, segments = [], as_source(recording).segments()
    for a, b in segments:
        parts += [denoiser.process(recording.data[a:b]), denoiser.flush()]
    cleaned = np.concatenate(parts)[:, columns]
    length = round((trial_s[1] - trial_s[0]) * round(recording.sfreq))
    starts, targets = [], []
    for seconds, text in recording.markers:
        start = round((seconds + trial_s[0]) * recording.sfreq)
        if text in classes and any(a <= start <= b - length for a, b in segments):
            starts.append(start)
            targets.append(classes.index(text))
    rows = np.array(starts, np.intp)[:, None] + np.arange(length)
    signals = np.ascontiguousarray(cleaned[rows].transpose(0, 2, 1), np.float32)
    return Trials(signals, np.array(targets, np.int64))


def _candidates(folder: Path) -> list[Path]:
    """The recordings, and each .mat file of BCI Competition IV 2a that has no .gdf twin."""
    paths = list_recordings(folder, every_table=True, also=bci_iv_2a.is_session)
    twins = {f"{path.stem}.mat".lower() for path in paths if suffix_of(path) == ".gdf"}
    return [path for path in paths if path.name.lower() not in twins]


def _read(path: Path, folder: Path, settings: Settings) -> Recording | None:
    if bci_iv_2a.is_session(path):
        return bci_iv_2a.read_session(path, folder)
    return read_recording(path, settings.sfreq, unit=settings.unit)
