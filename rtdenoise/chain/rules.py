"""Which values a setting may take, and what to tell a user who gives another."""

import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple

from rtdenoise.errors import InputError
from rtdenoise.models.windowed.window_model import WindowModel

MAX_ORDER = 12


class Rule(NamedTuple):
    type: str
    """As `type_of` words it."""
    allows: Callable[[Any], bool]
    advice: str

    def check(self, name: str, value: Any) -> None:
        if not self.allows(value):
            found = type_of(value)
            cause = "" if found == self.type else f": that is {found}, not {self.type}"
            raise InputError(f"{name} cannot be {value!r:.80}{cause}. Give {self.advice}.")


def one_of(*choices: Any, advice: str = "", type: str = "text") -> Rule:
    advice = advice or f"one of {', '.join(filter(None, choices))}"
    return Rule(type, lambda value: isinstance(value, Hashable) and value in choices, advice)


def type_of(value: Any) -> str:
    """In words that also fit a TOML file. A list goes by its oddest item."""
    if isinstance(value, list | tuple):
        items = {type_of(item) for item in value if item is not None}
        if odd := items - {"a number"}:
            return "a list of text" if items == {"text"} else f"a list with {min(odd)} in it"
        return "a list of numbers"
    words = {bool: "true or false", Real: "a number", str: "text", Mapping: "a table"}
    other = "none" if value is None else f"of type {type(value).__name__}"
    return next((word for kind, word in words.items() if isinstance(value, kind)), other)


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_positive(value: Any) -> bool:
    return is_number(value) and value > 0


def _is_order(value: Any) -> bool:
    return isinstance(value, Integral) and 1 <= int(value) <= MAX_ORDER


def _is_list(values: Any, is_item: Any) -> bool:
    """None, or anything with a length, other than a string, whose items all pass."""
    if values is None:
        return True
    return hasattr(values, "__len__") and not isinstance(values, str) and all(map(is_item, values))


def _is_band(band: Any) -> bool:
    if not _is_list(band, lambda edge: edge is None or _is_positive(edge)):
        return False
    return band is None or (len(band) == 2 and (band[0] or 0) < (band[1] or math.inf))


_NUMBER, _NUMBERS = "a number", "a list of numbers"
BAND = Rule(_NUMBERS, _is_band, "two edges in Hz above 0, the lower one first")
FREQUENCIES = Rule(
    _NUMBERS,
    lambda x: _is_list(x, _is_positive),
    "a list of frequencies in Hz above 0, such as [50]",
)
ORDER = Rule(_NUMBER, _is_order, f"a whole number from 1 to {MAX_ORDER}, with no decimal point")
MILLISECONDS = Rule(_NUMBER, _is_positive, "a number of ms above 0")
RATE = Rule(_NUMBER, lambda x: x is None or _is_positive(x), "a rate above 0")
SHARE = Rule(_NUMBER, lambda x: is_number(x) and 0 <= x <= 1, "a number from 0 to 1")
SWITCH = one_of(True, False, advice="true or false", type="true or false")
REFERENCE = one_of(None, "average", advice="'average' or none")
PATH = Rule("text", lambda x: isinstance(x, str | Path | None), "a path")
MODEL = Rule(
    "text",
    lambda x: isinstance(x, str | Path | WindowModel | None),
    "a shipped name, a path, none, or a model of your own inside a WindowModel",
)
LABELS = Rule(
    "a list of text",
    lambda x: _is_list(x, lambda label: isinstance(label, str)),
    'a list of labels, such as ["Fp1", "Fp2"]',
)
