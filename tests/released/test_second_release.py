"""Files that commit 2635998 wrote open whole, and its default model cleans as it did."""

import json

import numpy as np
import pytest

from rtdenoise import read_recording
from tests.released.cases import FILES, SECOND, SECOND_CHAINS, SECOND_RECORDINGS, cleaned, described
from tests.released.test_formats import paths
from tests.signals import rms

ARRAYS = dict(np.load(SECOND / "expected.npz"))
DESCRIBED = json.loads((SECOND / "expected.json").read_text())


@pytest.mark.parametrize("name", SECOND_CHAINS)
def test_steering_2_cleans_as_it_did(name):
    effect = rms(ARRAYS[name] - cleaned(**SECOND_CHAINS[name], model=None)[1])
    found = cleaned(**SECOND_CHAINS[name], model="steering-2")[1]
    assert rms(found - ARRAYS[name]) < 0.001 * effect


@pytest.mark.parametrize("name", SECOND_RECORDINGS)
def test_a_recording_opens_whole(name):
    recording = read_recording(SECOND / name)
    np.testing.assert_allclose(recording.data, ARRAYS[name], atol=1e-4)
    for field, value in json.loads(json.dumps(described(recording))).items():
        expected = DESCRIBED[name][field]
        assert value == (pytest.approx(expected, abs=1e-3) if field.endswith("_s") else expected)


def test_check_still_writes_every_entry(command, tmp_path):
    status, _, err = command("check", FILES / "eeg.csv", "--json", tmp_path / "check.json")
    assert status == 0, err
    then, now = (json.loads((folder / "check.json").read_text()) for folder in (SECOND, tmp_path))
    assert paths(then) <= paths(now)
