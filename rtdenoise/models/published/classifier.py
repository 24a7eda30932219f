"""Says whether what a denoiser removed came from the eyes or from muscle."""

import numpy as np
import torch

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.published import spectral_fit
from rtdenoise.models.published.artifact_mlp import CLASSES, ArtifactMlp

WINDOW_S = 2


class ArtifactClassifier:
    """Labels `window` samples of removed signal at a time, at the stream's own rate."""

    def __init__(self, model: ModelFile, sfreq: float) -> None:
        network = architectures.restore(model)
        if not isinstance(network, ArtifactMlp):
            raise InputError(
                f"A {model.architecture} model cannot classify artifacts. "
                "Use artifact-classifier, or a model trained with that recipe."
            )
        if sfreq < 2 * network.highest_hz:
            raise InputError(
                f"The artifact classifier looks at up to {network.highest_hz} Hz, which a "
                f"{sfreq:g} Hz stream does not hold. Leave it out."
            )
        self._network, self._sfreq = network, sfreq
        self.window = round(WINDOW_S * sfreq)

    def classify(self, removed: np.ndarray) -> dict[str, float]:
        """The probability of "eog" and of "emg" for (window, channels); both 0 for silence.

        The channels' spectra are added, so the largest artifact decides.
        """
        channels = np.nan_to_num(removed.T, posinf=0, neginf=0)
        power = spectral_fit.spectra(channels, self._sfreq, self._network.highest_hz).sum(axis=0)
        if not power.any():
            return dict.fromkeys(CLASSES, 0.0)
        return dict(zip(CLASSES, self._from_power(power[None])[0].tolist(), strict=True))

    def classify_each(self, epochs: np.ndarray) -> np.ndarray:
        """The probabilities, (epochs, classes), for unrelated (epochs, window)."""
        return self._from_power(spectral_fit.spectra(epochs, self._sfreq, self._network.highest_hz))

    def _from_power(self, power: np.ndarray) -> np.ndarray:
        with torch.inference_mode():
            return self._network(torch.from_numpy(spectral_fit.fit_both(power)).float()).numpy()
