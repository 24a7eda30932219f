"""The chain as a live run has it, whose model may be left out when it is late."""

from typing import Any

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.live.budget.deadline_runner import DeadlineRunner
from rtdenoise.live.budget.inline_runner import InlineRunner


class BudgetedDenoiser(Denoiser):
    """`speed` is how much faster than real time the rows come. Close its runner in the end."""

    runner: InlineRunner | DeadlineRunner | None

    def __init__(self, speed: float, **arguments: Any) -> None:
        self._speed = speed
        super().__init__(**arguments)

    def _open_runner(
        self, labels: list[str], places: np.ndarray
    ) -> InlineRunner | DeadlineRunner | None:
        if (model := super()._open_runner(labels, places)) is None:
            return None
        terms = (model, self.sfreq, self._settings.budget_ms)
        if getattr(model, "has_bounded_cost", False):
            return InlineRunner(*terms)
        return DeadlineRunner(*terms, self._speed)
