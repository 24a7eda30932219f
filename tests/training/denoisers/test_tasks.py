import numpy as np
import pytest
import torch

from rtdenoise.errors import InputError
from rtdenoise.models import architectures
from rtdenoise.models.devices import apply
from rtdenoise.models.model_file import load_model
from rtdenoise.training.options import TrainOptions
from rtdenoise.training.recipes import make_task
from tests.training.denoisers.helpers import blinking, noise, random_model, write_halt


def task_for(recipe, folder, start_from=None, **settings):
    overrides = {key: str(value) for key, value in settings.items()}
    return make_task(TrainOptions(recipe, folder, start_from=start_from, overrides=overrides))


def check_learns_and_reloads(task, network, inputs, tmp_path, steps=6):
    losses = [task.learn(0) for _ in range(steps)]
    assert losses[-1] < losses[0]
    task.module.eval()
    with torch.no_grad():
        assert np.isfinite(task.validate())
    task.export().save(tmp_path / "model.safetensors")
    model = load_model(tmp_path / "model.safetensors")
    reloaded = architectures.restore(model)
    np.testing.assert_allclose(apply(reloaded, inputs), apply(network, inputs), atol=1e-3)
    return model


@pytest.mark.parametrize("recipe", ["lstm", "stft-lstm", "simple-cnn", "simple-ae", "dilated-ae"])
def test_epoch_recipes_learn_and_reload(recipe, epochs_folder, tmp_path):
    task = task_for(recipe, epochs_folder, batch_size=4, sfreq=256, learning_rate=2e-4, dropout=0)
    check_learns_and_reloads(task, task.module, noise("EEG", (2, 512), 256), tmp_path, steps=3)


def test_the_classifier_learns_and_reloads(epochs_folder, tmp_path):
    task = task_for("artifact-classifier", epochs_folder)
    check_learns_and_reloads(task, task.module, np.eye(9), tmp_path)


def test_the_gan_learns_from_its_teacher_and_reloads(tmp_path):
    write_halt(tmp_path / "HaLT-SubjectA-160223-6St-LRHandLegTongue.mat")
    task = task_for("wgan", tmp_path, batch_size=4, learning_rate=2e-5, channels="Fp1,Fp2,C3,O1")
    critic = [parameter.clone() for parameter in task.module.critic.parameters()]
    trial = blinking(1, 200)[0].T[None, :4]
    model = check_learns_and_reloads(task, task.module.generator, trial, tmp_path)
    assert model.info["labels"] == ["Fp1", "Fp2", "C3", "O1"]
    assert not all(map(torch.equal, critic, task.module.critic.parameters()))
    assert max(parameter.abs().max() for parameter in task.module.critic.parameters()) <= 0.01


@pytest.mark.parametrize(("mixtures", "same"), [("fixed", True), ("redrawn", False)])
def test_fixed_mixtures_come_back_in_the_next_epoch(epochs_folder, mixtures, same):
    task = task_for("simple-ae", epochs_folder, copies=1, batch_size=24, mixtures=mixtures)
    seen = []
    task.module.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].sum(1).sort()[0]))
    task.learn(0), task.learn(1)
    assert torch.equal(*seen) == same


def test_fine_tuning_starts_from_the_given_weights(epochs_folder):
    earlier = random_model("lstm")
    weights = task_for("lstm", epochs_folder, earlier).export().weights
    np.testing.assert_equal(weights, earlier.weights)
    with pytest.raises(InputError, match="same recipe and rate"):
        task_for("stft-lstm", epochs_folder, earlier)
