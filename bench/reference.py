"""Prints docs/python.md, the reference of every public name, from the docstrings.

python bench/reference.py > docs/python.md
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import rtdenoise
from rtdenoise.live.outputs.side_streams import StampedEvent
from rtdenoise.live.stream import CleanedStream
from rtdenoise.recordings import Recording

HEAD = """\
# Python reference

<!-- Made from the docstrings by `make generated`. -->

Each name with a signature is imported from `rtdenoise`; the others are what those return. Signals
are (samples, channels), with EEG and EOG in µV unless you name another unit.
[Settings](settings.md) says more about each choice.
"""
EXPORTS = ["Denoiser", "WindowModel", "connect", "read_recording", "clean_raw"]
RESULTS = {"connect": [CleanedStream, StampedEvent], "read_recording": [Recording]}
"""The classes that callers get, and need not import."""
_SECTION = re.compile(r"^(Args|Attributes|Raises):\n((?:    .*\n?)+)", re.MULTILINE)
_WIDTH = 100


def syntax_of(thing: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]


def parameters_of(function: Any) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]


def call(name: str, function: Any) -> str:
    return f"{name}{inspect.Signature(parameters_of(function))}"


def table(column: str, rows: dict[str, str]) -> str:
    lines = [f"| `{name}` | {' '.join(text.split())} |" for name, text in rows.items()]
    return "\n".join([f"| {column} | |", "|---|---|", *lines, ""])


def entries(section: str) -> dict[str, str]:
    found = re.findall(r"^    (\S.*?): (.*(?:\n     .*)*)", section, re.MULTILINE)
    return dict(found)


def members(cls: type) -> Iterator[tuple[str, str]]:
    """Its fields that have a docstring, then its public methods and properties."""
    for owner in reversed(cls.__mro__):
        if not owner.__module__.startswith("rtdenoise."):
            continue
        for field, below in pairwise(syntax_of(owner).body):
            if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr):
                yield field.target.id, below.value.value
        for name, member in vars(owner).items():
            if name.startswith("_"):
                continue
            if isinstance(member, property):
                yield name, member.__doc__ or ""
            elif inspect.isfunction(member):
                yield call(name, member), member.__doc__ or ""


def describe(thing: Any, is_called: bool) -> Iterator[str]:
    yield f"{'##' if is_called else '###'} {thing.__name__}\n"
    if is_called:
        signature = textwrap.fill(call(thing.__name__, thing), _WIDTH, subsequent_indent="    ")
        yield f"```\n{signature}\n```\n"
    docstring = inspect.getdoc(thing)
    yield re.sub(r"\n{3,}", "\n\n", _SECTION.sub("", docstring)).strip() + "\n"
    sections = {title: entries(body) for title, body in _SECTION.findall(docstring)}
    attributes = sections.pop("Attributes", {})
    for title, rows in sections.items():
        yield table(title.replace("Args", "Argument"), rows)
    if inspect.isclass(thing) and (rows := attributes | dict(members(thing))):
        yield table("Member", rows)


def page() -> str:
    parts = [HEAD]
    for name in sorted(rtdenoise.__all__, key=EXPORTS.index):
        parts += describe(getattr(rtdenoise, name), is_called=True)
        for result in RESULTS.get(name, []):
            parts += describe(result, is_called=False)
    return "\n".join(parts)


if __name__ == "__main__":
    sys.stdout.buffer.write(page().encode())
