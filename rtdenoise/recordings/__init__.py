"""Recordings in files. Each format is read into a `Source`, and written from one."""

from rtdenoise.recordings.reading import read_recording
from rtdenoise.recordings.recording import Recording

__all__ = ["Recording", "read_recording"]
