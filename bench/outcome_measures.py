"""What an experiment would find after cleaning, where the true result is known.

A source is planted under one electrode, among the person's own artifacts, and is measured as an
experimenter would: an ERP by its mean amplitude, a rhythm by its power in each second.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from outcome_montages import columns_among, scalp_pattern, sites
from quality_cases import Case
from quality_events import epochs
from quality_measures import FEWEST_EVENTS, LARGEST_TRIAL_UV, share_left

Band = tuple[float, float]

ERP_BAND, FEEDBACK_BAND = (0.1, 30.0), (1.0, 40.0)
RHYTHMS_HZ = {"theta": (4, 8), "beta": (15, 25)}
ERP_UV, ERP_PEAK_S, ERP_WIDTH_S = 8, 0.3, 0.1
TRIAL_S, BASELINE_S, ERP_S, P300_S = (-0.2, 0.6), (-0.2, 0), (0.2, 0.4), (0.35, 0.7)
THRESHOLDS_UV = (75, 100, 150, 200, 300, np.inf)  # peak to peak
LEAST_KEPT = 0.2  # No study would use a threshold that keeps a smaller share of its trials.
RHYTHM_POWER = 3  # times that of the band in the person's quieter seconds
BLOCK_S = 4  # The rhythm is on for this long, and then off.
SPOILT = 2.5  # times the usual trial's size
WARM_UP_S, ONSETS_PER_S = 6, 8


class Cleaned(NamedTuple):
    eeg: np.ndarray
    is_trusted: np.ndarray | None = None


@dataclass(frozen=True)
class Method:
    clean: Callable[[np.ndarray, Case, Band], Cleaned]
    """Takes the case's EEG, to which a source may have been added."""
    thresholds_uv: Sequence[float] = THRESHOLDS_UV
    """Trials are rejected at whichever suits the person best, and where they are distrusted."""
    has_trust: bool = False


class Erp(NamedTuple):
    variance: float
    """Of the estimate as a share of the ERP, times the trials recorded."""
    amplitude_uv: float


class Experiments:
    """Those on one recording. `yardstick` is filtering and rejecting."""

    def __init__(self, case: Case, reference: Sequence[str], yardstick: Method) -> None:
        self._case, self._yardstick, self._sites = case, yardstick, sites(case.labels)
        self._patterns = {n: scalp_pattern(case.labels, n, reference) for n in self._sites.values()}
        self._times_s = np.arange(len(case.eeg)) / case.sfreq
        last_s = len(case.eeg) / case.sfreq - 1.5
        # Noise is measured in every trial that there could have been.
        self._onsets = self._rows(np.arange(WARM_UP_S, last_s, 1 / ONSETS_PER_S))
        stimuli_s = np.cumsum(np.random.default_rng(0).uniform(1, 1.5, round(last_s)))
        self._stimuli = self._rows(stimuli_s[(stimuli_s >= WARM_UP_S) & (stimuli_s < last_s)])
        self._as_recorded, self._erp, self._misjudged = map(
            cache, (self._clean, self._measure_erp, self._measure_feedback)
        )

    def figures(self, method: Method) -> Iterator[tuple[str, str, float]]:
        """(measure, site, value)"""
        for site, column in self._sites.items():
            found, true = (self._erp(each, column) for each in (method, self._yardstick))
            yield "erp_error", site, abs(found.amplitude_uv / true.amplitude_uv - 1)
            yield "trials_needed", site, found.variance / true.variance
            if method.has_trust:
                yield from ((name, site, share) for name, share in self._trust(method, column))
        site, column = next(iter(self._sites.items()))
        for name, band in RHYTHMS_HZ.items():
            wrong, usual = (self._misjudged(m, column, band) for m in (method, self._yardstick))
            yield f"{name}_wrong", site, (wrong + 0.01) / (usual + 0.01)  # Both may be 0.
        if len(blinks := self._plain_blinks()):
            yield "blink_left", "", self._blink_left(method, blinks)

    def p300_sums(self, method: Method) -> np.ndarray:
        """The real P300 at Pz, summed over the small and trusted targets: (cleaned, filtered)."""
        case, at_pz = self._case, columns_among(self._case.labels, ["Pz"])
        is_whole = (case.stimuli >= 0.2 * case.sfreq) & (case.stimuli < len(case.eeg) - case.sfreq)
        if not (at_pz and is_whole.any() and case.codes.max() == 1):
            return np.zeros(2)
        rows, is_target = case.stimuli[is_whole], case.codes[is_whole] == 1
        after, before = (self._at(m, ERP_BAND, at_pz[0]) for m in (method, self._yardstick))
        is_kept = np.ptp(self._cut(before.eeg, rows, (-0.2, 1)), axis=1) < LARGEST_TRIAL_UV
        is_kept &= self._passes(after, rows, np.inf)
        if not (is_kept & ~is_target).any():
            return np.zeros(2)
        sizes = np.array([self._amplitudes(each.eeg, rows, P300_S) for each in (after, before)])
        standard = sizes[:, is_kept & ~is_target].mean(1, keepdims=True)
        return np.sum(sizes[:, is_kept & is_target] - standard, 1)

    def _measure_erp(self, method: Method, column: int) -> Erp:
        lags_s = np.arange(round(TRIAL_S[1] * self._case.sfreq)) / self._case.sfreq
        source = np.zeros(len(self._times_s))
        for row in self._stimuli:
            source[row : row + len(lags_s)] = np.exp(-(((lags_s - ERP_PEAK_S) / ERP_WIDTH_S) ** 2))
        without, planted = (self._at(method, ERP_BAND, column, s) for s in (None, ERP_UV * source))
        noise = self._amplitudes(without.eeg, self._onsets, ERP_S)
        responses = self._amplitudes(planted.eeg - without.eeg, self._stimuli, ERP_S)
        results = []
        for limit_uv in method.thresholds_uv:
            is_kept = self._passes(without, self._onsets, limit_uv)
            is_seen = self._passes(without, self._stimuli, limit_uv)
            is_seen &= self._passes(planted, self._stimuli, limit_uv)
            if is_kept.mean() > LEAST_KEPT and is_seen.sum() >= FEWEST_EVENTS:
                size = responses[is_seen].mean()
                results.append(Erp(noise[is_kept].var() / size**2 / is_kept.mean(), size))
        size = responses.mean()
        return min(results, default=Erp(noise.var() / size**2 / LEAST_KEPT, size))

    def _measure_feedback(self, method: Method, column: int, band: Band) -> float:
        """The share of seconds in which the best threshold on power mistakes on for off."""
        times_s, filtered = self._times_s, self._at(self._yardstick, FEEDBACK_BAND, column).eeg
        rhythm = np.sin(2 * np.pi * np.mean(band) * times_s + 2 * np.sin(0.6 * np.pi * times_s))
        quiet = np.percentile(self._powers(filtered, band), 30)
        rhythm *= np.sqrt(RHYTHM_POWER * quiet / np.median(self._powers(rhythm, band)))
        gate = np.clip(0.5 + 4 * np.sin(np.pi * times_s / BLOCK_S), 0, 1)
        # Each second is run once with the rhythm and once without, so both have the same artifacts.
        on, off = [], []
        for envelope in (gate, 1 - gate):
            powers = self._powers(
                self._at(method, FEEDBACK_BAND, column, envelope * rhythm).eeg, band
            )
            levels = self._cut(envelope, self._onsets, (0, 1))
            on.extend(powers[levels.min(1) == 1])
            off.extend(powers[levels.max(1) == 0])
        thresholds = np.percentile(on + off, np.arange(5, 96))[:, None]
        return float(np.min(np.mean(on < thresholds, 1) + np.mean(off >= thresholds, 1)) / 2)

    def _trust(self, method: Method, column: int) -> Iterator[tuple[str, float]]:
        trace, is_calm = self._at(method, FEEDBACK_BAND, column), np.zeros(len(self._times_s), bool)
        is_calm[self._case.events.calm[:, None] + np.arange(round(self._case.sfreq))] = True
        is_calm = self._cut(is_calm, self._onsets, TRIAL_S).all(1)
        is_trusted = self._passes(trace, self._onsets, np.inf)
        sizes = np.ptp(self._cut(trace.eeg, self._onsets, TRIAL_S), axis=1)
        is_spoilt = (sizes > SPOILT * np.median(sizes)) & ~is_calm
        if is_calm.sum() > 10 * ONSETS_PER_S:
            yield "calm_distrusted", float(np.mean(~is_trusted[is_calm]))
        if is_spoilt.sum() > ONSETS_PER_S:
            yield "spoilt_trusted", float(np.mean(is_trusted[is_spoilt]))

    def _plain_blinks(self) -> np.ndarray:
        """None of them, unless their mean stands three deviations above this montage's calm EEG."""
        events, sfreq = self._case.events, self._case.sfreq
        blinks = events.blinks[events.blinks > WARM_UP_S * sfreq]
        blinks = blinks[blinks < len(self._times_s) - sfreq]
        if len(blinks) < FEWEST_EVENTS:
            return blinks[:0]
        filtered = self._as_recorded(self._yardstick, FEEDBACK_BAND).eeg
        peaks = np.abs(self._cut(filtered, blinks, (-0.4, 0.5)).mean(0)).max(0)
        calm = self._cut(
            filtered[:, peaks.argmax()], np.union1d(events.calm, events.calmest), (0, 1)
        )
        return blinks if peaks.max() > 3 * calm.std() else blinks[:0]

    def _blink_left(self, method: Method, blinks: np.ndarray) -> float:
        pair = [self._as_recorded(each, ERP_BAND).eeg for each in (method, self._yardstick)]
        baselines = [self._cut(eeg, blinks, (-0.4, -0.2)).mean(1, keepdims=True) for eeg in pair]
        return share_left(
            *np.subtract([self._cut(x, blinks, (-0.4, 0.5)) for x in pair], baselines)
        )

    def _clean(self, method: Method, band: Band, added: np.ndarray | float = 0.0) -> Cleaned:
        return method.clean(self._case.eeg + added, self._case, band)

    def _at(
        self, method: Method, band: Band, column: int, source: np.ndarray | None = None
    ) -> Cleaned:
        """One electrode's cleaned trace, with a source under it or as it was recorded."""
        if source is None:
            whole = self._as_recorded(method, band)
        else:
            whole = self._clean(method, band, np.outer(source, self._patterns[column]))
        return Cleaned(*(None if each is None else each[:, column] for each in whole))

    def _passes(self, trace: Cleaned, onsets: np.ndarray, limit_uv: float) -> np.ndarray:
        is_small = np.ptp(self._cut(trace.eeg, onsets, TRIAL_S), axis=1) < limit_uv
        if trace.is_trusted is None:
            return is_small
        return is_small & self._cut(trace.is_trusted, onsets, TRIAL_S).all(1)

    def _amplitudes(self, wave: np.ndarray, onsets: np.ndarray, span_s: Band) -> np.ndarray:
        return self._cut(wave, onsets, span_s).mean(1) - self._cut(wave, onsets, BASELINE_S).mean(1)

    def _powers(self, wave: np.ndarray, band: Band) -> np.ndarray:
        """In the second after each onset."""
        seconds = self._cut(wave, self._onsets, (0, 1))
        spectra = np.abs(np.fft.rfft(seconds * np.hanning(seconds.shape[1]))) ** 2
        hertz = np.fft.rfftfreq(seconds.shape[1], 1 / self._case.sfreq)
        return spectra[:, (hertz >= band[0]) & (hertz <= band[1])].sum(1)

    def _cut(self, signal: np.ndarray, onsets: np.ndarray, span_s: Band) -> np.ndarray:
        return epochs(signal, onsets, self._case.sfreq, *span_s)

    def _rows(self, times_s: np.ndarray) -> np.ndarray:
        return (times_s * self._case.sfreq).astype(int)
