"""However a table is saved, it reads back as the same recording."""

import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from rtdenoise import read_recording
from rtdenoise.errors import InputError

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
TITLES = ["", "Session 3", "Subject,1,Session,2", "# made in 2024; by hand", "Prüfung\n\n% two"]
MARKERS = ["left", "Augen öffnen", 'say "go"', "a,b;c", "=1+1", "17 Hz"]
seeded = settings(max_examples=80, deadline=None, database=None)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("text") / "table.csv"


@st.composite
def tables(draw):
    """(samples with some missing, rate, {row: marker})"""
    n_rows, n_channels = draw(st.integers(12, 40)), draw(st.integers(1, 5))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    offset = draw(st.sampled_from([0, 800, -50_000]))
    samples = rng.normal(offset, 30, (n_rows, n_channels)).round(3)
    rows = st.integers(0, n_rows - 1)
    for row, column in draw(st.lists(st.tuples(rows, st.integers(0, n_channels - 1)), max_size=3)):
        samples[row, column] = np.nan
    markers = draw(st.dictionaries(rows.map(lambda row: row // 2 * 2), st.sampled_from(MARKERS)))
    return samples, draw(st.sampled_from([128, 250, 256, 1000])), markers


@seed(5)
@seeded
@given(
    table=tables(),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", "|."]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    case=st.sampled_from([str, str.upper, str.lower]),
    title=st.sampled_from(TITLES),
    missing=st.sampled_from(["", "NaN", "n/a", "#N/A"]),
    empty_rows=st.lists(st.tuples(st.integers(0, 12), st.booleans()), max_size=3),
    ending=st.sampled_from(["whole", "no line end", "cut off"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(ENCODINGS),
    pack=st.sampled_from([bytes, gzip.compress]),
)
def test_any_way_of_saving(
    path, table, marks, quoting, case, title, missing, empty_rows, ending, newline, encoding, pack
):
    samples, sfreq, markers = table
    delimiter, decimal_mark = marks
    labels = [case(label) for label in ["Fp1", "Cz", "O2", "T7", "Pz"][: samples.shape[1]]]

    def cell(value, digits):
        return missing if np.isnan(value) else f"{value:.{digits}f}".replace(".", decimal_mark)

    rows = [[case("Time"), *(f"{label} (µV)" for label in labels), case("Marker")]]
    for row, values in enumerate(samples):
        rows.append([cell(row / sfreq, 7), *(cell(v, 3) for v in values), markers.get(row, "")])
    for at, with_delimiters in empty_rows:
        rows.insert(at, [""] * (len(labels) + 2) * with_delimiters)
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, quoting=quoting, lineterminator="\n").writerows(rows)
    text = (title and title + "\n") + buffer.getvalue()
    text = {"whole": text, "no line end": text[:-1], "cut off": f"{text}9{delimiter}-1"}[ending]
    path.write_bytes(pack(text.replace("\n", newline).encode(encoding)))

    recording = read_recording(path)
    assert recording.sfreq == sfreq
    assert recording.labels[1:] == labels
    assert recording.kinds == ["other"] + ["eeg"] * len(labels)
    np.testing.assert_array_equal(recording.data[:, 1:], samples)
    assert recording.markers == [(row / sfreq, markers[row]) for row in sorted(markers)]


@seed(5)
@seeded
@given(
    table=tables(), delimiter=st.sampled_from([",", ", ", ";", "\t", "  "]), end=st.floats(0.5, 1)
)
def test_a_bare_table_cut_anywhere_gives_only_true_samples(path, table, delimiter, end):
    samples = table[0].round(2)  # a padding zero shows how long a whole number is
    text = "".join(delimiter.join(f"{value:.3f}" for value in row) + "\n" for row in samples)
    text = text[: round(end * len(text))]
    path.write_text(text)
    data = read_recording(path, 250).data
    assert text.count("\n") <= len(data) <= text.count("\n") + 1
    np.testing.assert_array_equal(data, samples[: len(data)])


@seed(5)
@seeded
@given(
    st.lists(
        st.sampled_from([*'019.,;\t\n\n"-:e% \0é', "time", "Cz", "RAW_TP9", "marker", "1.5\n"])
    )
)
def test_rubbish_is_read_or_refused_but_never_crashes(path, pieces):
    path.write_text("".join(pieces), encoding="utf-8")
    with suppress(InputError):
        recording = read_recording(path, 250)
        assert recording.data.shape[1] == len(recording.labels) == len(recording.kinds) > 0
