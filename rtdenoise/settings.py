"""What users can set, checked once. Light to import: the command line needs it for --help."""

import math
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from rtdenoise.errors import InputError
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
    model: str | Path | None = "default"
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
        self._require("band", _is_band(self.band), "two edges in Hz above 0, the lower one first")
        self._require("order", _is_order(self.order), f"a whole number from 1 to {MAX_ORDER}")
        self._require("notch", _is_list(self.notch, _is_positive), "a list of frequencies in Hz")
        self._require("reference", self.reference in (None, "average"), "'average' or none")
        self._require("budget_ms", _is_positive(self.budget_ms), "a number of ms above 0")
        self._require("device", self.device in DEVICES, f"one of {', '.join(DEVICES)}")
        self._require("strength", _is_share(self.strength), "a number from 0 to 1")
        self._require("sfreq", self.sfreq is None or _is_positive(self.sfreq), "a rate above 0")
        self._require("unit", self.unit in (None, *UNITS), f"one of {', '.join(UNITS)}")
        for name in ("zscore", "repair"):
            self._require(name, getattr(self, name) in (True, False), "true or false")
        for name in ("model", "calibration"):
            self._require(name, isinstance(getattr(self, name), str | Path | None), "a path")
        for name in ("eog", "eeg", "other", "labels", "bads"):
            self._require(name, _is_list(getattr(self, name), _is_text), "a list of labels")

    def _require(self, name: str, holds: bool, expected: str) -> None:
        if not holds:
            raise InputError(f"{name} cannot be {getattr(self, name)!r}. Give {expected}.")

    def montage(self, labels: Sequence[str], kinds: Sequence[Kind]) -> tuple[list[str], list[Kind]]:
        """The source's labels and kinds with the user's corrections applied."""
        labels, kinds = list(labels), list(kinds)
        if self.labels is not None:
            if len(self.labels) > len(labels):
                raise InputError(
                    f"{len(self.labels)} labels were given for {len(labels)} channels. Give fewer."
                )
            labels[: len(self.labels)] = self.labels
            kinds[: len(self.labels)] = [channels.kind_of(label) for label in self.labels]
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
                kinds[column] = "eeg" if self.eeg is None else "other"
            elif kind == "eeg" and self.eeg is not None:
                kinds[column] = "other"
        return labels, kinds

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
    if values.pop("format_version", FORMAT_VERSION) != FORMAT_VERSION:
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
