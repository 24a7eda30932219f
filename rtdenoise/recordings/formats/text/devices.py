"""What the programs of headset makers leave unsaid in their text files."""

import json
import logging
import re
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.units import microvolts_per
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.text import brainflow_boards
from rtdenoise.recordings.formats.text.layout import Layout
from rtdenoise.recordings.side_channels import MAYBE_DIGITAL, counts_up

log = logging.getLogger(__name__)

_UNICORN_LABELS = [
    *(f"EEG {number}" for number in range(1, 9)),
    *(f"{sensor} {axis}" for sensor in ("Accelerometer", "Gyroscope") for axis in "XYZ"),
    *("Battery Level", "Counter", "Validation Indicator"),
]
# Microvolts from the lowest count to the highest: the supply voltage over the EEG sensor's gain.
_BITALINO_SPAN_UV, _BIOSIGNALSPLUX_SPAN_UV = 3.3e6 / 41782, 3.0e6 / 40000
_MUSE_ELECTRODES = ("tp9", "af7", "af8", "tp10")
_UNIT_IN_LABEL = re.compile(r"(.+?)\s*[(\[\uff08](.*)[)\]\uff09]|.+[ _](.+)")


@dataclass(frozen=True)
class Device:
    """The meaning of a file's columns."""

    labels: list[str]
    kinds: list[Kind]
    rates: tuple[float, ...] = ()  # those that the device can have
    types: dict[int, str] = field(default_factory=dict)  # by column, where the labels hide them
    units: dict[int, str] = field(default_factory=dict)  # by column, where the table gives none
    counts: dict[int, tuple[float, float]] = field(default_factory=dict)
    """(the count for zero, the size of a count) of columns that hold an ADC's raw counts."""


def names_and_units(layout: Layout) -> tuple[list[str], list[str]]:
    """Each column's name ("" if none), with a unit such as "(uV)" taken off, and its unit."""
    names, units = list(layout.header or [""] * layout.width), list(layout.units)
    # Emotiv's TestBench lists the names among the "key:value" pairs of its first line.
    listed = re.search(r"labels:([^,;\t\n\"]+)", layout.preamble, re.IGNORECASE)
    if listed and len(listed[1].split()) in (layout.width, layout.width - 1):
        names = [*listed[1].split(), ""][: layout.width]
    names = [re.sub(r"\s", " ", name) for name in names]
    for column, name in enumerate(names):
        match = _UNIT_IN_LABEL.fullmatch(name)
        unit = (match[2] or match[3] or "") if match else ""
        if match and re.search("v", unit, re.IGNORECASE) and microvolts_per(unit):
            names[column], units[column] = match[1] or name, unit
    return names, units


def mind_monitor_columns(names: list[str]) -> list[int]:
    """The raw EEG columns, if this is a file from Mind Monitor."""
    wanted = [f"raw{space}{electrode}" for electrode in _MUSE_ELECTRODES for space in "_ "]
    return [column for column, name in enumerate(names) if name.casefold() in wanted]


def recognise(
    names: list[str], units: list[str], layout: Layout, head: np.ndarray, path: Path
) -> Device:
    """Tell the device from the header and from `head`, the first rows."""
    folded = [name.casefold() for name in names]
    if not any(names):
        return _unnamed(layout, head, path)
    kinds = [channels.kind_of(name, unit=unit) for name, unit in zip(names, units, strict=True)]
    types = {}
    for column, name in enumerate(folded):
        in_doubt = kinds[column] == "eeg" and not channels.is_named_as_signal(name)
        if in_doubt and (counts_up(head[:, column]) or _is_state(head[:, column])):
            kinds[column], types[column] = "other", MAYBE_DIGITAL
    labels = [
        name or ("Index" if kind == "other" else f"Ch{number}")
        for number, (name, kind) in enumerate(zip(names, kinds, strict=True), 1)
    ]
    if raw_columns := mind_monitor_columns(names):
        return Device(labels, _only(raw_columns, len(names)), (220, 256, 500))
    if "eeg.counter" in folded:  # EmotivPRO, whose other streams have other prefixes
        eeg = [c for c, name in enumerate(folded) if name.startswith("eeg.") and kinds[c] == "eeg"]
        return Device(labels, _only(eeg, len(names)), (128, 256))
    if "timestamps" in folded and set(_MUSE_ELECTRODES) <= set(folded):  # muse-lsl
        return Device(labels, kinds, (256,))
    if "eeg 8" in folded and {"battery level", "validation indicator"} & set(folded):
        return Device(labels, kinds, (250,))
    if "exg channel 0" in folded:  # OpenBCI GUI 5 and later; 5 calls its marker column "Other"
        eeg = [column for column, name in enumerate(folded) if name.startswith("exg channel")]
        codes = [c + 1 for c, pair in enumerate(pairwise(folded)) if pair == ("timestamp", "other")]
        return Device(labels, _only(eeg, len(names)), types=dict.fromkeys(codes, "stim"))
    return Device(labels, kinds, types=types)


def _unnamed(layout: Layout, head: np.ndarray, path: Path) -> Device:
    width = layout.width
    while width > 1 and np.isnan(head[:, width - 1]).all():
        width -= 1  # a delimiter at the end of each line
    device = (
        _old_openbci(layout, head[:, :width])
        or _opensignals(layout, width, path)
        or _enobio(width, path)
        or _brainflow(head[:, :width])
        or _unicorn(head[:, :width])
        or _unknown(layout, head[:, :width], path)
    )
    spare = layout.width - width
    kinds: list[Kind] = [*device.kinds, *_only([], spare)]
    return replace(device, labels=device.labels + [""] * spare, kinds=kinds)


def _old_openbci(layout: Layout, head: np.ndarray) -> Device | None:
    """Up to GUI 4: an index, the EEG, three or more auxiliary values, then perhaps times."""
    if "openbci" not in layout.preamble.casefold():
        return None
    width = head.shape[1]
    clocks = [c for c in range(width) if c in layout.clock_columns or _is_unix_time(head[:, c])]
    n_values = min(clocks, default=width) - 1
    stated = re.search(r"number of channels\W+(\d+)", layout.preamble, re.IGNORECASE)
    n_eeg = int(stated[1]) if stated else max(n for n in (0, 4, 8, 16) if n <= max(n_values, 0))
    n_eeg = min(n_eeg or n_values, n_values)
    labels = ["Sample Index", *(f"EXG Channel {number}" for number in range(n_eeg))]
    labels += ["Timestamp" if c in clocks else f"Aux {c - n_eeg}" for c in range(n_eeg + 1, width)]
    return Device(labels, _only(range(1, n_eeg + 1), width))


def _opensignals(layout: Layout, width: int, path: Path) -> Device | None:
    """BITalino and biosignalsplux. A line of JSON describes each device, whose columns follow."""
    if "opensignals text file format" not in layout.preamble.casefold():
        return None
    labels: list[str] = []
    sensors, counts = {}, {}
    try:
        text = layout.preamble[layout.preamble.index("{") : layout.preamble.rindex("}") + 1]
        devices = sorted(json.loads(text).values(), key=lambda each: each.get("position", 0))
        for device in devices:
            labels += device["column"]
            is_bitalino = "bitalino" in device.get("device", "")
            span_uv = _BITALINO_SPAN_UV if is_bitalino else _BIOSIGNALSPLUX_SPAN_UV
            for back, sensor in enumerate(reversed(device["sensor"]), 1):  # They come last.
                sensors[len(labels) - back] = sensor.upper()
                if sensor.upper().startswith("EEG") and not device.get("convertedValues"):
                    n_levels = 2 ** device["resolution"][-back]
                    counts[len(labels) - back] = n_levels / 2, span_uv / n_levels
        sfreq = float(devices[0]["sampling rate"])
    except (ValueError, LookupError, AttributeError, TypeError):
        labels = []
    if len(labels) != width:
        raise InputError(
            f"The OpenSignals header of {path} does not fit its rows. Export it again."
        )
    eeg = [column for column, sensor in sensors.items() if sensor.startswith("EEG")]
    if not eeg and (eeg := [column for column, sensor in sensors.items() if sensor == "RAW"]):
        log.warning("%s names no EEG sensor. Taking the counts of its RAW inputs for µV.", path)
    for column in sensors.keys() - eeg:
        labels[column] = f"{sensors[column]} {labels[column]}"
    inputs = [column for column, label in enumerate(labels) if re.fullmatch(r"DI|I\d", label)]
    return Device(labels, _only(eeg, width), (sfreq,), dict.fromkeys(inputs, "stim"), counts=counts)


def _enobio(width: int, path: Path) -> Device | None:
    """EEG in nV, perhaps an accelerometer and an extra input, then a trigger and a Unix time."""
    if ".easy" not in path.name.lower() or width < 3:
        return None
    info = path.with_name(path.name[: path.name.lower().rindex(".easy")] + ".info")
    about = decoded(info.read_bytes()) if info.is_file() else ""
    names = re.findall(r"^\s*Channel \d+:[ \t]*(\S.*?)\s*$", about, re.MULTILINE)
    names = re.findall(r"^\s*Position:[ \t]*(\S.*?)\s*$", about, re.MULTILINE) or names
    if not 0 < len(names) <= width - 2:
        n_eeg = max((n for n in (8, 20, 32) if n <= width - 2), default=width - 2)
        log.warning(
            "%s is missing or names no electrodes. Taking the first %d columns of %s for EEG.",
            *(info.name, n_eeg, path),
        )
        names = channels.default_labels(n_eeg)
    n_spare = width - 2 - len(names)
    spare = [f"Accelerometer {axis}" for axis in "XYZ"] if n_spare >= 3 else []
    spare += [f"Aux {number + 1}" for number in range(n_spare - len(spare))]
    labels = [*names, *spare, "Trigger", "Timestamp"]
    unit = re.search(r"EEG units:\s*(\S+)", about)
    rate = re.search(r"^EEG sampling rate:\s*(\d+\.?\d*)", about, re.MULTILINE)
    units = dict.fromkeys(range(len(names)), unit[1] if unit else "nV")
    kinds = [channels.kind_of(label) for label in labels]
    return Device(labels, kinds, (float(rate[1]),) if rate else (500,), units=units)


def _brainflow(head: np.ndarray) -> Device | None:
    width = head.shape[1]
    clocks = [c for c in (width - 2, width - 1) if c > 0 and _is_unix_time(head[:, c])]
    if not clocks or (board := brainflow_boards.recognise(head, clocks[0])) is None:
        return None
    labels, kinds = [f"Other {column}" for column in range(width)], _only(board.eeg, width)
    for name, columns in (("Ch", board.eeg), ("EOG", board.eog)):
        for number, column in enumerate(columns, 1):
            labels[column] = f"{name}{number}"
    for column in board.eog:
        kinds[column] = "eog"
    labels[board.counter], labels[board.clock] = "Counter", "Timestamp"
    if board.marker < width:  # Early files have none.
        labels[board.marker] = "Marker"
    units = dict.fromkeys(board.eeg, "V") if board.is_in_volts(head) else {}
    types = {} if board.trigger is None else {board.trigger: "stim"}
    return Device(labels, kinds, board.rates, types, units)


def _unicorn(head: np.ndarray) -> Device | None:
    width = head.shape[1]
    # The battery's level and the counter, which two of its programs write in opposite orders.
    if width not in (16, 17, 18) or not np.isin(head[:, 16:17], (0, 1)).all():
        return None
    labels = [*_UNICORN_LABELS, "Trigger"][:width]
    if counts_up(head[:, 14]):
        labels[14:16] = "Counter", "Battery Level"
    counter, battery = (head[:, labels.index(name)] for name in ("Counter", "Battery Level"))
    if not (counts_up(counter) and np.mean(np.diff(battery) == 0) > 0.9):
        return None
    return Device(labels, _only(range(8), width), (250,))


def _unknown(layout: Layout, head: np.ndarray, path: Path) -> Device:
    labels, types = channels.default_labels(head.shape[1]), {}
    for column, values in enumerate(head.T):
        is_time = column in layout.clock_columns or _is_unix_time(values)
        if is_time or counts_up(values):
            labels[column] = "Time" if is_time or np.nanmedian(np.diff(values)) != 1 else "Counter"
        elif _is_state(values) and values.any():
            labels[column] = "Trigger"
        elif _is_state(values):  # A dead electrode, or a trigger before its first event.
            types[column] = MAYBE_DIGITAL
    kinds = [channels.kind_of(label) for label in labels]
    log.info(
        "%s names no columns. Taking %d of %d for EEG; --labels and --eeg change that.",
        *(path, kinds.count("eeg"), len(kinds)),
    )
    return Device(labels, kinds, types=types)


def _only(eeg_columns: range | list[int], width: int) -> list[Kind]:
    return ["eeg" if column in eeg_columns else "other" for column in range(width)]


def _is_unix_time(values: np.ndarray) -> bool:
    """In seconds or milliseconds."""
    values = values[np.isfinite(values)]
    return len(values) > 0 and any(9e8 < np.median(values) / scale < 4e9 for scale in (1, 1e3))


def _is_state(values: np.ndarray) -> bool:
    """Whether a column holds small whole numbers that seldom change, as flags and codes do."""
    if len(values) < 16 or not np.isin(values, range(256)).all():
        return False
    return bool(np.mean(np.diff(values) == 0) > 0.8)
