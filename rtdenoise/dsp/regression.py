"""EOG regression: S = Y - N b, with b = inv(C_NN) C_NY (Schlögl et al. 2007)."""

import numpy as np

from rtdenoise.dsp.episodes import MENDED_ALL, N_PROGRESS, follow, new_fits, new_moments, review
from rtdenoise.dsp.filters import design, filter_in_place
from rtdenoise.dsp.jit import compiled
from rtdenoise.dsp.symmetric import largest
from rtdenoise.dsp.tikhonov import solve

# The eyes count as active when an EOG channel exceeds both of these.
_ACTIVE_UV = 30.0
_ACTIVE_OVER_MEDIAN = 4.5
_LARGEST_UV = 400.0  # Beyond this a sample gains no more say, so one electrode pop cannot rule.
_QUIET_UV = 15.0  # Directions of EOG weaker than this hold mostly brain, and get no weight.
_MEMORY_S = 30.0  # Of eye activity: about a hundred blinks.
_SOLVE_EVERY_S = 0.02
_GLIDE_S = 0.03  # The time constant with which new weights take over.
_N_GLIDES = 20  # After so many time constants they have arrived.
_VIEW_HZ = (1.0, 6.0)
_FIRST_MEDIAN_UV = _ACTIVE_UV / _ACTIVE_OVER_MEDIAN
_LOOSE_MEDIAN_UV = 60.0  # Left by a loose lead, it would hide blinks long after the lead is back.
_MEDIAN_STEP_PER_S = 0.2  # The share by which the running median may move.

_N_SEEN, _N_UNSOLVED, _N_GLIDING, _TOTAL_WEIGHT, _N_COUNTERS = range(5)


def fit_weights(eeg: np.ndarray, eog: np.ndarray) -> np.ndarray:
    """Schlögl's b, shaped (EOG, EEG). Flat or collinear EOG gives the smallest b that fits."""
    eeg, eog = eeg - eeg.mean(0), eog - eog.mean(0)
    return np.linalg.pinv(eog.T @ eog, rcond=1e-6, hermitian=True) @ (eog.T @ eeg)


class EogRegression:
    """Subtracts the EOG's share from each EEG channel. Columns are the EEG and then the EOG.

    Until `fix` is called the weights are learnt from the stream. EOG electrodes also record
    brain, which biases plain least squares, so only samples with active eyes count, each by its
    EOG power. They are taken from a 1-6 Hz view, whatever band the user chose, in which a burst
    of alpha cannot pass for the eyes. `episodes` takes back what a loose lead has taught.
    """

    def __init__(self, sfreq: float, n_eeg: int, n_eog: int) -> None:
        self._sfreq, self._n_eeg = sfreq, n_eeg
        self.is_fixed = False
        high_pass = design(sfreq, (min(_VIEW_HZ[0], sfreq / 10), None), 2)
        low_pass = design(sfreq, (None, min(_VIEW_HZ[1], sfreq / 3)), 4)
        self._sections = np.vstack([high_pass, low_pass])
        self._filter_state = np.zeros((len(self._sections), 2, n_eeg + n_eog))
        self._weights = np.zeros((2, n_eog, n_eeg))  # Those in force, and those they glide to.
        self._covariance = np.zeros((n_eog, n_eeg + n_eog))
        # Counters, the episodes' progress and the EOG's medians: each array passed costs time.
        self._scalars = np.zeros(_N_COUNTERS + N_PROGRESS + n_eog)
        self._running = np.zeros(n_eeg + n_eog)  # The unfiltered ocular signal, and the last EOG.
        self._moments, self._fits = new_moments(n_eeg, n_eog), new_fits(n_eeg, n_eog)
        self.reset()

    @property
    def weights(self) -> np.ndarray:
        return self._weights[0].copy()

    def fix(self, weights: np.ndarray) -> None:
        """Use these weights from now on, also after `reset`."""
        self._weights[:] = weights
        self.is_fixed = True

    def reset(self) -> None:
        self._filter_state[:] = self._covariance[:] = self._scalars[:] = 0
        self._moments[:] = self._fits[:] = self._running[:] = 0
        self._scalars[_N_COUNTERS + N_PROGRESS :] = _FIRST_MEDIAN_UV
        if not self.is_fixed:
            self._weights[:] = 0

    def process(
        self, filtered: np.ndarray, unfiltered: np.ndarray, alive: np.ndarray, n_views: int = 1
    ) -> np.ndarray:
        """Regress `filtered` in place and return what was taken, as (view, samples, EEG).

        The second view is what would be taken from `unfiltered`. That is summed from the EOG's
        changes, or a change of weight would turn the EOG's drift into a step.
        """
        ocular = np.zeros((n_views, len(filtered), self._n_eeg))
        _regress(
            filtered,
            unfiltered,
            alive,
            ocular,
            self.is_fixed,
            self._sfreq,
            self._sections,
            self._filter_state,
            self._weights,
            self._covariance,
            self._scalars,
            self._moments,
            self._fits,
            self._running,
        )
        return ocular


@compiled
def _regress(
    filtered: np.ndarray,
    unfiltered: np.ndarray,
    alive: np.ndarray,
    ocular: np.ndarray,
    is_fixed: bool,
    sfreq: float,
    sections: np.ndarray,
    filter_state: np.ndarray,
    weights: np.ndarray,
    covariance: np.ndarray,
    scalars: np.ndarray,
    moments: np.ndarray,
    fits: np.ndarray,
    running: np.ndarray,
) -> None:
    """The first three are (samples, EEG + EOG) and `ocular` is (view, samples, EEG), all in µV.

    `weights` is (2, EOG, EEG), and `covariance` is [C_NY C_NN], shaped (EOG, EEG + EOG).
    """
    _, n_eog, n_eeg = weights.shape
    counters, progress = scalars[:_N_COUNTERS], scalars[_N_COUNTERS:-n_eog]
    median_uv, target = scalars[-n_eog:], weights[1]
    view = unfiltered.copy()
    if not is_fixed:
        filter_in_place(view, sections, filter_state)
    glide = min(1 / (_GLIDE_S * sfreq), 1.0)
    for i in range(len(filtered)):
        if not is_fixed:
            size_uv, weight = _gauge(view, i, sfreq, median_uv, counters)
            if weight:
                _learn(view[i], weight, sfreq, target, covariance, counters)
            if follow(view, alive, i, size_uv, weight, sfreq, moments, progress):
                total = counters[_TOTAL_WEIGHT]
                mended, counters[_TOTAL_WEIGHT] = review(
                    moments, progress, fits, sfreq, _QUIET_UV, target, covariance, total
                )
                if mended == MENDED_ALL or largest(median_uv) > _LOOSE_MEDIAN_UV:
                    median_uv[:], counters[_N_SEEN] = _FIRST_MEDIAN_UV, 0
                if mended:
                    _retarget(sfreq, target, covariance, counters)
        if counters[_N_GLIDING] > 0:
            counters[_N_GLIDING] -= 1
            for e in range(n_eog):
                shares, wanted = weights[0, e], target[e]
                for c in range(n_eeg):
                    shares[c] += glide * (wanted[c] - shares[c])
        row, taken, its_alive = filtered[i], ocular[0, i], alive[i]
        for e in range(n_eog):
            eog, shares = row[n_eeg + e], weights[0, e]
            for c in range(n_eeg):
                taken[c] += eog * shares[c]
        for c in range(n_eeg):
            taken[c] = taken[c] if its_alive[c] else 0.0
            row[c] -= taken[c]
        if len(ocular) > 1:
            for e in range(n_eog):
                change, shares = unfiltered[i, n_eeg + e] - running[n_eeg + e], weights[0, e]
                running[n_eeg + e] = unfiltered[i, n_eeg + e]
                for c in range(n_eeg):
                    running[c] += change * shares[c] * its_alive[c]
            taken = ocular[1, i]
            for c in range(n_eeg):
                taken[c] = running[c]


@compiled
def _gauge(
    view: np.ndarray, i: int, sfreq: float, median_uv: np.ndarray, counters: np.ndarray
) -> tuple[float, float]:
    """The largest EOG in row `i`, and the row's weight, which is 0 unless the eyes are active.

    Also tracks the median size of each EOG channel.
    """
    counters[_N_SEEN] += 1
    # Quick at first, then steady.
    step = max(3 / (counters[_N_SEEN] + sfreq / 2), _MEDIAN_STEP_PER_S / sfreq)
    active, largest, power = False, 0.0, 0.0
    for e in range(len(median_uv)):
        size = abs(view[i, view.shape[1] - len(median_uv) + e])
        active |= size > max(_ACTIVE_UV, _ACTIVE_OVER_MEDIAN * median_uv[e])
        median_uv[e] = max(1.0, median_uv[e] * (1 + step if size > median_uv[e] else 1 - step))
        largest, power = max(largest, size), power + size**2
    return largest, min(power, _LARGEST_UV**4 / power) if active else 0.0


@compiled
def _learn(
    row: np.ndarray,
    weight: float,
    sfreq: float,
    target: np.ndarray,
    covariance: np.ndarray,
    counters: np.ndarray,
) -> None:
    """Exponentially weighted least squares: add one row, and now and then solve for `target`."""
    n_eog, n_eeg = target.shape
    keep = 1 - 1 / (_MEMORY_S * sfreq)
    counters[_TOTAL_WEIGHT] = keep * counters[_TOTAL_WEIGHT] + weight
    for e in range(n_eog):
        eog = weight * row[n_eeg + e]
        for c in range(len(row)):
            covariance[e, c] = keep * covariance[e, c] + eog * row[c]
    counters[_N_UNSOLVED] += 1
    if counters[_N_UNSOLVED] >= _SOLVE_EVERY_S * sfreq:
        _retarget(sfreq, target, covariance, counters)


@compiled
def _retarget(
    sfreq: float, target: np.ndarray, covariance: np.ndarray, counters: np.ndarray
) -> None:
    counters[_N_UNSOLVED], counters[_N_GLIDING] = 0, _N_GLIDES * _GLIDE_S * sfreq
    solve(covariance, max(counters[_TOTAL_WEIGHT], 1.0) * _QUIET_UV**2, target)
