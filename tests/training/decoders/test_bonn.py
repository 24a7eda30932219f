import json
import zipfile

import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.errors import InputError
from rtdenoise.models.decoders.decoder import Decoder
from rtdenoise.models.model_file import load_model
from rtdenoise.training.decoders import bonn
from rtdenoise.training.decoders.evaluation import window_scores

CLASSES = list(bonn.SETS)


def write_sets(folder, zipped):
    rng = np.random.default_rng(0)
    for letter in "ZONFS":
        suffix = "TXT" if letter == "N" else "txt"
        texts = {
            f"{letter}{number:03}.{suffix}": "\r\n".join(map(str, rng.integers(-99, 99, 4097)))
            for number in range(1, 6)
        }
        if zipped:
            with zipfile.ZipFile(folder / f"{letter}.zip", "w") as archive:
                for name, text in texts.items():
                    archive.writestr(name, text)
                    archive.writestr(f"__MACOSX/._{name}", b"\0\5")
        else:
            (folder / letter).mkdir()
            for name, text in texts.items():
                (folder / letter / name).write_bytes(text.encode())
    return folder


def test_zips_and_folders_read_alike_and_count_once(tmp_path):
    from_folders = bonn.read_bonn(write_sets(tmp_path, zipped=False), CLASSES)
    from_both = bonn.read_bonn(write_sets(tmp_path, zipped=True), CLASSES)
    assert np.bincount(from_both.targets).tolist() == [10, 10, 5]
    np.testing.assert_array_equal(from_both.signals, from_folders.signals)


@pytest.mark.parametrize(
    ("name", "message"), [("S.zip", "damaged"), ("Z009.txt", "does not hold 4097 numbers")]
)
def test_a_damaged_file_is_named(tmp_path, name, message):
    (write_sets(tmp_path, zipped=True) / name).write_text("1\n2\n")
    with pytest.raises(InputError, match=message):
        bonn.read_bonn(tmp_path, CLASSES)


def test_a_missing_set_is_named(tmp_path):
    (write_sets(tmp_path, zipped=True) / "O.zip").unlink()
    with pytest.raises(InputError, match="lacks Bonn set O"):
        bonn.read_bonn(tmp_path, CLASSES)


def test_the_real_set_splits_as_published(shared_data):
    parts = bonn.read_bonn(shared_data / "bonn", CLASSES).split((0.2, 0.1), seed=0)
    counts = [np.bincount(part.targets).tolist() for part in parts]
    assert counts == [[40, 40, 20], [20, 20, 10], [140, 140, 70]]
    assert len({segment.tobytes() for part in parts for segment in part.signals}) == 500


@pytest.mark.parametrize(
    ("recipe", "setting", "n_trials"),
    [("cwt-net", "strided=true", 5), ("conv1d-net", "task=two-class", 3)],
)
def test_train_evaluate_and_decode(command, tmp_path, recipe, setting, n_trials):
    data, out = ("--data", write_sets(tmp_path, zipped=True)), tmp_path / "decoder"
    assert command("train", recipe, *data, "--out", out, "--max-steps", 1, "--set", setting)[0] == 0
    assert command("evaluate", out, *data, "--json", tmp_path / "scores.json")[0] == 0
    assert json.loads((tmp_path / "scores.json").read_text())["trials"] == n_trials

    model, raw = load_model(out), Denoiser(173.61, ["T7"], band=None, notch=None, model=None)
    trials = bonn.held_out(model, tmp_path)
    live = Decoder(model, raw, "cpu").probabilities(raw.process(trials.signals[0].T))
    np.testing.assert_allclose(live, np.exp(window_scores(model, trials)[0, 0]), atol=1e-5)
