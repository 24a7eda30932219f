"""The CSV that `clean` writes."""

import csv

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError
from rtdenoise.recordings.recording import Recording, as_source
from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import EEG, make_source


def test_no_csv_cell_is_a_formula(tmp_path):
    write_recording(tmp_path / "out.csv", make_source())
    header, *rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert header[:3] == ["time [s]", "Fp1 [uV]", "'+C3, left [uV]"]
    assert rows[50][-1] == "'=SUM(A1) | Augen öffnen ✅"
    assert {len(row) for row in rows} == {len(header)}


CLEANING = "Cleaned by rtdenoise 1.0: notch 50, 60 Hz; model steering-3 (0 ms)"
MARKERS = [(0.0, "start"), (1.0, "=a"), (1.0, "b"), (2.0, "7")]


@pytest.fixture
def edited(tmp_path):
    """Read a cleaned file in which each row has become `edit(row, is_header)`."""

    def edited(edit, sfreq=None):
        recording = Recording(
            EEG, 250.0, ["Fz", "Cz", "Pz"], ["eeg"] * 3, MARKERS, cleaning=CLEANING
        )
        write_recording(path := tmp_path / "out.csv", as_source(recording))
        rows = list(csv.reader(path.read_text("utf-8").splitlines()))
        with path.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows(edit(row, row is rows[0]) for row in rows)
        return read_recording(path, sfreq)

    return edited


@pytest.mark.parametrize(
    "edit",
    [
        pytest.param(lambda row, _: [*row, ""], id="a trailing separator"),
        pytest.param(lambda row, top: [*row, "who" if top else "me"], id="text added"),
        pytest.param(lambda row, top: ["n" if top else "1", *row], id="numbers put first"),
        pytest.param(lambda row, _: [row[-1], *row[1:-1], row[0]], id="the ends swapped"),
        pytest.param(
            lambda row, top: ["time", "Fz", "Cz", "Pz", "markers..rtdenoise.1."] if top else row,
            id="renamed",
        ),
    ],
)
def test_the_line_about_the_model_is_no_marker_however_the_columns_were_edited(edited, edit):
    recording = edited(edit)
    assert (recording.sfreq, recording.markers, recording.cleaning) == (250, MARKERS, CLEANING)
    np.testing.assert_array_equal(recording.data[:, np.array(recording.kinds) == "eeg"], EEG)


def test_the_line_about_the_model_is_known_with_no_break_spaces(edited):
    recording = edited(lambda row, _: [*row[:-1], row[-1].replace("Cleaned by", "Cleaned\xa0by")])
    assert (recording.markers, recording.cleaning) == (MARKERS, CLEANING)


def test_no_channel_is_taken_for_a_time_column_that_was_deleted(edited):
    np.testing.assert_array_equal(edited(lambda row, _: row[1:], 250).data, EEG)


def test_an_added_column_of_conditions_gives_markers(edited):
    recording = edited(lambda row, top: [*row, "condition" if top else "rest"])
    assert (recording.labels, set(recording.markers)) == (
        ["Fz", "Cz", "Pz"],
        {*MARKERS, (0, "rest")},
    )


def test_a_word_among_its_numbers_is_reported(edited, caplog):
    recording = edited(lambda row, _: [row[0], "oops", *row[2:]] if row[-1] == "7" else row)
    assert np.argwhere(np.isnan(recording.data)).tolist() == [[500, 0]]
    assert "Line 502" in caplog.text


def test_one_without_its_channels_is_refused(edited):
    with pytest.raises(InputError, match="only times and markers"):
        edited(lambda row, _: [row[0], row[-1]])
