"""The demonstration: the simulated recording, replayed over LSL and cleaned."""

import os
import threading
import time
from typing import NamedTuple

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.live.replay import Pace, Replay
from rtdenoise.live.session import Session
from rtdenoise.lsl.header import Header
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.recording import load
from rtdenoise.simulator import demo_recording_path, simulate

# The stretch around each kind of marker that its artifact fills.
_SPANS_S = {"blink": (-0.2, 0.3), "saccade": (0.0, 0.5), "jaw": (0.0, 0.5)}
_FIND_S = 15.0


class Removal(NamedTuple):
    """The RMS difference from the artifact-free EEG during one kind of artifact."""

    artifact: str
    n_events: int
    filtered_uv: float
    cleaned_uv: float


class Demo:
    """A replay and the session that cleans it."""

    def __init__(self) -> None:
        self._recording = open_recording(demo_recording_path())
        name = f"Simulated-EEG-{os.getpid()}"
        self._replay = Replay(self._recording, name, Pace(loop=True))
        self.session = Session(Settings(), self._replay.header.uid, wait_s=_FIND_S)
        self.session.taps.append(self._keep)
        self._cleaned: list[np.ndarray] = []
        self._n_kept = 0

    def run(self, duration_s: float | None) -> None:
        """Play for `duration_s`, or else the recording once."""
        player = threading.Thread(target=self._play, daemon=True)
        player.start()
        try:
            self.session.run(duration_s or self._recording.n_samples / self._recording.sfreq)
        finally:
            self._replay.stop()
            player.join()

    def removals(self) -> list[Removal]:
        """What became of the artifacts that were played, judged against the simulator's truth."""
        from rtdenoise.chain.denoiser import Denoiser

        if not self._cleaned:
            return []
        recording = load(self._recording)
        cleaned = np.concatenate(self._cleaned)[: len(recording.data)]
        filtered, truth = (
            Denoiser(recording.sfreq, recording.labels, eog=[], model=None).process(rows)
            for rows in (recording.data[: len(cleaned)], simulate().truth[: len(cleaned)])
        )
        eeg, times = np.array(recording.kinds) == "eeg", np.arange(len(cleaned)) / recording.sfreq
        removals = []
        for artifact, (start_s, stop_s) in _SPANS_S.items():
            onsets = [t for t, text in recording.markers if text == artifact and t < times[-1]]
            if onsets:
                since_s = times[:, None] - onsets
                during = np.ix_(((since_s >= start_s) & (since_s < stop_s)).any(axis=1), eeg)
                before, after = (
                    float(np.sqrt(np.mean((rows - truth)[during] ** 2)))
                    for rows in (filtered, cleaned)
                )
                removals.append(Removal(artifact, len(onsets), before, after))
        return removals

    def _play(self) -> None:
        # The window may connect first, and the session must not miss the start.
        while self.session.status.state == "waiting":
            time.sleep(0.01)
        self._replay.play(wait_s=0)

    def _keep(self, header: Header, rows: np.ndarray, stamps: np.ndarray) -> None:
        if header.role == "cleaned" and self._n_kept < self._recording.n_samples:
            self._cleaned.append(rows)
            self._n_kept += len(rows)
