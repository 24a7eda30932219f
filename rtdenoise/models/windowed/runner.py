"""Applies a network that needs a whole window of signal to a stream."""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdenoise.dsp.resample import resampling_matrix
from rtdenoise.errors import InputError
from rtdenoise.models.runner import ModelInput

log = logging.getLogger(__name__)

TRIAL_UV = 10.0
_SHORTEST_HOP_S = 0.01


class WindowCleaner(NamedTuple):
    """A model that is ready to be called."""

    name: str
    clean: Callable[[np.ndarray], np.ndarray]
    """From (channels, `n_samples`) in microvolts at `sfreq` to the same, cleaned."""
    sfreq: float
    n_samples: int
    columns: list[int]
    """Where its channels lie among the stream's EEG."""


class Schedule(NamedTuple):
    """When windows are computed and which of their rows are used, in samples."""

    hop: int
    fade: int
    """Rows in which one window's estimate gives way to the next one's."""
    look_ahead: int
    """The newest rows of a window, where networks are at their worst, serve as context only."""

    @property
    def delay(self) -> int:
        return self.hop - 1 + self.fade + self.look_ahead


def schedule(budget_ms: float, sfreq: float, window: int) -> Schedule:
    """Share out the budget: a third each to the hop, to the rows after it and to computing.

    A network that keeps up takes at most one hop to compute, hence the equal shares. They do not
    depend on a measured speed, so that every computer gives the same output, live or from a file.
    """
    third = math.floor(min(budget_ms / 3000 * sfreq + 1e-9, window))
    shortest = max(1, round(_SHORTEST_HOP_S * sfreq))
    if third < shortest:
        raise InputError(
            f"This model works on windows, and cannot meet a budget of {budget_ms:g} ms at "
            f"{sfreq:g} Hz. Pass --budget-ms {math.ceil(3000 * shortest / sfreq)} or more, "
            "or use the default model."
        )
    hop, rest = max(1, min(third, window // 4)), min(third, window // 2)
    fade = min(hop, (rest + 1) // 2)
    return Schedule(hop, fade, rest - fade)


class WindowedRunner:
    """A Runner that shows the network the latest window once per hop, all channels in one batch.

    Only the estimated artifact passes through the model's rate, so the EEG is never resampled.
    """

    _received: int
    _held: int
    _fading: np.ndarray | None
    """The previous window's estimate for the first rows that are held."""

    def __init__(
        self, model: WindowCleaner, sfreq: float, n_channels: int, budget_ms: float
    ) -> None:
        its_window = model.n_samples
        step = sfreq / model.sfreq
        window = math.ceil((its_window - 1) * step) + 1
        self.schedule = schedule(budget_ms, sfreq, window)
        self._n_channels = n_channels
        self._columns, self._clean = model.columns, model.clean

        # The two grids meet at the newest sample.
        self._to_model = resampling_matrix(_ending_at(window, its_window, step), window, step)
        self._from_model = resampling_matrix(
            _ending_at(its_window, self.delay + 1, 1 / step), its_window, 1 / step
        )
        fade = self.schedule.fade
        self._fade_in = np.sin(np.pi / 2 * (np.arange(fade)[:, None] + 0.5) / fade) ** 2
        self._history = np.zeros((window, len(self._columns)))
        self._warn_if_slow(model.name, sfreq)
        self.reset()

    @property
    def delay(self) -> int:
        return self.schedule.delay

    def process(self, rows: ModelInput) -> np.ndarray:
        hop, fade, look_ahead = self.schedule
        signal, ready = rows.signal[:, self._columns], []
        while len(signal):
            piece, signal = np.split(signal, [hop - self._received % hop])
            self._history[: -len(piece)] = self._history[len(piece) :]
            self._history[-len(piece) :] = piece
            self._received += len(piece)
            self._held += len(piece)
            if self._received % hop == 0 and self._held > fade + look_ahead:
                estimate = self._estimate_held_rows()
                done = self._held - fade - look_ahead
                ready.append(estimate[:done])
                self._fading, self._held = estimate[done : done + fade], fade + look_ahead
        return self._all_columns(ready)

    def catch_up(self) -> None:
        pass

    def flush(self) -> np.ndarray:
        rest = self._all_columns([self._estimate_held_rows()] if self._held else [])
        self.reset()  # A window must not span a gap.
        return rest

    def reset(self) -> None:
        self._received = self._held = 0
        self._fading = None

    def _estimate_held_rows(self) -> np.ndarray:
        window = self._history
        if self._received < len(window):
            # Mirrored signal looks more like what the network was trained on than silence does.
            missing = len(window) - self._received
            window = np.pad(window[missing:], ((missing, 0), (0, 0)), mode="symmetric")
        estimate = self._artifact(window)[-self._held :]
        if self._fading is not None:
            join = estimate[: len(self._fading)]
            join[:] = self._fading + self._fade_in * (join - self._fading)
        return estimate

    def _artifact(self, window: np.ndarray) -> np.ndarray:
        noisy = self._to_model @ window
        return self._from_model @ (noisy - self._clean(noisy.T).T)

    def _all_columns(self, pieces: list[np.ndarray]) -> np.ndarray:
        artifact = np.zeros((sum(map(len, pieces)), self._n_channels))
        if pieces:
            artifact[:, self._columns] = np.concatenate(pieces)
        return artifact

    def _warn_if_slow(self, name: str, sfreq: float) -> None:
        hop_s, fastest_s = self.schedule.hop / sfreq, math.inf
        # Not silence, on which a model may take a shortcut or divide by zero.
        trial = np.random.default_rng(0).normal(0, TRIAL_UV, self._history.shape)
        for _ in range(3):
            started = time.perf_counter()
            self._artifact(trial)
            fastest_s = min(fastest_s, time.perf_counter() - started)
            if fastest_s < hop_s:
                return
        log.warning(
            f"{name} takes {1000 * fastest_s:.0f} ms per window here, and gets one "
            f"every {1000 * hop_s:.0f} ms. Files are not affected; a live stream needs "
            f"--budget-ms {math.ceil(400 * fastest_s) * 10}, fewer channels or a GPU."
        )


def _ending_at(n_samples: int, count: int, step: float) -> np.ndarray:
    """`count` positions, `step` apart, up to the last of `n_samples`."""
    return n_samples - 1 - step * np.arange(count)[::-1]
