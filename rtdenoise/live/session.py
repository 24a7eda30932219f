"""A live run: find the source, relay it, and find it again whenever it goes."""

import logging
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import TYPE_CHECKING

from rtdenoise.live.interpreter import collection_paused, tune_interpreter
from rtdenoise.live.meter import Meter
from rtdenoise.live.source import LiveSource, check_cleanable
from rtdenoise.live.status import Status
from rtdenoise.lsl.discovery import Directory, successor, wait_for_source
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.inlet import CLOCK_WAIT_S, Inlet, StreamLost
from rtdenoise.lsl.library import local_clock, require_liblsl
from rtdenoise.models.model_file import load_model
from rtdenoise.settings import Settings

if TYPE_CHECKING:
    from rtdenoise.live.relay import Relay, Tap

log = logging.getLogger(__name__)

STATUS_INTERVAL_S = 0.1
STALL_S = 1.5
"""A source that is silent for this long is reported, and the rows held back are published."""
MAX_PULL_S = 0.1
"""A backlog is worked off in pieces of this length, each with its own deadline."""
_ODD_STAMP_S = 60.0
_BACKLOG_WARNING_MS = 1000.0


class Session:
    """Cleans one live source. `run` blocks; everything else may be used from any thread.

    Args:
        source: A stream's name, source id or uid. None takes the only EEG stream.
        name: Of the cleaned stream. None appends "-clean" to the source's.
        wait_s: How long to look for the source at the start.
        decoder, classifier: A model's path or shipped name.
    """

    def __init__(
        self,
        settings: Settings,
        source: str | None = None,
        name: str | None = None,
        *,
        wait_s: float = math.inf,
        decoder: str | None = None,
        classifier: str | None = None,
    ) -> None:
        if settings.model not in (None, "default"):
            load_model(settings.model)  # a mistake here should not wait for a stream to show
        self._models = [
            None if each is None else load_model(each) for each in (decoder, classifier)
        ]
        self.settings = settings
        self.meter = Meter()
        self.taps: list[Tap] = []
        self.status = Status(strength=settings.strength, model_on=settings.model is not None)
        """The latest sample of the status stream."""
        self.cleaned: Header | None = None
        """The header of the cleaned stream, once there is one. A rebuild replaces it."""
        self.on_built: Callable[[Relay], None] = lambda relay: None
        """Is handed each new relay before its first sample, in the thread of `run`."""
        self._wanted, self._name, self._wait_s = source, name, wait_s
        self._strength, self._model_on = settings.strength, True
        self._stop = threading.Event()
        self._relay: Relay | None = None
        self._warned: set[str] = set()
        self._ends_at = math.inf
        # numba takes about as long to import as discovery takes to settle.
        self._importing = threading.Thread(target=_import_relay, daemon=True)

    def set_strength(self, strength: float) -> None:
        """Set how much of the model's estimate is subtracted, from 0 to 1."""
        self._strength = min(1.0, max(0.0, strength))

    def set_model_on(self, on: bool) -> None:
        self._model_on = on

    def stop(self) -> None:
        self._stop.set()

    @property
    def stopping(self) -> bool:
        return self._stop.is_set() or time.monotonic() >= self._ends_at

    def run(self, duration_s: float | None = None) -> None:
        """Clean until `stop` is called, or for `duration_s` from the first connection."""
        require_liblsl()
        self._importing.start()
        try:
            inlet = self._first_inlet()
            self._ends_at = time.monotonic() + (duration_s or math.inf)
            with tune_interpreter():
                while inlet is not None and not self.stopping:
                    lost = self._stream(inlet)
                    inlet = None  # unsubscribes
                    inlet = self._next_inlet(lost)
        finally:
            self._stop.set()
            self._report("stopped")
            if self._relay:
                self._relay.close()

    def _first_inlet(self) -> Inlet | None:
        while found := wait_for_source(self._wanted, self._wait_s, self._stop):
            with suppress(StreamLost):
                return self._connect(found)
        return None

    def _next_inlet(self, lost: Header) -> Inlet | None:
        directory = Directory()
        while not self.stopping:
            self._report("lost")
            if found := successor(directory.streams(), lost):
                with suppress(StreamLost):
                    inlet = self._connect(found)
                    self.meter.n_gaps += 1
                    return inlet
            self._stop.wait(STATUS_INTERVAL_S)
        return None

    def _connect(self, found: Header) -> Inlet:
        check_cleanable(found, self.settings)
        inlet = Inlet(found)
        directory = None if self._relay else Directory()  # it fills while we prepare
        if self._relay and self._relay.source.header.same_layout(inlet.header):
            log.info("%r is back.", found.name)
            self._relay.restart()
        else:
            self._build(inlet.header)
        give_up_at = time.monotonic() + CLOCK_WAIT_S
        while not (inlet.sync_clock(STATUS_INTERVAL_S) or self.stopping):
            if time.monotonic() > give_up_at:
                self._warn_once(
                    f"The clock of {found.hostname} does not answer, so its stamps are not "
                    "corrected until it does. Let UDP ports 16572-16604 through its firewall."
                )
                break
        if directory:
            self._check_name(directory.streams())
            del directory
        inlet.subscribe()  # last, so that no backlog builds up while we prepare
        return inlet

    def _build(self, header: Header) -> None:
        self._importing.join()
        from rtdenoise.live.relay import Relay

        if self._relay:
            log.warning(
                "%r is back with another layout (%d channels at %g Hz). Cleaning starts afresh "
                "on new streams, to which readers must reconnect.",
                header.name,
                header.n_channels,
                header.sfreq,
            )
            self._relay.close()
            self._relay = None
        source = LiveSource.infer(header, self.settings)
        name = f"{header.name}-clean" if self._name is None else self._name
        self._relay = Relay(source, self.settings, name, self.meter, self.taps, *self._models)
        self.cleaned = self._relay.cleaned.header
        self.on_built(self._relay)
        log.info("%s", self._relay.headers.describe())

    def _stream(self, inlet: Inlet) -> Header:
        """Relay until the source goes or we stop."""
        assert self._relay is not None
        relay, name = self._relay, inlet.header.name
        rows_per_ms = relay.source.sfreq / 1000
        max_rows = max(round(MAX_PULL_S * relay.source.sfreq), 1)
        heard_at = report_at = time.monotonic()
        directory = None  # exists only during a stall
        try:
            while True:
                rows, stamps = inlet.pull(STATUS_INTERVAL_S, max_rows)
                if len(stamps):
                    relay.forward(rows, stamps, inlet.n_waiting)
                    heard_at, directory = time.monotonic(), None
                    self._check_stamp(stamps.item(-1), name)
                    if heard_at < report_at:
                        continue
                if self.stopping:
                    break
                if directory is None and time.monotonic() - heard_at > STALL_S:
                    relay.flush()
                    directory = Directory()
                    self._warn_once(f"{name!r} has gone silent. Check the headset and its link.")
                if directory and _replaced(inlet.header, directory):
                    break
                self._report("stalled" if directory else "streaming", inlet.backlog / rows_per_ms)
                report_at = time.monotonic() + STATUS_INTERVAL_S
        except StreamLost:
            log.warning("Lost the stream %r. Waiting for it to return (Ctrl-C quits).", name)
        relay.flush()
        return inlet.header

    def _check_name(self, streams: list[Header]) -> None:
        assert self.cleaned is not None
        name, uid = self.cleaned.name, self.cleaned.uid
        if twins := [each for each in streams if each.name == name and each.uid != uid]:
            log.warning(
                "Another stream is already called %r (on %s), and readers may get either. "
                "Stop it, or give this one another name with --name.",
                name,
                twins[0].hostname,
            )

    def _check_stamp(self, stamp: float, name: str) -> None:
        if "stamps" not in self._warned and abs(stamp - local_clock()) > _ODD_STAMP_S:
            unix = abs(stamp - time.time()) < 86_400
            how = "in Unix time" if unix else f"{stamp - local_clock():+.0f} s off LSL time"
            self._warn_once(
                f"The stamps of {name!r} are {how}. They are kept, so raw and cleaned samples "
                "line up, but other streams' markers may not. Have its app use LSL's clock.",
                cause="stamps",
            )

    def _report(self, state: str, backlog_ms: float = 0.0) -> None:
        if backlog_ms > _BACKLOG_WARNING_MS:
            self._warn_once(
                "Cleaning has fallen more than a second behind the source, and is catching up. "
                "If this goes on, close other programs."
            )
        status = Status(
            state, backlog_ms=backlog_ms, strength=self._strength, model_on=self._model_on
        )
        self.status = self._relay.report(status) if self._relay else status

    def _warn_once(self, message: str, cause: str = "") -> None:
        if (cause or message) not in self._warned:
            self._warned.add(cause or message)
            log.warning("%s", message)


def _replaced(silent: Header, directory: Directory) -> bool:
    """A pulled cable closes no connection: we learn of it when the source starts anew."""
    found = successor(directory.streams(), silent) if directory.age_s > STALL_S else None
    return found is not None and found.uid != silent.uid


def _import_relay() -> None:
    with collection_paused(), suppress(Exception):  # the import that needs it will raise this again
        import_module("rtdenoise.live.relay")
