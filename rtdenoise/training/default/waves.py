"""Random time courses at the model's rate, from which signal and artifacts are both built."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import fft, ndimage, signal

from rtdenoise.dsp.filters import design
from rtdenoise.models.default.rows import SFREQ


def log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def noise(
    rng: Generator, n_samples: int, n_columns: int, amplitude: Callable[[np.ndarray], np.ndarray]
) -> np.ndarray:
    """Gaussian noise of unit power, with this amplitude spectrum over hertz."""
    hertz = np.maximum(fft.rfftfreq(n_samples, 1 / SFREQ), 0.02)
    spectrum = rng.standard_normal((n_columns, 2 * len(hertz)), np.float32).view(np.complex64)
    waves = fft.irfft(spectrum * amplitude(hertz).astype(np.float32), n_samples).T
    return waves / np.sqrt(np.mean(waves**2))


def stretch(data: np.ndarray, n_samples: int, speed: float, start: float = 0.0) -> np.ndarray:
    """Read rows at another speed by cubic interpolation, turning round at the ends."""
    time = start + speed * np.arange(n_samples)
    whole = time.astype(int)
    t = (time - whole).astype(np.float32).reshape(-1, *[1] * (data.ndim - 1))
    a, b, c, d = (data[fold(whole + k, len(data))] for k in (-1, 0, 1, 2))
    return b + 0.5 * t * (c - a + t * (2 * a - 5 * b + 4 * c - d + t * (3 * (b - c) + d - a)))


def fold(index: np.ndarray, length: int) -> np.ndarray:
    return length - 1 - np.abs(index % (2 * length - 2) - (length - 1))


def bursts(rng: Generator, n_samples: int, on_s: float, off_s: float) -> np.ndarray:
    """An envelope that is on and off for about these times, at a level near 1."""
    envelope, start = np.zeros(n_samples), round(rng.uniform(0, 1.5) * off_s * SFREQ)
    while start < n_samples:
        stop = start + round(on_s * rng.lognormal(0, 0.4) * SFREQ)
        envelope[start:stop] = rng.lognormal(0, 0.3)
        start = stop + round(off_s * rng.lognormal(0, 0.5) * SFREQ)
    width = round(log_uniform(rng, 0.02, 0.25) * SFREQ)
    return ndimage.uniform_filter1d(ndimage.uniform_filter1d(envelope, width), width)


def scatter(
    rng: Generator, n_samples: int, every_s: float, event: Callable[[], np.ndarray]
) -> np.ndarray:
    """Events at irregular times, `every_s` apart on average."""
    track, start = np.zeros(n_samples), round(rng.uniform(0, every_s) * SFREQ)
    while start < n_samples:
        wave = event()[: n_samples - start]
        track[start : start + len(wave)] += wave
        start += round((0.3 + rng.exponential(every_s)) * SFREQ)
    return track


def chain(rng: Generator, pieces: list[np.ndarray], n_samples: int, n_fade: int) -> np.ndarray:
    """Random pieces of unit deviation, cross-faded end to end."""
    track, start = np.zeros(n_samples + n_fade), 0
    while start < n_samples:
        piece = pieces[rng.integers(len(pieces))]
        fade = np.sqrt(signal.windows.tukey(len(piece), 2 * n_fade / len(piece)))
        track[start : start + len(piece)] += (piece * fade / piece.std())[: len(track) - start]
        start += len(piece) - n_fade
    return track[:n_samples]


def lid_lag(blink: np.ndarray) -> np.ndarray:
    """The quick part of a blink. Lid and eyeball do not move as one, so it has its own pattern."""
    return blink - butterworth(blink, 4, "lowpass", 1)


def butterworth(data: np.ndarray, hertz: float, kind: str, order: int) -> np.ndarray:
    edge = float(f"{hertz:.2g}")  # Few enough values for the designs to be remembered.
    sections = design(SFREQ, (edge, None) if kind == "highpass" else (None, edge), order)
    return signal.sosfilt(sections, data, axis=0)
