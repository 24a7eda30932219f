"""What users can set, checked once. Light to import: the command line needs it for --help."""

import math
import tomllib
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from rtdenoise.errors import InputError
from rtdenoise.models.windowed.window_model import WindowModel
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind

FORMAT_VERSION = 1
DEVICES = ("auto", "cpu", "cuda", "mps")
UNITS = ("V", "mV", "uV", "nV")
MAX_ORDER = 12


class Default(tuple):
    """A value that the user did not choose. If the rate rules it out, it is skipped with a note."""


DEFAULT_BAND = Default((1.0, 40.0))
DEFAULT_NOTCH = Default((50.0, 60.0))

_ABOUT_THE_SOURCE = ("eog", "eeg", "other", "labels", "sfreq", "unit")


@dataclass(frozen=True)
class Settings:
    """How to clean, and corrections to what the source says about itself. See docs/settings.md."""

    band: Sequence[float | None] | None = DEFAULT_BAND
    order: int = 4
    notch: Sequence[float] | None = DEFAULT_NOTCH
    reference: str | None = None
    zscore: bool = False
    model: str | Path | WindowModel | None = "default"
    budget_ms: float = 50.0
    device: str = "auto"
    strength: float = 1.0
    calibration: str | Path | None = None

    eog: Sequence[str] | None = None
    eeg: Sequence[str] | None = None
    other: Sequence[str] | None = None
    labels: Sequence[str] | None = None
    sfreq: float | None = None
    unit: str | None = None

    bads: Sequence[str] | None = None
    repair: bool = False

    def __post_init__(self) -> None:
        for name, (wanted, is_possible, advice) in _RULES.items():
            if not is_possible(value := getattr(self, name)):
                found = _type_of(value)
                cause = "" if found == wanted else f": that is {found}, not {wanted}"
                raise InputError(f"{name} cannot be {value!r:.80}{cause}. Give {advice}.")

    def montage(
        self,
        labels: Sequence[str],
        kinds: Sequence[Kind],
        *,
        declared: Collection[int] = (),
        unnamed_eog: Kind | None = None,
    ) -> tuple[list[str], list[Kind]]:
        """The source's labels and kinds with the user's corrections applied.

        A new label does not change the kind of a column that the source has `declared`. An EOG
        channel that `eog` leaves out becomes `unnamed_eog`, or by default EEG.
        """
        labels, kinds = list(labels), list(kinds)
        if self.labels is not None:
            if len(self.labels) > len(labels):
                raise InputError(
                    f"{len(self.labels)} labels were given for {len(labels)} channels. Give fewer."
                )
            labels[: len(self.labels)] = self.labels
            for column, label in enumerate(self.labels):
                kinds[column] = kinds[column] if column in declared else channels.kind_of(label)
        chosen: dict[int, Kind] = {}
        lists: dict[Kind, Any] = {"eeg": self.eeg, "eog": self.eog, "other": self.other}
        for kind, names in lists.items():
            for column in channels.find(labels, list(names if names is not None else ())):
                if chosen.setdefault(column, kind) != kind:
                    raise InputError(
                        f"{labels[column]} is named as both {chosen[column]} and {kind}. Keep one."
                    )
        for column, kind in enumerate(kinds):
            if column in chosen:
                kinds[column] = chosen[column]
            elif kind == "eog" and self.eog is not None:
                kinds[column] = unnamed_eog or ("eeg" if self.eeg is None else "other")
            elif kind == "eeg" and self.eeg is not None:
                kinds[column] = "other"
        return labels, kinds

    def bad_channels(self, labels: Sequence[str], marked: Sequence[str]) -> list[str]:
        """Those that the source has `marked`, and the user's. `--bads none` leaves none."""
        if self.bads is None:
            return list(marked)
        named = [labels[column] for column in channels.find(labels, list(self.bads))]
        return list(dict.fromkeys([*marked, *named])) if named else []

    def denoiser_arguments(self) -> dict[str, Any]:
        """The arguments of `Denoiser` besides the rate and what `montage` returns.

        They are for samples that a reader has put in microvolts, and whose size it has checked.
        """
        names = [field.name for field in fields(self) if field.name not in _ABOUT_THE_SOURCE]
        return {name: getattr(self, name) for name in names} | {"unit": None}


def read_settings(path: Path) -> dict[str, Any]:
    """The arguments of `Settings` that a TOML file gives. Paths count from the file's folder."""
    try:
        data = path.read_bytes()
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))  # What Windows PowerShell writes.
        content = tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"There is no settings file {path}. Check the path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}. Correct that line.") from None
    values = {key.lower().replace("-", "_"): none_if_off(value) for key, value in content.items()}
    if not _is_number(version := values.pop("format_version", FORMAT_VERSION)):
        raise InputError(f"format_version in {path} is {_type_of(version)}. Give a number.")
    if version != FORMAT_VERSION:
        raise InputError(f"{path} is for a newer release. Upgrade rtdenoise.")
    known = [field.name for field in fields(Settings)]
    if unknown := [key for key in values if key not in known]:
        raise InputError(f"{path} has no setting {unknown[0]!r}. Choose from: {', '.join(known)}.")
    if isinstance(values.get("band"), list):
        values["band"] = [none_if_off(edge) for edge in values["band"]]
    for name in ("eog", "bads"):
        if name in values and values[name] is None:
            values[name] = []
    for name in ("model", "calibration"):
        if isinstance(values.get(name), str) and (path.parent / values[name]).is_file():
            values[name] = path.parent / values[name]
    return values


def none_if_off(value: Any) -> Any:
    """Flags and TOML have no None, so they spell it out."""
    return None if isinstance(value, str) and value.lower() in ("none", "off") else value


def _type_of(value: Any) -> str:
    """In words that also fit a TOML file. A list goes by its oddest item."""
    if isinstance(value, list | tuple):
        items = {_type_of(item) for item in value if item is not None}
        if odd := items - {"a number"}:
            return "a list of text" if items == {"text"} else f"a list with {min(odd)} in it"
        return "a list of numbers"
    words = {bool: "true or false", Real: "a number", str: "text", Mapping: "a table"}
    other = "none" if value is None else f"of type {type(value).__name__}"
    return next((word for kind, word in words.items() if isinstance(value, kind)), other)


def _is_text(value: Any) -> bool:
    return isinstance(value, str)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _is_positive(value: Any) -> bool:
    return _is_number(value) and value > 0


def _is_share(value: Any) -> bool:
    return _is_number(value) and 0 <= value <= 1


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


def _is_labels(value: Any) -> bool:
    return _is_list(value, _is_text)


def _is_one_of(*choices: Any) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, Hashable) and value in choices


_SWITCH = ("true or false", _is_one_of(True, False), "true or false")
_LABELS = ("a list of text", _is_labels, 'a list of labels, such as ["Fp1", "Fp2"]')
_RULES: dict[str, tuple[str, Callable[[Any], bool], str]] = {
    # The type as `_type_of` words it, the test of a value, and what to give instead.
    "band": ("a list of numbers", _is_band, "two edges in Hz above 0, the lower one first"),
    "order": (
        "a number",
        _is_order,
        f"a whole number from 1 to {MAX_ORDER}, with no decimal point",
    ),
    "notch": (
        "a list of numbers",
        lambda value: _is_list(value, _is_positive),
        "a list of frequencies in Hz above 0, such as [50]",
    ),
    "reference": ("text", _is_one_of(None, "average"), "'average' or none"),
    "zscore": _SWITCH,
    "model": (
        "text",
        lambda value: isinstance(value, str | Path | WindowModel | None),
        "a shipped name, a path, none, or a model of your own inside a WindowModel",
    ),
    "budget_ms": ("a number", _is_positive, "a number of ms above 0"),
    "device": ("text", _is_one_of(*DEVICES), f"one of {', '.join(DEVICES)}"),
    "strength": ("a number", _is_share, "a number from 0 to 1"),
    "calibration": ("text", lambda value: isinstance(value, str | Path | None), "a path"),
    "sfreq": ("a number", lambda value: value is None or _is_positive(value), "a rate above 0"),
    "unit": ("text", _is_one_of(None, *UNITS), f"one of {', '.join(UNITS)}"),
    "repair": _SWITCH,
    **dict.fromkeys(("eog", "eeg", "other", "labels", "bads"), _LABELS),
}
