"""The optional last stages. They change the given columns of their rows in place."""

import numpy as np

from rtdenoise.dsp.jit import compiled

_ZSCORE_MEMORY_S = 30.0
_SMALLEST_DEVIATION_UV = 1e-3

# The z-score starts afresh from the last blocks if those before them had no contact. One second
# lies between the two, in which the filters ring.
_BLOCK_S = 0.5
_N_BEFORE, _N_BETWEEN, _N_RECENT = 4, 2, 8
# Deviations that mean no contact, in µV and in times the recent deviation. Both must be passed.
_LOOSE_UV, _LOOSE_RATIO = 40.0, 4.0  # In every block, unlike blinks; against the calmest one.
_POP_UV, _POP_RATIO = 200.0, 10.0  # In any block.
_FAINT_UV, _FAINT_RATIO = 2.0, 0.25
_EOG_OVER_EEG = 2.5  # The eyes are so much larger there.
_SPOILT_RATIO = 1.5  # A variance that is nearer the recent one has come to no harm.


@compiled
def subtract_average(
    rows: np.ndarray, columns: np.ndarray, alive: np.ndarray, is_good: np.ndarray | None = None
) -> None:
    """Common average reference over the good channels. Dead ones neither enter nor receive it."""
    for i in range(len(rows)):
        total, count = 0.0, 0
        for c in range(len(columns)):
            if alive[i, c] and (is_good is None or is_good[c]):
                total += rows[i, columns[c]]
                count += 1
        for c in range(len(columns)):
            if alive[i, c]:
                rows[i, columns[c]] -= total / max(count, 1)


class RunningZScore:
    """Standardises by the mean and deviation so far, forgetting with a 30 s time constant.

    A spell without contact would set the scale for minutes, so it is forgotten once it is over.
    The first `n_eeg` columns are standardised. The others, the EOG, are only watched for that.
    """

    def __init__(self, sfreq: float, columns: np.ndarray, n_eeg: int) -> None:
        self._columns = columns
        self._sfreq = sfreq
        self._state = np.zeros((3, n_eeg))
        self._blocks = np.zeros((_N_BEFORE + _N_BETWEEN + _N_RECENT, 2, len(columns)))
        self.reset()

    def reset(self) -> None:
        self._state[:] = self._blocks[:] = self._n_rows = 0

    def process(self, rows: np.ndarray, alive: np.ndarray) -> None:
        _standardise(
            rows, self._columns, alive, self._sfreq, self._n_rows, self._state, self._blocks
        )
        self._n_rows += len(rows)


@compiled
def _standardise(
    rows: np.ndarray,
    columns: np.ndarray,
    alive: np.ndarray,
    sfreq: float,
    n_before: int,
    state: np.ndarray,
    blocks: np.ndarray,
) -> None:
    """Welford's update. `state` is (3, EEG): a count, the mean in µV and the variance.

    `blocks` is (blocks, 2, columns), the newest last: the sums of the samples and of their squares.
    """
    n_memory, n_block = _ZSCORE_MEMORY_S * sfreq, max(int(_BLOCK_S * sfreq), 2)
    counts, means, variances = state[0], state[1], state[2]
    sums, squares = blocks[-1, 0], blocks[-1, 1]
    for i in range(len(rows)):
        row, its_alive = rows[i], alive[i]
        for c in range(len(columns)):
            column = np.uintp(columns[c])
            x = row[column]
            sums[c] += x
            squares[c] += x * x
            if c >= len(counts):
                continue
            mean, variance = means[c], variances[c]
            if its_alive[c]:
                counts[c] = count = min(counts[c] + 1, n_memory)
                share = 1 / count
                variances[c] = variance = (1 - share) * (variance + share * (x - mean) ** 2)
                means[c] = mean = mean + share * (x - mean)
            deviation = max(np.sqrt(variance), _SMALLEST_DEVIATION_UV)
            row[column] = (x - mean) / deviation if its_alive[c] else 0.0
        if (n_before + i + 1) % n_block == 0:
            _end_block(blocks, n_block, n_before + i + 1, its_alive, state)


@compiled
def _end_block(
    blocks: np.ndarray, n_block: int, n_rows: int, alive: np.ndarray, state: np.ndarray
) -> None:
    """Restart the `state` of each channel whose contact has come back, and begin a new block."""
    n_eeg, n_recent = state.shape[1], _N_RECENT * n_block
    oldest = max(len(blocks) - n_rows // n_block, 0)  # The others precede the stream.
    eog_is_back = False
    for c in range(blocks.shape[2] - 1, -1, -1):  # The EOG first: regression spreads its faults.
        mean = square = highest = 0.0
        lowest = calmest = np.inf
        for b in range(len(blocks) - _N_RECENT, len(blocks)):
            mean += blocks[b, 0, c] / n_recent
            square += blocks[b, 1, c] / n_recent
            calmest = min(calmest, _deviation(blocks[b, 0, c], blocks[b, 1, c], n_block))
        for b in range(oldest, _N_BEFORE):
            before = _deviation(blocks[b, 0, c], blocks[b, 1, c], n_block)
            lowest, highest = min(lowest, before), max(highest, before)
        recent, scale = _deviation(mean, square, 1), 1.0 if c < n_eeg else _EOG_OVER_EEG
        was_loose = oldest == 0 and lowest > max(scale * _LOOSE_UV, _LOOSE_RATIO * calmest, recent)
        has_popped = highest > max(scale * _POP_UV, _POP_RATIO * recent)
        was_faint = highest < min(_FAINT_UV, _FAINT_RATIO * recent)
        if alive[c] and oldest < _N_BEFORE:
            if c >= n_eeg:
                eog_is_back |= was_loose or has_popped or was_faint
            elif (
                has_popped
                or was_faint
                or ((was_loose or eog_is_back) and state[2, c] > _SPOILT_RATIO * recent**2)
            ):
                state[0, c], state[1, c], state[2, c] = n_recent, mean, recent**2
        for b in range(len(blocks) - 1):
            blocks[b, 0, c], blocks[b, 1, c] = blocks[b + 1, 0, c], blocks[b + 1, 1, c]
        blocks[-1, 0, c] = blocks[-1, 1, c] = 0.0


@compiled
def _deviation(total: float, squares: float, count: int) -> float:
    return np.sqrt(abs(squares / count - (total / count) ** 2))
