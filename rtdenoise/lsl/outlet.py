"""Publishing a stream."""

from collections.abc import Callable
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.lsl.fast_calls import pusher
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl

BUFFER_S = 360
"""How far a reader may fall behind before liblsl drops its oldest samples."""
_BUFFER_VALUES = 8_000_000

Tap = Callable[[Header, np.ndarray, np.ndarray], None]
"""Is handed a stream's header, rows and stamps as they pass, in any thread. It must not wait."""


def buffer_s(header: Header) -> int:
    """`BUFFER_S`, or less for a stream so dense that it would take too much memory."""
    values_per_s = max(header.n_channels * header.sfreq, 1)
    return int(np.clip(_BUFFER_VALUES / values_per_s, 5, BUFFER_S))


def text_row(text: str) -> np.ndarray:
    """One sample of a marker stream, as outlets and the recorder take it."""
    return np.array([[text.encode(errors="replace")]], object)


class Outlet:
    """An LSL outlet. Pushing never waits for a reader."""

    def __init__(self, header: Header) -> None:
        if not header.name.strip():
            raise InputError("A stream's name cannot be empty. Give one with --name.")
        info = pylsl().StreamInfo(
            header.name,
            header.type,
            header.n_channels,
            header.sfreq,
            header.format,
            header.source_id,
        )
        _copy(header.desc, info.desc())
        self._outlet = pylsl().StreamOutlet(info, max_buffered=buffer_s(header))
        self._push: Any = pusher(self._outlet)
        self.header = Header.of(self._outlet.get_info())

    def push(self, rows: np.ndarray | list[list[str]], stamps: np.ndarray) -> None:
        """Send rows, each with its own stamp."""
        if len(rows) != len(stamps):  # liblsl would read past the end
            raise ValueError(f"{len(rows)} rows came with {len(stamps)} stamps")
        self._push(rows, stamps)

    @property
    def has_readers(self) -> bool:
        return bool(self._outlet.have_consumers())

    def close(self) -> None:
        """Leave the network at once. Wait `lsl.LINGER_S` first if the last push matters."""
        self._outlet = self._push = None  # pylsl closes it with its last reference


def _copy(source: Element, target: Any) -> None:
    for child in source:
        if len(child):
            _copy(child, target.append_child(child.tag))
        else:
            target.append_child_value(child.tag, child.text or "")
