import json
import threading

import mne
import numpy as np
import pytest

from rtdenoise import Denoiser, read_recording
from rtdenoise.cli.calibrate import PROMPTS
from rtdenoise.live.replay import Pace, Replay
from rtdenoise.recordings.formats.xdf import writer as xdf
from rtdenoise.recordings.reading import open_recording
from rtdenoise.simulator import demo_recording_path
from tests.live.rig import LABELS, Headset, eeg, even_stamps, unique
from tests.recordings.formats.xdf.test_reader import header


def test_from_a_file_it_saves_what_the_library_fits(command, tmp_path):
    path, recording = tmp_path / "eyes.json", read_recording(demo_recording_path())
    assert command("calibrate", demo_recording_path(), "--out", path)[0] == 0
    fitted = Denoiser(250, recording.labels, model=None)
    fitted.calibrate(recording.data)
    loaded = Denoiser(250, recording.labels, model=None, calibration=path)
    np.testing.assert_allclose(loaded.process(recording.data), fitted.process(recording.data))

    status, _, error = command("calibrate", demo_recording_path(), "--out", path)
    assert status == 1
    assert "--overwrite" in error


def test_live_it_prompts_and_finds_the_mixing(command, tmp_path):
    path, mixing = tmp_path / "eyes.json", [0.6, 0.5, 0.2, 0.05]
    eyes = np.tile(np.r_[400 * np.hanning(80), np.zeros(170)], 12)
    rows = np.c_[eeg(3000) + np.outer(eyes, mixing), eyes] / 1000
    with Headset([(label, "", "mV") for label in [*LABELS, "EX1"]]) as headset:
        sender = threading.Thread(target=headset.push, args=[rows, even_stamps(3000)])
        sender.start()
        flags = ["--source", headset.uid, "--eog", "EX1", "--duration", 8, "--out", path]
        status, _, shown = command("calibrate", *flags)
        sender.join()
    assert status == 0, shown
    assert all(prompt in shown for prompt in PROMPTS)
    np.testing.assert_allclose(json.loads(path.read_text())["weights"], [mixing], atol=0.02)


def test_without_eog_it_says_so_before_any_prompt(command, tmp_path):
    with Headset() as headset:
        status, _, error = command("calibrate", "--source", headset.uid, "--out", tmp_path / "a")
    assert status == 1
    assert "--eog" in error
    assert "Blink" not in error
    assert not (tmp_path / "a").exists()


@pytest.mark.parametrize("live", [False, True])
def test_declared_bad_channels_and_those_of_the_flag_get_no_weight(live, command, tmp_path):
    path, out = tmp_path / "a_raw.fif", tmp_path / "eyes.json"
    eyes = np.tile(np.r_[400 * np.hanning(80), np.zeros(170)], 12)
    info = mne.create_info([*LABELS, "VEOG", "HEOG"], 250, ["eeg"] * 4 + ["eog"] * 2)
    info["bads"] = ["Fp2", "HEOG"]
    rows = np.c_[eeg(3000) + eyes[:, None] / 2, eyes, eyes + eeg(3000, 1, seed=1)[:, 0]]
    mne.io.RawArray(rows.T / 1e6, info, verbose="error").save(path)
    source = [path]
    if live:
        replay = Replay(open_recording(path), unique(), Pace(20, loop=True))
        (player := threading.Thread(target=replay.play, args=[0], daemon=True)).start()
        source = ["--source", replay.header.uid, "--duration", 10]
    status, _, error = command("calibrate", *source, "--bads", "Oz", "--out", out)
    if live:
        replay.stop()
        player.join()
    assert status == 0, error
    weights = json.loads(out.read_text())["weights"]
    np.testing.assert_allclose(weights, [[0.5, 0, 0.5, 0], [0, 0, 0, 0]], atol=0.03)


def test_weights_for_some_of_the_eog_serve_clean_and_the_library(command, tmp_path):
    path, out, recording = tmp_path / "eyes.json", tmp_path / "out.csv", demo_recording_path()
    assert command("calibrate", recording, "--eog", "VEOG", "--out", path)[0] == 0
    flags = "--eog", "VEOG", "--calibration", path, "--model", "none"
    assert command("clean", recording, out, *flags)[0] == 0
    raw = read_recording(recording)
    library = Denoiser(250, raw.labels, ["VEOG"], model=None, kinds=raw.kinds, calibration=path)
    np.testing.assert_allclose(read_recording(out).data, library.process(raw.data), atol=1e-5)


def test_a_step_at_a_break_does_not_enter_the_weights(command, tmp_path):
    path, out = tmp_path / "a_raw.fif", tmp_path / "eyes.json"
    eyes = np.tile(np.r_[400 * np.hanning(80), np.zeros(170)], 12)
    rows = np.c_[eeg(3000) + eyes[:, None] / 2, eyes]
    rows[1450:] += [-1500, 1500, -1500, 1500, 1500]
    info = mne.create_info([*LABELS, "VEOG"], 250, ["eeg"] * 4 + ["eog"])
    raw = mne.io.RawArray(rows.T / 1e6, info, verbose="error")
    raw.annotations.append(1450 / 250, 0, "EDGE boundary")
    raw.save(path)
    assert command("calibrate", path, "--out", out)[0] == 0
    np.testing.assert_allclose(json.loads(out.read_text())["weights"], 0.5, atol=0.03)


def test_its_input_is_never_replaced(command, tmp_path):
    path = tmp_path / "eyes.edf"
    path.write_bytes(content := demo_recording_path().read_bytes())
    status, _, error = command("calibrate", path, "--out", path, "--overwrite")
    assert (status, path.read_bytes() == content) == (1, True)
    assert "is an input" in error


def test_one_of_two_headsets_in_an_xdf_file_can_be_chosen(command, tmp_path):
    path, out = tmp_path / "two.xdf", tmp_path / "eyes.json"
    eyes = np.tile(np.r_[400 * np.hanning(80), np.zeros(170)], 12)
    chunks = [xdf.FILE_START]
    for number, (name, share) in enumerate([("ann", 0.2), ("bob", 0.6)], 1):
        rows = np.c_[eeg(3000, 1)[:, 0] + share * eyes, eyes]
        chunks.append(header(number, name, "EEG", name, ["Fp1", "VEOG"], 250, "double64"))
        chunks.append(xdf.samples(number, "double64", rows, np.arange(3000) / 250))
    path.write_bytes(b"".join(chunks))
    assert "Pass --stream" in command("calibrate", path, "--out", out)[2]
    assert command("calibrate", path, "--out", out, "--stream", "bob")[0] == 0
    np.testing.assert_allclose(json.loads(out.read_text())["weights"], [[0.6]], atol=0.02)
    assert "--source" in command("calibrate", "--stream", "bob")[2]
