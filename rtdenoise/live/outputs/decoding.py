"""The decoder and the artifact classifier, which read a run's output off the outlet's path."""

import math
from collections.abc import Callable

import numpy as np

from rtdenoise.chain.denoiser import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.live.budget.window_worker import WindowWorker
from rtdenoise.models.model_file import ModelFile

CLASSIFIER_HOP_S = 0.5


class Decoding:
    """Runs whichever of the two it is given. Only they import torch."""

    def __init__(
        self,
        denoiser: Denoiser,
        decoder: ModelFile | None,
        classifier: ModelFile | None,
        device: str,
    ) -> None:
        self.classes: list[str] = []
        self.on_decoded: Callable[[np.ndarray, np.ndarray], None] = lambda rows, stamps: None
        """Called in the decoder's thread, with one row of probabilities."""
        self.artifact = {"eog": math.nan, "emg": math.nan}
        """The classifier's latest verdict on the removed signal."""
        self._denoiser = denoiser
        self._decoding = None if decoder is None else self._decoder(decoder, denoiser, device)
        self._classifying = None if classifier is None else self._classifier(classifier, denoiser)

    def feed(self, cleaned: np.ndarray, stamps: np.ndarray) -> None:
        if self._decoding:
            self._decoding.feed(cleaned, stamps)
        if self._classifying:
            self._classifying.feed(self._denoiser.removed, stamps)

    def close(self) -> None:
        for worker in (self._decoding, self._classifying):
            if worker:
                worker.close()

    def _decoder(self, model: ModelFile, denoiser: Denoiser, device: str) -> WindowWorker:
        from rtdenoise.models.decoders.decoder import Decoder

        decoder = Decoder(model, denoiser, device)
        self.classes = decoder.classes

        def decode(rows: np.ndarray, stamp: float) -> None:
            self.on_decoded(decoder.probabilities(rows)[None], np.array([stamp]))

        return WindowWorker("decoder", decoder.window, decoder.hop, decode)

    def _classifier(self, model: ModelFile, denoiser: Denoiser) -> WindowWorker:
        from rtdenoise.models.published.classifier import ArtifactClassifier

        classifier = ArtifactClassifier(model, denoiser.sfreq)
        if denoiser.runner is None:
            raise InputError("A classifier labels what a model removes. Name a model with --model.")

        def classify(rows: np.ndarray, stamp: float) -> None:
            self.artifact = classifier.classify(rows)

        hop = round(CLASSIFIER_HOP_S * denoiser.sfreq)
        return WindowWorker("artifact classifier", classifier.window, hop, classify)
