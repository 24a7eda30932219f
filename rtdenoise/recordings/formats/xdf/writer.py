"""Writing XDF 1.0 (github.com/sccn/xdf/wiki/Specifications), one self-contained chunk at a time.

A file is `FILE_START` and then any number of chunks, so whatever has been written can be read.
"""

import struct
from collections.abc import Sequence

import numpy as np

_DTYPES = {
    "float32": "<f4",
    "double64": "<f8",
    "int8": "<i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
}
_STAMP_BYTES = 8


def _length(value: int) -> bytes:
    return struct.pack("<BB", 1, value) if value < 256 else struct.pack("<BI", 4, value)


def _chunk(tag: int, content: bytes, stream_id: int | None = None) -> bytes:
    head = struct.pack("<H", tag) if stream_id is None else struct.pack("<HI", tag, stream_id)
    return _length(len(head) + len(content)) + head + content


FILE_START = b"XDF:" + _chunk(1, b'<?xml version="1.0"?><info><version>1.0</version></info>')
BOUNDARY = _chunk(5, bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4"))
"""Lets a reader find its place again after a damaged stretch."""


def stream_header(stream_id: int, xml: str) -> bytes:
    """`xml` is the stream's header as LSL gives it."""
    return _chunk(2, xml.encode(), stream_id)


def samples(
    stream_id: int, channel_format: str, rows: np.ndarray | Sequence, stamps: np.ndarray
) -> bytes:
    """Rows of numbers, or of bytes if `channel_format` is "string", each with its stamp."""
    if channel_format == "string":
        body = b"".join(
            struct.pack("<Bd", _STAMP_BYTES, stamp) + b"".join(_length(len(v)) + v for v in row)
            for row, stamp in zip(rows, stamps, strict=True)
        )
    else:
        values = ("values", _DTYPES[channel_format], (len(rows[0]),))
        table = np.empty(len(stamps), [("size", "u1"), ("stamp", "<f8"), values])
        table["size"], table["stamp"], table["values"] = _STAMP_BYTES, stamps, rows
        body = table.tobytes()
    return _chunk(3, _length(len(stamps)) + body, stream_id)


def clock_offset(stream_id: int, stamp: float, offset_s: float) -> bytes:
    """At `stamp`, adding `offset_s` to the stream's stamps gave the recorder's clock."""
    return _chunk(4, struct.pack("<dd", stamp, offset_s), stream_id)


def stream_footer(stream_id: int, first_stamp: float, last_stamp: float, n_samples: int) -> bytes:
    xml = (
        f'<?xml version="1.0"?><info><first_timestamp>{first_stamp!r}</first_timestamp>'
        f"<last_timestamp>{last_stamp!r}</last_timestamp>"
        f"<sample_count>{n_samples}</sample_count></info>"
    )
    return _chunk(6, xml.encode(), stream_id)
