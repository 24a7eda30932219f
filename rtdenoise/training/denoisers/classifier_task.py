"""The artifact-classifier recipe: learns from EEGdenoiseNet's pure EOG and EMG epochs."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from rtdenoise.errors import InputError
from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.published import spectral_fit
from rtdenoise.models.published.artifact_mlp import CLASSES, ArtifactMlp
from rtdenoise.training.denoisers import common, eegdenoisenet
from rtdenoise.training.denoisers.eegdenoisenet import Artifact, Epochs, Protocol
from rtdenoise.training.loop import Task, batch_rows, batches_per_epoch
from rtdenoise.training.options import TrainOptions


@dataclass(frozen=True)
class ClassifierSettings(Protocol):
    """What `--set` can change. The split is the autoencoders', so neither saw the test epochs."""

    artifacts: tuple[Artifact, ...] = ("eog", "emg")
    snr_scale: eegdenoisenet.SnrScale = 20
    validation_share: float = 0.15
    test_share: float = 0.25
    highest_hz: int = 40
    """Where the fitted spectra end. Live, nothing is removed above the band-pass."""
    hidden: int = 32
    epochs: int = 100
    batch_size: int = 64
    learning_rate: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        common.check_positive(self, "hidden", "epochs", "batch_size", "learning_rate")
        if self.artifacts != CLASSES:
            raise InputError("The classifier needs both kinds of artifact. Leave out artifacts.")
        if not 10 <= self.highest_hz <= self.sfreq / 2:
            raise InputError(f"highest_hz must be from 10 to {self.sfreq // 2}.")


class ClassifierTask(Task):
    module: ArtifactMlp

    def __init__(self, options: TrainOptions) -> None:
        self._options = options
        self._settings = settings = options.settings(ClassifierSettings())
        parts = eegdenoisenet.load(options.data, settings)
        self._train = self._examples(parts["train"])
        self._validation = self._examples(parts["validation"])
        self._config = {"hidden": settings.hidden, "highest_hz": settings.highest_hz}
        self.module = ArtifactMlp(**self._config).to(options.device)
        self.module.standardise_on(self._train[0])
        common.start_from(self.module, options, settings.sfreq)
        self.optimizers = [torch.optim.SGD(self.module.parameters(), settings.learning_rate)]
        per_epoch = batches_per_epoch(len(self._train[0]), settings.batch_size)
        self.steps, self.validate_every = settings.epochs * per_epoch, 5 * per_epoch

    def learn(self, step: int) -> float:
        parameters, classes = self._train
        rows = batch_rows(self._options.seed, step, len(classes), self._settings.batch_size)
        loss = mse_loss(self.module(parameters[rows]), classes[rows])
        common.descend(self.optimizers[0], loss)
        return loss.item()

    def validate(self) -> float:
        parameters, classes = self._validation
        return mse_loss(self.module(parameters), classes).item()

    def export(self) -> ModelFile:
        return common.export(self._options.recipe, self.module, self._config, self._settings)

    def _examples(self, epochs: Epochs) -> tuple[Tensor, Tensor]:
        """Fitted parameters and one-hot classes, of each epoch as it is and band-passed."""
        sfreq, parameters, classes = self._settings.sfreq, [], []
        for one_hot, pure in zip(np.eye(len(CLASSES)), epochs.artifacts.values(), strict=True):
            both = np.concatenate([pure, common.band_pass(pure.T, sfreq).T])
            power = spectral_fit.spectra(both, sfreq, self._settings.highest_hz)
            parameters.append(spectral_fit.fit_both(power))
            classes.append(np.tile(one_hot, (len(both), 1)))
        inputs, targets = (torch.tensor(np.concatenate(x)).float() for x in (parameters, classes))
        return inputs.to(self._options.device), targets.to(self._options.device)


make_task = ClassifierTask
