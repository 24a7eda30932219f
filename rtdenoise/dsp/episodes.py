"""Tells the eyes from a loose lead, so that regression can unlearn what such a lead taught it.

Least squares weighted by power is ruled by its largest samples: one second of a loose lead
outweighs hundreds of blinks. So EOG activity is cut into episodes, each ended by a rest, and a
second fit takes only the episodes that look like blinks or glances. It is consulted only after one
that does not, and replaces the running fit only where the two clearly differ.

Sizes are those of regression's 1-6 Hz view, and RMS unless they are peaks.
"""

import numpy as np

from rtdenoise.dsp.jit import compiled
from rtdenoise.dsp.symmetric import dot, largest
from rtdenoise.dsp.tikhonov import solve

_REST_S = 0.5
_REST_SHARE = 0.2  # Of the episode's peak.
_STEP_S = 0.02  # The view has nothing that needs closer samples.
# A smaller peak teaches too little to matter. One this large makes an episode even when a loose
# lead has raised the EOG's median so far that regression learns nothing.
_SMALLEST_PEAK_UV = 60.0
_LARGEST_PEAK_UV = 1000.0
_FULL_SAY_UV = 150.0  # A higher peak gains no more say, in case it is a pop after all.
_LONGEST_S = 2.5  # With its rest. A loose lead goes on for longer than a blink or two.
_RINGING_S = 0.5  # An episode that follows a loose lead so soon is the filter's echo of it.
_SILENT_UV = 0.25  # An amplifier's own noise.
# An EEG channel is loose if the EOG leaves this much unexplained, and so many times what it leaves
# of the cap's channels on (geometric) average. A wild one is loose whatever the others do.
_LOOSE_UV, _LOOSE_RATIO, _WILD_UV = 40.0, 3.0, 100.0
# The eyes show in some EEG channel: with a share of the EOG's amplitude, and with a share of that
# channel's power, which grows with their peak between two bounds.
_LEAST_REACH = 0.08
_EXPLAINED_PER_UV, _LEAST_EXPLAINED, _ENOUGH_EXPLAINED = 0.0025, 0.3, 0.8
_UNRELATED = 0.15  # An EOG that explains less of every channel for seconds is not the eyes.
_COMMON_MODE = 0.8  # Only a loose reference brings this share of the EOG to every channel.
_TOLERATED_ERROR = 0.1  # Of the eyes' amplitude in the EEG.
_KEEP = 0.99  # At each episode, which gives about the memory of the running fit.

MENDED_NOTHING, MENDED_CHANNELS, MENDED_ALL = range(3)

# `progress` describes the present episode, and from _N_RINGING on what outlasts it.
_N_ROWS, _N_RESTED, _PEAK_UV, _N_TAKEN, _WEIGHT = range(5)
_N_RINGING, _N_EOG_HEARD, _EOG_IS_SUSPECT, N_PROGRESS = range(5, 9)
_PLAIN, _WEIGHTED = range(2)
_FIT_WEIGHT, _BACKGROUND, _IS_SUSPECT = range(3)


def new_moments(n_eeg: int, n_eog: int) -> np.ndarray:
    """An episode's plain and weighted sums of each column times each EOG channel, then itself."""
    return np.zeros((2, n_eog + 1, n_eeg + n_eog))


def new_fits(n_eeg: int, n_eog: int) -> np.ndarray:
    """The second fit: [C_NY C_NN] and a row of notes for each EEG channel, as each misses some."""
    return np.zeros((n_eeg, n_eog + 1, max(n_eog + 1, 3)))


@compiled
def follow(
    view: np.ndarray,
    alive: np.ndarray,
    i: int,
    size_uv: float,
    weight: float,
    sfreq: float,
    moments: np.ndarray,
    progress: np.ndarray,
) -> bool:
    """Take row `i`, with its largest EOG and its weight. Returns whether an episode has ended."""
    is_large = weight > 0 or size_uv > _SMALLEST_PEAK_UV
    if not (is_large or progress[_N_ROWS]):
        progress[_N_RINGING] = max(progress[_N_RINGING] - 1, 0)
        return False
    progress[_PEAK_UV] = max(progress[_PEAK_UV], size_uv)
    is_resting = not is_large or size_uv < _REST_SHARE * progress[_PEAK_UV]
    progress[_N_RESTED] = progress[_N_RESTED] + 1 if is_resting else 0
    step = max(int(_STEP_S * sfreq), 1)
    if int(progress[_N_ROWS]) % step == 0:
        progress[_N_TAKEN] += 1
        progress[_WEIGHT] += step * weight
        _add_row(view[i], alive[i], step * weight, moments)
    progress[_N_ROWS] += 1
    return progress[_N_RESTED] >= _REST_S * sfreq


@compiled
def _add_row(row: np.ndarray, alive: np.ndarray, weight: float, moments: np.ndarray) -> None:
    n_eog = moments.shape[1] - 1
    for e in range(n_eog):
        eog, plain, weighted = row[len(row) - n_eog + e], moments[_PLAIN, e], moments[_WEIGHTED, e]
        for c in range(len(row)):
            plain[c] += eog * row[c]
            weighted[c] += weight * eog * row[c]
    power = moments[_PLAIN, n_eog]
    for c in range(len(row)):
        power[c] += row[c] ** 2 if alive[c] else np.nan  # Which fails every later comparison.


@compiled
def review(
    moments: np.ndarray,
    progress: np.ndarray,
    fits: np.ndarray,
    sfreq: float,
    quiet_uv: float,
    weights: np.ndarray,
    covariance: np.ndarray,
    total_weight: float,
) -> tuple[int, float]:
    """Judge the episode that has ended, and mend the running fit's `covariance` if need be.

    That is [C_NY C_NN], and gave the (EOG, EEG) `weights`. Returns what was mended, and its new
    total weight.
    """
    explained, rest = _split_power(moments[_PLAIN], progress[_N_TAKEN])
    eog_was_loose = _judge(moments, progress, fits, sfreq, explained, rest)
    moments[:] = 0
    progress[:_N_RINGING] = 0
    notes, fullest = fits[:, -1], 0
    for c in range(len(notes)):
        fullest = c if notes[c, _FIT_WEIGHT] > notes[fullest, _FIT_WEIGHT] else fullest
    if eog_was_loose and notes[fullest, _FIT_WEIGHT] == 0:
        covariance[:] = 0
        return MENDED_ALL, 0.0
    if not (progress[_EOG_IS_SUSPECT] or largest(notes[:, _IS_SUSPECT])):
        return MENDED_NOTHING, total_weight

    right, excess = _compare(fits, quiet_uv, weights)
    n_eog, n_eeg = weights.shape
    mended, share = MENDED_NOTHING, 1.0
    if progress[_EOG_IS_SUSPECT] and dot(excess, np.ones(n_eeg)) > 0:
        mended, total_weight = MENDED_ALL, notes[fullest, _FIT_WEIGHT]
        for e in range(n_eog):
            for k in range(n_eog):
                covariance[e, n_eeg + k] = fits[fullest, e, 1 + k]
    for c in range(n_eeg):
        its_weight = notes[c, _FIT_WEIGHT]
        is_wrong = notes[c, _IS_SUSPECT] and excess[c] > 0 if its_weight else rest[c] > _WILD_UV**2
        if is_wrong or mended == MENDED_ALL:
            for e in range(n_eog):
                covariance[e, c] = 0
                for k in range(n_eog):
                    covariance[e, c] += covariance[e, n_eeg + k] * right[k, c]
        if is_wrong and mended != MENDED_ALL:
            # The fit may be no surer than its newest channel, which must go on learning quickly.
            mended, share = MENDED_CHANNELS, min(share, its_weight / total_weight or 1.0)
    for e in range(n_eog):
        for c in range(n_eeg + n_eog):
            covariance[e, c] *= share
    return mended, share * total_weight


@compiled
def _split_power(sums: np.ndarray, n_taken: float) -> tuple[np.ndarray, np.ndarray]:
    """Each EEG channel's power in µV² that the episode's EOG explains, and the rest."""
    n_eog = len(sums) - 1
    n_eeg = sums.shape[1] - n_eog
    weights, explained, rest = np.zeros((n_eog, n_eeg)), np.zeros(n_eeg), np.zeros(n_eeg)
    solve(sums[:n_eog], n_taken, weights)
    for c in range(n_eeg):
        for e in range(n_eog):
            explained[c] += weights[e, c] * sums[e, c] / n_taken
        rest[c] = sums[n_eog, c] / n_taken - explained[c]
    return explained, rest


@compiled
def _judge(
    moments: np.ndarray,
    progress: np.ndarray,
    fits: np.ndarray,
    sfreq: float,
    explained: np.ndarray,
    rest: np.ndarray,
) -> bool:
    """Add the episode to the second fit, or note the doubt. True if it cannot be the eyes."""
    n_eeg, n_eog = len(fits), moments.shape[1] - 1
    peak_uv, n_taken = progress[_PEAK_UV], progress[_N_TAKEN]
    is_sound = _are_sound(explained, rest)
    eog_power, n_heard = 0.0, 0
    for e in range(n_eog):
        eog_power = max(eog_power, moments[_PLAIN, e, n_eeg + e] / n_taken)
        n_heard += moments[_PLAIN, n_eog, n_eeg + e] / n_taken > _SILENT_UV**2
    least_share = min(max(_EXPLAINED_PER_UV * peak_uv, _LEAST_EXPLAINED), _ENOUGH_EXPLAINED)
    is_common, is_related, shows = True, False, False
    for c in range(n_eeg):
        power, reach = explained[c] + rest[c], np.sqrt(abs(explained[c]) / eog_power)
        is_common &= not (reach <= _COMMON_MODE and power > _SILENT_UV**2)
        is_related |= is_sound[c] and explained[c] > _UNRELATED * power
        shows |= is_sound[c] and explained[c] > least_share * power and reach > _LEAST_REACH
        if not is_sound[c]:
            fits[c, n_eog, _IS_SUSPECT] = True
    if peak_uv < _SMALLEST_PEAK_UV:
        return False

    is_huge, is_ringing = peak_uv > _LARGEST_PEAK_UV, progress[_N_RINGING] > 0
    is_brief = progress[_N_ROWS] < _LONGEST_S * sfreq and not is_huge
    is_loose = not is_brief and (is_common or not is_related)
    progress[_N_RINGING] = _RINGING_S * sfreq if is_loose or is_huge else 0
    if is_brief and not progress[_WEIGHT]:
        return is_ringing
    if is_common or is_ringing or not (shows and is_brief) or n_heard < progress[_N_EOG_HEARD]:
        progress[_EOG_IS_SUSPECT] = True
        return is_loose or is_ringing
    if n_heard > progress[_N_EOG_HEARD] > 0:  # So far the others have stood in for the new one.
        progress[_EOG_IS_SUSPECT] = True
        fits[:] = 0
    progress[_N_EOG_HEARD] = n_heard
    say = min(_FULL_SAY_UV / peak_uv, 1) ** 4
    for c in range(n_eeg):
        if is_sound[c]:
            fit, sums, weight = fits[c], moments[_WEIGHTED], say * progress[_WEIGHT]
            for e in range(n_eog):
                for k in range(1 + n_eog):
                    fit[e, k] = _KEEP * fit[e, k] + say * sums[e, n_eeg + k - 1 if k else c]
            fit[n_eog, _FIT_WEIGHT] = _KEEP * fit[n_eog, _FIT_WEIGHT] + weight
            fit[n_eog, _BACKGROUND] = _KEEP * fit[n_eog, _BACKGROUND] + weight * rest[c]
    return False


@compiled
def _are_sound(explained: np.ndarray, rest: np.ndarray) -> np.ndarray:
    """Which EEG channels were neither dead nor loose."""
    is_sound, log_sum, count = np.zeros(len(rest), np.bool_), 0.0, 0
    for c in range(len(rest)):
        is_sound[c] = explained[c] + rest[c] > _SILENT_UV**2
        if is_sound[c]:
            log_sum, count = log_sum + np.log(max(rest[c], 1.0)), count + 1
    usual = np.exp(log_sum / max(count, 1))
    for c in range(len(rest)):
        is_sound[c] &= rest[c] < min(max(_LOOSE_UV**2, _LOOSE_RATIO**2 * usual), _WILD_UV**2)
    return is_sound


@compiled
def _compare(
    fits: np.ndarray, quiet_uv: float, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The second fit's weights, and how far the error of `weights` on it is beyond tolerance.

    An error is tolerated if it is small beside either the eyes or the rest of that channel's EEG.
    """
    n_eog, n_eeg = weights.shape
    right, excess, own = np.zeros((n_eog, n_eeg)), np.zeros(n_eeg), np.zeros((n_eog, 1))
    for c in range(n_eeg):
        fit = fits[c]
        solve(fit[:n_eog], max(fit[n_eog, _FIT_WEIGHT], 1.0) * quiet_uv**2, own)
        error = eyes = 0.0
        for e in range(n_eog):
            right[e, c] = own[e, 0]
            for k in range(n_eog):
                error += (weights[e, c] - own[e, 0]) * fit[e, 1 + k] * (weights[k, c] - own[k, 0])
                eyes += own[e, 0] * fit[e, 1 + k] * own[k, 0]
        excess[c] = error - max(_TOLERATED_ERROR**2 * eyes, fit[n_eog, _BACKGROUND])
    return right, excess
