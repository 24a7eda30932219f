import pickle
from dataclasses import replace

import numpy as np
import pytest
from safetensors.numpy import save_file

from rtdenoise import Denoiser
from rtdenoise.models.model_file import SHIPPED, ModelFile, load_model, resolved, shipped_names

FORMAT_1 = {
    "format": "rtdenoise-model",
    "format_version": "1",
    "architecture": "lstm",
    "sfreq": "256.0",
    "config": '{"width": 3}',
    "info": "{}",
}


def test_format_1_opens(tmp_path):
    save_file({"w": np.ones(1, np.float32)}, tmp_path / "m", FORMAT_1)
    assert load_model(tmp_path / "m") == ModelFile("lstm", 256, {"w": 1}, {"width": 3})


@pytest.mark.parametrize("name", shipped_names())
def test_shipped_weights_are_small(name):
    assert (SHIPPED / f"{resolved(name)}.safetensors").stat().st_size < 2_000_000


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    save_file({"w": np.ones(1)}, tmp_path / "m", FORMAT_1 | {"format_version": "2"})
    with pytest.raises(ValueError, match="Upgrade"):
        load_model(tmp_path / "m")


def test_damaged_and_foreign_files_are_refused(tmp_path):
    for content in (b"", pickle.dumps({}), (SHIPPED / "steering-2.safetensors").read_bytes()[:-9]):
        (tmp_path / "m").write_bytes(content)
        with pytest.raises(ValueError, match="damaged"):
            load_model(tmp_path / "m")


@pytest.mark.parametrize("bias", [np.zeros(3, np.float32), np.full(64, np.nan, np.float32)])
def test_weights_that_cannot_run_are_refused(tmp_path, bias):
    model = load_model("default")
    replace(model, weights=model.weights | {"own.bias": bias}).save(tmp_path / "m")
    with pytest.raises(ValueError, match="Copy it again"):
        Denoiser(250, 2, model=tmp_path / "m")


@pytest.mark.parametrize("name", ["mine.pt", "mine.ONNX", "mine.safetensors"])
def test_a_model_of_ones_own_is_pointed_to_window_model(tmp_path, name):
    if name.endswith(".safetensors"):
        save_file({"w": np.ones(1, np.float32)}, tmp_path / name)
    else:
        (tmp_path / name).write_bytes(pickle.dumps({}))
    with pytest.raises(ValueError, match="WindowModel"):
        load_model(tmp_path / name)
