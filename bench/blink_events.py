"""How many blinks `Denoiser.events` reports in time, and how many it invents."""

import sys
from collections import defaultdict
from typing import NamedTuple

import click
import numpy as np
from quality_cases import NOTHING_SCORED, Case, cases_in, headset_of, paths_argument
from quality_events import is_scored
from quality_methods import denoiser_for
from targets import Target, print_targets

from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import settings_options
from rtdenoise.latency.report import table

LATEST_S, FURTHEST_S = (
    0.4,
    0.3,
)  # from the blink's peak: of the report, and of the row that it names
LEAST_REPORTED, MOST_FALSE_PER_MINUTE = 0.9, 1.0
CHUNK_S = 0.02


class Tally(NamedTuple):
    n_blinks: int
    delays_s: list[float]  # of those that were reported in time
    n_false: int
    calm_s: int


def reports_of(case: Case, settings: Settings) -> np.ndarray:
    """For each blink event, (its row, the rows that the denoiser had been given by then)."""
    denoiser, size = denoiser_for(settings, case.sfreq, case.labels), round(CHUNK_S * case.sfreq)
    reports = []
    for start in range(0, len(case.eeg), size):
        denoiser.process(case.eeg[start : start + size])
        reports += [(each.row, start + size) for each in denoiser.events if each.kind == "blink"]
    return np.array(reports, int).reshape(-1, 2)


def tally(case: Case, reports: np.ndarray) -> Tally:
    """A report stands for one blink at most. It is false if it lies in a calm second."""
    sfreq, events = case.sfreq, case.events
    blinks, calm = (r[is_scored(r, len(case.eeg), sfreq)] for r in (events.blinks, events.calm))
    is_free, delays_s = np.ones(len(reports), bool), []
    for peak in blinks:
        off_s, delay_s = (reports - peak).T / sfreq
        fitting = np.flatnonzero(is_free & (np.abs(off_s) <= FURTHEST_S) & (delay_s <= LATEST_S))
        if len(fitting):
            is_free[fitting[0]] = False
            delays_s.append(delay_s[fitting[0]])
    into_calm = reports[:, :1] - calm
    return Tally(
        len(blinks), delays_s, int(np.sum((into_calm >= 0) & (into_calm < sfreq))), len(calm)
    )


def pooled(tallies: list[Tally]) -> Tally:
    n_blinks, delays_s, n_false, calm_s = zip(*tallies, strict=True)
    return Tally(sum(n_blinks), [s for each in delays_s for s in each], sum(n_false), sum(calm_s))


def cells(each: Tally) -> list[str]:
    return [
        str(each.n_blinks),
        f"{len(each.delays_s) / each.n_blinks:.1%}" if each.n_blinks else "–",
        f"{1000 * np.median(each.delays_s):.0f}" if each.delays_s else "–",
        f"{each.calm_s / 60:.1f}",
        f"{60 * each.n_false / each.calm_s:.2f}" if each.calm_s else "–",
    ]


@click.command()
@paths_argument
@settings_options
def main(paths, settings) -> None:
    """Stream the raw recordings at PATHS in chunks of 20 ms, and compare the blink events with
    the blinks that threshold rules find. Exit status 1 if a target is missed.

    The rules need an electrode near the eyes. Without one, a calm second may hold a true blink.
    """
    headsets = defaultdict(list)
    for path, case in cases_in(paths, settings, {}):
        print(path.name, file=sys.stderr)
        headsets[headset_of(path)].append(tally(case, reports_of(case, settings)))
    if not headsets:
        raise click.ClickException(NOTHING_SCORED)
    tallies = {name: pooled(its) for name, its in headsets.items()}
    whole = pooled(list(tallies.values()))
    header = ["Headset", "Blinks", "Reported", "Median delay, ms", "Calm min", "False in a minute"]
    rows = [[name, *cells(each)] for name, each in [*tallies.items(), ("All", whole)]]
    print(table(header, rows), end="\n\n")
    _, reported, _, _, false = cells(whole)
    in_time = Target(
        f"Blinks reported within {LATEST_S} s of their peak",
        f"at least {LEAST_REPORTED:.0%}",
        reported,
        len(whole.delays_s) >= LEAST_REPORTED * whole.n_blinks,
    )
    invented = Target(
        "False blinks in a calm minute",
        f"at most {MOST_FALSE_PER_MINUTE:g}",
        false,
        60 * whole.n_false <= MOST_FALSE_PER_MINUTE * whole.calm_s,
    )
    sys.exit(print_targets([each for each in (in_time, invented) if each.figure != "–"]))


if __name__ == "__main__":
    main()
