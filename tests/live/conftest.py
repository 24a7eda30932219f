import logging

import pytest

from tests.live.rig import Halver


@pytest.fixture(autouse=True)
def _catch_notes(caplog):
    caplog.set_level(logging.INFO, "rtdenoise")


@pytest.fixture(autouse=True)
def _never_stall(monkeypatch):
    """On a busy machine a test may pause for longer than a headset ever does."""
    monkeypatch.setattr("rtdenoise.live.session.STALL_S", 600)


@pytest.fixture
def instant_clock(monkeypatch):
    """Saves the 0.7 s that liblsl takes to find that two clocks on one computer agree."""
    monkeypatch.setattr("pylsl.StreamInlet.time_correction", lambda self, timeout: 0.0)


@pytest.fixture
def halver(monkeypatch):
    """Stands in for the default model in the next denoiser that has one."""
    model = Halver()
    monkeypatch.setattr("rtdenoise.chain.denoiser.open_runner", lambda *arguments: model)
    yield model
    model.awake.set()
