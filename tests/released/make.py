"""Wrote the folder `files`, which is never to be written again. A new release adds its own.

It runs only with commit e97d701 on PYTHONPATH, and with LSLAPICFG set to stay on loopback.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch
from cases import CHAINS, DECODER_CHAIN, FILES, cleaned
from interface import command_interface, python_interface
from rtdenoise.inference.decoder import Decoder
from rtdenoise.inference.model_file import SHIPPED, ModelFile, load_model
from rtdenoise.networks.simple_ae import SimpleAutoencoder
from rtdenoise.recordings.simulator import simulate

from rtdenoise import read_recording
from rtdenoise.recordings.recording import Source
from rtdenoise.recordings.writing import write_recording

SFREQ = 200
LABELS = ["Fp1", "F8", "Cz", "O1", "VEOG"]
AWKWARD_MARKERS = [(0.5, "=1+1"), (1.0, "left | right"), (1.0, "żółć, 5 µV")]
SETTINGS = """\
format_version = 1
band = [0.5, "none"]
order = 2
notch = [50]
reference = "average"
zscore = false
model = "windowed.safetensors"
budget-ms = 600
device = "cpu"
strength = 0.5
calibration = "calibration.json"
eog = ["VEOG"]
eeg = ["Fp1", "F8", "Cz"]
other = ["O1"]
labels = ["Fp1", "F8"]
sfreq = 200
unit = "uV"
"""


def start(line):
    return subprocess.Popen([sys.executable, "-m", "rtdenoise", *line.split()], cwd=FILES)


def run(line):
    assert start(line).wait() == 0


def write_simulation(path, duration_s):
    whole = simulate(duration_s, SFREQ).recording
    columns = [whole.labels.index(label) for label in LABELS]
    recording = replace(
        whole,
        data=np.column_stack([whole.data[:, columns], np.arange(len(whole.data))]),
        labels=[*LABELS, "Counter"],
        kinds=["eeg"] * 4 + ["eog", "other"],
        markers=sorted(whole.markers + AWKWARD_MARKERS),
    )
    write_recording(path, Source.of(recording), False)
    return recording


def described(recording):
    return {name: getattr(recording, name) for name in ("sfreq", "labels", "kinds", "markers")}


def main(scratch):
    short = write_simulation(FILES / "eeg.csv", 6)
    write_simulation(scratch / "long.csv", 90)
    run(f"calibrate {scratch}/long.csv --out calibration.json")
    run(
        f"train eegnet --data {scratch}/long.csv --out decoder.safetensors "
        "--set classes=blink,saccade --set trial_s=-1,1 --set epochs=40"
    )
    shutil.copy(SHIPPED / "default.safetensors", FILES / "steering.safetensors")
    torch.manual_seed(0)
    config = {"window": 256, "widths": [4, 4]}
    weights = {k: v.numpy() for k, v in SimpleAutoencoder(**config).state_dict().items()}
    ModelFile("simple-ae", 256, weights, config).save(FILES / "windowed.safetensors")
    (FILES / "settings.toml").write_text(SETTINGS)
    run(f"clean eeg.csv {scratch}/by-settings.csv --settings settings.toml")
    run("bench --channels 4 --sfreq 250 --duration 2 --inject-ms 5 --json bench.json")
    replay = start("replay eeg.csv --name Simulated --wait 120 --loop")
    run("run --source Simulated --wait 120 --duration 6 --record session.xdf")
    replay.terminate()

    arrays = {name: cleaned(**settings)[1] for name, settings in CHAINS.items()}
    arrays["settings"] = read_recording(scratch / "by-settings.csv").data
    arrays["eeg.csv"] = short.data
    session = read_recording(FILES / "session.xdf")
    arrays["session.xdf"] = session.data
    arrays["session.xdf, cleaned"] = read_recording(
        FILES / "session.xdf", stream="Simulated-clean"
    ).data
    denoiser, rows = cleaned(**DECODER_CHAIN)
    decoder = Decoder(load_model(FILES / "decoder.safetensors"), denoiser, "cpu")
    arrays["decoder"] = np.array([decoder.probabilities(each) for each in np.split(rows, 3)])
    np.savez_compressed(
        FILES / "expected.npz", **{name: each.astype(np.float32) for name, each in arrays.items()}
    )
    expected = {
        "eeg.csv": described(short),
        "session.xdf": described(session),
        "python": python_interface(),
        "commands": command_interface(),
    }
    (FILES / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
