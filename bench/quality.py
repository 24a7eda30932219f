"""Cleaning quality on people's own artifacts, beside ASR and ICA with ICLabel."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import fields, replace
from functools import partial
from pathlib import Path

import click
import numpy as np
import quality_methods
from quality_events import Events, find_events
from quality_measures import MEANINGS, Case, measure

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import settings_options
from rtdenoise.errors import InputError
from rtdenoise.latency.report import table
from rtdenoise.montage.channels import default_labels
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import load

METHODS = {
    "rtdenoise": quality_methods.ours,
    "asr": quality_methods.asr,
    "ica": quality_methods.ica,
}
SHORTEST_S = 30
COMPANIONS = (".eeg", ".dat", ".vmrk", ".fdt", ".json", ".md")


def stored_case(path: Path) -> Case:
    """An .npz of `counts` and their `step_uv`, with the other fields of `Case` and of `Events`."""
    with np.load(path) as file:
        return Case(
            file["counts"] * file["step_uv"],
            float(file["sfreq"]),
            file["labels"].tolist(),
            Events(*(file[each.name] for each in fields(Events))),
            file.get("stimuli", np.empty(0)),
            file.get("codes", np.empty(0)),
        )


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


def cases_in(folder: Path, settings: Settings, codes: dict) -> Iterator[tuple[Path, Case]]:
    for path in sorted(folder.rglob("[!.]*")):
        if path.suffix == ".npz":
            yield path, stored_case(path)
        elif path.is_file() and path.suffix.lower() not in COMPANIONS:
            try:
                yield path, found_case(path, settings, codes)
            except InputError as error:
                print(f"Skipped {path.name}: {error}", file=sys.stderr)


def relabelled(case: Case, labelling: str) -> Case:
    labels = default_labels(len(case.labels)) if labelling == "none" else list(case.labels)
    if labelling == "shuffled":
        np.random.default_rng(1).shuffle(labels)
    return replace(case, labels=labels)


def mean_over_headsets(by_path: dict[Path, float]) -> str:
    headsets = defaultdict(list)
    for path, value in by_path.items():
        headsets[path.name.split("-")[0]].append(value)
    return f"{np.mean([np.mean(each) for each in headsets.values()]):.3f}" if headsets else "–"


@click.command()
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--method", "methods", type=click.Choice(list(METHODS)), multiple=True, help="Repeatable. [all]"
)
@click.option(
    "--labelling",
    type=click.Choice(["given", "none", "shuffled"]),
    default="given",
    help="What the methods are told of the electrodes.  [given]",
)
@click.option("--oddball", nargs=2, metavar="TARGET STANDARD", help="The markers of a P300 task.")
@click.option(
    "--flicker", type=(str, float), multiple=True, metavar="MARKER HZ", help="An SSVEP stimulus."
)
@click.option("--each", is_flag=True, help="Also print every recording's figures.")
@settings_options
def main(folder, methods, labelling, oddball, flicker, each, settings) -> None:
    """Score the raw recordings under FOLDER, and print a Markdown table.

    Threshold rules find the events; a measure needs eight of them in a recording. Only EEG channels
    are used. Files whose names agree up to the first hyphen count as one headset, and a figure is
    the mean over each headset's recordings and then over headsets. The peers need the bench extra.
    """
    methods = methods or list(METHODS)
    codes = dict(zip(oddball, (1, 0), strict=True) if oddball else flicker)
    filtered = partial(quality_methods.filtered, settings)
    figures = {name: {method: {} for method in methods} for name in MEANINGS}
    warnings.simplefilter("ignore")  # The peers warn about nearly every recording.
    for path, case in cases_in(folder, settings, codes):
        print(path.name, file=sys.stderr)
        for method in methods:
            clean = partial(METHODS[method], settings)
            try:
                for name, value in measure(relabelled(case, labelling), clean, filtered):
                    figures[name][method][path] = value
            except (ValueError, np.linalg.LinAlgError) as error:
                print(f"  Left out of the figures of {method}: {error}", file=sys.stderr)

    paths = {name: sorted(set().union(*its.values())) for name, its in figures.items()}
    rows = [
        [name, MEANINGS[name], str(len(paths[name])), *map(mean_over_headsets, its.values())]
        for name, its in figures.items()
        if paths[name]
    ]
    if not rows:
        raise click.ClickException(f"Nothing in {folder} could be scored. Give raw EEG recordings.")
    print(table(["Measure", "Meaning", "Recordings", *methods], rows, n_left=2))
    if each:
        rows = [
            [name, path.name, *(f"{values.get(path, np.nan):.3f}" for values in its.values())]
            for name, its in figures.items()
            for path in paths[name]
        ]
        print("\n" + table(["Measure", "Recording", *methods], rows, n_left=2))


if __name__ == "__main__":
    main()
