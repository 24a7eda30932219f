"""What a stream says about itself, as plain data that outlives liblsl's objects."""

import re
import zlib
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from rtdenoise.montage.declared import OWN_PREFIX, Channel, declared_channels
from rtdenoise.montage.marker_streams import is_marker_stream

REPLAY_PREFIX = "rtdenoise-replay:"
LAYOUT_VERSION = 1

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#0?(?:[0-8]|1[124-9]|2\d|3[01]);")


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
        return declared_channels(self.desc, self.n_channels)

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
        is_text = self.format == "string"
        return not self.role and is_marker_stream(
            self.name, self.type, self.sfreq, is_text, self.n_channels
        )

    def note(self, path: str) -> str:
        """An entry of our own part of the description, such as "source/name"; "" if absent."""
        return self.desc.findtext(f"rtdenoise/{path}", "")

    def notes(self, path: str) -> list[str]:
        """An entry that repeats."""
        return [node.text or "" for node in self.desc.findall(f"rtdenoise/{path}")]

    @property
    def stages(self) -> list[str]:
        """The processing that a stream of ours has been through."""
        return self.notes("stages/stage")

    @property
    def key(self) -> int:
        """The uid as a number above 0, which a numeric stream can carry."""
        return zlib.crc32(self.uid.encode()) + 1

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
            "channels": {"channel": [_described(channel) for channel in channels]},
            "rtdenoise": {"layout_version": LAYOUT_VERSION, **notes},
        },
    )


def _described(channel: Channel) -> dict[str, Any]:
    content: dict[str, Any] = {"label": channel.label, "type": channel.type, "unit": channel.unit}
    if channel.position_m is not None:  # XDF's convention is millimetres
        content["location"] = {
            a: 1000 * float(m) for a, m in zip("XYZ", channel.position_m, strict=True)
        }
    return content
