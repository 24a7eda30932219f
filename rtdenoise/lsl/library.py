"""The way in to pylsl, which is imported late because it fails where liblsl is missing."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from rtdenoise.errors import InputError

LINGER_S = 0.3
"""How long an outlet outlives its last push: closing one discards what is still on its way."""

# liblsl logs every ordinary disconnection as an error, straight to stderr.
_QUIET = "[log]\nlevel = -3\n"
LOOPBACK = (
    f"{_QUIET}[ports]\nIPv6 = disable\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
    "[lab]\nKnownPeers = {127.0.0.1}\n"
)
"""A configuration that keeps discovery on this computer. It ends inside the [lab] section."""


@cache
def pylsl() -> Any:
    """The pylsl module. Fails with advice if liblsl is missing."""
    try:
        import pylsl as module
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            "Live streams need the liblsl library, which could not be loaded. Install it "
            "(`conda install -c conda-forge liblsl`, or from github.com/sccn/liblsl) "
            "and set PYLSL_LIB to the library file."
        ) from error
    named = os.environ.get("LSLAPICFG", "")
    with suppress(NotImplementedError, OSError, UnicodeError):  # an older liblsl; a bad file
        if not user_has_config():
            module.set_config_content(_QUIET)
        elif not named.isascii():  # on Windows liblsl would not find it, and would broadcast
            module.set_config_content(Path(named).read_text("utf-8"))
    return module


def local_clock() -> float:
    """LSL's time on this computer, in seconds."""
    return pylsl().local_clock()


def user_has_config() -> bool:
    """Whether liblsl will find a configuration. It merges none, so ours would replace it."""
    # liblsl takes HOME first, which Git Bash and MSYS set. Python on Windows never looks at it.
    home = os.environ.get("HOME") or os.environ.get("USERPROFILE") or Path.home()
    folders = [Path(), Path(home, "lsl_api"), Path("/etc/lsl_api")]
    return bool(os.environ.get("LSLAPICFG")) or any(
        (folder / "lsl_api.cfg").is_file() for folder in folders
    )


@contextmanager
def configured(text: str) -> Iterator[None]:
    """Configure LSL for this process and its children. Enter it before any other use of LSL."""
    before = os.environ.get("LSLAPICFG")
    with tempfile.TemporaryDirectory(prefix="rtdenoise-") as folder:
        path = Path(folder) / "lsl_api.cfg"
        path.write_text(text)
        os.environ["LSLAPICFG"] = str(path)
        try:
            yield
        finally:
            del os.environ["LSLAPICFG"]
            if before is not None:
                os.environ["LSLAPICFG"] = before


@contextmanager
def local_discovery() -> Iterator[None]:
    """Keep discovery on this computer, unless the user has a configuration of their own."""
    if user_has_config():
        yield
    else:
        with configured(LOOPBACK):
            yield
