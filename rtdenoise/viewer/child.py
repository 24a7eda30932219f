"""The window's process. `launch` starts it, and describes how the two talk."""

import json
import os
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import psutil

from rtdenoise.errors import InputError
from rtdenoise.process import use_one_heap
from rtdenoise.viewer import diagnosis

_NICENESS = 5


class Parent:
    """Takes stdout for messages, so that a library's stray print cannot pass for one."""

    def __init__(self) -> None:
        self._pipe = os.dup(1)
        os.dup2(2, 1)

    def tell(self, message: dict[str, Any]) -> None:
        with suppress(OSError):  # it has gone, and so will we once stdin says so
            os.write(self._pipe, json.dumps(message).encode() + b"\n")

    def fail(self, problem: str) -> NoReturn:
        self.tell({"problem": problem})
        os._exit(1)


def give_way() -> None:
    """Let cleaning have the processor first. Threads inherit this, so call it before any start."""
    with suppress(OSError, psutil.Error):
        if sys.platform == "win32":
            psutil.Process().nice(psutil.BELOW_NORMAL_PRIORITY_CLASS)
        else:
            os.nice(_NICENESS)
        if sys.platform == "linux":  # waking up for a frame then interrupts nobody
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))


def start_qt(parent: Parent) -> Any:
    """The QApplication. Qt itself would abort the process where it finds no display."""
    try:
        from PyQt6 import QtCore, QtWidgets
    except ImportError as error:
        parent.fail(diagnosis.import_problem(error))

    def on_message(kind: QtCore.QtMsgType, context: object, text: str | None) -> None:
        if kind == QtCore.QtMsgType.QtFatalMsg:
            parent.fail(diagnosis.platform_problem())

    QtCore.qInstallMessageHandler(on_message)
    application = QtWidgets.QApplication(["rtdenoise"])
    QtCore.qInstallMessageHandler(None)
    QtCore.QLoggingCategory.setFilterRules("*.warning=false")
    return application


def show(
    parent: Parent,
    source: str | None = None,
    attached: bool = False,
    strength: float | None = None,
    screenshot: str | None = None,
    reads_markers: bool = True,
) -> None:
    """Run the window until it is closed or the parent says "finish".

    Args:
        source: What `view --source` was given.
        attached: The parent is the run, and will name its stream.
        strength: The model's, at the start. None leaves out the model's controls.
        screenshot: Where to save the window at the end.
        reads_markers: Otherwise the parent sends them.
    """
    application = start_qt(parent)
    from rtdenoise.viewer.feed import Feed
    from rtdenoise.viewer.window import Window

    feed = Feed(source, attached, reads_markers)
    window = Window(feed, strength)
    window.model.strength_changed.connect(lambda value: parent.tell({"strength": value}))
    window.model.switched.connect(lambda on: parent.tell({"model_on": on}))

    def listen() -> None:
        for line in sys.stdin:
            match json.loads(line):
                case {"source": uid}:
                    feed.choice.want(uid)
                case {"markers": markers}:
                    feed.marker_log.extend([(stamp, text) for stamp, text in markers])
                case {"finish": _}:
                    window.dismissed.emit()
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    window.show()
    parent.tell({"opened": True})
    application.exec()
    if screenshot:
        try:
            window.save_last_live(Path(screenshot))
            parent.tell({"saved": True})
        except (OSError, InputError) as error:
            parent.tell({"not_saved": str(error)})
    parent.tell({"closed": True})


def main() -> None:
    give_way()
    use_one_heap()
    parent = Parent()

    def crash(kind: Any, error: Any, trace: Any) -> None:
        # A picture that has silently stopped following the signal is worse than none.
        traceback.print_exception(kind, error, trace)
        parent.fail(f"The window failed: {error!r}.")

    sys.excepthook = crash
    threading.excepthook = lambda failure: crash(*failure[:3])
    show(parent, **json.loads(sys.argv[1]))
    os._exit(0)  # threads are still inside liblsl, and nothing is left to save


if __name__ == "__main__":
    main()
