from pathlib import Path

import numpy as np
import pytest
import torch

from rtdenoise import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import restore
from rtdenoise.models.model_file import load_model
from rtdenoise.montage.positions import positions_of
from rtdenoise.simulator import simulate
from rtdenoise.training.default.batches import Batch, steer
from rtdenoise.training.default.corpus import load_corpora, public_files
from rtdenoise.training.default.mixing import Mixture, draw_mixture, make_example
from rtdenoise.training.default.task import make_task
from rtdenoise.training.loop import train
from rtdenoise.training.options import TrainOptions
from tests.signals import rms, stream

RELEASED = Path(__file__).parents[2] / "released" / "files" / "steering.safetensors"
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


def test_steps_on_one_piece_lower_its_loss_and_give_a_model_that_runs(recordings, tmp_path):
    task = task_for(recordings, steps="30", channels="40")
    losses = [task.learn(0) for _ in range(30)]
    assert losses[-1] < 0.9 * losses[0]
    task.export().save(tmp_path / "m")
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


@pytest.mark.parametrize("model", ["default", RELEASED])
def test_fine_tuning_starts_from_the_given_weights(recordings, model):
    given = load_model(model)
    task = make_task(TrainOptions("default", recordings, start_from=given, overrides=SMALL))
    np.testing.assert_array_equal(task.export().weights["own.weight"], given.weights["own.weight"])
    assert np.isfinite(task.learn(0))


@pytest.mark.parametrize(("timing", "budget_ms", "lag"), [(0, 50, 6), (1, 20, 2), (2, 5, 0)])
def test_training_computes_what_the_product_does(timing, budget_ms, lag):
    recording, model = simulate(8, seed=1).recording, load_model("default")
    data = recording.data - recording.data[0]
    eeg, eog = np.hsplit(data, [19])
    places = positions_of(recording.labels[:19])
    example = make_example(Mixture(eeg, eeg, eog, places, has_events=True), (1, 40), 4)
    batch = Batch.of([example, example], torch.device("cpu"))
    network = restore(model.architecture, model.config, model.weights)
    with torch.no_grad():
        controls, _ = network(batch.frames, batch.streams, network.initial_state(38), timing)
        controls = torch.nn.functional.pad(controls, (0, 0, 2, 0))
        artifact = steer(network, batch, range(500), controls, timing)
    artifact = artifact.transpose(0, 1).flatten(0, 1)[lag:, 19:].numpy()

    cleaned = stream(Denoiser(250, recording.labels, budget_ms=budget_ms), data)
    expected = (example.signal - cleaned[:, :19])[: len(artifact)]
    assert rms(artifact - expected) < 0.002 * rms(expected)


def test_missing_data_says_where_to_get_it(tmp_path):
    with pytest.raises(InputError, match="model-card"):
        task_for(tmp_path)


def test_whole_people_are_held_out(shared_data):
    trained, held_out = public_files(shared_data / "train", "eegmmidb")
    assert {path.name[:4] for path in held_out} == {"S050", "S079", "S088"}
    assert not {path.name[:4] for path in trained} & {"S050", "S079", "S088"}


def test_mixtures_have_any_montage_and_some_lack_labels(recordings):
    corpus, rng = load_corpora(recordings, None)[0], np.random.default_rng(0)
    mixtures = [draw_mixture(rng, corpus, 1000, most) for most in (1, 4, 19, 40) * 15]
    assert all(np.isfinite(mixture.recorded).all() for mixture in mixtures)
    assert {1, 4, 19} <= {len(mixture.places) for mixture in mixtures}
    assert 0 < sum(np.isnan(mixture.places).all() for mixture in mixtures) < 30
