"""What the denoiser expects of a model."""

from typing import NamedTuple, Protocol

import numpy as np


class ModelInput(NamedTuple):
    """Three views of the same EEG rows: (samples, channels), finite float64 microvolts."""

    signal: np.ndarray
    """Filtered and regressed: what the artifact will be subtracted from."""
    unfiltered: np.ndarray
    """As the guard left it."""
    ocular: np.ndarray
    """What EOG regression took out of `signal`."""

    def repeat_last(self, n_rows: int) -> "ModelInput":
        return ModelInput(*(np.repeat(view[-1:], n_rows, axis=0) for view in self))


class Runner(Protocol):
    """A stage that estimates the artifact in a stream.

    Row i of all outputs is the artifact in row i of `signal`, however the input was cut.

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
