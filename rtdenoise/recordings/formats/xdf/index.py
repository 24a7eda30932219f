"""What streams an XDF file holds, found without reading their samples, and which one to take."""

import io
import logging
import math
import struct
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree import ElementTree

from rtdenoise.errors import InputError
from rtdenoise.montage import channels
from rtdenoise.montage.declared import OWN_PREFIX, Channel, declared_channels
from rtdenoise.montage.marker_streams import is_marker_stream
from rtdenoise.montage.units import MICROVOLTS_PER
from rtdenoise.recordings.formats.charsets import decoded
from rtdenoise.recordings.formats.gzipped import open_bytes

log = logging.getLogger(__name__)

_STREAM_HEADER, _SAMPLES = 2, 3


@dataclass
class Stream:
    number: int  # the place in the file, from 1
    xdf_id: int
    name: str
    type: str
    source_id: str
    sfreq: float
    is_text: bool
    channels: list[Channel]
    info: ElementTree.Element = field(compare=False, repr=False)
    n_samples: int = 0

    def note(self, path: str) -> str:
        """An entry of our own part of the description, such as "source/name"; "" if absent."""
        return self.info.findtext(f"desc/rtdenoise/{path}", "").strip()

    def notes(self, path: str) -> list[str]:
        return [node.text or "" for node in self.info.iterfind(f"desc/rtdenoise/{path}")]

    @property
    def is_cleaned(self) -> bool:
        return self.source_id.startswith(f"{OWN_PREFIX}cleaned")

    @property
    def is_own(self) -> bool:
        return self.source_id.startswith(OWN_PREFIX)

    @property
    def holds_markers(self) -> bool:
        described = self.name, self.type, self.sfreq, self.is_text, len(self.channels)
        return not self.is_own and is_marker_stream(*described)

    @property
    def may_be_eeg(self) -> bool:
        is_signal = self.type.casefold() == "exg" or channels.kind_of("", self.type) != "other"
        return self.is_cleaned or (is_signal and not self.is_own and not self.holds_markers)

    @property
    def origin(self) -> tuple[str, str, str]:
        return self.name, self.type, self.source_id

    def __str__(self) -> str:
        shape = f"{len(self.channels)} channels, {self.sfreq:g} Hz, {self.n_samples} samples"
        return f"{self.number} ({self.name}, {self.type or 'no type'}, {shape})"


def index_streams(path: Path) -> tuple[list[Stream], int | None]:
    """The streams, and where the last whole chunk ends if the file is cut off after it."""
    streams: dict[int, Stream] = {}
    with open_bytes(path) as file:
        end = file.seek(4)
        try:
            while size_bytes := file.read(1):
                if size_bytes[0] not in (1, 4, 8):
                    if not file.read(2**16).strip(b"\0"):
                        raise EOFError  # zeros, as a power cut leaves them
                    break  # damage in the middle, which pyxdf can skip
                size = int.from_bytes(_exactly(file, size_bytes[0]), "little")
                _note_chunk(_exactly(file, size), streams)
                end = file.tell()
        except EOFError:
            log.warning("%s is cut off. Reading the samples that it holds.", path)
            return list(streams.values()), end
    return list(streams.values()), None


def _exactly(file: io.BufferedIOBase, n_bytes: int) -> bytes:
    if n_bytes > 2**31 or len(content := file.read(n_bytes)) < n_bytes:
        raise EOFError
    return content


def _note_chunk(chunk: bytes, streams: dict[int, Stream]) -> None:
    tag, xdf_id = struct.unpack_from("<HI", chunk.ljust(6))
    if tag == _STREAM_HEADER:
        info = ElementTree.fromstring(decoded(chunk[6:]))
        streams[xdf_id] = _stream(len(streams) + 1, xdf_id, info)
    elif tag == _SAMPLES and xdf_id in streams:
        streams[xdf_id].n_samples += int.from_bytes(chunk[7 : 7 + chunk[6]], "little")


def _stream(number: int, xdf_id: int, info: ElementTree.Element) -> Stream:
    def text(path: str) -> str:
        return info.findtext(path, "").strip()

    n_channels = min(int(text("channel_count")), 2**20)
    return Stream(
        number,
        xdf_id,
        text("name"),
        text("type"),
        text("source_id"),
        float(text("nominal_srate") or 0),
        text("channel_format") == "string",
        declared_channels(info.find("desc"), n_channels),
        info,
    )


def choose(streams: list[Stream], wanted: str | None, path: Path) -> list[Stream]:
    """The raw EEG, or the wanted stream. A source that was restarted has several."""
    signals = [each for each in streams if each.n_samples and not each.is_text]
    if not signals:
        raise InputError(
            f"{path} holds no EEG: it has no stream with numeric samples. Choose another recording."
        )
    choices = "; ".join(map(str, signals))
    found = signals if wanted is None else _matching(signals, wanted)
    if not found:
        raise InputError(f"{path} has no signal {wanted!r}. Pass --stream with one of: {choices}.")
    for preferred in (
        lambda each: each.may_be_eeg,
        lambda each: not each.is_own,
        lambda each: each.type.casefold() == "eeg",
        lambda each: each.sfreq > 0,
    ):
        found = list(filter(preferred, found)) or found
    if wanted is None and not found[0].may_be_eeg:
        raise InputError(f"{path} has no EEG stream. Pass --stream with one of: {choices}.")
    if len({each.origin for each in found}) > 1:
        raise several_streams(found, path)
    longest = max(found, key=lambda each: each.n_samples)
    parts = [e for e in found if (e.sfreq, e.channels) == (longest.sfreq, longest.channels)]
    if others := [str(each) for each in found if each not in parts]:
        log.warning(
            "The source in %s changed its channels or rate. Reading stream %s; "
            "pass --stream for %s.",
            *(path, longest, "; ".join(others)),
        )
    return parts


def run_of(raw: Stream, streams: list[Stream]) -> Stream | None:
    """The cleaned stream that `run --record` made of `raw`, whose header tells how it was run."""

    def is_made_of_raw(cleaned: Stream) -> bool:
        # Not every description of version 1 names the uid.
        keys = ["uid"] if cleaned.note("source/uid") else ["name", "type", "source_id", "hostname"]
        return len(cleaned.channels) == len(raw.channels) and all(
            cleaned.note(f"source/{key}") == raw.info.findtext(key, "").strip() for key in keys
        )

    return next((each for each in streams if each.is_cleaned and is_made_of_raw(each)), None)


def channels_as_run(raw: Stream, cleaned: Stream) -> list[Channel]:
    """The raw stream's channels with the labels, types and unit that the run gave them."""
    factors = [float(each) for each in cleaned.note("source/microvolts_per_unit").split()]
    known = []
    for declared, named, factor in zip(raw.channels, cleaned.channels, factors, strict=False):
        channel = declared._replace(label=named.label, type=named.type)
        if named.type in ("EEG", "EOG"):
            # The run's factor includes the declared scale only where the uid is named too.
            per_unit = factor / declared.scale if cleaned.note("source/uid") else factor
            for unit, microvolts in MICROVOLTS_PER.items():
                if math.isclose(microvolts, per_unit, rel_tol=1e-4):
                    channel = channel._replace(unit=unit)
                    break
            else:
                channel = channel._replace(unit="uV", scale=factor)
        known.append(channel)
    return known if len(known) == len(raw.channels) else raw.channels


def several_streams(streams: list[Stream], path: Path) -> InputError:
    choices = "; ".join(map(str, streams))
    return InputError(f"{path} has several EEG streams. Pass --stream with one of: {choices}.")


def _matching(streams: list[Stream], wanted: str) -> list[Stream]:
    for keys in (
        lambda each: [each.name],
        lambda each: [str(each.number)],
        lambda each: [each.source_id, each.name.casefold(), each.type.casefold()],
    ):
        if found := [each for each in streams if {wanted, wanted.casefold()} & set(keys(each))]:
            return found
    return []
