"""What cleaning does to an ERP study and to neurofeedback, beside rejecting trials, ASR and ICA."""

import logging
import sys
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache, partial
from importlib.util import find_spec
from pathlib import Path

import click
import numpy as np
import quality_methods
from outcome_measures import Cleaned, Experiments, Method
from outcome_montages import subsets, usual_reference
from quality_cases import NOTHING_SCORED, cases_in, headset_of, oddball_option, paths_argument

from rtdenoise.chain.settings import Settings, none_if_off
from rtdenoise.cli.options import settings_options
from rtdenoise.errors import InputError
from rtdenoise.latency.report import table

MEANINGS = {
    "erp_error": "Share by which a planted ERP's amplitude comes out wrong",
    "p300_error": "The same for a real P300, in trials without a blink",
    "trials_needed": "Trials for the same precision; 1 is filtering and rejecting",
    "theta_wrong": "Misjudged seconds of theta feedback; 1 is filtering alone",
    "beta_wrong": "The same for beta",
    "blink_left": "Share of the mean blink that remains at 0.1-30 Hz",
    "calm_distrusted": "Share of calm trials that trust rejects",
    "spoilt_trusted": "Share of trials still 2.5 times their usual size that trust accepts",
}
RATIOS = ("trials_needed", "theta_wrong", "beta_wrong")  # Their means are geometric.
METHODS = ("filter", "reject", "asr", "ica", "rtdenoise")
NEEDS = {"asr": "meegkit", "ica": "mne_icalabel"}

Figures = dict[str, dict[str, dict[str, float]]]
"""One method's, by measure, by montage and site, and by recording."""


def filters(settings: Settings) -> Method:
    def clean(eeg, case, band):
        return Cleaned(
            quality_methods.filtered(replace(settings, band=band), eeg, case.sfreq, case.labels)
        )

    return Method(clean)


def peer(fit: Callable, settings: Settings) -> Method:
    """It is fitted to the recording as it was made, so runs that are compared share one fit.

    Where it cannot run it is filtering and rejecting, so that every row covers the same montages.
    """

    @lru_cache(2)
    def fitted(case, band):
        try:
            return fit(replace(settings, band=band), case.eeg, case.sfreq, case.labels)
        except quality_methods.Unsuited:
            return lambda rows: rows

    def clean(eeg, case, band):
        return Cleaned(fitted(case, band)(filters(settings).clean(eeg, case, band).eeg))

    return Method(clean)


def ours(settings: Settings) -> Method:
    def clean(eeg, case, band):
        in_band = replace(settings, band=band)
        return Cleaned(*quality_methods.with_trust(in_band, eeg, case.sfreq, case.labels))

    return Method(clean, has_trust=True)


def rows_for(name: str, settings: Settings, models: list, cutoff: float) -> dict[str, Method]:
    if name in NEEDS and not find_spec(NEEDS[name]):
        raise click.ClickException(f'{name} needs {NEEDS[name]}. Run: pip install -e ".[bench]"')
    filtering = filters(settings)
    return {
        "filter": {"Filtering alone": replace(filtering, thresholds_uv=(np.inf,))},
        "reject": {"Filtering and rejecting": filtering},
        "asr": {f"ASR {cutoff:g}": peer(partial(quality_methods.fit_asr, cutoff=cutoff), settings)},
        "ica": {"ICA with ICLabel": peer(quality_methods.fit_ica, settings)},
        "rtdenoise": {
            f"rtdenoise, {m or 'none'}": ours(replace(settings, model=m)) for m in models
        },
    }[name]


def mean(measure: str, values: Iterable[float]) -> float:
    values = list(values)
    return float(np.exp(np.mean(np.log(values))) if measure in RATIOS else np.mean(values))


def by_montage(figures: Figures, measure: str) -> dict[str, float]:
    return {montage: mean(measure, its.values()) for montage, its in figures[measure].items()}


def summary(figures: Figures, measure: str) -> str:
    """The mean over montages, and the worst of them."""
    if not (means := by_montage(figures, measure)):
        return "–"
    worst, overall = max(means, key=means.get), mean(measure, means.values())
    if means[worst] - overall < 0.005:
        return f"{overall:.2f}"
    return f"{overall:.2f} ({means[worst]:.2f}, {worst})"


def print_tables(results: dict[str, Figures], each: bool) -> None:
    measures = [name for name in MEANINGS if any(its[name] for its in results.values())]
    rows = [[row, *(summary(its, name) for name in measures)] for row, its in results.items()]
    print(table(["Mean (worst montage)", *measures], rows, n_left=1 + len(measures)), end="\n\n")
    print("\n".join(f"- {name}: {MEANINGS[name]}" for name in measures))
    for name in measures if each else ():
        means = [by_montage(its, name) for its in results.values()]
        counts = {
            key: len(its) for figures in results.values() for key, its in figures[name].items()
        }
        rows = [
            [
                montage,
                str(count),
                *(f"{its[montage]:.2f}" if montage in its else "–" for its in means),
            ]
            for montage, count in counts.items()
        ]
        print("\n" + table([name, "Recordings", *results], rows))


@click.command()
@paths_argument
@click.option(
    "--method", "names", type=click.Choice(METHODS), multiple=True, help="Repeatable. [all]"
)
@click.option("--versus", multiple=True, metavar="M", help="A row for a further model. Repeatable.")
@click.option(
    "--against",
    nargs=2,
    multiple=True,
    metavar="FILES A,B",
    help="The reference of files that match. For the nose give Fpz.  [A1,A2; Fpz on a Muse]",
)
@click.option("--leave-out", multiple=True, metavar="FILES", help="A pattern of names. Repeatable.")
@click.option("--asr-cutoff", default=20.0, metavar="SD", help="[20]")
@oddball_option
@click.option("--each", is_flag=True, help="Also print every montage's figures.")
@settings_options
def main(paths, names, versus, against, leave_out, asr_cutoff, oddball, each, settings) -> None:
    """Plant an ERP and two rhythms in the raw recordings at PATHS, and print what is found.

    The electrodes need 10-05 names, and the recordings no high-pass above 0.1 Hz. Caps are also cut
    down to three BCI montages. A figure is the mean over a montage's recordings, then over montages
    and sites, and lower is better. The experiments set the band. The peers need the bench extra.
    """
    models, methods = [settings.model, *map(none_if_off, versus)], {}
    for name in names or METHODS:
        methods |= rows_for(name, settings, models, asr_cutoff)
    yardstick = filters(settings)
    results = {row: defaultdict(lambda: defaultdict(dict)) for row in methods}
    p300s = {row: defaultdict(list) for row in methods}
    warnings.simplefilter("ignore")  # The peers warn about nearly every recording.
    logging.getLogger("rtdenoise.chain").setLevel(logging.ERROR)  # It would say all eight times.

    def score(path: Path, montage: str, experiments: Experiments) -> None:
        for row, method in methods.items():
            try:
                for measure, site, value in list(experiments.figures(method)):
                    results[row][measure][f"{montage} {site}".strip()][str(path)] = value
                if (sums := experiments.p300_sums(method)).any():
                    p300s[row][montage].append(sums)
            except InputError as error:
                raise click.ClickException(str(error)) from None
            except (ValueError, np.linalg.LinAlgError) as error:
                print(f"  Left out of the figures of {row}, on {montage}: {error}", file=sys.stderr)

    codes = dict(zip(oddball, (1, 0), strict=True)) if oddball else {}
    for path, whole in cases_in(paths, settings, codes):
        if any(map(path.match, leave_out)):
            continue
        print(path.name, file=sys.stderr)
        given = [electrodes.split(",") for files, electrodes in against if path.match(files)]
        reference = given[0] if given else usual_reference(whole.labels)
        try:
            for montage, case in [(headset_of(path), whole), *subsets(whole)]:
                score(path, montage, Experiments(case, reference, yardstick))
        except InputError as error:
            print(f"Skipped {path.name}: {error}", file=sys.stderr)

    for row, figures in results.items():
        for montage, sums in p300s[row].items():  # One person's P300 is too noisy to divide by.
            error = abs(np.divide(*np.sum(sums, 0)) - 1)
            figures["p300_error"][montage] = dict.fromkeys(range(len(sums)), error)
    if not any(results.values()):
        raise click.ClickException(NOTHING_SCORED)
    print_tables(results, each)


if __name__ == "__main__":
    main()
