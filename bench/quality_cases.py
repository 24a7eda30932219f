"""The raw recordings that the benchmarks of cleaning read, each with its events."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import click
import numpy as np
from quality_events import Events, find_events

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import load

SHORTEST_S = 30
COMPANIONS = (".eeg", ".dat", ".vmrk", ".fdt", ".json", ".md")
NOTHING_SCORED = "Nothing there could be scored. Give raw EEG recordings, or folders of them."

paths_argument = click.argument(
    "paths", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path)
)
oddball_option = click.option(
    "--oddball", nargs=2, metavar="TARGET STANDARD", help="The markers of a P300 task."
)


@dataclass(frozen=True, eq=False)
class Case:
    eeg: np.ndarray
    sfreq: float
    labels: list[str]
    events: Events
    stimuli: np.ndarray  # rows
    codes: np.ndarray  # of each stimulus: 1 for a target and 0 for a standard, or its flicker in Hz


def stored_case(path: Path) -> Case:
    """An .npz with the fields of `Case` and, if they are not to be found anew, those of `Events`.

    The EEG is `data` in microvolts, or `counts` and their `step_uv`.
    """
    with np.load(path) as file:
        eeg = file["data"].astype(float) if "data" in file else file["counts"] * file["step_uv"]
        sfreq, labels = float(file["sfreq"]), file["labels"].tolist()
        if "calm" in file:
            events = Events(*(file[each.name] for each in fields(Events)))
        else:
            events = find_events(eeg, sfreq, labels)
        stimuli, codes = (file.get(name, np.empty(0, int)) for name in ("stimuli", "codes"))
    return Case(eeg, sfreq, labels, events, stimuli, codes)


def found_case(path: Path, settings: Settings, codes: dict[str, float]) -> Case:
    """A recording's EEG channels, without those that hold nothing, and its events."""
    recording = load(
        open_recording(path, settings.sfreq, unit=settings.unit, montage=settings.montage)
    )
    sfreq, labels, channels = recording.sfreq, [], []
    for label, kind, wave in zip(recording.labels, recording.kinds, recording.data.T, strict=True):
        known = np.flatnonzero(np.isfinite(wave))
        if kind == "eeg" and len(known) and np.ptp(wave[known]):
            labels.append(label)
            channels.append(np.interp(np.arange(len(wave)), known, wave[known]))
    if not labels or len(recording.data) < SHORTEST_S * sfreq or sfreq <= 80:
        raise InputError(f"It needs {SHORTEST_S} s of EEG, sampled above 80 Hz.")
    eeg = np.column_stack(channels)
    stimuli = [(seconds, text) for seconds, text in recording.markers if text in codes]
    rows = np.array([round(seconds * sfreq) for seconds, _ in stimuli], int)
    its_codes = np.array([codes[text] for _, text in stimuli])
    return Case(eeg, sfreq, labels, find_events(eeg, sfreq, labels), rows, its_codes)


def cases_in(paths: list[Path], settings: Settings, codes: dict) -> Iterator[tuple[Path, Case]]:
    files = (each.rglob("[!.]*") if each.is_dir() else [each] for each in paths)
    for path in sorted(set().union(*files)):
        if path.suffix == ".npz":
            yield path, stored_case(path)
        elif path.is_file() and path.suffix.lower() not in COMPANIONS:
            try:
                yield path, found_case(path, settings, codes)
            except InputError as error:
                print(f"Skipped {path.name}: {error}", file=sys.stderr)


def headset_of(path: Path) -> str:
    """Files whose names agree up to the first hyphen count as one headset."""
    return path.stem.split("-")[0]
