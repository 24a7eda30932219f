import json
import shutil
from dataclasses import replace

import mne
import numpy as np
import psutil
import pytest
import torch

from rtdenoise import Denoiser, read_recording
from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.models.decoders.decoder import Decoder
from rtdenoise.models.model_file import load_model
from rtdenoise.training import loop
from rtdenoise.training.candidate import Candidate
from rtdenoise.training.decoders import evaluation, motor_imagery
from rtdenoise.training.decoders.runs import cut_trials, denoiser_for, find_runs
from rtdenoise.training.options import TrainOptions
from rtdenoise.training.recipes import make_task
from tests.training.decoders.helpers import write_run


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for number in (1, 2, 3):
        write_run(folder / f"run{number}_raw.fif", seed=number)
    (folder / "README.txt").write_text("Three runs of one person.\n")
    return folder


@pytest.fixture(scope="module")
def decoder_file(study, tmp_path_factory):
    path = tmp_path_factory.mktemp("decoder") / "shallow.safetensors"
    loop.train(task(study, "shallow-convnet"), path, max_steps=12)
    return path


def task(data, recipe="eegnet", start_from=None, **overrides):
    return make_task(TrainOptions(recipe, data, start_from=start_from, overrides=overrides))


def test_evaluate_scores_the_run_that_was_left_out(command, study, decoder_file, tmp_path):
    scores, plot = tmp_path / "scores.json", tmp_path / "confusion.png"
    status, out, _ = command(
        "evaluate", decoder_file, "--data", study, "--json", scores, "--plot", plot
    )
    result = json.loads(scores.read_text())
    assert (status, result["tested_on"]) == (0, "run3_raw.fif")
    assert result["confusion"] == [[6, 0], [0, 6]]
    assert "Recall" in out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_train_reports_the_validation_accuracy_of_a_single_session(command, study, tmp_path):
    flags = ["--data", study / "run1_raw.fif", "--out", tmp_path / "one.safetensors"]
    status, out, _ = command("train", "shallow-convnet", *flags, "--max-steps", 8)
    assert status == 0
    assert "Validation accuracy: 100% of 2 trials (95% interval 34% to 100%" in out


@pytest.mark.skipif(psutil.MACOS, reason="macOS does not list a process's mapped files")
def test_resuming_lets_go_of_the_file_that_it_will_replace(study, tmp_path):
    """Windows cannot replace a file that is mapped into memory."""
    out, mapped = tmp_path / "a.safetensors", []

    def note_maps(_):
        mapped.extend(each.path for each in psutil.Process().memory_maps())

    loop.train(task(study), out, max_steps=1)
    loop.train(task(study), out, max_steps=2, resume=True, report=note_maps)
    assert mapped
    assert not [path for path in mapped if str(tmp_path) in path]


def test_a_live_decoder_sees_what_evaluation_saw(study, decoder_file):
    model, run = load_model(decoder_file), read_recording(study / "run3_raw.fif")
    denoiser = Denoiser(run.sfreq, run.labels, band=(4, 38), order=6, zscore=True, model=None)
    cleaned = np.concatenate([denoiser.process(chunk) for chunk in np.array_split(run.data, 97)])
    decoder = Decoder(model, denoiser, "cpu")
    start = round(run.markers[5][0] * run.sfreq) + decoder.hop
    live = decoder.probabilities(cleaned[start : start + decoder.window])
    scores = evaluation.window_scores(model, motor_imagery.held_out(model, study, None)[0])
    np.testing.assert_allclose(np.log(live), scores[5, 1], atol=1e-4)


def test_a_training_run_is_never_scored_under_any_name(study, decoder_file, tmp_path):
    shutil.copy(study / "run1_raw.fif", tmp_path / "new_raw.fif")
    with pytest.raises(InputError, match="trained on every recording"):
        evaluation.evaluate(Candidate(str(decoder_file)), tmp_path, {})


def test_recall_and_precision():
    scores = np.eye(3)[[0, 0, 1, 1, 1], None]
    result = evaluation.summarise(scores, np.array([0, 0, 0, 1, 2]), ["a", "b", "[c]"])
    assert result["accuracy"] == 0.6
    assert result["confusion"] == [[2, 1, 0], [0, 1, 0], [0, 1, 0]]
    assert [its["recall"] for its in result["classes"].values()] == [2 / 3, 1, 0]
    assert [its["precision"] for its in result["classes"].values()] == [1, 1 / 3, None]


@pytest.mark.parametrize("recipe", ["eegnet", "shallow-convnet", "deep-convnet"])
def test_both_ways_of_cropping_train_alike(study, recipe):
    losses = []
    for cropping in ("beforehand", "on-the-fly"):
        each = task(study, recipe, cropping=cropping, batch="4", runs="run1*")
        losses.append([each.learn(step) for step in range(2)])
    assert losses[0] == pytest.approx(losses[1])


def test_max_norm_holds_during_training(study):
    eegnet = task(study, learning_rate="1", batch="4")
    eegnet.learn(0)
    assert eegnet.module.spatial.weight.norm(dim=1).max().item() == pytest.approx(1, abs=1e-4)
    assert eegnet.module.classify.weight.norm(dim=1).max().item() == pytest.approx(0.25, abs=1e-4)


def test_a_rare_class_weighs_as_much_as_a_common_one(study):
    blank = task(study).export()
    trials = motor_imagery.Trials(np.zeros((25, 3, 256), np.float32), np.repeat([0, 1], [20, 5]))
    options = TrainOptions("eegnet", study)
    unbalanced = motor_imagery.task_for(blank, trials, motor_imagery.MotorSettings(), options)
    losses = []
    for favour in ([2.0, 0.0], [0.0, 2.0]):
        unbalanced.module.eval().classify.bias.data = torch.tensor(favour)
        losses.append(unbalanced.validate())
    assert losses[0] == pytest.approx(losses[1])


def test_fine_tuning_starts_from_the_model_and_remembers_its_runs(study, decoder_file):
    earlier = load_model(decoder_file)
    tuned = task(study, "shallow-convnet", earlier, runs="run3*").export()
    for name, weights in earlier.weights.items():
        np.testing.assert_array_equal(tuned.weights[name], weights)
    assert len(tuned.info["trained_on"]) == 3
    with pytest.raises(InputError, match="Cannot fine-tune: the model has network shallow"):
        task(study, "eegnet", earlier)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"classes": "left,up"}, r"'right' \(12\)"),
        ({"test": "run9"}, "Choose test from: run1_raw.fif"),
        ({"test": "run*"}, "Every recording is kept"),
        ({"runs": "nothing"}, "no recording with markers named nothing"),
        ({"window_s": "5"}, "longer than a trial"),
        ({"window_s": "0.1"}, "Raise window_s"),
        ({"trial_s": "0,100"}, "0 whole trials"),
        ({"epochs": "0"}, "Set epochs to 1 or more"),
    ],
)
def test_impossible_settings(study, overrides, message):
    with pytest.raises(InputError, match=message):
        task(study, **overrides)


@pytest.mark.parametrize(
    ("odd", "message"), [({"sfreq": 160}, "160 Hz"), ({"labels": ("C3", "C4")}, "another montage")]
)
def test_a_run_that_does_not_fit_the_others_is_named(study, tmp_path, odd, message):
    shutil.copy(study / "run1_raw.fif", tmp_path)
    write_run(tmp_path / "run2_raw.fif", seed=2, **odd)
    with pytest.raises(InputError, match=f"run2_raw.fif .*{message}"):
        task(tmp_path, test="none")


def test_what_mne_made_of_a_run_is_no_run(study, tmp_path):
    raw = mne.io.read_raw(shutil.copy(study / "run1_raw.fif", tmp_path), verbose="error")
    epochs = mne.make_fixed_length_epochs(raw, verbose="error")
    epochs.save(tmp_path / "run1-epo.fif", verbose="error")
    assert list(task(tmp_path).export().info["trained_on"].values()) == ["run1_raw.fif"]


def test_a_processed_copy_in_a_bids_data_set_is_not_taken_for_an_unseen_run(tmp_path):
    (tmp_path / "dataset_description.json").write_text("{}")
    for seed, folder in enumerate(("sub-01/eeg", "derivatives/ica/sub-01/eeg")):
        (tmp_path / folder).mkdir(parents=True)
        write_run(tmp_path / folder / "sub-01_task-hands_eeg.fif", seed)
    (run,) = find_runs(tmp_path, ["*"], Settings())
    assert run.name.startswith("sub-01")


def test_breaks_in_a_recording_are_no_class(study, tmp_path):
    raw = mne.io.read_raw(study / "run1_raw.fif", verbose="error")
    for text in ("New Segment/", "DC Correction/", "BAD_blink"):
        raw.annotations.append(5.5 + 10 * np.arange(5), 0, [text] * 5)
    raw.save(tmp_path / "paused_raw.fif", verbose="error")
    assert task(tmp_path).export().info["classes"] == ["left", "right"]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a computer without CUDA")
def test_a_decoder_is_scored_on_the_device_that_was_asked_for(command, study, decoder_file):
    status, _, err = command("evaluate", decoder_file, "--data", study, "--device", "cuda")
    assert status != 0
    assert "no cuda device" in err


def trials_of(recording, **settings):
    denoiser = denoiser_for(recording, Settings(model=None, **settings))
    return cut_trials(recording, denoiser, [0, 2], ["left", "right"], (0, 4))


def test_a_break_neither_lies_in_a_trial_nor_rings_into_the_next(study):
    whole = read_recording(study / "run1_raw.fif")
    row = 14 * 128  # In the third trial.
    data = whole.data + 5000 * (np.arange(len(whole.data)) >= row)[:, None]
    trials = trials_of(replace(whole, data=data, gaps=[row]), band=(0.1, 40))
    assert np.array_equal(trials.targets, np.delete(trials_of(whole).targets, 2))
    assert np.abs(trials.signals).max() < 100


def test_a_files_bad_channel_stays_out_of_a_decoders_average_reference(study):
    marked = replace(read_recording(study / "run1_raw.fif"), bads=["Cz"])
    noisy = replace(marked, data=marked.data * [1, 50, 1, 1])
    quiet, loud = (trials_of(each, reference="average").signals for each in (marked, noisy))
    assert np.allclose(quiet, loud, atol=1e-3)
    assert trials_of(marked, eeg=["C3", "C4"]).signals.shape == quiet.shape
