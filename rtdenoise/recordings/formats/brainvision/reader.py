"""BrainVision's header, marker and data files, binary or text.

MNE's reader refuses renamed files, repeated labels and most text, and forgets the units.
"""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import compress, islice
from pathlib import Path, PureWindowsPath

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.units import microvolts_per
from rtdenoise.recordings.formats import provenance
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.trailers import end_of_samples
from rtdenoise.recordings.markers import by_channels, is_bad, is_boundary, without_late_markers
from rtdenoise.recordings.not_data import MISSING_MARKER
from rtdenoise.recordings.source import Mark, Source, distinct
from rtdenoise.recordings.spool import Spool

log = logging.getLogger(__name__)

HEAD_RADIUS_M = 0.095  # MNE's, for coordinates that are given on a sphere of radius 1

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_ANALYZER_REJECTION = re.compile(r"Bad (?:Min-Max|Gradient|Amplitude|Low)")
_ZERO_DATE = re.compile(r"(?:[^,]*,){2} *\d[^,]*,[^,]*, *0, *0")  # after the channel 0
# A row of the amplifier's table ends in resolution, unit, low cutoff and high cutoff.
_AMPLIFIER_ROW = r"^{} .* [\d.]+ \S*V\s+(\S+)\s+(\S+)"

_Sections = dict[str, dict[str, str]]
_Read = Callable[[int, int], np.ndarray]


def open_brainvision(path: Path) -> Source:
    """Open the header `path`. Numbers keep the units they have."""
    text, _, comment = decoded(path.read_bytes()).partition("[Comment]")
    try:
        source = _open(path, header := _sections(text))
        number = source.kinds.index("eeg") + 1 if "eeg" in source.kinds else 1
        source = replace(
            source,
            positions_m=_positions(header.get("coordinates", {}), source.labels),
            band=_band(comment, number),
            cleaning=provenance.cleaning_in(comment),
        )
    except InputError:
        raise
    except (KeyError, ValueError, ArithmeticError) as error:
        problem = f"lacks {error}" if isinstance(error, KeyError) else "has a damaged number"
        raise InputError(
            f"Cannot read {path}: its BrainVision header {problem}. Copy or export it again."
        ) from error
    named = header["common infos"].get("markerfile", "")
    if marker_path := _companion(path, named, [".vmrk"]):
        return without_late_markers(_with_markers(source, marker_path), path)
    if named:
        log.warning(
            "%s names the marker file %s, which is missing. Reading it without markers.",
            *(path, named),
        )
    return source


def _sections(text: str) -> _Sections:
    """Entries by section and key, both in lower case."""
    sections: _Sections = {}
    entries: dict[str, str] = {}
    for line in re.split(r"[\r\n]+", text):
        key, is_entry, value = line.strip().partition("=")
        if key.startswith("[") and key.endswith("]"):
            entries = sections.setdefault(key[1:-1].strip().casefold(), {})
        elif is_entry and not key.startswith(";"):
            key = key.strip().casefold()
            # Marker files that were joined by hand repeat their numbers.
            entries[f"{key} {len(entries)}" if key in entries else key] = value.strip()
    return sections


def _cells(entry: str, n_cells: int) -> list[str]:
    return [cell.replace(r"\1", ",") for cell in (entry.split(",") + [""] * n_cells)[:n_cells]]


def _companion(header: Path, named: str, suffixes: list[str]) -> Path | None:
    """The file that the header names or, if all were renamed together, the header's namesake."""
    name = PureWindowsPath(named.replace("$b", header.stem))
    beside = {file.name.casefold(): file for file in header.parent.iterdir()}
    namesakes = [header.stem + suffix for suffix in (name.suffix, *suffixes) if suffix]
    files = [header.parent / each for each in (named, name.name, *namesakes) if each]
    files = [each if each.is_file() else beside.get(each.name.casefold(), each) for each in files]
    found = [each for each in files if each.is_file()]
    if stale := [e for e in found if e.suffix == found[0].suffix and not e.samefile(found[0])]:
        log.warning(
            "%s names %s, so that is read, and not %s. Correct the header if that is wrong.",
            *(header, found[0].name, stale[0].name),
        )
    return found[0] if found else None


def _open(path: Path, header: _Sections) -> Source:
    common = header["common infos"]
    if not common.get("datatype", "TIMEDOMAIN").upper().startswith("TIME") or (
        common.get("averaged", "").upper() == "YES"
    ):
        raise InputError(f"{path} holds spectra or averages. Export the continuous recording.")
    n_channels, sfreq = int(common["numberofchannels"]), 1e6 / float(common["samplinginterval"])
    channels.check_limits(n_channels, sfreq)
    entries = [header.get("channel infos", {}).get(f"ch{c + 1}", "") for c in range(n_channels)]
    names, _, resolutions, given = zip(*(_cells(entry, 4) for entry in entries), strict=True)
    labels = distinct([name.strip() for name in names])
    gains = np.array([_number(each.strip() or "1") for each in resolutions])
    is_unscaled = np.isnan(gains) | (gains == 0)
    gains[is_unscaled] = 1
    units = [(unit.strip() or "µV").replace("n/a", "").replace("Â", "") for unit in given]
    data_path = _companion(path, common["datafile"], [".eeg", ".dat"])
    if data_path is None:
        raise InputError(
            f"{path} needs a file that is missing ({common['datafile']}). "
            "Put it in the same folder."
        )
    by_channel = common.get("dataorientation", "").upper() == "VECTORIZED"
    open_samples = _text if common.get("dataformat", "").upper() == "ASCII" else _binary
    read, n_samples = open_samples(data_path, header, n_channels, by_channel)
    return Source(
        lambda start, stop: read(start, stop) * gains,
        n_samples,
        round(sfreq, 10),  # a quotient, such as 249.99999999999997
        labels,
        [
            channels.kind_of(name, "" if microvolts_per(unit) else "misc", unit)
            for name, unit in zip(names, units, strict=True)
        ],
        units,
        data_files=[data_path],
        unscaled=list(compress(labels, is_unscaled)),
    )


def _binary(path: Path, header: _Sections, n_channels: int, by_channel: bool) -> tuple[_Read, int]:
    about = header.get("binary infos", {})
    name = about.get("binaryformat", "INT_16").upper()
    if name not in _DTYPES:
        raise InputError(f"{path} holds samples as {name}. Export it as IEEE_FLOAT_32.")
    order = ">" if about.get("usebigendianorder", "").upper() == "YES" and "INT" in name else "<"
    dtype, skipped = np.dtype(order + _DTYPES[name]), int(about.get("dataoffset") or 0)
    n_bytes = path.stat().st_size - skipped - int(about.get("trailersize") or 0)
    n_held, n_spare = divmod(max(n_bytes, 0), dtype.itemsize * n_channels)
    n_stated = int(header["common infos"].get("datapoints") or 0)
    if by_channel and (n_held < n_stated or (n_spare and not n_stated)):
        raise InputError(f"{path} is cut off, and its last channels are lost. Copy it again.")
    if n_held < n_stated or (n_spare and not n_stated):
        log.warning("%s is cut off. Reading the samples that it holds.", path)
    n_samples = n_stated if by_channel and n_stated else n_held

    def values(first: int, count: int) -> np.ndarray:
        return np.fromfile(path, dtype, count, offset=skipped + first * dtype.itemsize)

    read = _rows_of(values, n_channels, n_samples, by_channel)
    return read, end_of_samples(read, n_stated, n_samples, path)


def _text(path: Path, header: _Sections, n_channels: int, by_channel: bool) -> tuple[_Read, int]:
    spool, lengths = Spool(1), set()
    n_stated = int(header["common infos"].get("datapoints") or 0)
    for number, cells in _lines_of_cells(path, header.get("ascii infos", {})):
        # A label such as "EEG 1" takes more columns than the header says.
        cells = cells[-n_stated:] if by_channel else cells
        lengths.add(len(cells))
        try:
            spool.append(np.array(cells, float)[:, None])
        except ValueError:
            lengths.add(-1)
        if len(lengths) > 1 or not (by_channel or lengths == {n_channels}):
            raise InputError(
                f"Line {number} of {path} does not hold the numbers that its header describes. "
                "Export the recording again, best as binary."
            )
    n_samples = spool.n_rows // n_channels
    if by_channel and lengths - {n_samples}:
        raise InputError(f"{path} is cut off, and its last channels are lost. Copy it again.")

    def values(first: int, count: int) -> np.ndarray:
        return spool.read(first, first + count)[:, 0]

    return _rows_of(values, n_channels, n_samples, by_channel), n_samples


def _lines_of_cells(path: Path, about: dict[str, str]) -> Iterator[tuple[int, list[str]]]:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for number, line in islice(enumerate(file, 1), int(about.get("skiplines") or 0), None):
            line = line.replace(about.get("decimalsymbol") or ".", ".")
            if cells := line.replace(",", " ").replace(";", " ").split():
                cells = cells[int(about.get("skipcolumns") or 0) :]
                while cells and not re.match(r"[-+.\d]|nan|inf", cells[0], re.IGNORECASE):
                    cells = cells[1:]
                yield number, cells


def _rows_of(values: _Read, n_channels: int, n_samples: int, by_channel: bool) -> _Read:
    """`values(first, count)` gives the numbers in the order of the file."""

    def read(start: int, stop: int) -> np.ndarray:
        n_rows = max(min(stop, n_samples) - start, 0)
        if by_channel:
            return np.transpose([values(c * n_samples + start, n_rows) for c in range(n_channels)])
        return values(start * n_channels, n_rows * n_channels).reshape(-1, n_channels)

    return read


def _positions(coordinates: dict[str, str], labels: list[str]) -> dict[str, np.ndarray]:
    """From a radius in millimetres, the angle from the top and the angle from the right ear."""
    positions = {}
    for number, label in enumerate(labels, 1):
        radius, theta, phi = (float(x or 0) for x in _cells(coordinates.get(f"ch{number}", ""), 3))
        theta, phi = math.radians(theta), math.radians(phi)
        way = [math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)]
        positions[label] = np.array(way) * (HEAD_RADIUS_M if radius == 1 else radius / 1000)
    return positions


def _band(comment: str, number: int) -> tuple[float | None, float | None]:
    """The amplifier's filters on one channel. Recorder gives the lower as a time constant."""
    row = re.search(_AMPLIFIER_ROW.format(number), comment, re.MULTILINE)
    if not row:
        return None, None
    low, high = (float(x) if re.fullmatch(r"\d+\.?\d*", x) else None for x in row.groups())
    return (1 / (2 * math.pi * low) if low and "Low Cutoff [s]" in comment else low), high


def _with_markers(source: Source, path: Path) -> Source:
    marks, types, started = [], set(), None
    sections = _sections(content := decoded(path.read_bytes()))
    if "marker infos" not in sections:
        log.warning("The marker file %s is empty or damaged. Reading no markers.", path)
    entries = sections.get("marker infos", {})
    has_dates = "pybv" not in content and (
        any(map(_ZERO_DATE.fullmatch, entries.values()))
        or all(each.count(",") == 5 for each in entries.values())
    )
    for key, entry in entries.items():
        marker_type, name, *numbers, date = _marker_cells(entry, has_dates)
        position, size, channel = map(_number, numbers)
        if math.isnan(position):
            log.warning("%s: leaving out %s, which has no position (%s).", path, key, entry)
            continue
        if marker_type == "New Segment" and position <= 1:  # It only gives the date.
            with suppress(ValueError):
                started = datetime.strptime(date.strip(), "%Y%m%d%H%M%S%f").replace(tzinfo=UTC)
            continue
        types.add(marker_type)
        text, row = _marker_text(marker_type, name), max(math.floor(position - 0.5), 0)
        # An instant has a size of 1, and so has one missing sample.
        lasts = size > (0 if text == MISSING_MARKER else 1) and not is_boundary(text)
        duration_s = size / source.sfreq if lasts else 0.0
        labels = (source.labels[int(channel) - 1],) if 1 <= channel <= len(source.labels) else ()
        marks.append(Mark(row / source.sfreq, text, duration_s, labels))
    return replace(
        source,
        marker_types=frozenset(types),
        started=started,
        data_files=[*source.data_files, path],
    ).with_marks(by_channels(marks))


def _marker_cells(entry: str, has_dates: bool) -> list[str]:
    """Type, name, position, size, channel and date.

    pybv leaves the commas in a name unescaped, so its numbers must be counted from the end. That
    would misread a file that `has_dates` of 0, as EEGLAB writes them.
    """
    cells = _cells(entry, 6)
    found = re.fullmatch(r"([^,]*),(.*),(\d+,\d{1,10},\d{1,4}(?:,\d{14,})?)", entry)
    if not found or (has_dates and _number(cells[2]) >= 0):
        return cells
    return _cells(",".join([found[1], found[2].replace(",", r"\1"), found[3]]), 6)


def _number(cell: str) -> float:
    """NaN for an empty cell. MATLAB writes a position between two samples as 5.005000e+02."""
    with suppress(ValueError):
        return number if math.isfinite(number := float(cell)) else math.nan
    return math.nan


def _marker_text(marker_type: str, name: str) -> str:
    """Type and name with a slash between, as in MNE, unless the name alone tells the type."""
    says_bad = is_bad(name) and not _ANALYZER_REJECTION.match(name)
    if marker_type == "Comment" or (marker_type == "Bad Interval" and says_bad):
        return name
    return f"{marker_type}/{name}"
