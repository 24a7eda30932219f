import numpy as np
import pytest
import torch

from rtdenoise import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import restore
from rtdenoise.models.default.steered_filter import TIMINGS
from rtdenoise.models.model_file import load_model
from rtdenoise.recordings.simulator import simulate
from rtdenoise.training.default.batches import Batch, steer
from rtdenoise.training.default.corpus import load_corpora
from rtdenoise.training.default.mixing import Mixture, draw_mixture, make_example
from rtdenoise.training.default.task import make_task
from rtdenoise.training.loop import train
from rtdenoise.training.options import TrainOptions
from tests.signals import rms, stream

SMALL = {"width": "16", "channels": "12", "pieces": "5", "lanes": "2", "validation_batches": "2"}


@pytest.fixture(scope="module")
def recordings(tmp_path_factory):
    folder, simulation = tmp_path_factory.mktemp("lab"), simulate(40)
    header = ",".join(["time", *simulation.recording.labels])
    rows = np.column_stack([np.arange(len(simulation.truth)) / 250, simulation.truth])
    np.savetxt(folder / "rest.csv", rows, "%.3f", ",", header=header, comments="")
    return folder


def task_for(folder, **overrides):
    return make_task(TrainOptions("default", folder, overrides=SMALL | overrides))


def test_a_few_steps_lower_the_loss_and_give_a_model_that_runs(recordings, tmp_path):
    task = task_for(recordings, steps="150", pieces="2", validation_batches="8")
    with torch.no_grad():
        untrained = task.validate()
    assert train(task, tmp_path / "m").best < untrained
    data = simulate(4).recording.data
    cleaned, filtered = (stream(Denoiser(250, 21, model=m), data) for m in (tmp_path / "m", None))
    assert 0 < rms(cleaned - filtered) < rms(filtered)


def test_a_resumed_run_equals_an_unbroken_one(recordings, tmp_path):
    unbroken, resumed = (task_for(recordings, steps="14") for _ in range(2))
    train(unbroken, tmp_path / "a")
    train(task_for(recordings, steps="14"), tmp_path / "b", max_steps=7)
    train(resumed, tmp_path / "b", resume=True)
    for name, weight in unbroken.export().weights.items():
        np.testing.assert_array_equal(resumed.export().weights[name], weight)


def test_fine_tuning_starts_from_the_shipped_weights(recordings):
    shipped = load_model("default")
    task = make_task(TrainOptions("default", recordings, start_from=shipped, overrides=SMALL))
    np.testing.assert_array_equal(
        task.export().weights["own.weight"], shipped.weights["own.weight"]
    )


@pytest.mark.parametrize(("timing", "budget_ms"), [(0, 50), (1, 20)])
def test_training_computes_what_the_product_does(timing, budget_ms):
    recording, model = simulate(8, seed=1).recording, load_model("default")
    data = recording.data - recording.data[0]
    eeg, eog = np.hsplit(data, [19])
    example = make_example(Mixture(eeg, 0 * eeg, eog, np.ones(eeg.shape, bool)), (1, 40), 4)
    batch = Batch.of([example, example], torch.device("cpu"))
    network = restore(model.architecture, model.config, model.weights)
    with torch.no_grad():
        controls, _ = network(batch.frames, batch.streams, network.initial_state(38), timing)
        controls = torch.nn.functional.pad(controls, (0, 0, 1, 0))
        artifact = steer(network, batch, range(500), controls, timing)
    artifact = artifact.transpose(0, 1).flatten(0, 1)[TIMINGS[timing].look_ahead :, 19:].numpy()

    cleaned = stream(Denoiser(250, recording.labels, budget_ms=budget_ms), data)
    expected = (example.signal - cleaned[:, :19])[: len(artifact)]
    assert rms(artifact - expected) < 0.002 * rms(expected)


def test_missing_data_says_where_to_get_it(tmp_path):
    with pytest.raises(InputError, match="model-card"):
        task_for(tmp_path)


def test_the_public_sets_load_and_hold_people_out(shared_data):
    corpus, held_out = load_corpora(shared_data, None)
    assert (len(corpus.brains["eegmat"]), len(held_out.brains["eegmat"])) == (42, 6)
    rng = np.random.default_rng(0)
    for n_channels in (1, 4, 19, 40) * 5:
        mixture = draw_mixture(rng, corpus, 2000, n_channels)
        assert np.isfinite(mixture.clean + mixture.artifact).all()
