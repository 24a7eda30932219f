"""bench/quality.py, whose measures must tell cleaning from muting and from doing nothing."""

import importlib
from pathlib import Path

import pytest
from click.testing import CliRunner

from rtdenoise.chain.settings import Settings
from rtdenoise.recordings.recording import as_source
from rtdenoise.recordings.writing import write_recording
from rtdenoise.simulator import simulate


@pytest.fixture
def quality(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    return importlib.import_module("quality")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Two minutes with artifacts, then half a minute of calm."""
    simulation, calm = simulate(150, 128), slice(120 * 128, None)
    simulation.recording.data[calm] = simulation.truth[calm]
    path = tmp_path_factory.mktemp("raw") / "simulated.edf"
    write_recording(path, as_source(simulation.recording))
    return path


def test_turning_the_signal_down_costs_as_much_brain_as_artifact(quality, path):
    case = quality.found_case(path, Settings(), {})
    figures = dict(quality.measure(case, lambda eeg, *_: 0.3 * eeg, lambda eeg, *_: eeg))
    for name in ("blink_left", "saccade_left", "brain_in_blinks", "brain_in_calm"):
        assert figures[name] == pytest.approx(0.3)
    assert (figures["blinks_missed"], figures["calm_changed"]) == (0, pytest.approx(0.7))


def test_it_scores_a_folder_of_recordings(quality, path):
    flags = ["--method", "rtdenoise", "--model", "none", "--labelling", "none"]
    result = CliRunner().invoke(quality.main, [str(path.parent), *flags])
    rows = [line.strip("| ").split("|") for line in result.stdout.splitlines()]
    figures = {row[0].strip(): row[-1].strip() for row in rows}
    assert (figures["blink_left"], figures["calm_changed"]) == ("1.000", "0.000")
