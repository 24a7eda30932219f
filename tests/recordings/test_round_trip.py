"""Seeded recordings through every writer, and back through our readers and MNE's."""

import re
from dataclasses import replace
from datetime import UTC, datetime

import mne
import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.montage.positions import positions_of
from rtdenoise.recordings.markers import is_break
from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.recordings.source import Mark
from rtdenoise.recordings.writing import write_recording

EEG = ["Fp1", "Fp2", "F3", "F4", "C3", "Cz", "C4", "O1"]
# label: (unit, a typical size in it, what MNE multiplies it by)
OTHERS = {
    "ECG": ("mV", 1, 1e-3),
    "EMGleft": ("uV", 50, 1e-6),
    "AUX1": ("V", 2e-5, 1),
    "GSR": ("uS", 5, 1e-6),
    "Temp": ("degC", 2, 1),
    "accX": ("g", 1, 1),
    "Timestamp": ("s", 1.7e9, 1),
}
TEXTS = ["go", "Stimulus/S  1", "Bad Interval/", "BAD_blink", "left/fast", "a, b | c", "öffnen ✅"]


def random_recording(seed):
    rng = np.random.default_rng(seed)
    sfreq, n_samples = rng.choice([128, 250, 256, 500, 173.61, 2048]), int(rng.integers(300, 1500))
    eeg = rng.choice(EEG, rng.integers(2, 7), replace=False).tolist()
    others = rng.choice(list(OTHERS), 4, replace=False).tolist()
    sizes = [30] * (len(eeg) + 1) + [OTHERS[label][1] for label in others]
    data = rng.normal(0, 1, (n_samples, len(sizes))) * sizes
    labels = [*eeg, "VEOG", *others]
    if "Timestamp" in labels:
        data[:, labels.index("Timestamp")] = 1.7e9 + np.arange(n_samples) / sfreq
    rows = sorted([0, n_samples - 1, *rng.integers(0, n_samples - 20, 12)])
    markers = list(dict.fromkeys((row / sfreq, str(rng.choice(TEXTS))) for row in rows))
    return Recording(
        data,
        float(sfreq),
        labels,
        ["eeg"] * len(eeg) + ["eog"] + ["other"] * len(others),
        markers,
        units={label: OTHERS[label][0] for label in others},
        gaps=sorted(set(rng.integers(1, n_samples, 3).tolist())),
        bads=eeg[:1],
        positions_m=dict(zip(eeg, positions_of(eeg), strict=True)),
        durations_s={markers[2]: 10 / sfreq},
        started=datetime(2024, 1, 17, 18, 55, 20, 123456, tzinfo=UTC),
        band=(0.5, 45.0),
        cleaning="Cleaned by rtdenoise 1.0: band-pass 0.5-45 Hz (order 4); model default (24 ms)",
    )


def by_row(markers, sfreq):
    return sorted((round(seconds * sfreq), text) for seconds, text in markers if not is_break(text))


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf", "out.vhdr", "out.csv"])
def test_everything_comes_back_or_a_warning_names_it(tmp_path, caplog, name, seed):
    written, path = random_recording(seed), tmp_path / name
    write_recording(path, as_source(written))
    said, read = caplog.text, read_recording(path)
    exact = [c for c, label in enumerate(written.labels) if label != "Timestamp"]
    tolerance = np.ptp(written.data, axis=0) / 2**15

    assert (read.labels, read.kinds, read.gaps) == (written.labels, written.kinds, written.gaps)
    assert read.sfreq == pytest.approx(written.sfreq, rel=1e-6)
    assert by_row(read.markers, read.sfreq) == by_row(written.markers, written.sfreq)
    for column, label in enumerate(written.labels):
        is_kept = (np.abs(read.data - written.data)[:, column] <= tolerance[column]).all()
        is_named = bool(re.search(rf"cannot hold .* of .*{label}.*\.csv", said))
        assert is_kept != is_named
        assert is_kept or column not in exact
        if label in written.units:
            assert read.units[label].replace("µ", "u") == written.units[label]
    assert read.bads == written.bads or f"bad channels {written.bads[0]}" in said
    assert len(read.durations_s) == 1 or "durations" in said
    if "positions" not in said:
        for label, position in written.positions_m.items():
            np.testing.assert_allclose(read.positions_m[label], position, atol=1e-6)
    assert read.cleaning.startswith("Cleaned by rtdenoise")
    if name.endswith(".csv"):
        return

    assert "model default" in read.cleaning
    assert (read.band, read.started) == (written.band, written.started)
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.info["highpass"], raw.info["lowpass"]) == written.band
    for column in exact:
        label = written.labels[column]
        factor = OTHERS[label][2] if label in OTHERS else 1e-6
        if (label, name) == ("GSR", "out.edf"):  # MNE scales only EDF's units of voltage.
            factor = 1
        samples = raw.get_data([column])[0, : len(written.data)] / factor
        np.testing.assert_allclose(samples, written.data[:, column], atol=tolerance[column], rtol=0)
    texts = [re.sub("^Comment/|^Bad Interval/(?=BAD)", "", x) for x in raw.annotations.description]
    found = [
        each for each in zip(raw.annotations.onset, texts, strict=True) if "padd" not in each[1]
    ]
    assert by_row(found, raw.info["sfreq"]) == by_row(written.markers, written.sfreq)
    # What was rejected stays rejected.
    assert not any(text.lower().startswith("comment/bad") for text in raw.annotations.description)


MARKS = [
    Mark(0.5, "BAD_pop", 0.2, ("Fz", "Cz")),
    Mark(0.5, "BAD_pop", 0.4, ("Pz",)),
    Mark(0.5, "BAD_pop", 0.1),
    Mark(1.0, "spike", 0.0, ("Cz",)),
]


def rounded(marks):
    return sorted((round(at, 4), text, round(s, 4), tuple(named)) for at, text, s, named in marks)


@pytest.mark.parametrize("name", ["out_raw.fif", "out.edf", "out.vhdr", "out.csv"])
def test_marks_keep_their_durations_and_channels_or_a_warning_says_so(tmp_path, caplog, name):
    data = np.random.default_rng(0).normal(0, 20, (200, 3))
    source = as_source(Recording(data, 100.0, ["Fz", "Cz", "Pz"], ["eeg"] * 3))
    early = Mark(-1.0, "rest", 1.5)
    write_recording(path := tmp_path / name, source.with_marks([*MARKS, early]))
    if name == "out.csv":
        assert "the durations of markers or the channels of markers" in caplog.text
        return
    expected = rounded([*MARKS, Mark(0, "rest", 0.5)])
    assert rounded(as_source(read_recording(path)).marks()) == expected
    if name != "out.vhdr":  # of which MNE does not read the channels
        found = mne.io.read_raw(path, verbose="error").annotations
        columns = found.onset, found.description, found.duration, found.ch_names
        assert rounded(zip(*columns, strict=True)) == expected


def test_to_mne_has_types_markers_breaks_positions_and_bads():
    recording = random_recording(3)
    for each in (recording, replace(recording, positions_m={})):  # the standard ones, then
        raw, n_eeg = each.to_mne(), recording.kinds.count("eeg")
        assert raw.get_channel_types()[: n_eeg + 1] == recording.kinds[: n_eeg + 1]
        assert raw.info["bads"] == recording.bads
        np.testing.assert_allclose(raw.get_data()[0], recording.data[:, 0] / 1e6)
        found = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
        assert by_row(found, each.sfreq) == by_row(recording.markers, each.sfreq)
        edges = [round(at * each.sfreq) for at, text in found if text == "EDGE boundary"]
        assert edges == recording.gaps
        for label, position in raw.get_montage().get_positions()["ch_pos"].items():
            np.testing.assert_allclose(position, recording.positions_m[label], atol=1e-6)
