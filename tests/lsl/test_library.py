import os
from pathlib import Path

import pytest

from rtdenoise.errors import InputError
from rtdenoise.lsl import library as lsl


@pytest.mark.parametrize("own_config", [None, "variable", "file"])
def test_the_demo_keeps_discovery_local_unless_the_user_has_a_configuration(
    command, own_config, tmp_path, monkeypatch
):
    seen = []

    def look_and_stop():
        path = os.environ.get("LSLAPICFG")
        seen.append(path and Path(path).read_text())
        raise InputError("That will do.")

    lsl.pylsl().protocol_version()  # liblsl itself settles on the tests' configuration
    monkeypatch.setattr("rtdenoise.lsl.outlet.pylsl", look_and_stop)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("LSLAPICFG")
    if own_config:
        Path("lsl_api.cfg" if own_config == "file" else "lab.cfg").write_text("theirs")
    if own_config == "variable":
        monkeypatch.setenv("LSLAPICFG", "lab.cfg")
    before = os.environ.get("LSLAPICFG")
    command("demo", "--headless")
    assert seen == [{None: lsl.LOOPBACK, "variable": "theirs", "file": None}[own_config]]
    assert os.environ.get("LSLAPICFG") == before
