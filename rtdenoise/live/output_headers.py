"""The headers of the streams that one run publishes, and how a reader finds one from another."""

import copy
import hashlib
import socket
from dataclasses import dataclass
from importlib.metadata import version
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement

from rtdenoise.live.source import LiveSource
from rtdenoise.live.status import status_channels
from rtdenoise.lsl.header import OWN_PREFIX, Channel, Header, describe, element

if TYPE_CHECKING:
    from rtdenoise.denoiser import Denoiser


@dataclass(frozen=True)
class OutputHeaders:
    """What the cleaned, status and decoder streams of one source say about the run."""

    name: str
    source: LiveSource
    denoiser: "Denoiser"
    budget_ms: float
    classes: list[str]
    """The decoder's; empty without one."""

    def cleaned(self) -> Header:
        """The source's own description, put right where cleaning changes what it says."""
        source = self.source
        desc = copy.deepcopy(source.header.desc)
        described = _child(desc, "channels")
        nodes = described.findall("channel")
        for extra in nodes[len(source.labels) :]:
            described.remove(extra)
        nodes += [SubElement(described, "channel") for _ in source.labels[len(nodes) :]]
        for node, label, kind in zip(nodes, source.labels, source.kinds, strict=False):
            _child(node, "label").text = element("label", label).text
            if kind != "other":
                _child(node, "type").text = kind.upper()
                _child(node, "unit").text = "microvolts"
            elif node.findtext("type", "").upper() in ("", "EEG", "EOG"):
                _child(node, "type").text = "Misc"
        for earlier in desc.findall("rtdenoise"):
            desc.remove(earlier)
        desc.extend(describe([], self._notes()).findall("rtdenoise"))
        # float32 would damage a counter or a clock that came in a wider format.
        narrow = source.header.format in ("float32", "int16", "int8")
        return Header(
            self.name,
            "EEG",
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

    def describe(self) -> str:
        details = [
            *self.source.describe().splitlines(),
            f"Stages: {'; '.join(self.denoiser.stages) or 'none'}",
            f"Budget: {self.budget_ms:g} ms, "
            f"besides the filters' group delay of {self.denoiser.group_delay_ms:.0f} ms",
        ]
        return "\n  ".join([f"Cleaning {self.source.header.name!r} into {self.name!r}.", *details])

    def _side_stream(self, role: str, content: str, channels: list[Channel]) -> Header:
        return Header(
            f"{self.name}-{role}",
            content,
            len(channels),
            0.0,
            "double64",
            self._source_id(role),
            desc=describe(channels, self._notes()),
        )

    def _source_id(self, role: str) -> str:
        """The same from run to run, so that recorders reattach, unless the layout changes."""
        source = self.source
        layout = (socket.gethostname(), self.name, source.sfreq, source.labels, self.classes)
        return f"{OWN_PREFIX}{role}:{hashlib.sha256(repr(layout).encode()).hexdigest()[:12]}"

    def _notes(self) -> dict[str, object]:
        header, denoiser = self.source.header, self.denoiser
        roles = ["cleaned", "status", *(["decoder"] if self.classes else [])]
        return {
            "version": version("rtdenoise"),
            "source": {
                "name": header.name,
                "type": header.type,
                "source_id": header.source_id,
                "hostname": header.hostname,
                "microvolts_per_unit": " ".join(f"{scale:g}" for scale in self.source.scales),
            },
            "streams": {role: self._source_id(role) for role in roles},
            "stages": {"stage": denoiser.stages},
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


def relative(ours: Header, role: str, streams: list[Header]) -> Header | None:
    """Among `streams`, the "source", "cleaned", "status" or "decoder" stream of the same run.

    `ours` is the full header, from an `Inlet`, of any stream that the run publishes.
    """
    keys = ("name", "type", "source_id", "hostname") if role == "source" else ("source_id",)
    wanted = [ours.note(f"source/{key}" if role == "source" else f"streams/{role}") for key in keys]
    matches = [each for each in streams if [getattr(each, key) for key in keys] == wanted]
    # One that has just been replaced is still listed for a moment.
    return max(matches, key=lambda each: each.created_at) if matches and any(wanted) else None


def _child(parent: Element, tag: str) -> Element:
    found = parent.find(tag)
    return SubElement(parent, tag) if found is None else found
