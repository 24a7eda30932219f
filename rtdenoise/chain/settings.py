"""What users can set, checked once. Light to import: the command line needs it for --help."""

import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, Protocol, get_args

from rtdenoise.chain import output_settings, rules
from rtdenoise.errors import InputError
from rtdenoise.models.windowed.window_model import WindowModel
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.units import UNITS

FORMAT_VERSION = 1
DEVICES = ("auto", "cpu", "cuda", "mps")


class Default(tuple):
    """A value that the user did not choose. If the rate rules it out, it is skipped with a note."""


DEFAULT_BAND = Default((1.0, 40.0))
DEFAULT_NOTCH = Default((50.0, 60.0))

_ABOUT_THE_SOURCE = ("eog", "eeg", "other", "labels", "sfreq", "unit")
_ABOUT_LIVE_OUTPUT = ("bands", "osc")
_PRESETS = Path(__file__).with_name("presets")
PRESETS = sorted(path.stem for path in _PRESETS.glob("*.toml"))
_Labels = Annotated[Sequence[str] | None, rules.LABELS]


class Described(Protocol):
    """A recording or a stream, with the user's corrections applied."""

    @property
    def sfreq(self) -> float: ...
    @property
    def labels(self) -> list[str]: ...
    @property
    def kinds(self) -> list[Kind]: ...
    @property
    def bads(self) -> list[str]: ...
    @property
    def positions_m(self) -> Mapping[str, Any]: ...


@dataclass(frozen=True)
class Settings:
    """How to clean, and corrections to what the source says about itself. See docs/settings.md."""

    band: Annotated[Sequence[float | None] | None, rules.BAND] = DEFAULT_BAND
    order: Annotated[int, rules.ORDER] = 4
    notch: Annotated[Sequence[float] | None, rules.FREQUENCIES] = DEFAULT_NOTCH
    reference: Annotated[str | None, rules.REFERENCE] = None
    zscore: Annotated[bool, rules.SWITCH] = False
    model: Annotated[str | Path | WindowModel | None, rules.MODEL] = "default"
    budget_ms: Annotated[float, rules.MILLISECONDS] = 50.0
    device: Annotated[str, rules.one_of(*DEVICES)] = "auto"
    strength: Annotated[float, rules.SHARE] = 1.0
    calibration: Annotated[str | Path | None, rules.PATH] = None

    eog: _Labels = None
    eeg: _Labels = None
    other: _Labels = None
    labels: _Labels = None
    sfreq: Annotated[float | None, rules.RATE] = None
    unit: Annotated[str | None, rules.one_of(None, *UNITS)] = None

    bads: _Labels = None
    repair: Annotated[bool, rules.SWITCH] = False

    annotate: Annotated[bool, rules.SWITCH] = False

    bands: Annotated[bool | str | Sequence[str] | Mapping | None, output_settings.BANDS] = None
    osc: Annotated[str | None, output_settings.ADDRESS] = None

    def __post_init__(self) -> None:
        for field in fields(self):
            get_args(field.type)[-1].check(field.name, getattr(self, field.name))

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> "Settings":
        """Those about cleaning in the `locals()` of a function whose signature spells them out."""
        names = (*_CLEANING, "eog", "annotate")
        return cls(**{name: arguments[name] for name in names if name in arguments})

    def montage(
        self,
        labels: Sequence[str],
        kinds: Sequence[Kind],
        *,
        declared: Collection[int] = (),
        keeps_eog: bool = False,
    ) -> tuple[list[str], list[Kind]]:
        """The source's labels and kinds with the user's corrections applied.

        A new label does not change the kind of a column that the source has `declared`. An EOG
        channel that `eog` leaves out is taken for EEG, unless `keeps_eog`.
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
            elif kind == "eog" and self.eog is not None and not keeps_eog:
                kinds[column] = "eeg" if self.eeg is None else "other"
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
        """The arguments of `Denoiser` that do not depend on the channels.

        They are for samples that a reader has put in microvolts, and whose size it has checked.
        """
        return {name: getattr(self, name) for name in _CLEANING} | {"unit": None}

    def for_files(self) -> dict[str, Any]:
        """All that bear on a cleaned file."""
        return {name: getattr(self, name) for name in NAMES if name not in _ABOUT_LIVE_OUTPUT}

    def arguments_for(self, source: Described) -> dict[str, Any]:
        """All the arguments of the `Denoiser` that cleans `source`."""
        return self.denoiser_arguments() | {
            "sfreq": source.sfreq,
            "labels": source.labels,
            "kinds": source.kinds,
            "positions": source.positions_m,
            "eog": self.eog,
            "bads": self.bad_channels(source.labels, source.bads),
        }


NAMES = [field.name for field in fields(Settings)]
_CLEANING = [
    name for name in NAMES if name not in (*_ABOUT_THE_SOURCE, *_ABOUT_LIVE_OUTPUT, "annotate")
]


def check_names(names: Iterable[str], who_lacks: str = "There is") -> None:
    if unknown := [name for name in names if name not in NAMES]:
        raise InputError(f"{who_lacks} no setting {unknown[0]!r}. Choose from: {', '.join(NAMES)}.")


def read_preset(name: str) -> dict[str, Any]:
    return read_settings(_PRESETS / f"{name}.toml")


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
    if not rules.is_number(version := values.pop("format_version", FORMAT_VERSION)):
        raise InputError(f"format_version in {path} is {rules.type_of(version)}. Give a number.")
    if version != FORMAT_VERSION:
        raise InputError(f"{path} is for a newer release. Upgrade rtdenoise.")
    check_names(values, f"{path} has")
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
