"""The sidecars of a recording in a BIDS data set (bids-specification.readthedocs.io)."""

import io
import json
import logging
import math
import os
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from rtdenoise.montage import channels
from rtdenoise.montage.frames import in_head_frame
from rtdenoise.montage.labels import electrode
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.text.cells import decimal_mark, is_number, to_number
from rtdenoise.recordings.formats.text.layout import split
from rtdenoise.recordings.markers import is_bad, is_boundary, is_break
from rtdenoise.recordings.source import Mark, Source

log = logging.getLogger(__name__)

Row = dict[str, str]
"""A table's cells by column, in lower case. Those that say n/a are left out."""

DESCRIPTION = "dataset_description.json"
POSITIONS = (("electrodes", ".tsv"), ("electrodes", ".json"), ("coordsystem", ".json"))

_NAME = re.compile(r"((?:[a-zA-Z]+-[^_.]+_)*)([a-zA-Z]+)(\..+)")  # entities, suffix, extension
_DATA_TYPES = ("eeg", "ieeg", "meg", "nirs")
_TABLES = ("channels", "electrodes", "events", "scans", "sessions", "physio", "stim", "beh")
_COLUMNS = {
    *("onset", "duration", "trial_type", "value", "sample", "channel", "stim_type", "event_type"),
    *("name", "type", "units", "status", "low_cutoff", "high_cutoff", "notch", "reference"),
    *("sampling_frequency", "status_description", "stim_file", "x", "y", "z", "participant_id"),
    *("filename", "acq_time"),
}
_MEASURES = ("onset", "duration", "x", "y", "z", "low_cutoff", "high_cutoff", "sampling_frequency")
_BRAIN_TYPES = ("eeg", "seeg", "ecog", "dbs")
_RARE_TYPES = ("ref", "pd", "adc", "dac", "sysclock", "hlu", "fiterr")
_AS_MNE_SAYS = {"veog": "eog", "heog": "eog", "trig": "stim", "temp": "temperature"}
_NOSE_ALONG_X = ("ctf", "eeglab", "eeglab-hj", "4dbti", "kityokogawa")
_NOSE_ALONG_Y = ("captrak", "elektaneuromag", "neuromagelektamegin", "chietiitab")


def is_eeg(path: Path) -> bool:
    """Whether it is named as one of the files of a participant's EEG."""
    name = _NAME.fullmatch(path.name)
    return bool(name and name[2] == "eeg" and name[1].startswith("sub-"))


def participant(path: Path) -> str | None:
    """The label in the name of a file or, failing that, of a folder that it lies in."""
    labels = re.findall(r"(?:^|/)sub-([^_./]+)", path.as_posix())
    return labels[-1] if labels else None


def is_metadata(path: Path, in_data_set: bool) -> bool:
    """Outside a data set, only a name with entities tells."""
    name = _NAME.fullmatch(path.name)
    if name and name[1]:
        return name[3] == ".json" or (name[2] in _TABLES and name[3] in (".tsv", ".tsv.gz"))
    is_prose = path.stem in ("README", "CHANGES", "LICENSE", "CITATION")
    return in_data_set and (is_prose or path.suffix in (".json", ".tsv"))


def sidecars(recording: Path, suffix: str, extension: str) -> list[Path]:
    """The files, such as "channels" ".tsv", that apply to a recording. The nearest comes last.

    By the inheritance principle, one applies if it lies beside the recording or above it in the
    data set, and has no entity that the recording lacks. Electrodes may also name their space.
    """
    name = _NAME.fullmatch(recording.name)
    if not name or name[2] not in _DATA_TYPES or "sub-" not in name[1]:
        return []
    own, found = set(name[1].split("_")), list[Path]()
    # Not resolved, because DataLad's files are links into another tree.
    for folder in Path(os.path.abspath(recording)).parents:  # noqa: PTH100
        fitting = {}
        for path in folder.glob(f"*{suffix}{extension}"):
            if (parts := _NAME.fullmatch(path.name)) and parts.group(2, 3) == (suffix, extension):
                entities = {each for each in parts[1].split("_") if not each.startswith("space-")}
                if entities <= own:
                    fitting[path] = len(entities), "space-CapTrak" in path.name, path.name
        found[:0] = sorted(fitting, key=fitting.__getitem__)
        if folder.name not in _DATA_TYPES and not folder.name.startswith(("sub-", "ses-")):
            break
    return found


def metadata(recording: Path, suffix: str) -> dict[str, Any]:
    """The keys of all the JSON sidecars, such as "eeg", that apply. Nearer ones override."""
    return {
        k: x for path in sidecars(recording, suffix, ".json") for k, x in read_json(path).items()
    }


def all_sidecars(recording: Path) -> list[Path]:
    described = [(suffix, end) for suffix in ("channels", "events") for end in (".tsv", ".json")]
    kinds = [(_suffix(recording), ".json"), *described, *POSITIONS]
    return [path for kind in kinds for path in sidecars(recording, *kind)]


def table(
    recording: Path, suffix: str, *columns: str, whole: bool = False
) -> tuple[Path, list[Row]] | None:
    """The nearest table, such as "events", unless there is none with these `columns`."""
    paths = sidecars(recording, suffix, ".tsv")
    rows = read_table(paths[-1], *columns, whole=whole) if paths else None
    return None if rows is None else (paths[-1], rows)


def read_table(path: Path, *columns: str, whole: bool = False) -> list[Row] | None:
    """If `whole`, n/a is an empty cell, and columns that BIDS does not define keep their case."""
    if (text := _text(path)) is None:
        return None
    # The specification asks for tabs and a plain header, and spreadsheets save what they like.
    lines = [line for line in io.StringIO(text.replace("\0", ""), None) if line.strip(" \t,;\n")]
    for index, line in enumerate(lines):
        delimiter = max("\t,;", key=line.count)
        names = _cells(line, delimiter)
        header = [name.casefold().replace(" ", "_") for name in names]
        if set(columns) <= set(header):
            if whole:
                header = [k if k in _COLUMNS else x for k, x in zip(header, names, strict=True)]
            rows = (zip(header, _cells(x, delimiter), strict=False) for x in lines[index + 1 :])
            cells = [{k: "" if x.casefold() == "n/a" else x for k, x in row if k} for row in rows]
            _write_decimal_points(cells, path)
            return [{k: x for k, x in row.items() if x or whole} for row in cells]
    log.warning("Leaving out %s, which lacks the column(s) %s.", path, ", ".join(columns))
    return None


def _write_decimal_points(rows: list[Row], path: Path) -> None:
    """In place of decimal commas. Only the other cells tell whether 1,004 has one."""
    places = [(row, key) for row in rows for key in _MEASURES if key in row]
    with_comma = [(row, key) for row, key in places if "," in row[key] and is_number(row[key])]
    if not with_comma or (mark := decimal_mark(row[key] for row, key in places)) == ".":
        return
    if mark is None:
        row, key = with_comma[0]
        log.warning(
            "%s has %s for %s. Taking the comma for a decimal mark; delete it if that is wrong.",
            *(path, row[key], key),
        )
    for row, key in with_comma:
        row[key] = str(to_number(row[key], ","))


def with_sidecars(source: Source, recording: Path) -> Source:
    """With the types, bad channels, positions, events and mains frequency that they give."""
    if found := table(recording, "channels", "name"):
        source = _with_channels(source, *found)
    if found := table(recording, "electrodes", "name", "x", "y", "z"):
        source = _with_positions(source, *found, recording)
    if found := table(recording, "events", "onset"):
        source = _with_events(source, *found)
    about = metadata(recording, _suffix(recording))
    if abs((stated := number(about, "SamplingFrequency")) / source.sfreq - 1) > 1e-3:
        log.warning(
            "%s has a rate of %g Hz, and its sidecar says %g. Pass --sfreq if that is right.",
            *(recording, source.sfreq, stated),
        )
    mains_hz = number(about, "PowerLineFrequency")
    return replace(source, mains_hz=mains_hz) if mains_hz > 0 else source


def _with_channels(source: Source, path: Path, rows: list[Row]) -> Source:
    kinds, units, types, bads = list(source.kinds), list(source.units), dict(source.types), []
    # Converters call every channel EEG unless they are told otherwise.
    is_curated = any(
        map(_is_not_brain, {row.get("type", "").casefold() for row in rows} - {"trig"})
    )
    unknown, odd = [], dict[str, None]()
    for row in rows:
        if (label := label_in(source, row.get("name", ""))) is None:
            unknown.append(row.get("name", "n/a"))
            continue
        column, declared = source.labels.index(label), row.get("type", "").casefold()
        units[column] = units[column] or row.get("units", "")
        bads += [label] if row.get("status", "").casefold() == "bad" else []
        is_signal = not (channels.is_trigger(label) or channels.is_counter(label))
        if declared in _BRAIN_TYPES and is_curated and is_signal:
            kinds[column], types[label] = "eeg", declared
        elif _is_not_brain(declared):
            types[label] = declared = _AS_MNE_SAYS.get(declared, declared)
            kinds[column] = "eog" if channels.kind_of("", declared) == "eog" else "other"
        elif declared not in ("", *_BRAIN_TYPES):
            odd[declared] = None
    if odd:
        log.warning("%s has types that BIDS lacks: %s. Going by the labels.", path, ", ".join(odd))
    if unknown:
        log.warning("%s lists channels that the recording lacks: %s.", path, ", ".join(unknown))
    return replace(source, kinds=kinds, units=units, types=types).with_bads(bads)


def _is_not_brain(declared: str) -> bool:
    return declared in _RARE_TYPES or channels.kind_of("", declared) != "eeg"


def _with_positions(source: Source, path: Path, rows: list[Row], recording: Path) -> Source:
    places = {
        label: place
        for row in rows
        if (label := label_in(source, row.get("name", "")))
        and np.isfinite(place := np.array([number(row, axis) for axis in "xyz"])).all()
        and place.any()
    }
    if not places:
        return source
    space = re.findall(r"space-[^_]+", path.name)
    files = sidecars(recording, "coordsystem", ".json")
    files = [each for each in files if re.findall(r"space-[^_]+", each.name) == space] or files
    system = str(read_json(files[-1]).get("EEGCoordinateSystem") if files else "").casefold()
    nose = "x" if system in _NOSE_ALONG_X else "y" if system in _NOSE_ALONG_Y else None
    if (positions_m := in_head_frame(places, nose)) is None:
        log.warning("Leaving out %s, because its axes or its unit cannot be told.", path)
        return source
    return replace(source, positions_m=positions_m)


def _with_events(source: Source, path: Path, rows: list[Row]) -> Source:
    events = marks(source, rows)
    if n_unplaced := len(rows) - len(events):
        log.warning("%s: leaving out %d event(s) without an onset.", path, n_unplaced)
    return _in_place_of_own(source, events)


def marks(source: Source, rows: list[Row]) -> list[Mark]:
    """Of the rows of an events table that have an onset."""
    codes = defaultdict(set)
    for row in rows:
        codes[row.get("trial_type")].add(row.get("value"))
    found = []
    for row in rows:
        name, code = row.get("trial_type"), row.get("value")
        # As mne-bids names them, so that a type with several codes keeps them apart.
        text = f"{name}/{code}" if name and code and len(codes[name]) > 1 else name
        text = text or untyped_text(row)
        duration_s = 0.0 if is_boundary(text) else max(0.0, number(row, "duration"))
        if math.isfinite(onset_s := number(row, "onset")):
            found.append(Mark(onset_s, text, duration_s, labels_in(source, row.get("channel", ""))))
    return found


def untyped_text(row: Row) -> str:
    """Of an event without a `trial_type`."""
    return row.get("value") or row.get("event_type") or row.get("stim_type") or "event"


def labels_in(source: Source, cell: str) -> tuple[str, ...]:
    """The channels that a cell lists. A label may hold the very marks that part the others."""
    names = [cell]
    for between in (r"\|", "[,;]", " "):
        parts = ([x] if label_in(source, x) else re.split(between, x) for x in names)
        names = [name.strip() for each in parts for name in each]
    return tuple(filter(None, (label_in(source, name) for name in names)))


def _in_place_of_own(source: Source, events: list[Mark]) -> Source:
    """Converters copy a file's markers into the table. They round times, and some count from 1."""
    near: dict[int, list[int]] = defaultdict(list)
    for index, event in enumerate(events):
        for row in range(-1, 2):
            near[round(event.seconds * source.sfreq) + row].append(index)
    own = []
    for mark in source.marks():
        twins = [
            i
            for i in near.get(round(mark.seconds * source.sfreq), ())
            if _may_stand_for(events[i], mark)
        ]
        own += [] if twins else [mark]
        for index in twins:
            if events[index].text == mark.text and not events[index].channels:
                events[index] = events[index]._replace(channels=mark.channels)
    return replace(source, named_rows=frozenset(near)).with_marks(own + events)


def _may_stand_for(event: Mark, mark: Mark) -> bool:
    """A stimulus does not stand for a break or a bad stretch that begins with it."""
    if is_break(mark.text):
        return is_break(event.text)
    return is_bad(event.text) or not is_bad(mark.text)


def _suffix(recording: Path) -> str:
    return recording.name.rpartition("_")[2].partition(".")[0]


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(split([line], delimiter))]


def label_in(source: Source, name: str) -> str | None:
    """The recording's own spelling of a name, if only one channel answers to it."""
    if name in source.labels:
        return name
    alike = [label for label in source.labels if name and electrode(label) == electrode(name)]
    return alike[0] if len(alike) == 1 else None


def number(entries: dict[str, Any], key: str) -> float:
    """NaN for what is absent or no number."""
    value = to_number(str(entries.get(key, "")))
    return value if value is not None and math.isfinite(value) else math.nan


def _text(path: Path) -> str | None:
    try:
        return decoded(path.read_bytes())
    except OSError as error:  # such as a link to content that was not fetched
        log.warning("Leaving out %s, which cannot be read: %s.", path, error.strerror)
        return None


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(_text(path) or "{}"))
    except (ValueError, TypeError):
        log.warning("Leaving out %s, which is not valid JSON.", path)
        return {}
