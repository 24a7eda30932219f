"""Without PyTorch and Qt, whatever needs them says so. .ci/wheel-check tries a real install."""

import tomllib
from pathlib import Path

import pytest

import rtdenoise
from rtdenoise.simulator import demo_recording_path
from tests.released.cases import FILES

ROOT = Path(__file__).parents[1]
LEFT_OUT = ("torch", "PyQt6", "pyqtgraph")


@pytest.fixture(autouse=True)
def light(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for module in ("errors", "viewer.diagnosis"):
        monkeypatch.setattr(f"rtdenoise.{module}.find_spec", lambda name: None)


def test_the_light_requirements_are_all_the_others():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    lines = (ROOT / "requirements-light.txt").read_text("utf-8").splitlines()
    assert [line for line in lines if not line.startswith("#")] == [
        needed for needed in project["dependencies"] if not needed.startswith(LEFT_OUT)
    ]


@pytest.mark.parametrize(
    ("line", "package"),
    [
        ("train default --data .", "torch"),
        ("evaluate lstm --data .", "torch"),
        ("run --model lstm", "torch"),
        ("run --device cuda", "torch"),
        ("run --classifier artifact-classifier", "torch"),
        ("run --decoder DECODER", "torch"),
        ("clean FILE out.fif --model lstm", "torch"),
        ("clean FILE out.fif --device mps", "torch"),
        ("clean FOLDER out --model lstm", "torch"),
        ("report FILE out.html --model wgan", "torch"),
        ("view", "PyQt6 pyqtgraph"),
    ],
)
def test_a_command_says_what_to_install(command, line, package):
    places = {
        "FILE": demo_recording_path(),
        "FOLDER": demo_recording_path().parent,
        "DECODER": FILES / "decoder.safetensors",
    }
    status, _, error = command(*(places.get(word, word) for word in line.split()))
    assert status == 1
    assert f"`pip install {package}`" in error.splitlines()[-1]


def test_the_demo_carries_on_without_its_window(command):
    status, _, error = command("demo", "--duration", 0.5)
    assert status == 0
    assert "`pip install PyQt6 pyqtgraph`" in error


def test_python_says_it_too_and_runs_a_plain_function():
    with pytest.raises(ValueError, match="pip install torch"):
        rtdenoise.Denoiser(250, 4, model="lstm")
    with pytest.raises(ValueError, match="pip install torch"):
        rtdenoise.connect(model="lstm")
    own = rtdenoise.WindowModel(lambda window: window)
    assert rtdenoise.Denoiser(250, 4, model=own, budget_ms=300).delay > 0
