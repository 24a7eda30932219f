"""The CSV that `clean` writes, and what it takes to read it back unchanged."""

import csv
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from rtdenoise.errors import InputError
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.charsets import one_line, spreadsheet_encoding, to_ascii
from rtdenoise.recordings.formats.losses import warn_of_metadata
from rtdenoise.recordings.markers import with_breaks_marked
from rtdenoise.recordings.source import Marker, Source

VERSION = 1
CLEANING = "Cleaned by rtdenoise or exported by it: its CSV does not say how"

_TIME = "time [s]"
_MARKER_COLUMN = re.compile(r"markers \[rtdenoise (\d+)\]", re.IGNORECASE)
_BETWEEN_MARKERS = " | "
# A spreadsheet would run text that starts so as a formula. Numbers are harmless.
_FORMULA = re.compile(r"'*(?![+-]?\d+(?:\.\d+)?$)\s*[=+\-@]")


def write_csv(path: Path, source: Source) -> None:
    """One row for each sample: its time, every channel, and its markers."""
    warn_of_metadata("CSV", source)
    # Without its duration, a pause no longer tells of the break at its end.
    source = with_breaks_marked(replace(source, durations_s={}), ["EDGE boundary"])
    texts = defaultdict[int, list[str]](list)
    # As markers, because any line above the header would trip other programs, as commas may.
    for line in source.cleaning.splitlines():
        if line != CLEANING:
            texts[0].append(to_ascii(line).replace(", ", " + ").replace("|", "/"))
    for seconds, text, *_ in source.writable_marks():
        texts[source.row_of(seconds)].append(re.sub(r"(?<= )(\\*\|)(?= )", r"\\\1", one_line(text)))
    names = [
        f"{label} [{unit}]" if unit or label.endswith("]") else label
        for label, unit in zip(map(one_line, source.labels), source.units, strict=True)
    ]
    # Other channels may be Unix times, which need all their digits.
    formats = ["{:.9f}", *("{!r}" if kind == "other" else "{:.6f}" for kind in source.kinds)]
    encoding = spreadsheet_encoding(names + [text for _, text in source.markers])
    with path.open("w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([_TIME, *map(as_text, names), f"markers [rtdenoise {VERSION}]"])
        template, row = ",".join(formats) + ",", 0
        for piece in source.pieces():
            for values in piece.tolist():
                file.write(template.format(row / source.sfreq, *values))
                if row in texts:
                    writer.writerow([as_text(_BETWEEN_MARKERS.join(texts[row]))])
                else:
                    file.write("\n")
                row += 1


def marker_column(header: list[str] | None, path: Path) -> int | None:
    """None unless the file is ours. People add, move and delete columns, so names tell them."""
    for column, name in enumerate(header or []):
        if match := _MARKER_COLUMN.fullmatch(name):
            if int(match[1]) > VERSION:
                raise InputError(f"{path} was written by a newer rtdenoise. Upgrade to read it.")
            return column
    return None


def time_column(header: list[str]) -> int | None:
    return next((column for column, name in enumerate(header) if name.casefold() == _TIME), None)


def label_and_unit(name: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.*) \[(.*?)\]", name := _from_text(name))
    return (match[1], match[2]) if match else (name, "")


def markers_in(cell: str) -> list[str]:
    texts = _from_text(cell).split(_BETWEEN_MARKERS)
    return [re.sub(r"(?<= )\\(\\*\|)(?= )", r"\1", text) for text in texts if text]


def cleaning_among(markers: list[Marker]) -> tuple[str, list[Marker]]:
    """(how the samples were cleaned, if a marker says so; the true markers)"""
    # The line is written in ASCII, and may come back from another program with no-break spaces.
    firsts = [each for each in markers if each[0] == 0]
    notes = [each for each in firsts if provenance.cleaning_in(to_ascii(each[1]))]
    cleaning = "\n".join(to_ascii(text).replace(" + ", ", ") for _, text in notes)
    return cleaning, [each for each in markers if each not in notes]


def as_text(text: str) -> str:
    return "'" + text if _FORMULA.match(text) else text


def _from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
