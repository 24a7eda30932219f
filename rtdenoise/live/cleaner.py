"""Cleaning stamped samples: the `Denoiser`, with each row's stamp, gaps and the deadline."""

import logging
from collections import deque

import numpy as np

from rtdenoise.denoiser import Denoiser
from rtdenoise.live.deadline_runner import DeadlineRunner
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.timing import StampWatch
from rtdenoise.models.runner import ModelInput, Runner
from rtdenoise.settings import Settings

log = logging.getLogger(__name__)

RATE_TOLERANCE = 0.05
_UNIT_CHECK_S = 2.0


class LiveDenoiser(Denoiser):
    """A `Denoiser` whose model is held to the budget."""

    def __init__(self, source: LiveSource, settings: Settings, keep_removed: bool) -> None:
        self._removed: list[np.ndarray] = []
        self._keep_removed = keep_removed
        self.deadline: DeadlineRunner | None = None
        self._deadline_terms = (source.sfreq, settings.budget_ms, source.speed)
        super().__init__(
            source.sfreq, source.labels, kinds=source.kinds, **settings.denoiser_arguments()
        )

    def take_removed(self) -> np.ndarray:
        """With `keep_removed`: what regression and model found in the rows returned since."""
        removed = np.concatenate(self._removed)
        self._removed.clear()
        return removed

    def _supervise(self, runner: Runner) -> Runner:
        self.deadline = DeadlineRunner(runner, *self._deadline_terms)
        return _Witness(self.deadline, self._removed) if self._keep_removed else self.deadline


class _Witness:
    """A `Runner` that adds each artifact row to what regression took from it, and keeps that."""

    def __init__(self, runner: Runner, removed: list[np.ndarray]) -> None:
        self.delay = runner.delay
        self._runner, self._removed = runner, removed
        self._ocular: list[np.ndarray] = []

    def process(self, rows: ModelInput) -> np.ndarray:
        self._ocular.append(rows.ocular.copy())
        return self._keep(self._runner.process(rows))

    def catch_up(self) -> None:
        pass

    def flush(self) -> np.ndarray:
        return self._keep(self._runner.flush())

    def reset(self) -> None:
        self._runner.reset()
        self._ocular.clear()

    def _keep(self, artifact: np.ndarray) -> np.ndarray:
        if len(artifact):
            ocular = np.concatenate(self._ocular)
            self._removed.append(artifact + ocular[: len(artifact)])
            self._ocular = [ocular[len(artifact) :]]
        return artifact


class Cleaner:
    """Turns a source's rows into cleaned rows in microvolts, each with its own stamp."""

    def __init__(self, source: LiveSource, settings: Settings, keep_removed: bool = False) -> None:
        self.source = source
        self.denoiser = LiveDenoiser(source, settings, keep_removed)
        self.n_gaps = 0
        self.waited_s = 0.0
        """How long the first row of the latest output had been held for later ones."""
        self._scales = np.array(source.scales) if set(source.scales) != {1.0} else None
        self._speed = source.speed
        self._watch = StampWatch(source.sfreq)
        self._held: deque[tuple[np.ndarray, float]] = deque()  # stamps, and when they arrived
        self._opening: list[np.ndarray] | None = []
        self._rate_warned = False

    def process(
        self, rows: np.ndarray, stamps: np.ndarray, arrived_s: float, n_waiting: int = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Take one or more rows, with `n_waiting` more behind them. Return those that are ready."""
        if deadline := self.denoiser.deadline:
            deadline.allowance.n_waiting = n_waiting
        if self._scales is not None:
            rows = rows * self._scales
        if self._opening is not None:
            self._opening.append(rows)
        if gaps := self._watch.gaps(stamps if self._speed == 1 else stamps * self._speed):
            self.n_gaps += len(gaps)
            cleaned = self._across(gaps, rows)
        else:
            cleaned = self.denoiser.process(rows)
        if not self._held and len(cleaned) == len(stamps):
            self.waited_s = 0.0
            return cleaned, stamps
        self._held.append((stamps, arrived_s))
        return cleaned, self._release(len(cleaned), arrived_s)

    def flush(self, now_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows held back. More may follow."""
        cleaned = self.denoiser.flush() if self._held else np.empty((0, len(self.source.labels)))
        return cleaned, self._release(len(cleaned), now_s)

    def restart(self) -> None:
        """The source has come back, and its stamps need not follow on. Flush first."""
        self.denoiser.flush()  # tells it of the gap even if it held nothing
        self._watch.restart()

    def review(self) -> None:
        """The checks that can wait until after a push. Call it a few times a second."""
        self._watch.learn()
        if self._opening and sum(map(len, self._opening)) >= _UNIT_CHECK_S * self.source.sfreq:
            opening, self._opening = np.concatenate(self._opening), None
            self.source.check_unit(opening)
        measured = self._watch.measured_sfreq or self.source.sfreq
        if abs(measured / self.source.sfreq - 1) > RATE_TOLERANCE and not self._rate_warned:
            self._rate_warned = True
            log.warning(
                "%r should run at %g Hz but delivers %.0f Hz, so the filters are mistuned. "
                "Check its link for lost packets, or give the true rate with --sfreq.",
                self.source.header.name,
                self.source.sfreq,
                measured,
            )

    def close(self) -> None:
        if self.denoiser.deadline:
            self.denoiser.deadline.close()

    def _across(self, gaps: list[int], rows: np.ndarray) -> np.ndarray:
        first, *later = np.split(rows, gaps)
        pieces = [self.denoiser.process(first)]
        for piece in later:
            pieces += [self.denoiser.flush(), self.denoiser.process(piece)]
        return np.concatenate(pieces)

    def _release(self, n_rows: int, now_s: float) -> np.ndarray:
        """The stamps of the next `n_rows` rows."""
        if not n_rows:
            return np.empty(0)
        self.waited_s = now_s - self._held[0][1]
        pieces = []
        while n_rows:
            stamps, arrived_s = self._held.popleft()
            if len(stamps) > n_rows:
                self._held.appendleft((stamps[n_rows:], arrived_s))
            pieces.append(stamps[:n_rows])
            n_rows -= len(pieces[-1])
        return np.concatenate(pieces)
