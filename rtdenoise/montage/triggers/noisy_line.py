"""The codes of a trigger channel that has noise on it: floating lines, or an analogue input."""

import numpy as np

_MOST_TOGGLES_HZ = 80  # No task keeps this up. Hum toggles a floating line 100 times a second.
_MOST_TOGGLES_PER_SAMPLE = 1 / 3
_NEAR_WHOLE, _SHARE_NEAR_WHOLE = 0.35, 0.97
_N_DEVIATIONS = 6
_SIGMAS_PER_MAD = 1.4826
_LONGEST_DIP = 3  # samples, as where ringing crosses the resting level
_LEAST_EDGE = 0.25  # of a pulse's height, in one sample. Artifacts rise more slowly.
_SAME_HEIGHT = 0.05


def floating_lines(codes: np.ndarray, n_samples: int, sfreq: float) -> int:
    """The bits that toggle too often to be events, given a port's codes in order."""
    toggles = codes[1:].astype(np.int64) ^ codes[:-1].astype(np.int64)
    most = max(n_samples * min(_MOST_TOGGLES_HZ / sfreq, _MOST_TOGGLES_PER_SAMPLE), 32)
    bits = [1 << bit for bit in range(32 if len(toggles) > most else 0)]
    return sum(bit for bit in bits if np.count_nonzero(toggles & bit) > most)


def rounded(values: np.ndarray) -> np.ndarray | None:
    """The nearest whole numbers, if the noise is too small to turn one code into another."""
    codes = np.rint(values) + 0.0  # The sum turns -0 into 0.
    errors = np.abs(values - codes)[codes != np.median(codes)]
    return codes if len(errors) and np.mean(errors < _NEAR_WHOLE) > _SHARE_NEAR_WHOLE else None


def pulses(values: np.ndarray) -> list[tuple[int, float]]:
    """(the row at which it is half way up, its level) of each pulse that stands out of noise."""
    ordered = np.sort(values)
    n_most = max(len(values) // 3, 1)  # The densest third, since pulses may fill half of the time.
    first = np.argmin(ordered[n_most - 1 :] - ordered[: len(values) - n_most + 1])
    rest = ordered[first + n_most // 2]
    away = np.abs(values - rest)
    # Where there is no noise, as after resampling, what is under half a code is ringing.
    floor = max(_N_DEVIATIONS * _deviation(values, rest), min(0.5, away.max() / 4))
    rows = np.flatnonzero(away > floor)
    onsets, levels = [], []
    for span in np.split(rows, np.flatnonzero(np.diff(rows) > _LONGEST_DIP + 1) + 1):
        if len(span) and span[0] > 0:
            top = span[away[span] > away[span].max() / 2]
            level, edge = np.median(values[top]), np.diff(values[span[0] - 1 : top[0] + 2])
            height = abs(level - rest)
            if height > 1.5 * floor and np.abs(edge).max() > _LEAST_EDGE * height:
                onsets.append(int(top[0]))
                levels.append(level)
    return list(zip(onsets, _alike(np.array(levels), floor / 2), strict=True))


def _deviation(values: np.ndarray, rest: float) -> float:
    """Of the noise, from the side of `rest` that has no pulses."""
    sides = rest - values[values <= rest], values[values >= rest] - rest
    # Noise of a count or two, or noise that is clipped at 0, has a median of 0 on that side.
    step = np.quantile(np.abs(np.diff(values)), 0.8)
    return float(max(_SIGMAS_PER_MAD * min(map(np.median, sides)), step / 2))


def _alike(levels: np.ndarray, noise: float) -> list[float]:
    """One round number for all the levels that differ only by noise, so that events share it."""
    order, named = np.argsort(levels), np.empty(len(levels))
    steps = np.diff(levels[order]) > np.maximum(noise, _SAME_HEIGHT * np.abs(levels[order][1:]))
    for group in np.split(order, np.flatnonzero(steps) + 1) if len(levels) else ():
        level = np.median(levels[group])
        named[group] = round(level) if abs(level) > 0.75 else float(f"{level:.2g}")
    return named.tolist()
