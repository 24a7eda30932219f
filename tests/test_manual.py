"""The README's and the first page's snippets run as they stand, against a replayed recording."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FIRST_PAGE = ROOT / "docs" / "getting-started.md"
# Stands in for the reader's patience, and for Ctrl-C.
SHORTER = {"check": ["--duration", "1"], "run": ["--duration", "3"], "bench": ["--duration", "0.5"]}


@pytest.fixture(scope="module")
def headset():
    line = re.search(r"`(rtdenoise replay .*?)`", FIRST_PAGE.read_text("utf-8"))[1]
    arguments = [sys.executable, "-m", *shlex.split(line), "--speed", "4"]
    with subprocess.Popen(arguments, cwd=ROOT, stderr=subprocess.PIPE) as replay:
        replay.stderr.readline()
        yield
        replay.kill()


@pytest.mark.parametrize("page", [ROOT / "README.md", FIRST_PAGE], ids=lambda page: page.stem)
def test_the_snippets_run(page, headset, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Installing is what .ci/run does.
    text = re.sub(r"## Install\n.*?\n## ", "", page.read_text("utf-8"), flags=re.DOTALL)
    for language, snippet in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(snippet, {})
            continue
        for program, name, *arguments in (shlex.split(s, True) for s in snippet.splitlines()):
            if program != "make":
                status, _, errors = command(name, *arguments, *SHORTER.get(name, []))
                assert (program, status) == ("rtdenoise", 0), errors
    assert (tmp_path / "session.html").stat().st_size > 10_000


def test_every_link_leads_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for path, heading in re.findall(
            r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if heading:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                assert heading in [
                    re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles
                ], page.name
