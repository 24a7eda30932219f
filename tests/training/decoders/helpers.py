"""Small recordings and decoders for tests."""

from dataclasses import asdict

import mne
import numpy as np
import torch

from rtdenoise.models.architectures import weights_of
from rtdenoise.models.decoders.eegnet import EegNet
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.models.model_file import ModelFile


def untrained_decoder(denoiser, classes=("left", "right"), window=64, hop=16):
    """A decoder that fits this Denoiser. Its weights are random, and its output varies."""
    eeg, eog = (
        [label for label, its in zip(denoiser.labels, denoiser.kinds, strict=True) if its == kind]
        for kind in ("eeg", "eog")
    )
    config = {"n_channels": len(eeg), "n_samples": window, "n_classes": len(classes), "kernel": 8}
    torch.manual_seed(0)
    network = EegNet(**config)
    network.classify.weight.data *= 20
    info = {
        "classes": list(classes),
        "window": window,
        "hop": hop,
        "eeg": eeg,
        "eog": eog,
        "preprocessing": asdict(Preprocessing.of(denoiser)),
    }
    return ModelFile("eegnet", denoiser.sfreq, weights_of(network), config, info)


def write_run(path, seed, labels=("C3", "Cz", "C4", "VEOG"), sfreq=128, n_trials=12):
    """A FIF recording in which "left" adds 12 Hz to C4 for 4 s, and "right" to C3."""
    rng = np.random.default_rng(seed)
    data = rng.normal(0, 10, ((5 * n_trials + 2) * sfreq, len(labels)))
    onsets_s = 1 + 5 * np.arange(n_trials)
    texts = rng.permutation(["left", "right"] * (n_trials // 2))
    rhythm = 30 * np.sin(2 * np.pi * 12 * np.arange(4 * sfreq) / sfreq)
    for onset_s, text in zip(onsets_s, texts, strict=True):
        data[onset_s * sfreq :][: len(rhythm), labels.index("C4" if text == "left" else "C3")] += (
            rhythm
        )
    raw = mne.io.RawArray(
        data.T * 1e-6, mne.create_info(list(labels), sfreq, "eeg"), verbose="error"
    )
    raw.set_annotations(mne.Annotations(onsets_s, 0, texts))
    raw.save(path, verbose="error")
    return path
