"""The set itself is not at hand: these files are made to its published layouts."""

import struct

import numpy as np
import pytest
from scipy.io import savemat

from rtdenoise.chain.settings import Settings
from rtdenoise.errors import InputError
from rtdenoise.training.decoders import bci_iv_2a, motor_imagery
from rtdenoise.training.decoders.runs import find_runs
from rtdenoise.training.options import TrainOptions

NUMBERS = np.tile([3, 1, 4, 2], 5)
STARTS = 250 + 1750 * np.arange(len(NUMBERS))
EXPECTED = [
    (start / 250 + 2, bci_iv_2a.CLASSES[n - 1]) for start, n in zip(STARTS, NUMBERS, strict=True)
]
GDF_LABELS = ["EEG"] * 22 + ["EOG-left", "EOG-central", "EOG-right"]
for column in (0, 7, 9, 11, 19):
    GDF_LABELS[column] += f"-{bci_iv_2a.LABELS[column]}"


def samples(seed):
    return np.random.default_rng(seed).integers(-300, 300, (STARTS[-1] + 1750, 25), np.int16)


def write_gdf(path, digital, cues):
    """GDF 1 with 0.1 µV steps, in records of a second."""

    def text(values, width):
        return b"".join(value.encode().ljust(width) for value in values)

    def each(value, kind):
        return np.full(25, value, kind).tobytes()

    records = digital.reshape(-1, 250, 25).transpose(0, 2, 1)
    events = sorted(
        [(0, 32766), *((start, 768) for start in STARTS), *zip(STARTS + 500, cues, strict=True)]
    )
    rows, codes = np.array(events).T
    parts = [
        text(["GDF 1.25"], 8) + text(["A01 X", ""], 80) + text(["2005011712000000"], 16),
        struct.pack("<q44xq3I", 256 * 26, len(records), 1, 1, 25),
        text(GDF_LABELS, 16) + text([""] * 25, 80) + text(["uV"] * 25, 8),
        each(-100, "<f8") + each(100, "<f8") + each(-1000, "<i8") + each(1000, "<i8"),
        text([""] * 25, 80) + each(250, "<i4") + each(3, "<i4") + bytes(32 * 25),
        records.astype("<i2").tobytes(),
        struct.pack("<BHxI", 3, 250, len(events)),
        (rows + 1).astype("<u4").tobytes() + codes.astype("<u2").tobytes(),
        bytes(2 * len(events)) + np.full(len(events), 313, "<u4").tobytes(),
    ]
    path.write_bytes(b"".join(parts))


def write_mat(path, digital):
    """A run of eye movements without trials, then one of motor imagery."""
    common = {"fs": 250, "classes": np.array(bci_iv_2a.CLASSES, object)}
    eyes = {"X": digital[:400] / 10, "trial": [], "y": [], "artifacts": [], **common}
    trials = {"trial": STARTS[:, None] + 1, "y": NUMBERS[:, None], "artifacts": 0 * NUMBERS}
    savemat(path, {"data": np.array([eyes, {"X": digital / 10, **trials, **common}], object)})


def test_a_training_session_as_gdf(tmp_path):
    write_gdf(tmp_path / "A01T.gdf", samples(0), 768 + NUMBERS)
    session = bci_iv_2a.read_session(tmp_path / "A01T.gdf", tmp_path)
    assert session.markers == EXPECTED
    assert (session.labels[7], session.kinds[21:23]) == ("C3", ["eeg", "eog"])
    np.testing.assert_allclose(session.data, samples(0) / 10, atol=1e-9)


def test_an_evaluation_session_needs_its_true_labels(tmp_path, caplog):
    write_gdf(tmp_path / "A01E.gdf", samples(0), [783] * len(NUMBERS))
    assert bci_iv_2a.read_session(tmp_path / "A01E.gdf", tmp_path).markers == []
    assert "true labels (A01E.mat, 20 trials)" in caplog.text

    (tmp_path / "true_labels").mkdir()
    for name in ("A01E.mat", "A02E.mat"):
        savemat(tmp_path / "true_labels" / name, {"classlabel": NUMBERS[:, None]})
    (run,) = find_runs(tmp_path, ["*"], Settings())
    assert run.read(Settings()).markers == EXPECTED


def test_a_session_as_mat(tmp_path):
    write_mat(tmp_path / "A01T.mat", samples(0))
    session = bci_iv_2a.read_session(tmp_path / "A01T.mat", tmp_path)
    assert [(seconds - 2, text) for seconds, text in session.markers] == EXPECTED
    np.testing.assert_array_equal(session.data[500:], samples(0) / 10)


def test_training_takes_one_persons_first_session(tmp_path):
    for seed, name in enumerate(("A01T.mat", "A01E.mat", "A02T.mat")):
        write_mat(tmp_path / name, samples(seed))
    options = TrainOptions("eegnet", tmp_path, overrides={"runs": "A01*"})
    model = motor_imagery.make_task(options).export()
    assert list(model.info["trained_on"].values()) == ["A01T.mat"]
    assert (len(model.info["eeg"]), len(model.info["eog"]), model.info["window"]) == (22, 3, 500)
    trials, names = motor_imagery.held_out(model, tmp_path, None)
    assert (names, trials.signals.shape) == (["A01E.mat"], (20, 22, 1000))
    assert np.isfinite(trials.signals).all()


def test_another_mat_file_is_refused(tmp_path):
    savemat(tmp_path / "A01T.mat", {"data": np.zeros(3)})
    (tmp_path / "A02T.mat").write_text("<html>Not found</html>" * 20)
    for name in ("A01T.mat", "A02T.mat"):
        with pytest.raises(InputError, match="named like a file of BCI Competition"):
            bci_iv_2a.read_session(tmp_path / name, tmp_path)
