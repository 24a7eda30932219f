import numpy as np
import pytest
from scipy import signal

from rtdenoise import read_recording
from rtdenoise.simulator import demo_recording_path, simulate


@pytest.fixture(scope="module")
def simulation():
    return simulate()


def test_the_bundled_recording_is_the_default_simulation(simulation):
    bundled, made = read_recording(demo_recording_path()), simulation.recording
    assert (bundled.sfreq, bundled.labels, bundled.kinds) == (made.sfreq, made.labels, made.kinds)
    assert bundled.markers == made.markers
    np.testing.assert_allclose(bundled.data, made.data, atol=0.01)


def test_truth_has_occipital_alpha_on_a_falling_spectrum(simulation):
    hz, power = signal.welch(simulation.truth, 250, nperseg=250, axis=0)
    front, back = (power[:, simulation.recording.labels.index(label)] for label in ("Fp1", "O1"))
    assert 9 <= hz[back.argmax()] <= 11
    assert back[10] > 5 * front[10]
    assert front[2] > 3 * front[20] > 9 * front[60]
    assert (
        (simulation.truth[:, :19].std(axis=0) > 8) & (simulation.truth[:, :19].std(axis=0) < 25)
    ).all()


def test_each_marker_shows_its_artifact_where_it_belongs(simulation):
    recording = simulation.recording
    artifact = dict(zip(recording.labels, (recording.data - simulation.truth).T, strict=True))

    def after(name, delay_s):
        return [round((at + delay_s) * 250) for at, text in recording.markers if text == name]

    blinks, glances = after("blink", 0), after("saccade", 0.2)
    assert np.median(artifact["Fp1"][blinks]) > 100 > 5 * np.median(artifact["O1"][blinks])
    assert np.median(artifact["F7"][glances] * artifact["F8"][glances]) < -1000
    jaw = np.add.outer(after("jaw", 0.2), range(100))
    assert np.diff(artifact["T7"][jaw]).std() > 4 * np.diff(artifact["Cz"][jaw]).std()


def test_any_rate_and_seed():
    first, second = (simulate(2, 128, seed).recording for seed in (1, 2))
    assert first.data.shape == (256, 21)
    assert not np.allclose(first.data, second.data)
