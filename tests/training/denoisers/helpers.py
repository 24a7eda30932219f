"""Small simulated data sets in the published layouts, and untrained models."""

import numpy as np
import torch
from scipy import signal
from scipy.io import savemat

from rtdenoise.models import architectures
from rtdenoise.models.model_file import ModelFile

TEN_TWENTY = "Fp1 Fp2 F3 F4 C3 C4 P3 P4 O1 O2 F7 F8 T3 T4 T5 T6 Fz Cz Pz".split()  # noqa: SIM905
BANDS_HZ = {"EEG": (6, 20), "EOG": (0.5, 2.5), "EMG": (25, 110)}


def noise(kind, shape, sfreq, seed=0):
    """Band-limited noise of unit deviation, along the last axis."""
    white = np.random.default_rng([seed, *kind.encode()]).normal(size=shape)
    low, high = BANDS_HZ[kind]
    sections = signal.butter(3, (low, min(high, 0.45 * sfreq)), "band", fs=sfreq, output="sos")
    coloured = signal.sosfilt(sections, white)
    return coloured / coloured.std()


def write_eegdenoisenet(folder, n_epochs=40):
    for kind in BANDS_HZ:
        np.save(folder / f"{kind}_all_epochs.npy", noise(kind, (n_epochs, 512), 256))
    return folder


def blinking(seconds, sfreq, seed=0):
    """(noisy, clean) of (samples, TEN_TWENTY): brain sources, and a frontal blink every 2 s."""
    n_samples, rng = round(seconds * sfreq), np.random.default_rng(seed)
    clean = 3 * noise("EEG", (19, n_samples), sfreq, seed).T @ rng.normal(size=(19, 19))
    blinks = 200 * np.exp(-(((np.arange(n_samples) / sfreq % 2 - 1.4) / 0.1) ** 2))
    pattern = [{"Fp": 1, "F3": 0.4, "F4": 0.4}.get(label[:2], 0.05) for label in TEN_TWENTY]
    return clean + np.outer(blinks, pattern), clean


def write_halt(path, seconds=14, sfreq=200, seed=0):
    """A cue every 1.5 s from 2 s on, after a relaxation period."""
    data = blinking(seconds, sfreq, seed)[0]
    data = np.insert(data, [10, 10, 19], 5000.0, axis=1)  # A1, A2 and X3
    marker = np.zeros((len(data), 1), np.uint8)
    marker[: sfreq // 2] = 99
    for number, start_s in enumerate(np.arange(2, seconds - 1, 1.5)):
        marker[round(start_s * sfreq) : round((start_s + 1) * sfreq)] = 1 + number % 6
    savemat(path, {"o": {"nS": len(data), "sampFreq": sfreq, "marker": marker, "data": data}})
    return path


def random_model(architecture, sfreq=256, info=None, **config):
    """An untrained model in which no layer is zero."""
    torch.manual_seed(0)
    network = architectures.build(architecture, config)
    with torch.no_grad():
        for parameter in network.parameters():
            parameter += 0.01 * torch.randn_like(parameter)
    return ModelFile(architecture, sfreq, architectures.weights_of(network), config, info or {})
