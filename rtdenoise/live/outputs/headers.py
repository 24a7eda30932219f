"""The headers of the streams that one run publishes, and how a reader finds one from another."""

import copy
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from socket import gethostname
from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element, SubElement

from rtdenoise.chain.output_settings import TRUSTED, Bands
from rtdenoise.errors import InputError
from rtdenoise.live.outputs.status import status_channels
from rtdenoise.live.source import LiveSource
from rtdenoise.lsl.header import Channel, Header, describe, element
from rtdenoise.models.model_file import resolved
from rtdenoise.montage.declared import OWN_PREFIX

if TYPE_CHECKING:
    from rtdenoise.chain.denoiser import Denoiser


_SOURCE_FIELDS = ("name", "type", "source_id", "hostname")
_UNIT_NAMES = {"V": "volts", "mV": "millivolts", "uV": "microvolts", "nV": "nanovolts"}


@dataclass(frozen=True)
class Output:
    """How the cleaned stream presents itself."""

    name: str | None = None
    """None appends "-clean" to the source's."""
    type: str = "EEG"
    unit: str = "uV"
    """Of EEG and EOG: "V", "mV", "uV", "nV", or "source" for that of the source's EEG."""
    device: str = ""
    """Goes into the source ids where the name would not tell this headset from another."""
    recording: str = ""
    """The name of the file that the run records to, without its folder."""

    def __post_init__(self) -> None:
        if self.unit not in (*_UNIT_NAMES, "source"):
            units = ", ".join(_UNIT_NAMES)
            raise InputError(f"The output's unit cannot be {self.unit!r}. Give {units} or source.")
        _check_text("type", self.type)
        if self.name is not None:
            _check_text("name", self.name)

    def name_for(self, source: Header) -> str:
        return f"{source.name}-clean" if self.name is None else self.name

    def set_apart(self, source: Header, streams: list[Header], chosen_by_id: bool) -> "Output":
        """With `device` filled in if the output of another headset could have our name.

        LSL moves readers between streams of one source id, so two headsets must not share it.
        """
        others = [each for each in streams if each.uid != source.uid]
        namesakes = [e for e in others if (e.name, e.type) == (source.name, source.type)]
        device = f"{source.name} {source.source_id} on {source.hostname}"
        if any((e.source_id, e.hostname) == (source.source_id, source.hostname) for e in namesakes):
            return replace(self, device=f"{device} {source.uid}")
        is_taken = self.name_for(source) in [each.name for each in others]
        if namesakes or is_taken or (chosen_by_id and self.name is None):
            return replace(self, device=device)
        return self


@dataclass(frozen=True)
class OutputHeaders:
    """What the streams that are made of one source say about the run."""

    output: Output
    source: LiveSource
    denoiser: "Denoiser"
    budget_ms: float
    classes: list[str]
    """The decoder's; empty without one."""
    bands: Bands

    @property
    def name(self) -> str:
        return self.output.name_for(self.source.header)

    @property
    def eeg_labels(self) -> list[str]:
        described = zip(self.denoiser.labels, self.denoiser.kinds, strict=True)
        return [label for label, kind in described if kind == "eeg"]

    @property
    def unit(self) -> str:
        return self.source.eeg_units[0] if self.output.unit == "source" else self.output.unit

    @property
    def units(self) -> list[str]:
        """Of each column; "uV" for those that go out as the denoiser returns them."""
        converted = ("eog",) if self.denoiser.zscore else ("eeg", "eog")
        return [self.unit if kind in converted else "uV" for kind in self.source.kinds]

    def cleaned(self) -> Header:
        """The source's own description, put right where cleaning changes what it says."""
        source = self.source
        desc = copy.deepcopy(source.header.desc)
        described = _child(desc, "channels")
        nodes = described.findall("channel")
        for extra in nodes[len(source.labels) :]:
            described.remove(extra)
        nodes += [SubElement(described, "channel") for _ in source.labels[len(nodes) :]]
        for node, label, kind, unit in zip(
            nodes, source.labels, source.kinds, self.units, strict=False
        ):
            _child(node, "label").text = element("label", label).text
            if kind != "other":
                _child(node, "type").text = kind.upper()
                _child(node, "unit").text = _UNIT_NAMES[unit]
                for applied in node.findall("scaling_factor"):
                    applied.text = "1"
            elif node.findtext("type", "").upper() in ("", "EEG", "EOG"):
                _child(node, "type").text = "Misc"
        for earlier in desc.findall("rtdenoise"):
            desc.remove(earlier)
        desc.extend(describe([], self._notes()).findall("rtdenoise"))
        # float32 would damage a counter or a clock that came in a wider format.
        narrow = source.header.format in ("float32", "int16", "int8")
        return Header(
            self.name,
            self.output.type,
            len(source.labels),
            source.sfreq,
            "float32" if narrow else "double64",
            self._source_id("cleaned"),
            desc=desc,
        )

    def status(self) -> Header:
        return self._side_stream("status", "Status", status_channels(self.source.labels))

    def decoder(self) -> Header:
        channels = [Channel(name, "Probability") for name in self.classes]
        return self._side_stream("decoder", "Probabilities", channels)

    def trust(self) -> Header:
        channels = [Channel(label, "Trust") for label in self.eeg_labels]
        return self._side_stream("trust", "Trust", channels, self.source.sfreq, "float32")

    def events(self) -> Header:
        return self._side_stream("events", "Markers", [Channel("kind", "Marker")], format="string")

    def band_power(self, hop: int) -> Header:
        """Each band's power for every channel, one band after another, then the trusted shares."""
        unit = "" if self.denoiser.zscore else "microvolts^2"
        groups = [*((name, "Power", unit) for name in self.bands), (TRUSTED, "Trust", "")]
        channels = [
            Channel(f"{name}:{label}", content, unit)
            for name, content, unit in groups
            for label in self.eeg_labels
        ]
        return self._side_stream("bands", "BandPower", channels, self.source.sfreq / hop, "float32")

    def describe(self) -> str:
        details = [
            *self.source.describe().splitlines(),
            f"Stages: {'; '.join(self.denoiser.stages) or 'none'}",
            f"Budget: {self.budget_ms:g} ms, "
            f"besides the filters' group delay of {self.denoiser.group_delay_ms:.0f} ms",
        ]
        if self.bands:
            named = (f"{name} {low:g}-{high:g}" for name, (low, high) in self.bands.items())
            details.append(f"Band powers in '{self.name}-bands': {', '.join(named)} Hz")
        if self.unit != "uV":
            details.append(f"Published in {_UNIT_NAMES[self.unit]}")
        return "\n  ".join([f"Cleaning {self.source.header.name!r} into {self.name!r}.", *details])

    def _side_stream(
        self,
        role: str,
        content: str,
        channels: list[Channel],
        sfreq: float = 0.0,
        format: str = "double64",
    ) -> Header:
        return Header(
            f"{self.name}-{role}",
            content,
            len(channels),
            sfreq,
            format,
            self._source_id(role),
            desc=describe(channels, self._notes()),
        )

    def _source_id(self, role: str) -> str:
        """The same from run to run, so that readers reattach, while the samples mean the same."""
        source = self.source
        layout: tuple[object, ...] = (
            gethostname(),
            self.name,
            source.sfreq,
            source.labels,
            self.classes,
        )
        if self.output.device or self.unit != "uV":
            layout += (self.output.device, self.unit)
        if role in ("trust", "bands"):
            layout += (self.eeg_labels, self.bands if role == "bands" else None)
        return f"{OWN_PREFIX}{role}:{hashlib.sha256(repr(layout).encode()).hexdigest()[:12]}"

    def _notes(self) -> dict[str, object]:
        header, denoiser = self.source.header, self.denoiser
        roles = ["cleaned", "status", "trust", "events"]
        roles += ["bands"] * bool(self.bands) + ["decoder"] * bool(self.classes)
        bands = [
            {"name": name, "low_hz": low, "high_hz": high}
            for name, (low, high) in self.bands.items()
        ]
        return {
            "version": version("rtdenoise"),
            "source": {
                **{field: getattr(header, field) for field in (*_SOURCE_FIELDS, "uid")},
                "microvolts_per_unit": " ".join(f"{scale:.15g}" for scale in self.source.scales),
            },
            "streams": {role: self._source_id(role) for role in roles},
            "model": Path(str(resolved(denoiser.model))).stem if denoiser.runner else "",
            "reports_events": int(denoiser.reports_events),
            "recording": self.output.recording,
            "bands": {"band": bands},
            "stages": {"stage": denoiser.stages},
            "bads": {"label": list(denoiser.bads)},
            "filters": {
                "low_hz": denoiser.band[0] or "",
                "high_hz": denoiser.band[1] or "",
                "order": denoiser.order,
                "notch_hz": " ".join(map(str, denoiser.notch)),
                "reference": denoiser.reference or "",
                "zscore": int(denoiser.zscore),
            },
            "budget_ms": self.budget_ms,
            "delay_ms": 1000 * denoiser.delay / denoiser.sfreq,
            "group_delay_ms": denoiser.group_delay_ms,
            "speed": self.source.speed,
        }


def noted_filters(note: Callable[[str], str]) -> dict[str, Any]:
    """A run's filters as arguments of `Denoiser`, given its cleaned stream's `note`."""
    return {
        "band": [float(note(f"filters/{edge}_hz") or 0) or None for edge in ("low", "high")],
        "order": int(note("filters/order")),
        "notch": [float(hertz) for hertz in note("filters/notch_hz").split()],
        "reference": note("filters/reference") or None,
        "zscore": note("filters/zscore") == "1",
    }


def relative(ours: Header, role: str, streams: list[Header], source_key: int = 0) -> Header | None:
    """Among `streams`, the same run's "source", or its stream of a role such as "trust".

    `ours` is the full header, from an `Inlet`, of any stream that the run publishes. The latest
    status's `source_key` leads to the source also after that has restarted.
    """
    if role != "source":
        wanted = ours.note(f"streams/{role}")
        matches = [each for each in streams if wanted and each.source_id == wanted]
        # One that has just been replaced is still listed for a moment.
        return max(matches, key=lambda each: each.created_at, default=None)
    if source_key:
        return next((each for each in streams if each.key == source_key), None)
    described = [ours.note(f"source/{field}") for field in _SOURCE_FIELDS]
    matches = [e for e in streams if [getattr(e, field) for field in _SOURCE_FIELDS] == described]
    matches = [each for each in matches if each.uid == ours.note("source/uid")] or matches
    return matches[0] if len(matches) == 1 else None


def _check_text(field: str, text: object) -> None:
    if not (isinstance(text, str) and text.strip()):
        found = "empty" if isinstance(text, str) else repr(text)
        raise InputError(f"A stream's {field} cannot be {found}. Give one with --{field}.")


def _child(parent: Element, tag: str) -> Element:
    found = parent.find(tag)
    return SubElement(parent, tag) if found is None else found
