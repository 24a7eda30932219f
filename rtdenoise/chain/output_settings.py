"""Reading `bands` and `osc`, the settings that only a live run uses."""

import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rtdenoise.chain.rules import is_number
from rtdenoise.errors import InputError

Bands = dict[str, tuple[float, float]]

USUAL_BANDS: Bands = {
    "delta": (1, 4),
    "theta": (4, 8),
    "alpha": (8, 13),
    "beta": (13, 30),
    "gamma": (30, 45),
}
TRUSTED = "trusted"
"""Stands beside the bands' names, for the share of the window that was trusted."""

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")  # It becomes part of an OSC address.
_EDGES = re.compile(r"(\d*\.?\d+)\s*[-–]\s*(\d*\.?\d+)\s*(?:hz)?", re.IGNORECASE)
_ADDRESS = re.compile(r"(?:\[([\w:.%]+)\]|([\w.-]+)):([0-9]{1,5})")
_EXAMPLE = "as in alpha=8-12,smr=12-15"


class Parsed(NamedTuple):
    """The rule of a setting that is valid if it can be read."""

    parse: Callable[[Any], object]

    def check(self, name: str, value: Any) -> None:
        if value is not None:
            self.parse(value)


def parse_bands(value: Any) -> Bands:
    """From true or false, "theta,smr=12-15", a list of such items, or a table of edges in Hz."""
    if value is None or isinstance(value, bool):
        return dict(USUAL_BANDS) if value else {}
    items = value.split(",") if isinstance(value, str) else value
    if isinstance(items, Mapping):
        named = list(items.items())
    elif isinstance(items, list | tuple) and all(isinstance(item, str) for item in items):
        named = [_named_band(item.strip()) for item in items if item.strip()]
    else:
        raise InputError(
            f"bands cannot be {value!r:.80}. Give true, or names and edges in Hz, {_EXAMPLE}. "
            "The filter's setting is band."
        )
    if not named:
        raise InputError(f"bands names no band. Give names and edges in Hz, {_EXAMPLE}.")
    bands: Bands = {}
    for name, edges in named:
        if not (isinstance(name, str) and _NAME.fullmatch(name)) or name == TRUSTED:
            raise InputError(
                f"A band cannot be called {name!r}. Give a name other than {TRUSTED!r}, of the "
                "letters a to z and then perhaps digits, - or _."
            )
        if name in bands:
            raise InputError(f"The band {name} is given twice. Keep one, or rename the other.")
        bands[name] = _checked_edges(name, edges)
    return bands


def _named_band(item: str) -> tuple[str, Any]:
    name, has_edges, edges = (part.strip() for part in item.partition("="))
    if has_edges:
        return name, edges
    if name.lower() not in USUAL_BANDS:
        raise InputError(
            f"There is no band {name!r}. Choose from {', '.join(USUAL_BANDS)}, or give a name and "
            f"edges in Hz, {_EXAMPLE}."
        )
    return name, USUAL_BANDS[name.lower()]


def _checked_edges(name: str, given: Any) -> tuple[float, float]:
    edges = given
    if isinstance(given, str) and (match := _EDGES.fullmatch(given)):
        edges = [float(edge) for edge in match.groups()]
    is_pair = hasattr(edges, "__len__") and len(edges) == 2 and all(map(is_number, edges))
    low, high = edges if is_pair else (0, 0)
    if not 0 <= low < high:
        raise InputError(
            f"The band {name} cannot be {given!r:.80}. Give two edges in Hz, the lower one first, "
            f"as in {name}=8-12."
        )
    return float(low), float(high)


def parse_address(value: Any) -> tuple[str, int]:
    """From HOST:PORT. An IPv6 address stands in brackets."""
    match = _ADDRESS.fullmatch(value.strip()) if isinstance(value, str) else None
    if not (match and 0 < int(match[3]) < 2**16):
        raise InputError(
            f"osc cannot be {value!r:.80}. Give the receiver as HOST:PORT, with a port from 1 to "
            "65535, as in 127.0.0.1:9000."
        )
    return match[1] or match[2], int(match[3])


BANDS, ADDRESS = Parsed(parse_bands), Parsed(parse_address)
