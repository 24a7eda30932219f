"""Cleaning quality on people's own artifacts, beside ASR and ICA with ICLabel."""

import sys
import warnings
from collections import defaultdict
from dataclasses import replace
from functools import partial
from pathlib import Path

import click
import numpy as np
import quality_methods
from quality_cases import NOTHING_SCORED, Case, cases_in, headset_of, oddball_option, paths_argument
from quality_measures import MEANINGS, measure

from rtdenoise.cli.options import settings_options
from rtdenoise.latency.report import table
from rtdenoise.montage.channels import default_labels

METHODS = {
    "rtdenoise": quality_methods.ours,
    "asr": quality_methods.asr,
    "ica": quality_methods.ica,
}


def relabelled(case: Case, labelling: str) -> Case:
    labels = default_labels(len(case.labels)) if labelling == "none" else list(case.labels)
    if labelling == "shuffled":
        np.random.default_rng(1).shuffle(labels)
    return replace(case, labels=labels)


def mean_over_headsets(by_path: dict[Path, float]) -> str:
    headsets = defaultdict(list)
    for path, value in by_path.items():
        headsets[headset_of(path)].append(value)
    return f"{np.mean([np.mean(each) for each in headsets.values()]):.3f}" if headsets else "–"


@click.command()
@paths_argument
@click.option(
    "--method", "methods", type=click.Choice(list(METHODS)), multiple=True, help="Repeatable. [all]"
)
@click.option(
    "--labelling",
    type=click.Choice(["given", "none", "shuffled"]),
    default="given",
    help="What the methods are told of the electrodes.  [given]",
)
@oddball_option
@click.option(
    "--flicker", type=(str, float), multiple=True, metavar="MARKER HZ", help="An SSVEP stimulus."
)
@click.option("--each", is_flag=True, help="Also print every recording's figures.")
@settings_options
def main(paths, methods, labelling, oddball, flicker, each, settings) -> None:
    """Score the raw recordings at PATHS, and print a Markdown table.

    Threshold rules find the events; a measure needs eight of them in a recording. Only EEG channels
    are used. Files whose names agree up to the first hyphen count as one headset, and a figure is
    the mean over each headset's recordings and then over headsets. The peers need the bench extra.
    """
    methods = methods or list(METHODS)
    codes = dict(zip(oddball, (1, 0), strict=True) if oddball else flicker)
    filtered = partial(quality_methods.filtered, settings)
    figures = {name: {method: {} for method in methods} for name in MEANINGS}
    warnings.simplefilter("ignore")  # The peers warn about nearly every recording.
    for path, case in cases_in(paths, settings, codes):
        print(path.name, file=sys.stderr)
        for method in methods:
            clean = partial(METHODS[method], settings)
            try:
                for name, value in measure(relabelled(case, labelling), clean, filtered):
                    figures[name][method][path] = value
            except (ValueError, np.linalg.LinAlgError) as error:
                print(f"  Left out of the figures of {method}: {error}", file=sys.stderr)

    scored = {name: sorted(set().union(*its.values())) for name, its in figures.items()}
    rows = [
        [name, MEANINGS[name], str(len(scored[name])), *map(mean_over_headsets, its.values())]
        for name, its in figures.items()
        if scored[name]
    ]
    if not rows:
        raise click.ClickException(NOTHING_SCORED)
    print(table(["Measure", "Meaning", "Recordings", *methods], rows, n_left=2))
    if each:
        rows = [
            [name, path.name, *(f"{values.get(path, np.nan):.3f}" for values in its.values())]
            for name, its in figures.items()
            for path in scored[name]
        ]
        print("\n" + table(["Measure", "Recording", *methods], rows, n_left=2))


if __name__ == "__main__":
    main()
