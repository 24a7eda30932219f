"""Writes BrainVision piece by piece. pybv needs the whole recording in memory."""

import logging
from pathlib import Path

import numpy as np

from rtdenoise.montage import channels
from rtdenoise.recordings.recording import Source, one_line

log = logging.getLogger(__name__)

_SPELLINGS = {1e6: "V", 1e3: "mV", 1.0: "µV", 1e-3: "nV"}
_TYPED = ("Stimulus/", "Response/", "New Segment/", "SyncStatus/")


def companions(path: Path) -> list[Path]:
    """The files of samples and of markers that go with a header."""
    return [path.with_suffix(".eeg"), path.with_suffix(".vmrk")]


def write_brainvision(path: Path, source: Source) -> None:
    """Write the header `path` and its companions, with samples as 32-bit floats."""
    samples_path, markers_path = companions(path)
    _write_samples(samples_path, source)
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
    for number, (label, unit) in enumerate(zip(source.labels, source.units, strict=True), 1):
        # No unit would mean microvolts.
        unit = _SPELLINGS.get(channels.microvolts_per(unit) or 0, unit or "n/a")
        header.append(f"Ch{number}={_escaped(label)},,1,{_escaped(unit)}")
    started = f",{source.started:%Y%m%d%H%M%S%f}" if source.started else ""
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        *("", "[Marker Infos]", f"Mk1=New Segment,,1,1,0{started}"),
    ]
    for number, (seconds, text, duration_s) in enumerate(source.events(), 2):
        marker_type, name = text.split("/", 1) if text.startswith(_TYPED) else ("Comment", text)
        n_rows = round(duration_s * source.sfreq)
        place = f"{source.row_of(seconds) + 1},{max(n_rows, 1)}"
        markers.append(f"Mk{number}={marker_type},{_escaped(name)},{place},0")
    path.write_text("\n".join(header) + "\n", encoding="utf-8")
    markers_path.write_text("\n".join(markers) + "\n", encoding="utf-8")


def _write_samples(path: Path, source: Source) -> None:
    coarse = np.zeros(len(source.labels), bool)
    with path.open("wb") as file:
        for piece in source.pieces():
            coarse |= (np.abs(piece) > 2**24).any(axis=0)
            file.write(piece.astype("<f4").tobytes())
    if coarse.any():
        log.warning(
            "BrainVision's 32 bits cannot hold all the digits of %s. "
            "Write .fif or .csv to keep them.",
            ", ".join(np.array(source.labels)[coarse]),
        )


def _escaped(text: str) -> str:
    return one_line(text).replace(",", r"\1")
