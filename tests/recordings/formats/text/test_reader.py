"""Plain tables: rates, units, odd cells, and what is refused."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest

from rtdenoise import read_recording
from rtdenoise.errors import InputError

SIGNAL = np.random.default_rng(0).normal(0, 20, 600).round(2)


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, *args, **options)

    return read


def test_times_with_a_unit_beside_decimal_commas_and_conditions_like_them(read):
    rows = [f"{1 + row / 250:.3f} s\t{x}\t{1 + row // 300}00ms\n" for row, x in enumerate(SIGNAL)]
    recording = read("time\tCz\tcondition\n" + "".join(rows).replace(".", ","))
    assert (recording.sfreq, recording.markers) == (250, [(0, "100ms"), (1.2, "200ms")])


def timed(header, time_of):
    return f"{header}\n" + "".join(f"{time_of(row)},{value}\n" for row, value in enumerate(SIGNAL))


@pytest.mark.parametrize(
    ("header", "time_of", "sfreq"),
    [
        ("time,Cz", lambda row: f"{row / 256:.3f}", 256),
        ("time,Cz", lambda row: f"{row / 1024:.3f}", 1024),
        ("time,Cz", lambda row: (row + 0.3 * np.sin(row) + max(3 - row % 100 * 0.5, 0)) / 250, 250),
        ("t,Cz", lambda row: row / 173.61, 173.61),
        ("time,Cz", lambda row: f"{row / 250:.3f} s", 250),
        ("time,Cz", lambda row: f"{row * 2}ms", 500),
        ("Time (ms),Cz", lambda row: 4 * row, 250),
        ("time,Cz\nms,uV", lambda row: 2 * row, 500),
        ("timestamp,Cz", lambda row: 1_700_000_000_000 + 8 * row, 125),
        ("time,Cz", lambda row: (row + 5000 * (row > 300) + row // 100) / 250, 250),
        ("when,Cz", lambda row: f"2024-01-02T10:00:{row / 200:06.3f}Z", 200),
        ("when,Cz", lambda row: f"02.01.2024 10:00:{row / 200:06.3f}", 200),
        ("", lambda row: row / 500, 500),
        ("# time,Cz", lambda row: row / 500, 500),
        ("Sampling rate (Hz): 300\nn,Cz", lambda row: row, 300),
    ],
)
def test_rate_from_the_file(read, header, time_of, sfreq):
    recording = read(timed(header, time_of))
    assert (recording.sfreq, recording.kinds) == (sfreq, ["other", "eeg"])
    np.testing.assert_array_equal(recording.data[:, 1], SIGNAL)


@pytest.mark.parametrize(("header", "step"), [("time,Cz", 4), ("index,Cz", 1), (",Cz", 1), ("", 1)])
def test_a_rate_in_doubt_is_asked_for(read, header, step):
    content = timed(header, lambda row: step * row)
    with pytest.raises(InputError, match="--sfreq"):
        read(content)
    recording = read(content, 250)
    assert (recording.sfreq, recording.kinds) == (250, ["other", "eeg"])


@pytest.mark.parametrize("header", ["eyesOpen,Cz", ""])
def test_a_column_of_flags_is_not_eeg_whatever_its_name(read, header):
    assert read(timed(header, lambda row: row // 100 % 2), 250).kinds == ["other", "eeg"]


def test_a_stated_rate_that_the_clock_belies_is_pointed_out(read, caplog):
    assert read(timed("%Sample Rate = 250 Hz\ntime,Cz", lambda row: row / 125)).sfreq == 250
    assert "its clock shows 125" in caplog.text


def test_units_in_the_header_and_by_override(read, caplog):
    recording = read("Fp1 (mV),Cz [V],O1_uV,acc (g)\n0.5,0.25,3,1\n1,1,4,2\n", 250)
    assert recording.labels == ["Fp1", "Cz", "O1_uV", "acc (g)"]
    assert recording.data[0].tolist() == [500, 250_000, 3, 1]
    volts = "Cz\n" + "\n".join(f"{value}e-6" for value in SIGNAL)
    read(volts, 250)
    assert "--unit V" in caplog.text
    np.testing.assert_allclose(read(volts, 250, unit="V").data[:, 0], SIGNAL)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("Cz\n1,5\n-2,25\n3\n", [[1.5], [-2.25], [3]]),
        ('Cz\n1.5\n""\n\n2.5\n', [[1.5], [np.nan], [2.5]]),
        ("C3,C4\n1,5\n2,25\n", [[1, 5], [2, 25]]),
        ("C3;C4\n1.234,5;999,5\n2.000;1 234,5\n", [[1234.5, 999.5], [2000, 1234.5]]),
        ('C3,C4\n"1,234.5",\u22122\n(3.5),4.5-\n', [[1234.5, -2], [-3.5, -4.5]]),
        ("C3;C4\n1,234;2,345\n", [[1.234, 2.345]]),
        ("C3,C4,\n1,2,\n3\n5,6,\n", [[1, 2], [3, np.nan], [5, 6]]),
        ("C3,C4\n-,-\n1,2\nC3,C4\n# pause\n3,4\nEnd of file\n\0\0", [[1, 2], [3, 4]]),
        ("0,1,2\n7.5,8.5,9.5\n", [[7.5, 8.5, 9.5]]),
        ("C3,Cz,C4\n1,2,3\n4.5,5,6.5\n", [[1, 2, 3], [4.5, 5, 6.5]]),
        ("C3,C4,n\n-,-,\n1,2,3\nTotal,2,3\n", [[1, 2, 3]]),
        ("t,C3,C4\ns,-,-\ninf,2,3\n", [[np.inf, 2, 3]]),
        ("C3;n\n1,131;1,700,000\n", [[1131, 1_700_000]]),
        ("sep=;\nC3;C4\n1;2\n", [[1, 2]]),
    ],
)
def test_cells(read, content, expected):
    np.testing.assert_array_equal(read(content, 250).data, expected)


def test_text_among_numbers_is_missing_and_reported(read, caplog):
    recording = read("C3,C4,who\n1,2,me\n3,oops,me\n5,6,me\n", 250)
    np.testing.assert_array_equal(recording.data, [[1, 2], [3, np.nan], [5, 6]])
    assert "Line 3" in caplog.text
    assert "columns of text: who" in caplog.text


def test_a_label_on_every_row_marks_its_changes(read):
    content = "Cz,label\n1.5,rest\n2.5,rest\n0.5,left, fast\n1.5,rest\n"
    assert read(content, 10).markers == [(0, "rest"), (0.2, "left, fast"), (0.3, "rest")]


@pytest.mark.parametrize(("text", "encoding"), [("Глаза закрыты", "cp1251"), ("été", "cp1252")])
def test_a_code_page_is_found_far_into_the_file_and_named(read, caplog, text, encoding):
    content = "Cz,marker\n" + "1.5,\n" * 2000 + f"2.5,{text}\n"
    assert read(content.encode(encoding), 1000).markers == [(2, text)]
    assert encoding in caplog.text


def test_a_cut_off_gzip_file_gives_what_it_holds(read, caplog):
    packed = gzip.compress(timed("time,Cz", lambda row: row / 250).encode())
    data = read(packed[: len(packed) // 2]).data
    assert len(data) > 200
    np.testing.assert_array_equal(data[:-1, 1], SIGNAL[: len(data) - 1])
    assert "cut off" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("time,Cz\n", "no rows of numbers"),
        ("C3,C4\n1,2\n1,2\n3,4,5\n6,7\n", "Line 4 .* 3 cells"),
        ("C3,C4\n1,5,2,5\n3,5,4,5\n", "names 2 columns, but the rows have 4"),
        ("1.5," * 5000 + "\n", "one row for each sample"),
        (b"PK\x03\x04....", "Save it as CSV"),
        (bytes(range(256)), "not text"),
        (b"\x1f\x8b broken", "damaged gzip"),
        ("time [s],Cz [uV],markers [rtdenoise 2]\n0,1,\n", "newer rtdenoise"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals_name_the_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content, 250)


@pytest.mark.parametrize(
    ("title", "row"),
    [
        ("Resting EEG of subject 3", "1.5"),
        ("Recorded at Cz", "1.5 2.5 3.5"),
        ("Pilot study second session eyes closed", "1.5 2.5 3.5"),
        ("Pilot study, second session, eyes closed", "1.5,2.5,3.5"),
        ("title:rest,recorded:today,subject:me", "1.5,2.5,3.5"),
    ],
)
def test_a_title_is_not_a_label(read, title, row):
    recording = read(f"{title}\n" + f"{row}\n" * 3, 250)
    assert recording.labels == ["Ch1", "Ch2", "Ch3"][: row.count(".")]
    assert (len(recording.data), set(recording.kinds)) == (3, {"eeg"})


def test_trials_whose_clock_starts_again_are_segments(read):
    assert read(timed("time,Cz", lambda row: row % 200 / 250), 250).gaps == [200, 400]


def test_a_dropout_under_jitter_does_not_lower_the_rate(read):
    times_s = np.r_[0:1200, 1400:2600] / 250 + np.random.default_rng(0).normal(0, 0.002, 2400)
    recording = read("time,Cz\n" + "".join(f"{time_s:.4f},1.5\n" for time_s in times_s))
    assert (recording.sfreq, recording.gaps) == (250, [1200])


def test_a_jump_in_the_clock_is_a_break_but_midnight_is_not(read):
    def time_of_day(row):
        moment = datetime(2024, 1, 1, 23, 59, 59) + timedelta(
            seconds=(row + 30 * (row > 399)) / 200
        )
        return moment.time().isoformat("milliseconds")

    assert read(timed("time,Cz", time_of_day)).gaps == [400]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("ECG,accX\n1.5,2\n2.5,3\n", "holds no EEG"),
        ("Fz,1.5,2.5\nCz,3.5,4.5\nPz,5.5,6.5\n", "one row for each sample"),
        ("time,channel,uV\n0,Fz,1.5\n0,Cz,2.5\n0.004,Fz,1.5\n", "one row for each sample"),
    ],
)
def test_a_missing_rate_is_not_blamed_for_another_fault(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("header", ["Cz,port\n", ""])
def test_pulses_that_start_late_are_triggers_whatever_the_columns_name(read, header):
    rows = "".join(f"{SIGNAL[row % 600]},{7 * (row == 2500)}\n" for row in range(3000))
    recording = read(header + rows, 250)
    assert (recording.kinds, recording.markers) == (["eeg", "other"], [(10, "7")])


def test_a_line_break_in_a_quoted_cell_starts_no_row(read):
    rows = ["marker,C3,C4", *[",1.5,2.5"] * 5, '"left\n""2"" hand",3.5,4.5', *[",5.5,6.5"] * 5]
    recording = read("\n".join(rows) + "\n", 10)
    assert recording.data.tolist() == [[1.5, 2.5]] * 5 + [[3.5, 4.5]] + [[5.5, 6.5]] * 5
    assert recording.markers == [(0.5, 'left\n"2" hand')]


@pytest.mark.parametrize("later", ["", '5"', '"b'])
def test_a_stray_quote_swallows_no_row(read, later):
    recording = read(f'C3,C4,marker\n1.5,2,\n2.5,2,"a\n3.5,2,\n4.5,2,{later}\n5.5,2,\n', 10)
    assert recording.data[:, 0].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5]


def test_inch_marks_are_no_quotes(read):
    recording = read('marker,C3,C4\n5" disc,1.5,2\n7" disc,2.5,2\n,3.5,2\n', 10)
    assert (len(recording.data), recording.markers) == (3, [(0, '5" disc'), (0.1, '7" disc')])
