"""A live run: find the source, relay it, and find it again whenever it goes."""

import gc
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rtdenoise.chain.settings import Settings
from rtdenoise.dsp.first_start import load_cached_kernels
from rtdenoise.errors import InputError
from rtdenoise.live.budget.meter import Meter
from rtdenoise.live.failover import Failover
from rtdenoise.live.outputs.headers import Output
from rtdenoise.live.outputs.osc import OscSender
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.source import LiveSource, check_cleanable
from rtdenoise.live.warn_once import WarnOnce
from rtdenoise.lsl.discovery import (
    UNANSWERED_S,
    Directory,
    likely_source,
    unanswered,
    wait_for_source,
)
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.library import pylsl
from rtdenoise.lsl.outlet import Tap
from rtdenoise.lsl.reconnect.connection import StreamLost
from rtdenoise.lsl.reconnect.inlet import CLOCK_WAIT_S, Disposal, Inlet
from rtdenoise.models.architectures import check_runnable
from rtdenoise.models.model_file import ModelFile, load_model
from rtdenoise.process import collection_paused, tune_interpreter

if TYPE_CHECKING:
    from rtdenoise.live.outputs.recorder import Recorder
    from rtdenoise.live.relay import Relay

log = logging.getLogger(__name__)

STATUS_INTERVAL_S = 0.1
STALL_S = 1.5
"""A source that is silent for this long is reported, and the rows held back are published."""
MAX_PULL_S = 0.1
"""A backlog is worked off in pieces of this length, each with its own deadline."""
_SENDING_S = 0.0005
"""The network waits this long after a push. LSL sends from a thread that may need our core, and
may have cut a chunk in two."""
_BACKLOG_WARNING_MS = 1000.0


class Session:
    """Cleans one live source. `run` blocks; everything else may be used from any thread.

    Args:
        source: A stream's name, source id or uid. None takes the only EEG stream.
        output: How the cleaned stream presents itself.
        wait_s: How long to look for the source at the start.
        decoder, classifier: A model's path or shipped name.
    """

    def __init__(
        self,
        settings: Settings,
        source: str | None = None,
        output: Output | None = None,
        *,
        wait_s: float = math.inf,
        decoder: str | None = None,
        classifier: str | None = None,
        recorder: "Recorder | None" = None,
    ) -> None:
        if isinstance(settings.model, str | Path):
            _load_runnable(settings.model, settings.device)
        self._decoder = _load_runnable(decoder, settings.device)
        self._classifier = _load_runnable(classifier, settings.device)
        self._osc = OscSender(settings.osc) if settings.osc else None
        self.settings = settings
        self.meter = Meter()
        self.taps: list[Tap] = [recorder] if recorder else []
        self.status = Status(strength=settings.strength, model_on=settings.model is not None)
        """The latest sample of the status stream."""
        self.cleaned: Header | None = None
        """The header of the cleaned stream, once there is one. A rebuild replaces it."""
        self.on_built: Callable[[Relay], None] = lambda relay: None
        """Is handed each new relay before its first sample, in the thread of `run`."""
        self.on_ended: Callable[[], None] = lambda: None
        """Is called before the outlets close, which liblsl would log as a reader's error."""
        self.wanted, self._output, self._wait_s = source, output or Output(), wait_s
        self.recorder = recorder
        if recorder:
            self._output = replace(self._output, recording=recorder.path.name)
        self._strength, self._model_on = settings.strength, True
        self._stop = threading.Event()
        self._relay: Relay | None = None
        self._disposal = Disposal()
        self._source_key = 0
        self._warn_once = WarnOnce(log)
        self._ends_at = math.inf
        # numba and the kernels load while discovery settles.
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
        pylsl()
        # numpy would print its warnings from this thread, and a paused terminal would block it.
        with tune_interpreter(), np.errstate(all="ignore"), self.recorder or nullcontext():
            self._importing.start()
            try:
                self._follow_source(duration_s or math.inf)
            finally:
                self._stop.set()
                self._report("stopped")
                self.on_ended()
                if self._relay:
                    self._relay.close()
                if self._osc:
                    self._osc.close()
                self._importing.join()
                self._disposal.wait()

    def _follow_source(self, duration_s: float) -> None:
        directory = Directory()
        if (inlet := self._first_inlet(directory)) is None:
            return
        self._ends_at = time.monotonic() + duration_s
        by_id = self._is_chosen_by_id(inlet.header)
        with closing(Failover(inlet.header, directory, by_id)) as failover:
            while inlet is not None:
                found = None
                try:
                    with failover.noting_neighbours(self.meter, self._has_backlog):
                        found = self._stream(inlet, failover)
                finally:
                    failover.leave(inlet, found)
                inlet = self._next_inlet(failover, found)

    def _first_inlet(self, directory: Directory) -> Inlet | None:
        early = None  # Its clock is measured while discovery settles.
        if likely := likely_source(self.wanted, self._stop, directory):
            with suppress(StreamLost):
                early = Inlet(likely, self._disposal)
        try:
            while found := wait_for_source(self.wanted, self._wait_s, self._stop, directory):
                opened = None
                if early and early.header.uid == found.uid:
                    opened, early = early, None
                try:
                    return self._connect(found, directory, opened)
                except StreamLost:
                    if directory.age_s > max(UNANSWERED_S, self._wait_s):
                        raise InputError(unanswered(found)) from None
                    if directory.age_s > UNANSWERED_S:
                        self._warn_once(unanswered(found))
        finally:
            if early:
                early.close()
        return None

    def _stream(self, inlet: Inlet, failover: Failover) -> Header | None:
        """Relay until the source goes or we stop, or return a stream that takes its place."""
        assert self._relay is not None
        relay, name = self._relay, inlet.header.name
        rows_per_ms = relay.source.sfreq / 1000
        max_rows = max(round(MAX_PULL_S * relay.source.sfreq), 1)
        heard_at = report_at = time.monotonic()
        has_sent, found = False, None
        try:
            while not found:
                rows, stamps = inlet.pull(_SENDING_S if has_sent else STATUS_INTERVAL_S, max_rows)
                if has_sent := len(stamps) > 0:
                    relay.forward(rows, stamps, inlet.n_waiting, inlet.clock_offset_s)
                    heard_at = time.monotonic()
                else:
                    relay.catch_up()
                if time.monotonic() < report_at:
                    continue
                if inlet.stamp_unit != "seconds":
                    self._warn_once(
                        f"The stamps of {name!r} are in {inlet.stamp_unit}, and are converted to "
                        "seconds. Have its app use LSL's clock."
                    )
                if self.stopping:
                    break
                if stalled := time.monotonic() - heard_at > STALL_S:
                    relay.flush()
                    self._warn_once(f"{name!r} has gone silent. Check the headset and its link.")
                    found = failover.restart_of(inlet)
                found = failover.woken() or found
                self._report("stalled" if stalled else "streaming", inlet.backlog / rows_per_ms)
                report_at = time.monotonic() + STATUS_INTERVAL_S
        except StreamLost:
            log.warning("Lost the stream %r. Waiting for it to return (Ctrl-C quits).", name)
            if (n_withheld := inlet.backlog - 1) > max_rows:  # liblsl queues an end mark
                log.warning(
                    "Its last %.1f s are lost: it closed while this computer was too busy to read.",
                    n_withheld / relay.source.sfreq,
                )
        relay.flush()
        return found

    def _next_inlet(self, failover: Failover, found: Header | None) -> Inlet | None:
        while not self.stopping:
            self._report("lost")
            if found := found or failover.successor():
                with suppress(StreamLost):
                    inlet = self._connect(found, failover.directory)
                    failover.follow(found)
                    self.meter.n_gaps += 1
                    return inlet
            found = None
            failover.name_passed_over()
            self._stop.wait(STATUS_INTERVAL_S)
        return None

    def _connect(self, found: Header, directory: Directory, opened: Inlet | None = None) -> Inlet:
        check_cleanable(found, self.settings)
        inlet, is_first = opened or Inlet(found, self._disposal), self._relay is None
        if self._relay and self._relay.source.header.same_layout(inlet.header):
            log.info("%r is back.", found.name)
            self._relay.restart()
        else:
            self._importing.join()
            if is_first:
                by_id = self._is_chosen_by_id(found)
                self._output = self._output.set_apart(found, directory.streams(), by_id)
            self._build(inlet.header)
        give_up_at = time.monotonic() + CLOCK_WAIT_S
        while not (inlet.sync_clock(STATUS_INTERVAL_S) or self.stopping):
            if time.monotonic() > give_up_at:
                self._warn_once(
                    f"The clock of {found.hostname} does not answer, so its stamps are not "
                    "corrected until it does. Let UDP ports 16572-16604 through its firewall."
                )
                break
        if is_first:
            self._check_name(directory.streams())
        if self.recorder:
            self.recorder.sources.add(found.uid)
        inlet.subscribe()  # last, so that no backlog builds up while we prepare
        self._source_key = found.key
        return inlet

    def _build(self, header: Header) -> None:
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
        if header.stages:
            self._warn_once(
                f"{header.name!r} has been cleaned already, and cleaning twice takes away more of "
                "the brain's signal. Pick the raw stream with --source."
            )
        source = LiveSource.infer(header, self.settings)
        relay = Relay(
            source,
            self.settings,
            self._output,
            self.meter,
            self.taps,
            self._decoder,
            self._classifier,
            self._osc,
        )
        self._relay, self.cleaned = relay, relay.cleaned.header
        if self.recorder:
            self.recorder.clock = relay.clock
        self.on_built(relay)
        log.info("%s", relay.headers.describe())
        gc.freeze()

    def _has_backlog(self) -> bool:
        return self.status.backlog_ms >= 1000 * MAX_PULL_S

    def _is_chosen_by_id(self, source: Header) -> bool:
        return self.wanted == source.source_id != source.name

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

    def _report(self, state: str, backlog_ms: float = 0.0) -> None:
        if backlog_ms > _BACKLOG_WARNING_MS:
            self._warn_once(
                "Cleaning has fallen more than a second behind the source, and is catching up. "
                "If this goes on, close other programs."
            )
        status = Status(
            state,
            backlog_ms=backlog_ms,
            strength=self._strength,
            model_on=self._model_on,
            source_key=self._source_key,
            recording=1 + self.recorder.is_failing if self.recorder else 0,
            n_marker_streams=self.recorder.n_marker_streams if self.recorder else 0,
            recorded_s=self.recorder.elapsed_s if self.recorder else 0.0,
        )
        self.status = self._relay.report(status) if self._relay else status


@contextmanager
def open_session(
    settings: Settings,
    source: str | None,
    output: Output,
    *,
    wait_s: float,
    board: str | None,
    port: str | None,
    record: Path | None,
    overwrite: bool,
    decoder: str | None,
    classifier: str | None,
) -> Iterator[Session]:
    """A session from the arguments that `rtdenoise run` and `rtdenoise.connect` share.

    A board's raw stream is published until the block ends.
    """
    if port is not None and board is None:
        raise InputError("A port belongs to a board. Name the board with --board.")
    if board is not None and source is not None:
        raise InputError("A run reads a board or a stream. Give --board or --source, not both.")
    recorder = None
    if record:
        from rtdenoise.live.outputs.recorder import Recorder

        recorder = Recorder(record, overwrite)
    # Before the board, so that a mistake in the settings does not wait for it.
    session = Session(
        settings,
        source,
        output,
        wait_s=wait_s,
        decoder=decoder,
        classifier=classifier,
        recorder=recorder,
    )
    with ExitStack() as bridge:
        if board is not None:
            from rtdenoise.live.boards.bridge import publish_board

            sensor_tap = recorder.add_beside if recorder else None
            session.wanted = bridge.enter_context(
                publish_board(board, port, wait_s, sensor_tap)
            ).uid
        yield session


def _load_runnable(name: str | Path | None, device: str) -> ModelFile | None:
    """At the start: a mistake here should not wait for a stream to show."""
    if name is None:
        return None
    model = load_model(name)
    check_runnable(model.architecture, device)
    return model


def _import_relay() -> None:
    with collection_paused(), suppress(Exception):  # the import that needs it will raise this again
        import_module("rtdenoise.live.relay")
        load_cached_kernels()
