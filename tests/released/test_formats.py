"""Files that release 0.1.0 wrote open whole, and give what they gave then."""

import json
import subprocess
import sys

import numpy as np
import pytest
import pyxdf

from rtdenoise import read_recording
from rtdenoise.live.outputs.status import Status
from rtdenoise.models.decoders.decoder import Decoder
from rtdenoise.models.model_file import load_model
from tests.released.cases import CHAINS, DECODER_CHAIN, FILES, cleaned
from tests.signals import rms

ARRAYS = dict(np.load(FILES / "expected.npz"))
DESCRIBED = json.loads((FILES / "expected.json").read_text())


def paths(tree, prefix=""):
    """The path of every entry in nested dicts and lists."""
    if isinstance(tree, list):
        return {path for item in tree for path in paths(item, prefix)}
    if not isinstance(tree, dict):
        return {prefix}
    return {path for key, item in tree.items() for path in paths(item, f"{prefix}/{key}")}


def streams_in(path):
    return {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path)[0]}


def labels_of(stream):
    return [each["label"][0] for each in stream["info"]["desc"][0]["channels"][0]["channel"]]


@pytest.mark.parametrize("name", CHAINS)
def test_models_and_calibrations_clean_as_they_did(name):
    unaided = cleaned(**CHAINS[name] | {"model": None, "calibration": None})[1]
    effect = rms(ARRAYS[name] - unaided)
    # The steering model's pattern tracker amplifies rounding, which differs between processors.
    tolerance = 0.02 if name.startswith("steering") else 0.001
    assert rms(cleaned(**CHAINS[name])[1] - ARRAYS[name]) < tolerance * effect


def test_a_settings_file_means_what_it_did(command, tmp_path):
    out = tmp_path / "out.csv"
    status, _, err = command("clean", FILES / "eeg.csv", out, "--settings", FILES / "settings.toml")
    assert status == 0, err
    np.testing.assert_allclose(read_recording(out).data, ARRAYS["settings"], atol=0.01)


def test_a_decoder_gives_the_probabilities_that_it_gave():
    denoiser, rows = cleaned(**DECODER_CHAIN)
    decoder = Decoder(load_model(FILES / "decoder.safetensors"), denoiser, "cpu")
    assert decoder.classes == ["blink", "saccade"]
    found = [decoder.probabilities(window) for window in np.split(rows, 3)]
    np.testing.assert_allclose(found, ARRAYS["decoder"], atol=1e-4)


@pytest.mark.parametrize("name", ["eeg.csv", "session.xdf"])
def test_a_recording_opens_whole(name):
    recording, expected = read_recording(FILES / name), DESCRIBED[name]
    np.testing.assert_allclose(recording.data, ARRAYS[name], atol=1e-4)
    for field in ("sfreq", "labels", "kinds"):
        assert getattr(recording, field) == expected[field]
    assert [(pytest.approx(s, abs=1e-3), text) for s, text in recording.markers] == [
        tuple(marker) for marker in expected["markers"]
    ]


def test_a_sessions_cleaned_and_status_streams_open():
    published = read_recording(FILES / "session.xdf", stream="Simulated-clean").data
    np.testing.assert_allclose(published, ARRAYS["session.xdf, cleaned"], atol=1e-4)
    stream = streams_in(FILES / "session.xdf")["Simulated-clean-status"]
    last = Status.from_row(labels_of(stream), stream["time_series"][-1])
    assert (last.state, last.n_published) == ("stopped", len(published))
    assert len(last.artifact_level) == published.shape[1]


def test_a_run_still_publishes_every_channel_and_description_entry(command, tmp_path):
    replay = ["replay", FILES / "eeg.csv", "--name", "Simulated", "--loop"]
    player = subprocess.Popen([sys.executable, "-m", "rtdenoise", *replay])
    try:
        flags = ["--source", "Simulated", "--wait", 120, "--duration", 4]
        status, _, err = command("run", *flags, "--record", tmp_path / "now.xdf")
    finally:
        player.kill()
        player.wait()
    assert status == 0, err
    then, now = streams_in(FILES / "session.xdf"), streams_in(tmp_path / "now.xdf")
    for name in ("Simulated-clean", "Simulated-clean-status"):
        assert paths(then[name]["info"]["desc"]) <= paths(now[name]["info"]["desc"])
        assert set(labels_of(then[name])) <= set(labels_of(now[name]))
        for field in ("type", "channel_format", "nominal_srate"):
            assert then[name]["info"][field] == now[name]["info"][field]


def test_bench_still_writes_every_figure(command, tmp_path, monkeypatch):
    monkeypatch.setattr("rtdenoise.latency.trial.WARM_UP_S", 0.2)
    flags = ["--channels", 4, "--sfreq", 250, "--duration", 0.4]
    status, _, err = command("bench", *flags, "--json", tmp_path / "bench.json")
    assert status == 0, err
    then, now = (json.loads((folder / "bench.json").read_text()) for folder in (FILES, tmp_path))
    del then["check"]  # needs a second run, which tests/latency makes
    assert paths(then) <= paths(now)
