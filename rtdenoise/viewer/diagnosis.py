"""Saying why Qt cannot open a window, and what to install."""

import ctypes
import os
import re
import sys
from collections.abc import Iterable
from importlib.util import find_spec

NO_DISPLAY = "There is no display (DISPLAY is not set). Use a desktop, or `ssh -X`."

# What Qt's wheels leave to the system: the Debian and Ubuntu package of each library.
PACKAGES = {
    "libEGL.so.1": "libegl1",
    "libGL.so.1": "libgl1",
    "libdbus-1.so.3": "libdbus-1-3",
    "libfontconfig.so.1": "libfontconfig1",
    "libglib-2.0.so.0": "libglib2.0-0",
    "libxkbcommon.so.0": "libxkbcommon0",
}
X11_PACKAGES = {
    "libX11-xcb.so.1": "libx11-xcb1",
    "libxcb-cursor.so.0": "libxcb-cursor0",
    "libxcb-icccm.so.4": "libxcb-icccm4",
    "libxcb-image.so.0": "libxcb-image0",
    "libxcb-keysyms.so.1": "libxcb-keysyms1",
    "libxcb-randr.so.0": "libxcb-randr0",
    "libxcb-render-util.so.0": "libxcb-render-util0",
    "libxcb-shape.so.0": "libxcb-shape0",
    "libxkbcommon-x11.so.0": "libxkbcommon-x11-0",
}


def has_display() -> bool:
    """False only where Qt is sure to find nothing to draw on."""
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform in ("win32", "darwin") or any(os.environ.get(name) for name in names)


def obstacle(needs_display: bool = True) -> str:
    """What is sure to keep the window from opening, or ""."""
    if not (find_spec("PyQt6") and find_spec("pyqtgraph")):
        return "The window needs Qt, which is not installed. Run `pip install PyQt6 pyqtgraph`."
    return NO_DISPLAY if needs_display and not has_display() else ""


def import_problem(error: ImportError) -> str:
    """Explain a failure to import Qt."""
    if named := re.search(r"(lib[\w.+-]+\.so[\d.]*): cannot open", str(error)):
        # The loader names only the first, and nobody wants to install them one at a time.
        return _install([named[1], *_missing(PACKAGES | X11_PACKAGES)])
    return f"Qt could not be loaded ({error}). Run `pip install --force-reinstall PyQt6 pyqtgraph`."


def platform_problem() -> str:
    """Explain why Qt, once imported, gave up on the display."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform == "linux" and platform in ("", "xcb"):
        if missing := _missing(X11_PACKAGES):
            return _install(missing)
        if display := os.environ.get("DISPLAY"):
            return f"The display {display} does not answer. Use a desktop, or `ssh -X`."
        return NO_DISPLAY
    return f"Qt could not start its platform plugin {platform!r}. Check QT_QPA_PLATFORM."


def _missing(libraries: Iterable[str]) -> list[str]:
    missing = []
    for library in libraries:
        try:
            ctypes.CDLL(library)
        except OSError:
            missing.append(library)
    return missing


def _install(libraries: list[str]) -> str:
    known = PACKAGES | X11_PACKAGES
    if packages := " ".join(dict.fromkeys(known[each] for each in libraries if each in known)):
        fix = f"On Debian or Ubuntu, run `sudo apt install {packages}`."
    else:
        fix = "Install the system package that provides it."
    return f"Qt needs the system library {libraries[0]}. {fix}"
