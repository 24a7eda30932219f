import hashlib
from pathlib import Path

import numpy as np
import pytest
import torch

from rtdenoise import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.models.architectures import restore
from rtdenoise.models.default import rows
from rtdenoise.models.model_file import load_model
from rtdenoise.montage.positions import positions_of
from rtdenoise.simulator import simulate
from rtdenoise.training.default.batches import BETA, ERP, MAIN, Batch, draw_batch, make_example
from rtdenoise.training.default.corpus import load_corpora, public_files
from rtdenoise.training.default.loss import Costs, loss_of
from rtdenoise.training.default.mixing import Mixture, draw_mixture
from rtdenoise.training.default.steering import N_FILTER_STATES, in_bands, steer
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
    table = np.column_stack([np.arange(len(simulation.truth)) / 250, simulation.truth])
    np.savetxt(folder / "rest.csv", table, "%.3f", ",", header=header, comments="")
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


def test_what_is_exported_is_the_mean_over_the_second_half_of_the_steps(recordings):
    task, seen = task_for(recordings, steps="6"), []
    for step in range(6):
        task.learn(step)
        seen.append(task.module.network.stream_head.bias.detach().clone().numpy())
    exported = task.export().weights["stream_head.bias"]
    np.testing.assert_allclose(exported, np.mean(seen[3:], 0), atol=1e-8)


def test_a_resumed_run_equals_an_unbroken_one(recordings, tmp_path):
    unbroken, resumed = (task_for(recordings, steps="14") for _ in range(2))
    train(unbroken, tmp_path / "a")
    train(task_for(recordings, steps="14"), tmp_path / "b", max_steps=7)
    train(resumed, tmp_path / "b", resume=True)
    for name, weight in unbroken.export().weights.items():
        np.testing.assert_array_equal(resumed.export().weights[name], weight)


@pytest.mark.parametrize("model", ["default", "steering-2", RELEASED])
def test_fine_tuning_starts_from_the_default_and_says_so_if_given_an_older_one(
    recordings, model, caplog
):
    options = TrainOptions("default", recordings, start_from=load_model(model), overrides=SMALL)
    task = make_task(options)
    expected = load_model("default").weights["embed.weight"]
    np.testing.assert_array_equal(task.export().weights["embed.weight"], expected)
    assert ("today's default" in caplog.text) == (model != "default")
    assert np.isfinite(task.learn(0))


def test_another_kind_of_model_cannot_be_the_start(recordings):
    with pytest.raises(InputError, match="--from default"):
        make_task(TrainOptions("default", recordings, start_from=load_model("lstm")))


def test_the_file_says_how_to_make_it_again(recordings):
    info = make_task(TrainOptions("default", recordings, 7, overrides=SMALL)).export().info
    assert info["command"].startswith("rtdenoise train default --data DATA --seed 7 --set width=16")
    digest = hashlib.sha256((recordings / "rest.csv").read_bytes()).hexdigest()
    assert info["training_files"] == {"rest.csv": digest}


@pytest.mark.parametrize(("sfreq", "budget_ms"), [(125, 50), (250, 50), (250, 5)])
def test_training_computes_what_the_product_does(sfreq, budget_ms):
    recording, model = simulate(8, sfreq, seed=1).recording, load_model("default")
    data, hop = recording.data - recording.data[0], rows.frame_length(sfreq)
    eeg, eog = np.hsplit(data, [19])
    places, events = positions_of(recording.labels[:19]), np.zeros((4, 2000, 19), bool)
    notch = [hertz for hertz in (50, 60, 100, 120) if hertz < sfreq / 2]
    denoiser = Denoiser(sfreq, recording.labels, budget_ms=budget_ms, notch=notch)
    mixture = Mixture(eeg, eeg, eog, places, True, events, 0 * eeg)
    example = make_example(mixture, sfreq, denoiser.delay)
    batch = Batch.of([example, example], list(range(38)), torch.device("cpu"))
    network = restore(model)
    state, last = network.initial_state(38), torch.zeros(rows.VERDICT, 1, 38)
    filter_state, parts = torch.zeros(5, N_FILTER_STATES, 38), []
    for start in range(0, 480, 80):
        piece = batch.piece(start, start + 80)
        with torch.no_grad():
            controls, state = network(piece.frames, piece.shared, piece.streams, state)
            controls = controls[: rows.VERDICT]
            artifact = steer(piece, torch.cat([last, controls], 1), network.shapes)
        found, filter_state = in_bands(artifact, filter_state, sfreq)
        last = controls[:, -1:]
        parts.append((piece.clean + piece.artifact - found * piece.weights[:, None])[:, MAIN])
    trained = (torch.cat(parts).flatten(0, 1) / batch.weights[MAIN])[:, 19:].numpy()

    cleaned = stream(denoiser, data)[hop : 470 * hop, :19]
    filtered = stream(Denoiser(sfreq, 19, model=None, notch=notch), eeg)[hop : 470 * hop]
    assert rms(trained[denoiser.delay :][: len(cleaned)] - cleaned) < 0.01 * rms(filtered - cleaned)


def test_losing_the_probe_costs_more_than_losing_as_much_of_something_else(recordings):
    corpus, rng = load_corpora(recordings, None)[0], np.random.default_rng(0)
    pieces = (draw_batch(rng, corpus, 400, 60, torch.device("cpu")).piece(0, 400) for _ in range(9))
    piece = next(each for each in pieces if (each.twins != torch.arange(60)).any())
    perfect, logits = piece.artifact / piece.weights[:, None], torch.zeros(rows.N_VERDICTS, 400, 60)

    def shrinking_cost(taken, doubt=-5):
        found = perfect.clone()
        found[:, ERP] += taken / piece.weights[ERP]
        charged, free = (
            loss_of(piece, found, logits + doubt, Costs(0, 0, x, 0, 0)) for x in (1, 0)
        )
        return charged - free

    unrelated = piece.probe * (-1) ** torch.arange(400)[:, None, None]
    assert 0 <= 10 * shrinking_cost(unrelated) < shrinking_cost(piece.probe)
    assert 0 < 3 * shrinking_cost(piece.probe, doubt=5) < shrinking_cost(piece.probe)


def test_muted_beta_is_not_made_good_by_raising_it_later(recordings):
    corpus, rng = load_corpora(recordings, None)[0], np.random.default_rng(0)
    piece = draw_batch(rng, corpus, 400, 20, torch.device("cpu")).piece(0, 400)
    perfect, logits = piece.artifact / piece.weights[:, None], torch.zeros(rows.N_VERDICTS, 400, 20)

    def rhythms_cost(share_taken):
        found = perfect.clone()
        found[:, BETA] += share_taken * piece.clean[:, BETA] / piece.weights[BETA]
        charged, free = (loss_of(piece, found, logits, Costs(0, 0, 0, x, 0)) for x in (1, 0))
        return charged - free

    is_early = (torch.arange(400) < 200)[:, None, None]
    assert 2 * rhythms_cost(0) < rhythms_cost(0.3 * is_early) < rhythms_cost(0.6 * is_early - 0.3)


def test_missing_data_says_where_to_get_it(tmp_path):
    with pytest.raises(InputError, match="model-card"):
        task_for(tmp_path)


def test_whole_people_are_held_out(shared_data):
    trained, held_out = public_files(shared_data / "train", "eegmmidb")
    assert {path.name[:4] for path in held_out} == {"S050", "S079", "S088"}
    assert not {path.name[:4] for path in trained} & {"S050", "S079", "S088"}


def test_mixtures_have_any_montage_and_some_lack_labels(recordings):
    corpus, rng = load_corpora(recordings, None)[0], np.random.default_rng(0)
    mixtures = [draw_mixture(rng, corpus, 1000, most, 125) for most in (1, 4, 19, 40) * 15]
    assert all(np.isfinite(mixture.recorded).all() for mixture in mixtures)
    assert {1, 4, 19} <= {len(mixture.places) for mixture in mixtures}
    assert 0 < sum(np.isnan(mixture.places).all() for mixture in mixtures) < 30
