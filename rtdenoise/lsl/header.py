"""What a stream says about itself, as plain data that outlives liblsl's objects."""

import re
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

OWN_PREFIX = "rtdenoise:"
"""Starts the source_id of what `run` publishes. The role follows: cleaned, status or decoder."""
LAYOUT_VERSION = 1

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#0?(?:[0-8]|1[124-9]|2\d|3[01]);")


class Channel(NamedTuple):
    """A channel as declared. What the source left out is empty."""

    label: str = ""
    type: str = ""
    unit: str = ""


@dataclass(frozen=True)
class Header:
    """A stream's header. Discovery leaves `desc` empty; an `Inlet` has all of it."""

    name: str
    type: str
    n_channels: int
    sfreq: float
    """The declared rate; 0 for an irregular stream."""
    format: str = "float32"
    source_id: str = ""
    uid: str = ""
    """Differs for each outlet ever opened."""
    hostname: str = ""
    created_at: float = 0.0
    desc: Element = field(default_factory=lambda: Element("desc"), compare=False, repr=False)
    xml: str = field(default="", compare=False, repr=False)
    info: Any = field(default=None, compare=False, repr=False)
    """The pylsl StreamInfo."""

    @classmethod
    def of(cls, info: Any) -> "Header":
        """Read a pylsl StreamInfo."""
        try:
            xml = info.as_xml()
        except UnicodeDecodeError as error:  # Windows apps write "µV" in their own code page
            xml = error.object.decode("latin-1")
        xml = _NOT_XML.sub(" ", xml)
        try:
            root = ElementTree.fromstring(xml)
        except ElementTree.ParseError:  # liblsl lets through tag names that XML forbids
            xml = xml.partition("<desc>")[0] + "</info>"
            root = ElementTree.fromstring(xml)
        desc = root.find("desc")
        return cls(
            name=root.findtext("name", ""),
            type=root.findtext("type", ""),
            n_channels=info.channel_count(),
            sfreq=info.nominal_srate(),
            format=root.findtext("channel_format", ""),
            source_id=root.findtext("source_id", ""),
            uid=root.findtext("uid", ""),
            hostname=root.findtext("hostname", ""),
            created_at=float(root.findtext("created_at") or 0),
            desc=Element("desc") if desc is None else desc,
            xml=xml,
            info=info,
        )

    @property
    def channels(self) -> list[Channel]:
        """One entry per column, however many the source described."""
        declared = [
            Channel(*(node.findtext(tag, "").strip() for tag in Channel._fields))
            for node in self.desc.findall("channels/channel")[: self.n_channels]
        ]
        return declared + [Channel()] * (self.n_channels - len(declared))

    @property
    def role(self) -> str:
        """What `run` publishes this stream as, or "" for anybody else's."""
        return self.source_id.split(":")[1] if self.source_id.startswith(OWN_PREFIX) else ""

    @property
    def is_eeg(self) -> bool:
        # OpenViBE calls everything "signal".
        return self.format != "string" and self.type.strip().casefold() in ("eeg", "exg", "signal")

    @property
    def is_markers(self) -> bool:
        by_type = self.type.strip().casefold() in ("markers", "marker", "events")
        return self.sfreq == 0 and (by_type or self.format == "string")

    def note(self, path: str) -> str:
        """An entry of our own part of the description, such as "source/name"; "" if absent."""
        return self.desc.findtext(f"rtdenoise/{path}", "")

    @property
    def stages(self) -> list[str]:
        """The processing that a stream of ours has been through."""
        return [node.text or "" for node in self.desc.findall("rtdenoise/stages/stage")]

    def same_layout(self, other: "Header") -> bool:
        """Whether the samples of both streams mean the same."""
        mine, theirs = (
            (each.sfreq, each.format, each.channels, each.note("speed")) for each in (self, other)
        )
        return mine == theirs


def element(tag: str, content: Any) -> Element:
    """Build XML: a dict gives children, a list in a dict repeats its tag, the rest is text."""
    node = Element(tag)
    if not isinstance(content, dict):
        node.text = _NOT_XML.sub(" ", str(content))
        return node
    for name, value in content.items():
        node.extend(element(name, each) for each in (value if isinstance(value, list) else [value]))
    return node


def describe(channels: list[Channel], notes: dict[str, Any]) -> Element:
    """The description of a stream of ours: its channels, and `notes` for `Header.note`."""
    return element(
        "desc",
        {
            "channels": {"channel": [channel._asdict() for channel in channels]},
            "rtdenoise": {"layout_version": LAYOUT_VERSION, **notes},
        },
    )
