"""Keeps every test, and every process that a test starts, on loopback and off the screen."""

import atexit
import logging
import os
import tempfile
import uuid
from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"

# liblsl reads its configuration once per process, so this cannot wait for a fixture.
_folder = tempfile.TemporaryDirectory(prefix="rtdenoise-tests-")
atexit.register(_folder.cleanup)
_config = Path(_folder.name) / "lsl_api.cfg"
# Discovery finds only the outlets on a range of 32 ports, so each parallel worker gets its own.
_worker = os.environ.get("PYTEST_XDIST_WORKER")
_port = 16571 + (100 * (int(_worker.removeprefix("gw")) + 1) if _worker else 0)
_config.write_text(
    f"[ports]\nIPv6 = disable\nMulticastPort = {_port}\nBasePort = {_port + 1}\n"
    "[multicast]\nResolveScope = machine\nListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
    f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = {uuid.uuid4().hex}\n"
    "[log]\nlevel = -3\n"
)
os.environ["LSLAPICFG"] = str(_config)
os.environ["QT_QPA_PLATFORM"] = "offscreen"
os.environ["OMP_NUM_THREADS"] = "1"
# Or whichever test first needs a kernel would find messages that it does not expect.
for _name in ("jit", "first_start"):
    logging.getLogger(f"rtdenoise.dsp.{_name}").setLevel(logging.WARNING)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real recordings, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the real recordings in ../shared/data")
    return SHARED_DATA


@pytest.fixture
def command(capsys):
    """Run `rtdenoise ARGS...` in this process. Returns (exit status, stdout, stderr)."""
    from rtdenoise.cli import main

    def run(*args):
        status = 0
        try:
            main([str(arg) for arg in args])
        except SystemExit as stop:
            status = stop.code or 0
        return status, *capsys.readouterr()

    return run
