import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from rtdenoise import errors
from rtdenoise.errors import shell_quote

EVERYWHERE = {
    "Muse-1A2B": "Muse-1A2B",
    "żółć.json": "żółć.json",
    "Ann's Muse": '"Ann\'s Muse"',
    "Fp1,Fp2": '"Fp1,Fp2"',
    "R&D (50%)": '"R&D (50%)"',
    r"C:\My data\eyes.json": r'"C:\My data\eyes.json"',
    "": '""',
}
ON_WINDOWS = {
    r"\\server\eeg$\a.edf": r'"\\server\eeg$\a.edf"',
    'the "new" cap': r'"the \"new\" cap"',
    "D:\\out\\": '"D:\\out\\\\"',
}


@pytest.mark.parametrize(("text", "quoted"), EVERYWHERE.items())
def test_only_double_quotes_are_used(text, quoted):
    assert shell_quote(text) == quoted


def test_a_path_is_taken_too():
    assert shell_quote(Path("my eyes.json")) == '"my eyes.json"'


@pytest.mark.skipif(not shutil.which("sh"), reason="needs a POSIX shell")
def test_a_posix_shell_reads_the_text_back():
    texts = [*EVERYWHERE, *ON_WINDOWS, "$HOME", "a`b", "*", "~"]
    line = "printf '%s\\n' " + " ".join(map(shell_quote, texts))
    assert subprocess.check_output(["sh", "-c", line], encoding="utf-8").splitlines() == texts


@pytest.mark.parametrize(("text", "quoted"), ON_WINDOWS.items())
def test_windows_never_gets_single_quotes(monkeypatch, text, quoted):
    monkeypatch.setattr(errors, "os", SimpleNamespace(name="nt", fspath=str))
    assert shell_quote(text) == quoted
