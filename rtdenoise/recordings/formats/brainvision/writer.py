"""Writes BrainVision piece by piece. pybv needs the whole recording in memory."""

import math
from pathlib import Path

import numpy as np

from rtdenoise.montage.units import standard_spelling
from rtdenoise.recordings.formats.charsets import one_line
from rtdenoise.recordings.formats.losses import Rounding, warn_of_metadata
from rtdenoise.recordings.markers import is_bad, with_breaks_marked
from rtdenoise.recordings.source import Source

_MARKER_TYPES = {
    *("Stimulus", "Response", "New Segment", "SyncStatus", "Bad Interval", "DC Correction"),
    *("Time 0", "Scanner", "Toggle", "Threshold", "Voltage", "Peak"),
}


def companions(path: Path) -> list[Path]:
    """The files of samples and of markers that go with a header."""
    return [path.with_suffix(".eeg"), path.with_suffix(".vmrk")]


def write_brainvision(path: Path, source: Source) -> None:
    """Write the header `path` and its companions, with samples as 32-bit floats."""
    source = with_breaks_marked(source, ["New Segment/"])
    samples_path, markers_path = companions(path)
    _write_samples(samples_path, source)
    coordinates = _coordinates(source)
    warn_of_metadata(
        "BrainVision", source, ["durations", "channels", "positions" * bool(coordinates)]
    )
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={samples_path.name}"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *common,
        f"MarkerFile={markers_path.name}",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(source.labels)}",
        f"SamplingInterval={1e6 / source.sfreq!r}",
        *("", "[Binary Infos]", "BinaryFormat=IEEE_FLOAT_32", "", "[Channel Infos]"),
    ]
    # No unit would mean microvolts.
    units = [{"": "n/a", "uV": "µV"}.get(u, u) for u in map(standard_spelling, source.units)]
    for number, (label, unit) in enumerate(zip(source.labels, units, strict=True), 1):
        header.append(f"Ch{number}={_escaped(label)},,1,{_escaped(unit)}")
    header += [*coordinates, "", "[Comment]", *source.cleaning.splitlines()]
    header += _filter_table(source, units)
    started = f",{source.started:%Y%m%d%H%M%S%f}" if source.started else ""
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        *("", "[Marker Infos]", f"Mk1=New Segment,,1,1,0{started}"),
    ]
    entries = []
    for seconds, text, duration_s, labels in source.writable_marks():
        marker_type, name = map(_escaped, _type_and_name(text, source))
        size = max(round(duration_s * source.sfreq), 1)
        entry = f"{marker_type},{name},{source.row_of(seconds) + 1},{size}"
        # An entry has room for one channel, and 0 means all.
        numbers = [source.labels.index(label) + 1 for label in labels] or [0]
        entries += [f"{entry},{number}" for number in numbers]
    markers += [f"Mk{number}={entry}" for number, entry in enumerate(entries, 2)]
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    markers_path.write_text("\n".join(markers) + "\n", encoding="utf-8")


def _write_samples(path: Path, source: Source) -> None:
    rounding = Rounding(source)
    with path.open("wb") as file, np.errstate(over="ignore"):
        for piece in source.pieces():
            stored = piece.astype("<f4")
            rounding.add(piece, stored)
            file.write(stored.tobytes())
    rounding.warn("BrainVision's 32 bits cannot hold all the digits")


def _type_and_name(text: str, source: Source) -> tuple[str, str]:
    marker_type, slash, name = text.partition("/")
    if slash and marker_type in (_MARKER_TYPES | source.marker_types) - {"Comment"}:
        return marker_type, name
    # MNE rejects what is marked "bad...". As a comment, that data would return to the analysis.
    return "Bad Interval" if is_bad(text) else "Comment", text


def _coordinates(source: Source) -> list[str]:
    """Nothing unless all the EEG has a position, since MNE takes a channel without one for misc."""
    eeg = {label for label, kind in zip(source.labels, source.kinds, strict=True) if kind == "eeg"}
    if not source.positions_m or not eeg <= source.positions_m.keys():
        return []
    lines = ["", "[Coordinates]"]
    for number, label in enumerate(source.labels, 1):
        x, y, z = source.positions_m.get(label, (0, 0, 0))
        theta, phi = np.degrees([math.atan2(math.hypot(x, y), z), math.atan2(y, x)])
        if abs(phi) > 90:  # The left half of the head has a negative theta instead.
            theta, phi = -theta, phi - math.copysign(180, phi)
        lines.append(f"Ch{number}={1000 * math.hypot(x, y, z):.7g},{theta:.7g},{phi:.7g}")
    return lines


def _filter_table(source: Source, units: list[str]) -> list[str]:
    """As Recorder lists its filters, which is where MNE looks. It wants them all alike."""
    if not any(source.band):
        return []
    low, high = source.band
    edges = f"{low:.6g}" if low else "DC", f"{high:.6g}" if high else "Off"
    lines = [
        *("", "These filters were applied to the EEG and EOG channels only.", "", "Channels"),
        "--------",
        "#  Name  Phys. Chn.  Resolution / Unit  Low Cutoff [Hz]  High Cutoff [Hz]",
    ]
    for number, (label, unit) in enumerate(zip(source.labels, units, strict=True), 1):
        cells = number, one_line(label), number, f"1 {'_'.join(unit.split())}", *edges
        lines.append("  ".join(map(str, cells)))
    return lines


def _escaped(text: str) -> str:
    return one_line(text).replace(",", r"\1")
