"""The trust, events and band powers that go with the cleaned samples."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rtdenoise.chain.output_settings import Bands, parse_bands
from rtdenoise.chain.settings import Settings
from rtdenoise.dsp.band_power import BandPower
from rtdenoise.dsp.events import Event
from rtdenoise.errors import InputError
from rtdenoise.live.outputs.headers import OutputHeaders
from rtdenoise.live.outputs.osc import OscSender
from rtdenoise.lsl.outlet import Outlet, text_row

log = logging.getLogger(__name__)

MAX_WAITING_S = 0.02
"""How much signal may wait for the relay to have a free moment."""
_REMEMBERED_S = 2.0  # An event is reported well within this of its row.

Send = Callable[[Outlet, np.ndarray, np.ndarray], None]


class StampedEvent(Event):
    """An artifact found in a live run. Those in `Denoiser.events` have all but the stamp."""

    stamp: float
    """The LSL stamp of its row, in seconds."""


class Findings(NamedTuple):
    """What goes with some cleaned rows."""

    trust: np.ndarray
    """(rows, EEG channels)."""
    events: list[StampedEvent]
    band_power: np.ndarray
    """(estimates, bands, EEG channels)."""


def possible_bands(settings: Settings, sfreq: float) -> Bands:
    """A band that the user has named must fit the rate. Of the usual ones, those that fit stay."""
    wanted = bool(settings.osc) if settings.bands is None else settings.bands
    bands, nyquist = parse_bands(wanted), sfreq / 2
    if wanted is True:
        bands = {name: edges for name, edges in bands.items() if edges[1] <= nyquist}
    lowest, highest = (None, None) if settings.band is None else settings.band
    for name, (low, high) in bands.items():
        if high > nyquist:
            raise InputError(
                f"The band {name} reaches {high:g} Hz, and a stream at {sfreq:g} Hz holds nothing "
                f"above {nyquist:g} Hz. Lower that edge in --bands."
            )
        if high <= (lowest or 0) or low >= (highest or math.inf):
            log.warning(
                "The band %s (%g-%g Hz) lies outside the band-pass, which leaves little of it. "
                "Widen --band, or name other bands with --bands.",
                *(name, low, high),
            )
    return bands


class SideStreams:
    """`add` only takes note, so that the cleaned rows can leave first. `publish` does the work."""

    def __init__(self, headers: OutputHeaders, send: Send, osc: OscSender | None) -> None:
        self._denoiser = denoiser = headers.denoiser
        self._send, self._osc = send, osc
        self._eeg = np.flatnonzero(np.array(denoiser.kinds) == "eeg")
        self._trust, self._events = Outlet(headers.trust()), Outlet(headers.events())
        self.outlets = [self._trust, self._events]
        self._bands: BandPower | None = None
        if headers.bands:
            edges_hz, rings = list(headers.bands.values()), denoiser.runner is None
            self._bands = BandPower(denoiser.sfreq, len(self._eeg), edges_hz, rings)
            self.outlets.append(Outlet(headers.band_power(self._bands.hop)))
        if osc:
            osc.begin(headers.eeg_labels, list(headers.bands), denoiser.sfreq)
        n_remembered = round(_REMEMBERED_S * denoiser.sfreq) + denoiser.delay
        self._stamps = _RecentStamps(n_remembered, denoiser.sfreq * headers.source.speed)
        self._waiting: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        self._found: list[Event] = []
        self._n_waiting, self._max_waiting = 0, MAX_WAITING_S * denoiser.sfreq
        self._no_power = np.empty((0, len(headers.bands), len(self._eeg)))
        self._nothing = Findings(np.empty((0, len(self._eeg))), [], self._no_power)

    @property
    def is_overdue(self) -> bool:
        return self._n_waiting > self._max_waiting

    def note_taken(self, stamps: np.ndarray) -> None:
        """The stamps of all rows that the denoiser takes. An event's row may yet be held back."""
        self._stamps.append(stamps)

    def add(self, cleaned_uv: np.ndarray, stamps: np.ndarray) -> None:
        """The rows that the denoiser has just returned."""
        self._waiting.append((cleaned_uv, self._denoiser.trust, stamps))
        self._found += self._denoiser.events
        self._n_waiting += len(stamps)

    def publish(self) -> Findings:
        """Send all that has been added, the most urgent first, and return it."""
        if not (waiting := self._waiting):
            return self._nothing
        cleaned_uv, trust, stamps = (
            waiting[0] if len(waiting) == 1 else map(np.concatenate, zip(*waiting, strict=True))
        )
        events = [self._publish_event(event) for event in self._found]
        self._waiting, self._found, self._n_waiting = [], [], 0
        self._send(self._trust, trust, stamps)
        if self._osc:
            self._osc.add_trust(trust)
        return Findings(trust, events, self._publish_bands(cleaned_uv, trust, stamps))

    def interrupt(self) -> None:
        """The next rows follow a gap."""
        self.publish()
        if self._bands:
            self._bands.interrupt()

    def _publish_event(self, found: Event) -> StampedEvent:
        event = StampedEvent(*found)
        event.stamp = self._stamps.of(event.row)
        self._send(self._events, text_row(event.kind), np.array([event.stamp]))
        if self._osc:
            self._osc.send_event(event.kind)
        return event

    def _publish_bands(self, rows: np.ndarray, trust: np.ndarray, stamps: np.ndarray) -> np.ndarray:
        if self._bands is None:
            return self._no_power
        ends, power, trusted = self._bands.process(rows.take(self._eeg, axis=1), trust)
        if len(ends):
            table = np.hstack([power.reshape(len(ends), -1), trusted])
            self._send(self.outlets[-1], table, stamps[ends])
            if self._osc:
                for estimate in zip(power, trusted, strict=True):
                    self._osc.send_bands(*estimate)
        return power


class _RecentStamps:
    """The stamps of the latest `n_rows` or more, by their number in the stream."""

    def __init__(self, n_rows: int, rows_per_s: float) -> None:
        self._n_rows, self._rows_per_s = n_rows, rows_per_s
        self._chunks: deque[tuple[int, np.ndarray]] = deque()  # the first row's number, and stamps
        self._n_taken = 0

    def append(self, stamps: np.ndarray) -> None:
        chunks = self._chunks
        while len(chunks) > 1 and self._n_taken - chunks[1][0] > self._n_rows:
            chunks.popleft()
        if len(stamps):
            chunks.append((self._n_taken, stamps))
            self._n_taken += len(stamps)

    def of(self, row: int) -> float:
        """Reckoned from the nearest, should the row not be among them."""
        earlier = (chunk for chunk in reversed(self._chunks) if chunk[0] <= row)
        first, stamps = next(earlier, self._chunks[0])
        nearest = min(max(row - first, 0), len(stamps) - 1)
        return stamps.item(nearest) + (row - first - nearest) / self._rows_per_s
