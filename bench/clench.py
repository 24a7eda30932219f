"""Trusted beta power during a jaw clench, against rest.

Muscle that is left would look like a reward, and muting would look like a failure. Where neither
can be avoided, the samples must be distrusted.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator

import click
import numpy as np
from quality_cases import NOTHING_SCORED, Case, cases_in, headset_of, paths_argument
from quality_events import WARM_UP_S
from quality_measures import band
from quality_methods import filtered, with_trust
from scipy import ndimage, signal
from targets import Target, print_targets

from rtdenoise.cli.options import settings_options
from rtdenoise.latency.report import table
from rtdenoise.montage.positions import positions_of

BETA_HZ, MUSCLE_HZ, ADDED_HZ = (13, 30), (30, 45), (20, 150)
WINDOW_S, FEWEST_WINDOWS = 0.5, 4
CLENCH_DB = 9  # above the quietest fifth of the windows, in the muscle band
ADDED_S, ADDED_EVERY_S, ADDED_UV = 6, 20, (15, 50, 150)
LIMIT_DB = 6


def windows(x: np.ndarray, sfreq: float) -> np.ndarray:
    """(windows, samples, ...) after the warm-up."""
    x, size = x[round(WARM_UP_S * sfreq) :], round(WINDOW_S * sfreq)
    return x[: len(x) // size * size].reshape(-1, size, *x.shape[1:])


def decibels(eeg: np.ndarray, sfreq: float, band_hz: tuple[float, float]) -> np.ndarray:
    """(windows, channels)"""
    hertz, power = signal.periodogram(windows(eeg, sfreq), sfreq, "hann", axis=1)
    return 10 * np.log10(power[:, (hertz >= band_hz[0]) & (hertz <= band_hz[1])].sum(1) + 1e-12)


def own_clenches(case: Case) -> np.ndarray:
    """Which windows lie in two seconds or more of muscle, on the mean over channels."""
    level = decibels(case.eeg, case.sfreq, MUSCLE_HZ).mean(1)
    is_loud = level > np.percentile(level, 20) + CLENCH_DB
    return ndimage.binary_opening(is_loud, np.ones(FEWEST_WINDOWS))


def clenches(case: Case) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """(kind, EEG, which of its windows are clenched)"""
    if (is_clenched := own_clenches(case)).any():
        yield "own", case.eeg, is_clenched
        return
    is_on = np.arange(len(case.eeg)) / case.sfreq % ADDED_EVERY_S > ADDED_EVERY_S - ADDED_S
    # Each channel has motor units of its own, and shares those of the temporalis on its side.
    rng, sideways = np.random.default_rng(0), np.nan_to_num(positions_of(case.labels)[:, 0], nan=1)
    noise = (
        rng.normal(size=case.eeg.shape) + rng.normal(size=(len(is_on), 2))[:, 1 * (sideways > 0)]
    )
    emg = band(noise, case.sfreq, ADDED_HZ[0], min(ADDED_HZ[1], 0.45 * case.sfreq))
    spread = np.abs(sideways) + 0.02
    emg *= is_on[:, None] * spread / spread.max() / emg.std(0)
    for size_uv in ADDED_UV:
        yield f"added, {size_uv} µV", case.eeg + size_uv * emg, windows(is_on, case.sfreq).all(1)


def changes_db(
    eeg: np.ndarray, is_trusted: np.ndarray, sfreq: float, is_clenched: np.ndarray
) -> list[float]:
    """For each channel that is trusted for two seconds of its clenches, and of its rest."""
    is_rest, changes = ~ndimage.binary_dilation(is_clenched, iterations=2), []
    usable = windows(is_trusted, sfreq).all(1)
    for beta, is_usable in zip(decibels(eeg, sfreq, BETA_HZ).T, usable.T, strict=True):
        clenched, rest = beta[is_usable & is_clenched], beta[is_usable & is_rest]
        if min(len(clenched), len(rest)) >= FEWEST_WINDOWS:
            changes.append(clenched.mean() - rest.mean())
    return changes


def span(values: list[float]) -> str:
    return f"{np.median(values):+.1f} ({min(values):+.1f} to {max(values):+.1f})" if values else "–"


@click.command()
@paths_argument
@settings_options
def main(paths, settings) -> None:
    """Measure the raw recordings at PATHS during their own clenches, which a threshold rule finds.
    Those without any get 6 s of modelled muscle every 20 s, whose RMS at the temples is given.

    Figures are the median, lowest and highest of all channels' changes at 13-30 Hz, in dB. Only
    half seconds that are wholly trusted count. Exit status 1 if one lies beyond 6 dB.
    """
    rows = defaultdict(lambda: defaultdict(list))
    for path, case in cases_in(paths, settings, {}):
        print(path.name, file=sys.stderr)
        for kind, eeg, is_clenched in clenches(case):
            row, arguments = rows[kind, headset_of(path)], (settings, eeg, case.sfreq, case.labels)
            cleaned, is_trusted = with_trust(*arguments)
            always = np.ones_like(is_trusted)
            row["filtered"] += changes_db(filtered(*arguments), always, case.sfreq, is_clenched)
            row["cleaned"] += changes_db(cleaned, always, case.sfreq, is_clenched)
            row["trusted"] += changes_db(cleaned, is_trusted, case.sfreq, is_clenched)
            row["share"].append(windows(is_trusted, case.sfreq).all(1)[is_clenched].mean())
    if not rows:
        raise click.ClickException(NOTHING_SCORED)
    header = ["Clench", "Headset", "Filtered", "Cleaned", "Cleaned and trusted", "Time trusted"]
    lines = [
        [
            *key,
            *(span(row[k]) for k in ("filtered", "cleaned", "trusted")),
            f"{np.mean(row['share']):.0%}",
        ]
        for key, row in sorted(rows.items(), key=lambda item: (len(item[0][0]), item[0]))
    ]
    print(table(header, lines, n_left=2), end="\n\n")
    trusted = defaultdict(list)
    for (kind, _), row in rows.items():
        trusted[kind.partition(",")[0]] += row["trusted"]
    targets = [
        Target(
            f"Trusted beta in {kind} clenches, against rest",
            f"within {LIMIT_DB} dB",
            f"{span(its)} dB" if its else "all distrusted",
            all(abs(change) <= LIMIT_DB for change in its),
        )
        for kind, its in trusted.items()
    ]
    sys.exit(print_targets(targets))


if __name__ == "__main__":
    main()
