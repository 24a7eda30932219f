"""What the denoiser expects of a model."""

from typing import NamedTuple, Protocol

import numpy as np

from rtdenoise.dsp.events import KINDS as EVENT_KINDS

COMPUTING_MS = 2.0
"""The part of the budget that a streaming model's delay may not take."""


class ModelInput(NamedTuple):
    """Four views of the same EEG rows: (samples, channels), finite float64 microvolts."""

    signal: np.ndarray
    """Filtered and regressed: what the artifact will be subtracted from."""
    unfiltered: np.ndarray
    """As the guard left it."""
    ocular: np.ndarray
    """What EOG regression took out of `signal`."""
    unfiltered_ocular: np.ndarray
    """What it would take out of `unfiltered`."""

    def in_blocks(self, size: int) -> list["ModelInput"]:
        starts = range(0, len(self.signal), size)
        return [ModelInput(*(view[i : i + size] for view in self)) for i in starts]

    def repeat_last(self, n_rows: int) -> "ModelInput":
        return ModelInput(*(np.repeat(view[-1:], n_rows, axis=0) for view in self))


class Runner(Protocol):
    """A stage that estimates the artifact in a stream.

    Row i of all outputs is the artifact in row i of `signal`, however the input was cut.

    One that sets `judges = True` returns `n_columns`: the artifact in each channel, then a doubt
    for each, which is 1 where the cleaned sample is no longer to be trusted, then the probability
    of each kind of event.

    One whose cost for a row is small and fixed may also set `has_bounded_cost = True`. A live run
    then calls it on the relay's own thread, and not on another with a deadline.
    """

    @property
    def delay(self) -> int:
        """The most rows ever held back."""

    def process(self, rows: ModelInput) -> np.ndarray:
        """Take any number of rows and return the artifact in those that are ready."""

    def catch_up(self) -> None:
        """Do what `process` put off so that its rows could leave first. Nobody has to call it."""

    def flush(self) -> np.ndarray:
        """Return the artifact in the rows held back. The stream may go on, as after a gap."""

    def reset(self) -> None:
        """Forget everything."""


def n_columns(runner: Runner, n_channels: int) -> int:
    """Of what a runner returns."""
    return 2 * n_channels + len(EVENT_KINDS) if getattr(runner, "judges", False) else n_channels
