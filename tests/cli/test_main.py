import io
import subprocess
import sys

import click
import pytest

from rtdenoise.cli import COMMANDS, main


def test_help_lists_every_command_without_heavy_imports():
    code = "import sys, rtdenoise.cli as c\ntry: c.main(['--help'])\nfinally: print(*sys.modules)"
    words = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert set(COMMANDS) <= words
    assert not {"numpy", "torch", "pylsl", "rich"} & words


@pytest.mark.parametrize(
    "args",
    [
        ["frobnicate"],
        ["run", "--band", "x", "y"],
        ["run", "--band", "40", "1"],
        ["clean", "no.edf", "o.fif"],
    ],
)
def test_bad_input_gets_one_line(command, args):
    status, _, error = command(*args)
    assert status != 0
    assert error.startswith("Error: ")
    assert error.count("\n") == 1


@pytest.mark.parametrize(
    ("code_page", "printed"),
    [("cp936", "5 uV \\u017c\xf3\\u0142w.edf"), ("cp1252", "5 µV \\u017c\xf3\\u0142w.edf")],
)
def test_output_survives_a_windows_code_page(monkeypatch, code_page, printed):
    @click.command()
    def speak():
        click.echo("5 µV żółw.edf")

    stdout = io.TextIOWrapper(io.BytesIO(), code_page)
    monkeypatch.setattr(sys, "stdout", stdout)
    monkeypatch.setattr("rtdenoise.cli.cli", speak)
    with pytest.raises(SystemExit) as stop:
        main([])
    assert not stop.value.code
    assert stdout.buffer.getvalue().decode(code_page).strip() == printed
