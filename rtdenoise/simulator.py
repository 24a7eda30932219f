"""Simulated EEG with artifacts and a known ground truth, for the demo and for tests.

Amplitudes are in microvolts against linked ears, and typical of an awake adult.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.recordings.recording import Recording
from rtdenoise.recordings.source import Marker

# label: (right, front) on a flat map of the head with Cz at 0 and the 10% ring at 1, then the
# shares of a blink (as seen in VEOG) and of a look to the right (as seen in HEOG).
_CHANNELS = {
    "Fp1": (-0.31, 0.95, 0.50, -0.10),
    "Fp2": (0.31, 0.95, 0.50, 0.10),
    "F7": (-0.81, 0.59, 0.16, -0.36),
    "F3": (-0.41, 0.52, 0.20, -0.11),
    "Fz": (0.0, 0.5, 0.19, 0.0),
    "F4": (0.41, 0.52, 0.20, 0.11),
    "F8": (0.81, 0.59, 0.16, 0.36),
    "T7": (-1.0, 0.0, 0.04, -0.14),
    "C3": (-0.5, 0.0, 0.08, -0.06),
    "Cz": (0.0, 0.0, 0.09, 0.0),
    "C4": (0.5, 0.0, 0.08, 0.06),
    "T8": (1.0, 0.0, 0.04, 0.14),
    "P7": (-0.81, -0.59, 0.02, -0.05),
    "P3": (-0.41, -0.52, 0.04, -0.03),
    "Pz": (0.0, -0.5, 0.045, 0.0),
    "P4": (0.41, -0.52, 0.04, 0.03),
    "P8": (0.81, -0.59, 0.02, 0.05),
    "O1": (-0.31, -0.95, 0.015, -0.01),
    "O2": (0.31, -0.95, 0.015, 0.01),
    "VEOG": (-0.3, 1.3, 1.0, 0.02),
    "HEOG": (0.8, 1.1, 0.02, 1.0),
}
_TABLE = np.array(list(_CHANNELS.values()))
_POSITIONS, _BLINK_PATTERN, _GAZE_PATTERN = _TABLE[:, :2], _TABLE[:, 2], _TABLE[:, 3]
_MAINS_HZ = 50.0

_Artifact = tuple[np.ndarray, list[Marker]]  # what it adds to each channel, and when


@dataclass(frozen=True, eq=False)
class Simulation:
    """A recording, and the same columns without eyes, muscle or mains."""

    recording: Recording
    truth: np.ndarray


def simulate(duration_s: float = 60, sfreq: float = 250, seed: int = 0) -> Simulation:
    """Simulate the 19 channels of the 10-20 system, VEOG and HEOG.

    The markers are "blink" (at its peak), "saccade" and "jaw" (at their start).
    """
    channels.check_limits(len(_CHANNELS), sfreq)
    if sfreq < 64 or duration_s < 1:
        raise InputError("A simulation needs at least 64 Hz and 1 s.")
    rng = np.random.default_rng(seed)
    times = np.arange(round(duration_s * sfreq)) / sfreq
    truth = _brain(rng, len(times), sfreq)
    data, markers = truth + _mains(rng, times, sfreq), []
    for artifact in (_blinks, _saccades, _jaw_bursts):
        signal, events = artifact(rng, times, sfreq)
        data += signal
        markers += events
    labels = list(_CHANNELS)
    kinds = [channels.kind_of(label) for label in labels]
    return Simulation(Recording(data, float(sfreq), labels, kinds, sorted(markers)), truth)


def demo_recording_path() -> Path:
    """The bundled copy of `simulate()`: inside an installed package, and beside a checkout's."""
    package, name = Path(__file__).resolve().parent, "replay_data/simulated_eeg.edf"
    return package / name if (package / name).is_file() else package.parent / name


def _noise(rng: np.random.Generator, gains: np.ndarray, n_samples: int, count: int) -> np.ndarray:
    """(n_samples, count) of unit-deviation noise with the given amplitude spectrum."""
    spectrum = np.fft.rfft(rng.standard_normal((count, n_samples))) * gains
    noise = np.fft.irfft(spectrum, n_samples).T
    return noise / noise.std(axis=0)


def _patterns(centres: np.ndarray, width: float) -> np.ndarray:
    """(sources, channels): how strongly each electrode sees a source below each centre."""
    distances = np.linalg.norm(centres[:, None] - _POSITIONS, axis=2)
    return (1 + (distances / width) ** 2) ** -1.5


def _onsets(
    rng: np.random.Generator, times: np.ndarray, first_s: float, apart_s: tuple[float, float]
) -> Iterator[float]:
    """Irregular moments, each on a sample, that leave a second free at the end."""
    onset_s = first_s + rng.uniform(0, 0.5)
    while onset_s < times[-1] - 1:
        yield float(times[np.searchsorted(times, onset_s)])
        onset_s += rng.uniform(*apart_s)


def _brain(rng: np.random.Generator, n_samples: int, sfreq: float) -> np.ndarray:
    hz = np.fft.rfftfreq(n_samples, 1 / sfreq)
    one_over_f = (hz > 0.3) * (1 + hz) ** -0.8 / np.hypot(1, (hz / 35) ** 2)
    mixing = _patterns(rng.uniform(-1, 1, (60, 2)), width=0.6)
    mixing /= np.linalg.norm(mixing, axis=0)
    brain = 11 * _noise(rng, one_over_f, n_samples, len(mixing)) @ mixing

    # Narrow-band noise waxes and wanes as a rhythm does: alpha at the back, mu over the hands.
    peak_hz = rng.uniform(9.5, 10.5)
    alpha = _noise(rng, np.exp(-0.5 * ((hz - peak_hz) / 0.6) ** 2), n_samples, 3)
    brain += 11 * alpha @ _patterns(np.array([[-0.35, -0.85], [0.35, -0.85], [0, -0.6]]), 0.75)
    mu = _noise(rng, np.exp(-0.5 * ((hz - peak_hz - 1) / 0.9) ** 2), n_samples, 2)
    brain += 4 * mu @ _patterns(np.array([[-0.5, 0.0], [0.5, 0.0]]), 0.5)

    brain[:, -2:] *= 0.4  # bipolar EOG leads cancel most of the brain signal, but not all
    return brain + 0.7 * rng.standard_normal(brain.shape)


def _mains(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> np.ndarray:
    amplitudes = rng.uniform(2, 9, len(_CHANNELS)) * (sfreq > 2 * _MAINS_HZ)
    phases = rng.normal(0, 0.4, len(_CHANNELS))
    return amplitudes * np.sin(2 * np.pi * _MAINS_HZ * times[:, None] + phases)


def _blinks(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> _Artifact:
    veog, markers = np.zeros_like(times), []
    for peak_s in _onsets(rng, times, 1.5, (2, 5)):
        near = slice(*np.searchsorted(times, [peak_s - 1, peak_s + 1]))
        offsets_s = times[near] - peak_s
        # The lid closes about twice as fast as it opens.
        widths_s = rng.uniform(0.04, 0.055) * np.where(offsets_s < 0, 1, 2)
        veog[near] += rng.uniform(250, 420) * np.exp(-0.5 * (offsets_s / widths_s) ** 2)
        markers.append((peak_s, "blink"))
    return np.outer(veog, _BLINK_PATTERN), markers


def _saccades(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> _Artifact:
    heog, markers = np.zeros_like(times), []
    for onset_s in _onsets(rng, times, 3.5, (5, 9)):
        near = slice(*np.searchsorted(times, [onset_s - 1, onset_s + 2]))
        # A look to one side and back, each move taking about 50 ms.
        away = np.tanh((times[near] - onset_s - 0.025) / 0.015)
        back = np.tanh((times[near] - onset_s - rng.uniform(0.5, 0.95)) / 0.015)
        heog[near] += rng.choice([-1, 1]) * rng.uniform(100, 220) * (away - back) / 2
        markers.append((onset_s, "saccade"))
    return np.outer(heog, _GAZE_PATTERN), markers


def _jaw_bursts(rng: np.random.Generator, times: np.ndarray, sfreq: float) -> _Artifact:
    envelope, markers = np.zeros_like(times), []
    for onset_s in _onsets(rng, times, 6, (9, 14)):
        near = slice(*np.searchsorted(times, [onset_s, onset_s + rng.uniform(0.7, 1.5)]))
        envelope[near] = rng.uniform(30, 55) * np.sqrt(np.hanning(len(times[near])))
        markers.append((onset_s, "jaw"))
    hz = np.fft.rfftfreq(len(times), 1 / sfreq)
    muscle_spectrum = hz**2 / (hz**2 + 25**2) / (1 + (hz / 120) ** 2)
    temples = np.array([[side * 1.05, front] for side in (-1, 1) for front in (-0.2, 0.15, 0.5)])
    fibres = _noise(rng, muscle_spectrum, len(times), len(temples))
    return envelope[:, None] * fibres @ _patterns(temples, width=0.55), markers
