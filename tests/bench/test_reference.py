"""docs/python.md is current, and leaves no public name out."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import pytest

import rtdenoise
from rtdenoise.live.stream import CleanedStream
from rtdenoise.recordings import Recording

PAGE = Path(__file__).parents[2] / "docs" / "python.md"


def explained(name):
    """The names in its section that have words beside them."""
    section = re.search(rf"# {name}\n(.*?)(?:\n#|\Z)", PAGE.read_text("utf-8"), re.DOTALL)[1]
    cells = re.findall(r"^\| `([\w, ]+).*?` \| [^|]*\w", section, re.MULTILINE)
    return {each for cell in cells for each in cell.split(", ")}


def public(names):
    return {name for name in names if not name.startswith("_")}


def test_the_page_is_what_the_docstrings_give(bench):
    assert PAGE.read_text("utf-8") == bench("reference").page(), "Run `make generated`."


@pytest.mark.parametrize("name", rtdenoise.__all__)
def test_every_argument_is_explained(name):
    known = explained(name)
    if name == "clean_raw":  # whose text explains these two, and refers to the others
        known = explained("Denoiser") | {"raw", "annotate"}
    assert set(inspect.signature(getattr(rtdenoise, name)).parameters) <= known


def test_every_member_is_explained():
    assert public(dir(rtdenoise.Denoiser(250, 2, model=None))) <= explained("Denoiser")
    assert public(dir(rtdenoise.WindowModel(abs))) <= explained("WindowModel")
    assert public([*dir(Recording), *(f.name for f in fields(Recording))]) <= explained("Recording")
    assigned = re.findall(r"self\.(\w+)", inspect.getsource(CleanedStream))
    assert public([*dir(CleanedStream), *assigned]) <= explained("CleanedStream")
