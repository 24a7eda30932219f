"""The study's table and index page, made from the records of all the runs into one folder."""

import csv
from pathlib import Path
from urllib.parse import quote

from rtdenoise.files import atomic
from rtdenoise.offline.study.derivative import list_scans
from rtdenoise.offline.study.records import Record, all_records
from rtdenoise.recordings.formats.charsets import one_line, spreadsheet_encoding
from rtdenoise.recordings.formats.text.own_csv import as_text

SUMMARY, INDEX = "summary.tsv", "index.html"


def publish(out: Path, with_index: bool, bids_root: Path | None = None) -> None:
    """Safe beside other runs, without a lock, which not every cluster's disks have.

    Each run looks at the records again after it has written. So whichever writes last has either
    seen every record, or sees what it missed and writes again.
    """
    written = None
    while (records := all_records(out)) != written:
        _write_table(out / SUMMARY, records)
        if with_index or (out / INDEX).exists():
            _write_index(out / INDEX, records)
        if bids_root:
            list_scans(bids_root, out, records)
        written = records


def _row(record: Record) -> dict[str, str]:
    def number(value: float | None, digits: int) -> str:
        return "n/a" if value is None else f"{value:.{digits}f}"

    return {
        "recording": record.recording,
        "output": record.output,
        "duration_s": number(record.duration_s, 1),
        "eeg_channels": number(record.eeg_channels, 0),
        "bad_channels": ", ".join(record.bad_channels),
        "blinks_per_minute": number(record.blinks_per_minute, 1),
        "trusted_share": number(record.trusted_share, 3),
        "markers": record.markers,
        "model": record.model,
        "warnings": " | ".join(record.warnings),
        "error": record.error,
    }


def _write_table(path: Path, records: list[Record]) -> None:
    rows = [[as_text(one_line(cell)) for cell in _row(each).values()] for each in records]
    encoding = spreadsheet_encoding(cell for row in rows for cell in row)
    with atomic(path) as scratch, scratch.open("w", -1, encoding, "backslashreplace", "") as file:
        csv.writer(file, "excel-tab", lineterminator="\n").writerows([_row(Record("")), *rows])


def _write_index(path: Path, records: list[Record]) -> None:
    import jinja2

    def badness(record: Record) -> tuple[bool, float, int]:
        return bool(record.error), -(record.trusted_share or 0), len(record.warnings)

    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["url"] = lambda name: quote(name, errors="surrogateescape")
    template = environment.from_string(Path(__file__).with_name(INDEX).read_text("utf-8"))
    rows = [(each, _row(each)) for each in sorted(records, key=badness, reverse=True)]
    html = template.render(rows=rows, n_failed=sum(bool(each.error) for each in records))
    with atomic(path) as scratch:
        scratch.write_text(html, "utf-8", "backslashreplace")
