"""bench/quality.py, whose measures must tell cleaning from muting and from doing nothing."""

import numpy as np
import pytest
from click.testing import CliRunner

from rtdenoise.simulator import simulate


@pytest.mark.parametrize("sfreq", [128, 1000])
@pytest.mark.parametrize("has_labels", [True, False])
def test_the_rules_find_every_blink_and_nothing_else(bench, sfreq, has_labels):
    recording = simulate(40, sfreq).recording
    labels = recording.labels[:19] if has_labels else [f"Ch{n}" for n in range(19)]
    found = bench("quality_blinks").find_blinks(recording.data[:, :19] + 5000, sfreq, labels)
    true_s = [seconds for seconds, text in recording.markers if text == "blink"]
    np.testing.assert_allclose(found / sfreq, true_s, atol=0.03)


def test_turning_the_signal_down_costs_as_much_brain_as_artifact(bench, case):
    figures = dict(bench("quality").measure(case, lambda eeg, *_: 0.3 * eeg, lambda eeg, *_: eeg))
    for name in ("blink_left", "saccade_left", "brain_in_blinks", "brain_in_calm"):
        assert figures[name] == pytest.approx(0.3)
    assert (figures["blinks_missed"], figures["calm_changed"]) == (0, pytest.approx(0.7))


def test_it_scores_a_folder_of_recordings(bench, path):
    flags = ["--method", "rtdenoise", "--model", "none", "--labelling", "none"]
    result = CliRunner().invoke(bench("quality").main, [str(path.parent), *flags])
    rows = [line.strip("| ").split("|") for line in result.stdout.splitlines()]
    figures = {row[0].strip(): row[-1].strip() for row in rows}
    assert (figures["blink_left"], figures["calm_changed"]) == ("1.000", "0.000")
