"""The CSV that `clean` writes."""

import csv

from rtdenoise.recordings.writing import write_recording
from tests.recordings.samples import make_source


def test_no_csv_cell_is_a_formula(tmp_path):
    write_recording(tmp_path / "out.csv", make_source())
    header, *rows = csv.reader((tmp_path / "out.csv").read_text("utf-8-sig").splitlines())
    assert header[:3] == ["time [s]", "Fp1 [uV]", "'+C3, left [uV]"]
    assert rows[50][-1] == "'=SUM(A1) | Augen öffnen ✅"
    assert {len(row) for row in rows} == {len(header)}
