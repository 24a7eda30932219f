"""Running the window in a process of its own. Nothing here imports Qt.

The two sides exchange lines of JSON over the child's stdin and stdout. The child leaves when its
stdin closes, which the system sees to however the parent ends.
"""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rtdenoise.errors import InputError
from rtdenoise.lsl.library import pylsl
from rtdenoise.viewer.diagnosis import has_display, obstacle

if TYPE_CHECKING:
    from rtdenoise.live.session import Session

log = logging.getLogger(__name__)

_POLL_S = 0.1
_MAX_UNSENT_BLOCKS = 2000
_PATIENCE_S = 60.0
"""For the window to open, or to save its picture, on a computer that is very busy."""


class WindowProcess:
    """The parent's end. `options` are those of `child.show`; `on_message` runs in a thread."""

    def __init__(
        self,
        options: dict[str, Any],
        on_message: Callable[[dict[str, Any]], None] = lambda message: None,
        offscreen: bool = False,
    ) -> None:
        self.problem = ""
        """Why the window could not open, or ended without being closed."""
        self.opened = threading.Event()
        self.ended = threading.Event()
        self._on_message = on_message
        self._dismissed = False
        # The child imports what we would import, and nothing from the working directory.
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        if offscreen:
            environment["QT_QPA_PLATFORM"] = "offscreen"
        # A process group of its own keeps Ctrl-C from it, so that it can still save its picture.
        apart: dict[str, Any] = {"process_group": 0}
        if sys.platform == "win32":
            apart = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "rtdenoise.viewer.child", json.dumps(options)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=environment,
            **apart,
        )
        threading.Thread(target=self._listen, daemon=True).start()

    def send(self, message: dict[str, Any]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # it has gone, which `_listen` reports
            self._process.stdin.write(json.dumps(message).encode() + b"\n")

    def wait_until_open(self, give_up: Callable[[], bool]) -> None:
        give_up_at = time.monotonic() + _PATIENCE_S
        while not (self.opened.wait(_POLL_S) or self.ended.is_set() or give_up()):
            if time.monotonic() > give_up_at:
                return

    def dismiss(self) -> None:
        """End the process now, even if it is frozen."""
        assert self._process.stdin is not None
        self._dismissed = True
        self._process.kill()
        self.ended.wait()
        self._process.stdin.close()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        try:
            with self._process.stdout as lines:
                for line in lines:
                    self._receive(json.loads(line))
            status = self._process.wait()
            if status and not (self.problem or self._dismissed):
                self._receive({"problem": f"Its process ended with status {status}."})
        finally:
            self.ended.set()

    def _receive(self, message: dict[str, Any]) -> None:
        self.problem = message.get("problem", self.problem)
        if "opened" in message:
            self.opened.set()
        self._on_message(message)


@contextmanager
def plot_window(session: "Session", screenshot: Path | None = None) -> Iterator[None]:
    """Show `session` while the block runs. Closing the window stops the session.

    If there can be no window, this says why and the block runs all the same. With `screenshot`,
    entering waits for the window, which is drawn off screen if need be, and leaving saves it.
    """
    pylsl()  # without it there is no run either, and one message is enough
    if problem := obstacle(needs_display=not screenshot):
        log.warning("Carrying on without the plot. %s", problem)
        yield
        return
    plot = _Plot(session, screenshot)
    try:
        session.on_ended = plot.end
        plot.open()
        yield
        plot.end()
    finally:
        plot.close()


class _Plot:
    """Ties a window to a session."""

    def __init__(self, session: "Session", screenshot: Path | None) -> None:
        self._session, self._screenshot = session, screenshot
        self._saved = self._is_closed = False
        # A task sends its first marker to its first reader, so the recorder must be the only one.
        self._markers: deque[tuple[Any, ...]] = deque(maxlen=_MAX_UNSENT_BLOCKS)
        if session.recorder:
            session.recorder.on_markers = self._markers.append
        self._can_retry = bool(screenshot) and has_display()
        self._window = self._start(offscreen=not has_display())

    def open(self) -> None:
        if self._screenshot:
            if not has_display():
                log.info("There is no display, so the window is drawn off screen.")
            self._window.wait_until_open(lambda: self._session.stopping)
            retry, self._can_retry = self._can_retry and self._window.problem, False
            if retry:
                self._window.dismiss()
                self._window = self._start(offscreen=True)
                self._window.wait_until_open(lambda: self._session.stopping)
                if self._window.opened.is_set():
                    log.warning("The window is drawn off screen. %s", retry)
        threading.Thread(target=self._keep_informed, daemon=True).start()

    def end(self) -> None:
        """Save the picture, if one is wanted, and close. It may be called again."""
        if self._screenshot and not self._is_closed:
            self._save()
        self.close()

    def _save(self) -> None:
        if self._window.opened.is_set():
            self._window.send({"finish": True})
            self._window.ended.wait(_PATIENCE_S)
        if self._saved:
            log.info("Saved the window as %s.", self._screenshot)
        else:
            log.warning("%s was not saved.", self._screenshot)

    def close(self) -> None:
        self._is_closed = True
        self._window.dismiss()

    def _start(self, offscreen: bool) -> WindowProcess:
        settings = self._session.settings
        options = {
            "attached": True,
            "reads_markers": self._session.recorder is None,
            "strength": None if settings.model is None else settings.strength,
            "screenshot": self._screenshot and str(self._screenshot),
        }
        return WindowProcess(options, self._obey, offscreen)

    def _keep_informed(self) -> None:
        from rtdenoise.viewer.marker_log import MarkerLog

        shown, marker_log = None, MarkerLog()
        while not self._window.ended.wait(_POLL_S):
            if (cleaned := self._session.cleaned) is not shown and cleaned is not None:
                self._window.send({"source": cleaned.uid})
                shown = cleaned
            while self._markers:
                if markers := marker_log.read(*self._markers.popleft()):
                    self._window.send({"markers": markers})

    def _obey(self, message: dict[str, Any]) -> None:
        match message:
            case {"strength": strength}:
                self._session.set_strength(strength)
            case {"model_on": on}:
                self._session.set_model_on(on)
            case {"saved": _}:
                self._saved = True
            case {"not_saved": reason}:
                log.warning("%s", reason)
            case {"closed": _}:
                self._session.stop()
            case {"problem": problem} if not self._can_retry:
                log.warning("Carrying on without the plot. %s", problem)


def view(source: str | None) -> None:
    """Show a running stream until the window is closed."""
    pylsl()
    if problem := obstacle():
        raise InputError(f"Cannot show the plot. {problem}")
    window = WindowProcess({"source": source})
    try:
        while not window.ended.wait(_POLL_S):  # Windows delivers Ctrl-C only between waits
            pass
    finally:
        window.dismiss()
    if window.problem:
        raise InputError(f"Cannot show the plot. {window.problem}")
