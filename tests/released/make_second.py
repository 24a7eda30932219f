"""Wrote the folder `second`, which is never to be written again.

It runs only with commit 2635998 on PYTHONPATH, and with LSLAPICFG set to stay on loopback.
"""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from cases import FILES, SECOND, SECOND_CHAINS, SECOND_RECORDINGS, cleaned, described
from interface import command_interface, python_interface, returned_interface

from rtdenoise import read_recording
from rtdenoise.recordings.recording import Source
from rtdenoise.recordings.writing import write_recording


def start(line):
    return subprocess.Popen([sys.executable, "-m", "rtdenoise", *line.split()], cwd=SECOND)


def main(scratch):
    raw = read_recording(FILES / "eeg.csv")
    raw = replace(
        raw,
        data=raw.data[:1130],  # EDF has to pad its last record.
        markers=[marker for marker in raw.markers if marker[0] < 5],
        durations_s={(0.5, "=1+1"): 0.25},
        gaps=[700],
        bads=["F8"],
        units={"Counter": "g"},
    )
    write_recording(scratch / "raw.fif", Source.of(raw))
    replay = start(f"replay {FILES}/eeg.csv --name Simulated --wait 120 --loop")
    lines = [f"clean {scratch}/raw.fif {name}" for name in SECOND_RECORDINGS[:-1]]
    lines += [f"check {FILES}/eeg.csv --json check.json"]
    lines += ["run --source Simulated --wait 120 --duration 4 --record session.xdf"]
    for line in lines:
        assert start(line).wait() == 0
    replay.terminate()

    recordings = {name: read_recording(SECOND / name) for name in SECOND_RECORDINGS}
    arrays = {name: cleaned(**settings)[1] for name, settings in SECOND_CHAINS.items()}
    arrays |= {name: recording.data for name, recording in recordings.items()}
    np.savez_compressed(
        SECOND / "expected.npz", **{name: each.astype(np.float32) for name, each in arrays.items()}
    )
    expected = {name: described(recording) for name, recording in recordings.items()}
    expected["python"] = python_interface() | returned_interface()
    expected["commands"] = command_interface()
    (SECOND / "expected.json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
