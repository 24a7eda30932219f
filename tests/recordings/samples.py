"""Samples and files that the tests of several formats share."""

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.recordings.recording import Recording, as_source

EEG = np.random.default_rng(0).normal(0, 20, (1000, 3)).round()
PULSES = 3.0 * np.isin(np.arange(1000) // 4, [25, 100])
TEXTS = ["=SUM(A1)", "Augen öffnen ✅", 'a,b; "c" <&>', "x | y", "-1", "Stimulus/S  1", "'=quoted"]
TRAILERS = pytest.mark.parametrize(
    "trailer",
    [np.random.default_rng(0).bytes(2401), bytes(2400), b"<Notes>Eyes open</Notes>" * 100],
    ids=["random", "zeros", "text"],
)


def marker_rows(recording):
    return [(round(seconds * recording.sfreq), text) for seconds, text in recording.markers]


def make_source(n_samples=1003, sfreq=250.0):
    data = np.random.default_rng(0).normal(0, 30, (n_samples, 5))
    data[:, 3] = 9 * (np.arange(n_samples) == 20)
    markers = [(20 / sfreq, "9"), *((row // 2 / sfreq, x) for row, x in enumerate(TEXTS, 100))]
    labels, kinds = ["Fp1", "+C3, left", "VEOG", "Trigger", "acc1"], ["eeg", "eeg", "eog"]
    return as_source(Recording(data, sfreq, labels, [*kinds, "other", "other"], markers))


def paused_edf(path, starts_s, notes):
    fields = [(8, [0]), (80, ["X", "X"]), (8, ["01.01.20", "10.00.00", 768]), (44, ["EDF+D"])]
    fields += [(8, [len(starts_s), 1]), (4, [2]), (16, ["Cz", "EDF Annotations"]), (80, ["", ""])]
    fields += [(8, ["uV", "", *[-32768] * 2, *[32767] * 2, *[-32768] * 2, *[32767] * 2])]
    fields += [(80, ["", ""]), (8, [100, 60]), (32, ["", ""])]
    content = "".join(str(each).ljust(width) for width, cells in fields for each in cells).encode()
    for record, start_s in enumerate(starts_s):
        lists = f"+{start_s}\x14\x14\0" + (notes if record == 0 else "")
        content += EEG[:100, 0].astype("<i2").tobytes() + lists.encode("cp1252").ljust(120, b"\0")
    path.write_bytes(content)
    return read_recording(path)
