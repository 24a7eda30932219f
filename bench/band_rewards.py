"""How often band powers would earn a reward during blinks and muscle bursts, on real recordings.

A reward is a power above the 90th percentile of the channel's quiet time, so 0.1 is chance.
"""

import logging
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from quality_cases import NOTHING_SCORED, Case, cases_in, paths_argument
from quality_methods import with_trust

from rtdenoise.chain.output_settings import USUAL_BANDS
from rtdenoise.chain.settings import Settings
from rtdenoise.cli.options import settings_options
from rtdenoise.dsp.band_power import BandPower
from rtdenoise.latency.report import table

SITES = ("Fp1", "AF7", "AF3", "Fz", "F3", "TP9", "T7")
WARM_UP_S, WINDOW_S, MARGIN_S = 6, 2.0, 0.4
FEWEST_ESTIMATES = 30


def shares(case: Case, settings: Settings) -> Iterator[tuple[tuple[str, str], list[float]]]:
    """For a site, a stretch and a method: the share rewarded in each band, and the share held."""
    cleaned, trust = with_trust(settings, case.eeg, case.sfreq, case.labels)
    layout = (case.sfreq, len(case.labels), list(USUAL_BANDS.values()), settings.model is None)
    ends, power, _ = BandPower(*layout).process(cleaned, trust)
    of_all = BandPower(*layout).process(cleaned, np.ones_like(trust)).power

    def reaching(rows: np.ndarray, margin_s: float = 0.0) -> np.ndarray:
        since_s = (ends[:, None] - rows) / case.sfreq
        return ((since_s >= -margin_s) & (since_s < WINDOW_S + margin_s)).any(axis=1)

    blinks, (onsets, channels) = case.events.blinks, case.events.muscle.reshape(-1, 2).T
    is_warm = ends > WARM_UP_S * case.sfreq
    is_quiet = is_warm & ~reaching(np.r_[blinks, onsets], MARGIN_S)
    for column in [case.labels.index(site) for site in SITES if site in case.labels]:
        usual = power[is_quiet & ~np.isnan(power[:, 0, column]), :, column]
        if len(usual) < 3 * FEWEST_ESTIMATES:
            continue
        goals = np.percentile(usual, 90, axis=0)
        stretches = {
            "Quiet": is_quiet,
            "Blinks": is_warm & reaching(blinks),
            "Muscle bursts": is_warm & reaching(onsets[channels == column]),
        }
        for stretch, during in stretches.items():
            for method, values in (("all", of_all), ("trusted", power)):
                if len(values := values[during, :, column]) >= FEWEST_ESTIMATES:
                    held = np.isnan(values[:, 0]).mean()
                    yield (stretch, method), [*(values > goals).mean(axis=0), held]


@click.command(help=__doc__)
@paths_argument
@settings_options
def main(paths: list[Path], settings: Settings) -> None:
    logging.disable(logging.WARNING)
    found = defaultdict(list)
    for _, case in cases_in(paths, settings, {}):
        for key, values in shares(case, settings):
            found[key].append(values)
    if not found:
        raise click.ClickException(NOTHING_SCORED)
    rows = [
        [*key, str(len(each)), *(f"{share:.2f}" for share in np.mean(each, axis=0))]
        for key, each in sorted(found.items())
    ]
    print(table(["During", "Samples", "Channels", *USUAL_BANDS, "NaN"], rows, n_left=2))


if __name__ == "__main__":
    main()
