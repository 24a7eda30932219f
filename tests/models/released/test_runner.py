"""`steering-2`: that its paths agree. tests/released pins what it puts out."""

import numpy as np
import pytest

from rtdenoise import Denoiser
from rtdenoise.models.model_file import load_model
from rtdenoise.models.released.cpu_kernel import CpuNetwork
from rtdenoise.models.released.features import Framer
from rtdenoise.models.released.history import History
from rtdenoise.models.released.torch_backend import TorchNetwork
from rtdenoise.montage.positions import positions_of
from rtdenoise.simulator import simulate
from tests.signals import rms, stream


@pytest.fixture(scope="module")
def simulation():
    return simulate(10, 250, seed=2)


@pytest.mark.parametrize(("n_channels", "timing"), [(1, 0), (19, 0), (16, 1), (4, 2)])
def test_the_cpu_kernel_equals_torch(simulation, n_channels, timing):
    data = stream(Denoiser(250, n_channels, model=None), simulation.recording.data[:, :n_channels])
    data[1000:1500, 0] = data[1000, 0]
    history = History(250, n_channels, (1, 40), len(data))
    history.push(data, data, 0.1 * data)
    places = positions_of(simulation.recording.labels[:n_channels])
    frames, model = Framer(history, 250, (1, 40), places).process(), load_model("steering-2")
    expected = TorchNetwork(model, n_channels, timing, "cpu").process(frames)
    found = CpuNetwork(model.weights, n_channels, timing).process(frames)
    assert np.abs(expected).max() > 1
    assert (rms(found - expected, (0, 2)) <= 1e-3 * rms(expected, (0, 2)) + 1e-7).all()


@pytest.mark.parametrize("sfreq", [100, 300, 5000])
@pytest.mark.parametrize("budget_ms", [5, 20, 50])
def test_its_delay_fits_the_budget(sfreq, budget_ms):
    denoiser = Denoiser(sfreq, 8, model="steering-2", budget_ms=budget_ms)
    assert denoiser.delay <= (budget_ms - 2) / 1000 * sfreq


@pytest.mark.parametrize("sfreq", [128, 1000])
def test_a_5_ms_budget_holds_nothing_back_and_catching_up_changes_no_sample(sfreq):
    data = simulate(4, sfreq, seed=3).recording.data[:, :4]
    denoiser = Denoiser(sfreq, 4, model="steering-2", budget_ms=5)
    assert denoiser.delay == 0
    at_once = Denoiser(sfreq, 4, model="steering-2", budget_ms=5).process(data)
    for rows in np.array_split(np.arange(len(data)), len(data) // 3):
        np.testing.assert_array_equal(denoiser.process(data[rows]), at_once[rows], strict=True)
        denoiser.catch_up()


def test_a_20_ms_budget_holds_back_half_a_frame_so_that_a_busy_computer_has_time():
    denoiser, held = Denoiser(1000, 4, model="steering-2", budget_ms=20), [0]
    for row in np.random.default_rng(0).normal(0, 10, (64, 1, 4)):
        held.append(held[-1] + 1 - len(denoiser.process(row)))
    assert denoiser.delay == max(held) == 7
