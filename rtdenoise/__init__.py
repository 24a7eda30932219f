"""Real-time EEG denoising."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rtdenoise.chain.denoiser import Denoiser
    from rtdenoise.live.stream import connect
    from rtdenoise.models.windowed.window_model import WindowModel
    from rtdenoise.offline.cleaning import clean_raw
    from rtdenoise.recordings import read_recording

__all__ = ["Denoiser", "WindowModel", "clean_raw", "connect", "read_recording"]

# Imported on first use, so that `rtdenoise --help` does not wait for numba or MNE.
_HOMES = {
    "Denoiser": "rtdenoise.chain.denoiser",
    "WindowModel": "rtdenoise.models.windowed.window_model",
    "clean_raw": "rtdenoise.offline.cleaning",
    "connect": "rtdenoise.live.stream",
    "read_recording": "rtdenoise.recordings",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rtdenoise' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
