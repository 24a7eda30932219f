"""`rtdenoise.connect`: a live run inside the user's own script."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from rtdenoise.chain.rules import Rule, is_number, one_of
from rtdenoise.chain.settings import PRESETS, Settings, check_names, read_preset
from rtdenoise.live.arguments import naming_arguments
from rtdenoise.live.outputs.headers import Output
from rtdenoise.live.outputs.marks import Marks
from rtdenoise.live.outputs.status import Status
from rtdenoise.live.session import Session, open_session
from rtdenoise.lsl.header import Header
from rtdenoise.lsl.outlet import buffer_s

if TYPE_CHECKING:
    from rtdenoise.live.outputs.side_streams import Findings, StampedEvent
    from rtdenoise.live.relay import Published, Relay

log = logging.getLogger(__name__)

_WAKE_S = 0.05  # Windows delivers Ctrl-C only between waits.
_WAIT = Rule(
    "a number",
    lambda wait_s: wait_s == math.inf or (is_number(wait_s) and wait_s >= 0),
    "a number of seconds, or math.inf to wait for ever",
)


def connect(
    source: str | None = None,
    *,
    name: str | None = None,
    type: str = "EEG",
    output_unit: str = "uV",
    wait_s: float = 20.0,
    board: str | None = None,
    port: str | None = None,
    record: str | Path | None = None,
    overwrite: bool = False,
    decoder: str | None = None,
    classifier: str | None = None,
    **settings: Any,
) -> "CleanedStream":
    """Do what `rtdenoise run` does, in the background. Returns once the source is being read.

    Args:
        source: A stream's name, source id or uid. None takes the only EEG stream.
        name, type: Of the cleaned LSL stream. Its name is SOURCE-clean unless you give one.
        output_unit: "V", "mV", "uV", "nV" or "source": the unit of the cleaned EEG and EOG.
        wait_s: How many seconds to look for the source.
        board, port: A BrainFlow board to read in place of a stream, and where it is.
        record: An XDF file for the raw stream, the markers and all that is published.
        overwrite: Replace that file if it exists.
        decoder: A model file whose class probabilities are published.
        classifier: A model that labels the removed signal EOG or EMG in the status.
        settings: Those of a settings file, such as `band=(1, 30)`, `budget_ms=5`,
            `bands={"theta": (4, 8)}` or `osc="127.0.0.1:9000"`. They override those of a
            `preset="feedback"`.

    Raises:
        ValueError: If a setting is impossible, or there is no such source or more than one.
    """
    preset = settings.pop("preset", None)
    check_names(settings)
    one_of(None, *PRESETS).check("preset", preset)
    _WAIT.check("wait_s", wait_s)
    if preset:
        settings = read_preset(preset) | settings
    with naming_arguments(), ExitStack() as resources:
        opening = open_session(
            Settings(**settings),
            source,
            Output(name, type, output_unit),
            wait_s=wait_s,
            board=board,
            port=port,
            record=None if record is None else Path(record),
            overwrite=overwrite,
            decoder=decoder,
            classifier=classifier,
        )
        return CleanedStream(resources.enter_context(opening), resources.pop_all())


class CleanedStream:
    """The cleaned rows of a run that `connect` has started. Close it, or use it in a `with` block.

    Attributes:
        eeg_labels: Of the EEG channels, which are the columns of `trust` and `bands`.
        trust: For the rows of the latest `pull`: (rows, EEG channels), from 0 to 1. Leave out the
            samples under 0.5.
        events: The artifacts found with those rows, each once, as `StampedEvent`.
        bands: With `bands=`, the estimates that those rows completed, by the band's name:
            (estimates, EEG channels) in µV², and NaN where too few samples were trusted.
        n_lost: Rows that were dropped because `pull` was not called for minutes. The run's LSL
            stream and its recording still had them.
    """

    def __init__(self, session: Session, resources: ExitStack) -> None:
        self.n_lost = 0
        self._session, self._resources = session, resources
        self._blocks: deque[Published] = deque()
        self._n_rows = self._max_rows = self._n_lost_told = 0
        self._filling: Header | None = None
        self._changed = threading.Condition()
        self._ended = False
        self._error: BaseException | None = None
        self._marks: Marks | None = None
        session.on_built = self._listen_to
        self._thread = threading.Thread(target=self._run, name="rtdenoise-relay", daemon=True)
        self._thread.start()
        try:
            while session.status.state == "waiting" and self._thread.is_alive():
                self._thread.join(_WAKE_S)
            if session.stopping or self._ended:
                self.close()  # raises what stopped it
        except BaseException:
            self.close()
            raise
        assert session.cleaned is not None
        self._show_layout(session.cleaned)
        self._show_findings([])

    @property
    def labels(self) -> list[str]:
        """Of the columns of the latest `pull`. They change if the source returns with others."""
        return [channel.label for channel in self._header.channels]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self._header.sfreq

    @property
    def status(self) -> Status:
        """The latest sample of the status stream, with an attribute for each of its labels."""
        return self._session.status

    def pull(self, timeout: float | None = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """All that is new, in order: (samples, channels) in `output_unit`, and (samples,) stamps.

        Waits up to `timeout` seconds for the first row, or with None for as long as the run lasts.
        The stamps are LSL times in seconds. Both arrays are empty if none came.
        An error that has ended the run is raised here.
        """
        give_up_at = time.monotonic() + (math.inf if timeout is None else timeout)
        with self._changed:
            while not (self._blocks or self._ended or time.monotonic() >= give_up_at):
                self._changed.wait(min(give_up_at - time.monotonic(), _WAKE_S))
            blocks, self._blocks, self._n_rows = self._blocks, deque(), 0
            if blocks and blocks[0].header is not blocks[-1].header:  # one layout at a time
                first = deque(takewhile(lambda block: block.header is blocks[0].header, blocks))
                blocks, self._blocks = first, deque(list(blocks)[len(first) :])
                self._n_rows = sum(len(block.stamps) for block in self._blocks)
            n_untold, self._n_lost_told = self.n_lost - self._n_lost_told, self.n_lost
        if n_untold:
            log.warning("%d rows were lost because nobody pulled them. Pull more often.", n_untold)
        if not blocks:
            self._show_findings([])
            self._raise_error()
            return np.empty((0, self._header.n_channels)), np.empty(0)
        headers, rows, stamps, findings = zip(*blocks, strict=True)
        if headers[0] is not self._header:
            self._show_layout(headers[0])
        self._show_findings(findings)
        return np.concatenate(rows), np.concatenate(stamps)

    def mark(self, text: str | int, stamp: float | None = None) -> float:
        """Put a marker of your own on the stream NAME-markers and in the recording.

        Returns its stamp, which is the LSL time now unless you give one. Any thread may call this.
        """
        assert self._marks is not None
        return self._marks.send(text, stamp)

    def close(self) -> None:
        """Stop the run and finish its recording. The last rows can still be pulled."""
        self._close_marks()  # first, or one could be sent that is not recorded
        self._session.stop()
        with self._resources:
            self._thread.join()
        self._raise_error()

    def __enter__(self) -> "CleanedStream":
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            with naming_arguments():
                self._session.run()
        except BaseException as error:  # it belongs to the caller's thread
            self._error = error
        self._close_marks()
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _listen_to(self, relay: "Relay") -> None:
        relay.on_published = self._keep
        if self._marks is None:
            self._marks = Marks(relay.cleaned.header, self._session.recorder)

    def _close_marks(self) -> None:
        if self._marks:
            self._marks.close()

    def _show_layout(self, header: Header) -> None:
        self._header, self._band_names = header, header.notes("bands/band/name")
        self.eeg_labels = [each.label for each in header.channels if each.type == "EEG"]

    def _show_findings(self, findings: Sequence["Findings"]) -> None:
        n_bands, n_eeg = len(self._band_names), len(self.eeg_labels)
        self.trust = np.concatenate([np.empty((0, n_eeg)), *(each.trust for each in findings)])
        self.events: list[StampedEvent] = [event for each in findings for event in each.events]
        power = np.concatenate([np.empty((0, n_bands, n_eeg)), *(e.band_power for e in findings)])
        self.bands = dict(zip(self._band_names, power.swapaxes(0, 1), strict=True))

    def _keep(self, block: "Published") -> None:
        header = block.header
        with self._changed:
            if header is not self._filling:
                self._filling, self._max_rows = header, round(buffer_s(header) * header.sfreq)
            self._blocks.append(block)
            self._n_rows += len(block.stamps)
            while self._n_rows > self._max_rows:
                n_dropped = len(self._blocks.popleft().stamps)
                self._n_rows, self.n_lost = self._n_rows - n_dropped, self.n_lost + n_dropped
            self._changed.notify_all()

    def _raise_error(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error
