import importlib
import logging
from pathlib import Path

import pytest

from rtdenoise.recordings.recording import as_source
from rtdenoise.recordings.writing import write_recording
from rtdenoise.simulator import simulate


@pytest.fixture
def bench(monkeypatch):
    """Imports a script of bench/."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "bench")
    yield importlib.import_module
    logging.getLogger("rtdenoise.chain").setLevel(logging.NOTSET)  # which a script has raised


@pytest.fixture(scope="session")
def path(tmp_path_factory):
    """Two minutes with artifacts, then half a minute of calm."""
    simulation, calm = simulate(150, 128), slice(120 * 128, None)
    simulation.recording.data[calm] = simulation.truth[calm]
    path = tmp_path_factory.mktemp("raw") / "simulated.edf"
    write_recording(path, as_source(simulation.recording))
    return path


@pytest.fixture
def case(bench, path):
    return bench("quality_cases").found_case(path, bench("quality_cases").Settings(), {})
