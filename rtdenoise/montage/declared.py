"""What the description of an LSL or XDF stream declares about its channels."""

import math
from typing import NamedTuple
from xml.etree.ElementTree import Element

from rtdenoise.montage.channels import Kind, kind_of
from rtdenoise.montage.positions import HEAD_RADII_M

Position = tuple[float, float, float]

OWN_PREFIX = "rtdenoise:"
"""Starts the source_id of what `run` publishes. The role follows: cleaned, status or decoder."""


class Channel(NamedTuple):
    """A channel as declared. What the source left out is empty."""

    label: str = ""
    type: str = ""
    unit: str = ""
    scale: float = 1.0
    """A sample times this is in `unit`."""
    position_m: Position | None = None
    """x to the right, y to the front, z up."""

    @property
    def kind(self) -> Kind:
        return kind_of(self.label, self.type, self.unit)

    @property
    def own_kind(self) -> Kind:
        """In a stream of ours, whose types were worked out from more than the labels."""
        return "eeg" if self.type == "EEG" else "eog" if self.type == "EOG" else "other"


def declared_channels(desc: Element | None, n_channels: int) -> list[Channel]:
    """One entry for each column, however many the stream's `desc` element describes."""
    nodes = [] if desc is None else desc.findall("channels/channel")[:n_channels]
    return [_channel(node) for node in nodes] + [Channel()] * (n_channels - len(nodes))


def _channel(node: Element) -> Channel:
    label, name, kind, unit = (
        node.findtext(tag, "").strip() for tag in ("label", "name", "type", "unit")
    )
    return Channel(label or name, kind, unit, _number(node, "scaling_factor") or 1.0, _place(node))


def _place(node: Element) -> Position | None:
    """XDF's convention is millimetres. MNE-LSL has tags of its own, and some apps use metres."""
    for start, axes in (("location/", "XYZ"), ("loc/R0", "xyz")):
        x, y, z = (_number(node, start + axis) for axis in axes)
        for metres in (1e-3, 1.0):
            if HEAD_RADII_M[0] < metres * math.hypot(x, y, z) < HEAD_RADII_M[1]:
                return metres * x, metres * y, metres * z
    return None


def _number(node: Element, path: str) -> float:
    """0 for what is absent or no number. Apps write the decimal comma of their locale."""
    try:
        number = float(node.findtext(path, "").replace(",", "."))
    except ValueError:
        return 0.0
    return number if math.isfinite(number) else 0.0
