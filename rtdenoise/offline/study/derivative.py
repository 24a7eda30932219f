"""What makes a folder of cleaned recordings a BIDS derivative.

mne-bids would write one, but only of recordings that it holds whole in memory.
"""

import json
import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from rtdenoise.errors import InputError
from rtdenoise.files import atomic, write_json
from rtdenoise.offline.study.records import Record
from rtdenoise.recordings.formats import bids
from rtdenoise.recordings.formats.bids import Row
from rtdenoise.recordings.formats.charsets import one_line
from rtdenoise.recordings.formats.losses import ascii_labels
from rtdenoise.recordings.markers import is_bad, is_break, with_breaks_marked
from rtdenoise.recordings.reading import open_recording
from rtdenoise.recordings.side_channels import is_trigger_column
from rtdenoise.recordings.source import Source

if TYPE_CHECKING:
    from rtdenoise.chain.denoiser import Denoiser

BIDS_VERSION = "1.10.0"
COMMON_FILES = ("README", ".bidsignore", "participants.tsv", "participants.json")

_ENDING = "_desc-clean_eeg"
_PROVENANCE = ("GeneratedBy", "DatasetLinks")
_INHERITED = ("License", "Authors", "HowToAcknowledge", "HEDVersion")
_TYPES = {
    "eeg": "EEG",
    "eog": "EOG VEOG HEOG",
    "other": "MISC AUDIO ECG EMG EYEGAZE GSR PPG PUPIL REF RESP SYSCLOCK TEMP TRIG",
}
"""Those that BIDS allows for each kind of channel. The first stands in for any other."""
_COUNTS = {
    "EEG": "EEG",
    "EOG": "EOG",
    "ECG": "ECG",
    "EMG": "EMG",
    "MISC": "MISC",
    "Trigger": "TRIG",
}
_CHANNEL_COLUMN = {"Description": "The channels concerned, or n/a for all.", "Delimiter": "|"}
_README = """The EEG of the data set "{name}", cleaned by rtdenoise.

Each recording's _eeg.json gives its filters and, under Denoising, its model and settings.
summary.tsv says how each recording went. Events of a BAD type mark samples to leave out.
"""


def output_name(recording: Path, suffix: str | None) -> str:
    if suffix not in (None, "vhdr", "edf"):
        raise InputError(f"BIDS does not allow .{suffix} for EEG. Give --format vhdr or edf.")
    entities = re.sub(r"_desc-[^_]*", "", recording.name.rpartition("_")[0])
    return f"{entities}{_ENDING}.{suffix or 'vhdr'}"


def belongs_to(name: str, output: str) -> bool:
    """Whether a file is one recording's own, as its events are, and its electrodes need not be."""
    return name.rpartition("_")[0] == output.rpartition("_")[0]


def check_folder(out: Path) -> None:
    path = out / bids.DESCRIPTION
    if path.exists() and "rtdenoise" not in str(bids.read_json(path).get("GeneratedBy")):
        raise InputError(
            f"{out} is another BIDS data set. Give a folder of its own, "
            f"such as {out / 'derivatives' / 'rtdenoise'}."
        )


def describe(root: Path, out: Path, recipe: dict[str, Any], ignored: Sequence[str]) -> None:
    """Write the files at the top. Runs that share `out` write the same, and keep users' edits."""
    raw = bids.read_json(root / bids.DESCRIPTION)
    name = raw.get("Name") or root.resolve().name
    try:
        link = Path(os.path.relpath(root.resolve(), out.resolve())).as_posix()
    except ValueError:  # another drive
        link = root.resolve().as_uri()
    ours = {"Name": "rtdenoise", "Version": recipe["version"], "Settings": _settings(recipe)}
    earlier = raw.get("GeneratedBy") if raw.get("DatasetType") == "derivative" else None
    description = {
        "Name": f"{name}, cleaned by rtdenoise",
        "BIDSVersion": BIDS_VERSION,
        "DatasetType": "derivative",
        "GeneratedBy": [ours, *(earlier if isinstance(earlier, list) else [])],
        "SourceDatasets": [
            {"URL": link} | ({"DOI": doi} if (doi := raw.get("DatasetDOI")) else {})
        ],
        "DatasetLinks": {"raw": link},
    }
    before = bids.read_json(path) if (path := out / bids.DESCRIPTION).exists() else {}
    description |= {key: raw[key] for key in _INHERITED if key in raw}
    description |= {key: value for key, value in before.items() if key not in _PROVENANCE}
    if description != before:
        write_json(path, description)
    if not (out / "README").exists():
        _write_text(out / "README", _README.format(name=name))
    lines = path.read_text("utf-8").splitlines() if (path := out / ".bidsignore").exists() else []
    _write_text(path, "".join(f"{line}\n" for line in dict.fromkeys([*lines, *ignored])))
    for file in ("participants.tsv", "participants.json"):
        if (root / file).is_file():
            _copy(root / file, out / file, "participant_id")


def list_scans(root: Path, out: Path, records: Sequence[Record]) -> None:
    """Each session's table of dates, which may name only the files that are there."""
    outputs = {each.recording: PurePosixPath(each.output) for each in records if each.output}
    for session in {output.parent.parent for output in outputs.values()}:
        for path in (root / session).glob("sub-*_scans.tsv"):
            rows = [
                row | {"filename": str(output.relative_to(session))}
                for row in bids.read_table(path, "filename", whole=True) or []
                if (output := outputs.get(f"{session}/{row.get('filename')}"))
            ]
            if rows and (out / session).is_dir():
                _write_table(out / session / path.name, rows)


@dataclass(frozen=True)
class Sidecars:
    """A cleaned recording's. They hold all that the raw one's do, inherited or not."""

    root: Path
    out: Path
    recording: str
    output: str

    def write(self, source: Source, denoiser: "Denoiser | None", recipe: dict[str, Any]) -> None:
        """`source` is the cleaned recording. Without a `denoiser`, it was only converted."""
        is_edf = self.output.endswith(".edf")
        names = ascii_labels(source.labels, 16) if is_edf else source.labels
        channels = self._channels(source, names, denoiser)
        self._write("channels", channels, {})
        stretch = open_recording(self._path).sfreq / source.sfreq if recipe["sfreq"] else 1.0
        if events := self._events(source, dict(zip(source.labels, names, strict=True)), stretch):
            has_channels = any("channel" in row for row in events)
            self._write("events", events, {"channel": _CHANNEL_COLUMN} if has_channels else {})
        write_json(self._own("eeg.json"), self._about(source, channels, denoiser, recipe))
        for suffix, extension in bids.POSITIONS:
            for path in bids.sidecars(self._path, suffix, extension):
                _copy(path, self.out / os.path.relpath(path, self.root), "name")

    @property
    def _path(self) -> Path:
        return self.root / self.recording

    def _own(self, ending: str) -> Path:
        return self.out / f"{self.output.rpartition('_')[0]}_{ending}"

    def _rows(self, suffix: str, column: str) -> list[Row]:
        found = bids.table(self._path, suffix, column, whole=True)
        return found[1] if found else []

    def _write(self, suffix: str, rows: list[Row], columns: dict[str, Any]) -> None:
        _write_table(self._own(f"{suffix}.tsv"), rows)
        if about := _renamed(bids.metadata(self._path, suffix)) | columns:
            write_json(self._own(f"{suffix}.json"), about)

    def _channels(self, source: Source, names: list[str], denoiser: "Denoiser | None") -> list[Row]:
        raw = {bids.label_in(source, x.get("name", "")): x for x in self._rows("channels", "name")}
        rows = []
        for column, (label, kind) in enumerate(zip(source.labels, source.kinds, strict=True)):
            old, unit = raw.get(label, {}), source.units[column]
            row = {"name": "", "type": "", "units": ""} | old
            row |= {"name": names[column], "type": _type(source, column, old.get("type", ""))}
            if "description" in row and row["type"] != old.get("type", "").upper():
                row["description"] = ""  # Converters fill it in from the type.
            row["units"] = "µV" if unit == "uV" else unit
            if "sampling_frequency" in row:
                row["sampling_frequency"] = f"{source.sfreq:.12g}"
            row["status"] = "bad" if label in source.bads else "good"
            if denoiser and kind != "other":
                row |= _filters_of_channel(old, source, denoiser)
                if denoiser.reference and kind == "eeg" and "reference" in row:
                    row["reference"] = denoiser.reference
                if label in denoiser.repaired:
                    row["status_description"] = "Interpolated by rtdenoise"
                elif label in source.bads and old.get("status", "").casefold() != "bad":
                    row["status_description"] = "Marked as bad during cleaning"
            rows.append(row)
        return rows

    def _events(self, source: Source, names: dict[str, str], stretch: float) -> list[Row]:
        """The raw table with all its columns, and a row for each bad stretch that it lacks."""
        rows = [_renamed(row) for row in self._rows("events", "onset")]
        known = {(source.row_of(x.seconds * stretch), x.text) for x in bids.marks(source, rows)}
        has_table, has_types = bool(rows), any(row.get("trial_type") for row in rows)
        for row in rows:
            for key in ("onset", "duration") if stretch != 1 else ():
                if math.isfinite(seconds := bids.number(row, key)):
                    row[key] = f"{seconds * stretch:.6f}"
            if "channel" in row:
                labels = bids.labels_in(source, row["channel"])
                row["channel"] = "|".join(names[label] for label in labels) or row["channel"]
        added, marked = [], with_breaks_marked(source, ["BAD boundary"])
        for seconds, text, duration_s, labels in marked.writable_marks():
            is_wanted = not has_table or is_bad(text) or is_break(text)
            if is_wanted and (source.row_of(seconds), text) not in known:
                row = {
                    "onset": f"{seconds:.6f}",
                    "duration": f"{duration_s:.6f}",
                    "trial_type": text,
                }
                if has_table and "sample" in rows[0]:
                    row["sample"] = str(source.row_of(seconds))
                if labels:
                    row["channel"] = "|".join(names[label] for label in labels)
                added.append(row)
        if added and not has_types:  # mne-bids drops the rows without a type, once any has one.
            rows = [row | {"trial_type": bids.untyped_text(row)} for row in rows]
        placed = [row for row in rows + added if math.isfinite(bids.number(row, "onset"))]
        placed.sort(key=lambda row: bids.number(row, "onset"))
        return [{"onset": "", "duration": ""} | row for row in placed]

    def _about(
        self,
        source: Source,
        channels: list[Row],
        denoiser: "Denoiser | None",
        recipe: dict[str, Any],
    ) -> dict[str, Any]:
        task = re.search(r"_task-([^_]+)", self._path.name)
        about = {
            "TaskName": task[1] if task else "n/a",
            "EEGReference": "n/a",
            "SoftwareFilters": "n/a",
            **bids.metadata(self._path, "eeg"),
            "Description": source.cleaning or "Converted by rtdenoise, and not cleaned.",
            "Sources": [f"bids:raw:{self.recording}"],
            "SamplingFrequency": source.sfreq,
            "RecordingDuration": source.n_samples / source.sfreq,
            "RecordingType": "discontinuous" if source.gaps else "continuous",
            "PowerLineFrequency": source.mains_hz or "n/a",
        }
        counts = Counter(re.sub("^[VH]EOG", "EOG", row["type"]) for row in channels)
        about.pop("MiscChannelCount", None)  # as it used to be spelt
        about |= {f"{name}ChannelCount": counts[its_type] for name, its_type in _COUNTS.items()}
        if denoiser is not None:
            earlier = about["SoftwareFilters"] if isinstance(about["SoftwareFilters"], dict) else {}
            about["SoftwareFilters"] = earlier | _filters(denoiser) or "n/a"
            about["EEGReference"] = denoiser.reference or about["EEGReference"]
            about["Denoising"] = {"Stages": denoiser.stages, "Settings": _settings(recipe)}
        return about


def _settings(recipe: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in recipe.items() if name != "version"}


def _renamed(columns: dict[str, Any]) -> dict[str, Any]:
    """BIDS wants each `stim_file` within the data set, and they stay in the raw one."""
    return {"raw_stim_file" if key == "stim_file" else key: x for key, x in columns.items()}


def _type(source: Source, column: int, declared: str) -> str:
    allowed = _TYPES[source.kinds[column]].split()
    likely = [declared.upper(), "TRIG" * is_trigger_column(source, column)]
    label = source.labels[column]
    likely += [source.types.get(label, "").upper(), *re.findall("ECG|EMG", label.upper())]
    return next((each for each in likely if each in allowed), allowed[0])


def _filters_of_channel(old: Row, source: Source, denoiser: "Denoiser") -> Row:
    """BIDS's low cutoff is the high-pass's."""
    row = {}
    for key, hertz, tighter in zip(
        ("low_cutoff", "high_cutoff"), source.band, (max, min), strict=True
    ):
        if edges := [edge for edge in (hertz, bids.number(old, key)) if edge and edge > 0]:
            row[key] = f"{tighter(edges):.12g}"
    notches = {*denoiser.notch, *map(float, re.findall(r"\d+\.?\d*", old.get("notch", "")))}
    listed = ", ".join(f"{hertz:.12g}" for hertz in sorted(notches))
    return row | {"notch": f"[{listed}]" if len(notches) > 1 else listed}


def _filters(denoiser: "Denoiser") -> dict[str, Any]:
    butterworth = {"Type": "Butterworth", "Order": denoiser.order, "Direction": "causal"}
    filters = {
        f"rtdenoise {name}": {"CutoffHz": hertz, **butterworth}
        for name, hertz in zip(("high-pass", "low-pass"), denoiser.band, strict=True)
        if hertz
    }
    if denoiser.notch:
        filters["rtdenoise notch"] = {"FrequenciesHz": list(denoiser.notch), "Direction": "causal"}
    return filters


def _copy(path: Path, target: Path, column: str) -> None:
    """As BIDS wants it, however it was saved. `column` is one that such a table must have."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".json":  # What it was intended for is not in the derivative.
        content = {k: x for k, x in bids.read_json(path).items() if k != "IntendedFor"}
        _write_text(target, json.dumps(content, indent=1) + "\n")
    elif rows := bids.read_table(path, column, whole=True):
        _write_table(target, rows)


def _write_table(path: Path, rows: list[Row]) -> None:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    cells = [[one_line(row.get(column, "")) or "n/a" for column in columns] for row in rows]
    # Without quotes, which mne-bids would take for text.
    _write_text(path, "".join("\t".join(row) + "\n" for row in [columns, *cells]))


def _write_text(path: Path, text: str) -> None:
    if not (path.exists() and path.read_bytes() == text.encode()):
        with atomic(path) as scratch:
            scratch.write_bytes(text.encode())
