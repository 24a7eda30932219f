import numpy as np
import pytest

from rtdenoise.live.budget.bypass import FADE_S
from rtdenoise.live.budget.inline_runner import InlineRunner
from rtdenoise.models.runner import ModelInput
from tests.live.rig import Halver, eeg, messages

SFREQ, CHUNK = 200, 4


class Timed(Halver):
    """Its `catch_up` takes `cost_s` of a clock of its own, or raises it."""

    now, cost_s = 0.0, 0.0

    def catch_up(self):
        if isinstance(self.cost_s, Exception):
            raise self.cost_s
        self.now += self.cost_s


@pytest.fixture
def model():
    return Timed()


@pytest.fixture
def runner(model):
    return InlineRunner(model, SFREQ, 20, clock=lambda: model.now)


def feed(runner, rows):
    pieces = []
    for chunk in np.split(rows, len(rows) // CHUNK):
        pieces.append(runner.process(ModelInput(*[chunk] * 4)))
        runner.catch_up()
        assert 0 <= runner.bypass.n_in - runner.bypass.n_out <= runner.delay
    return np.concatenate(pieces)


def test_hold_ups_far_beyond_the_budget_bypass_nothing(model, runner):
    rows, pieces = eeg(1600, 1), []
    for part in np.split(rows, 8):
        model.cost_s = 30.0  # the laptop's lid was shut
        pieces.append(feed(runner, part[:CHUNK]))
        model.cost_s = 0.001
        pieces.append(feed(runner, part[CHUNK:]))
    np.testing.assert_array_equal(np.concatenate([*pieces, runner.flush()]), rows / 2)
    assert runner.bypass.n_rows == 0


@pytest.mark.parametrize(
    ("attribute", "fault", "warning"),
    [
        ("fault", RuntimeError("broken"), "The model failed"),
        ("fault", np.nan, "The model failed"),
        ("fault", np.inf, "The model failed"),
        ("cost_s", RuntimeError("broken"), "The model failed"),
        ("cost_s", 3 * CHUNK / SFREQ, "missed its deadline"),
    ],
)
def test_a_model_that_fails_or_cannot_keep_up_fades_out_and_returns_aligned(
    model, runner, attribute, fault, warning, caplog
):
    level = np.full((SFREQ, 1), 2.0)  # so that the artifact is the gain
    pieces = [feed(runner, level)]
    setattr(model, attribute, fault)
    pieces += [feed(runner, level) for _ in range(6)]
    assert runner.bypass.n_rows > 5 * SFREQ
    assert model.now < 2  # so the stream as a whole has kept up
    delattr(model, attribute)
    model.fault = None
    pieces += [feed(runner, level) for _ in range(6)]
    gains = np.concatenate(pieces)[:, 0]
    assert (gains.min(), gains[-1]) == (0, 1)
    assert np.abs(np.diff(gains)).max() <= 1 / (FADE_S * SFREQ) + 1e-9
    rows = eeg(100, 1)
    np.testing.assert_array_equal(np.r_[feed(runner, rows), runner.flush()][-100:], rows / 2)
    assert len(messages(caplog, warning)) == 1
