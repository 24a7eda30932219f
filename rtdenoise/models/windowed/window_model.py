"""A researcher's own denoiser. Light to import: `Settings` needs it for --help."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

from rtdenoise.errors import InputError

_FEWEST_SAMPLES = 4


@dataclass(frozen=True, eq=False)
class WindowModel:
    """Lets a model that cleans whole windows run on a stream, as `Denoiser(model=...)`.

    Args:
        module: Takes one window of the filtered EEG, (channels, samples) in microvolts, and returns
            it cleaned. A torch module is put in eval mode, moved to the device and given a tensor.
            Any other callable is given a numpy array, and may return an array or a tensor.
        sfreq: The rate in Hz at which it works. Streams at another rate are resampled for it.
        window_s: The length of its window in seconds.
    """

    module: Callable[[Any], Any]
    sfreq: float = 256.0
    window_s: float = 2.0

    def __post_init__(self) -> None:
        if not callable(self.module) or isinstance(self.module, type):
            raise InputError(
                f"WindowModel needs a torch module or a function, not {self.module!r:.60}. "
                "Build the model and load its weights first."
            )
        for name, value in (("sfreq", self.sfreq), ("window_s", self.window_s)):
            if not (isinstance(value, Real) and 0 < float(value) < math.inf):
                raise InputError(f"{name} cannot be {value!r}. Give a number above 0.")
        if self.n_samples < _FEWEST_SAMPLES:
            raise InputError(f"A window of {self.n_samples} samples is too short. Raise window_s.")

    @property
    def n_samples(self) -> int:
        """The length of its window, at its own rate."""
        return round(self.window_s * self.sfreq)

    def __str__(self) -> str:
        return getattr(self.module, "__name__", type(self.module).__name__)
