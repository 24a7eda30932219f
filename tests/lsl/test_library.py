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


@pytest.mark.parametrize(("home", "found"), [("HOME", True), ("USERPROFILE", False), (None, True)])
def test_a_configuration_counts_where_liblsl_looks_for_it(home, found, tmp_path, monkeypatch):
    for variable in ("HOME", "USERPROFILE"):
        (tmp_path / variable / "lsl_api").mkdir(parents=True)
        monkeypatch.setenv(variable, str(tmp_path / variable))
    monkeypatch.setattr(Path, "home", lambda: tmp_path / "USERPROFILE")  # as on Windows
    monkeypatch.delenv("LSLAPICFG")
    if home is None:
        monkeypatch.delenv("HOME")
    (tmp_path / (home or "USERPROFILE") / "lsl_api" / "lsl_api.cfg").touch()
    assert lsl.user_has_config() == found
