"""The cleaning that a decoder was trained behind, and the flags that repeat it."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from rtdenoise.errors import shell_quote
from rtdenoise.models.model_file import STEERING_MODELS, load_model, resolved, shipped_names
from rtdenoise.models.windowed.window_model import WindowModel
from rtdenoise.montage.channels import Kind


class Chain(Protocol):
    """What a decoder has to know of the `Denoiser` before it."""

    sfreq: float
    labels: list[str]
    kinds: list[Kind]
    eog: list[str]
    band: tuple[float | None, float | None]
    order: int
    notch: tuple[float, ...]
    reference: str | None
    zscore: bool
    model: str | Path | WindowModel | None

    @property
    def strength(self) -> float: ...


@dataclass(frozen=True)
class Preprocessing:
    """The defaults leave the signal raw. A setting that has no effect is None."""

    band: Sequence[float | None] = (None, None)
    order: int | None = None
    notch: Sequence[float] = ()
    reference: str | None = None
    zscore: bool = False
    model: str | None = None
    """A shipped name or an absolute path."""
    strength: float | None = None
    model_digest: str | None = None

    def __post_init__(self) -> None:
        low, high = (edge and float(edge) for edge in self.band)
        object.__setattr__(self, "band", (low, high))
        object.__setattr__(self, "notch", tuple(sorted(map(float, self.notch))))

    @classmethod
    def of(cls, chain: Chain) -> "Preprocessing":
        order = chain.order if any(chain.band) else None
        filters = (chain.band, order, chain.notch, chain.reference, bool(chain.zscore))
        if chain.model is None or chain.strength == 0:
            return cls(*filters)
        if isinstance(chain.model, WindowModel):  # It has no file, so only its name can tell it.
            return cls(*filters, str(chain.model), chain.strength, str(chain.model))
        digest = hashlib.sha256()
        for _, weights in sorted(load_model(chain.model).weights.items()):
            digest.update(weights.tobytes())
        is_shipped = chain.model in shipped_names()
        name = resolved(chain.model) if is_shipped else Path(chain.model).resolve()
        return cls(*filters, str(name), chain.strength, digest.hexdigest()[:16])

    def differences(self, other: "Preprocessing") -> list[str]:
        """The settings that differ. A model file counts by its weights, wherever it lies."""
        names = ["band", "notch", "reference", "zscore"]
        names += [n for n in ("order", "strength") if getattr(self, n) and getattr(other, n)]
        found = [name for name in names if getattr(self, name) != getattr(other, name)]
        same_name = self.model == other.model and self.model in shipped_names()
        # Older decoders say only "default", and ran behind whichever model that was.
        same_name |= self.model == "default" and other.model in STEERING_MODELS
        if not same_name and self.model_digest != other.model_digest:
            found.append("model")
        return found

    def flags(self) -> str:
        """The flags of `run` and `clean` that give this preprocessing."""
        words = ["--band", *(f"{edge:.12g}" if edge else "none" for edge in self.band)]
        if self.order:
            words += ["--order", str(self.order)]
        words += ["--notch", ",".join(f"{hertz:.12g}" for hertz in self.notch) or "none"]
        words += ["--reference", self.reference or "none"]
        words += ["--zscore" if self.zscore else "--no-zscore", "--model", self.model or "none"]
        if self.strength:
            words += ["--strength", f"{self.strength:.12g}"]
        return " ".join(map(shell_quote, words))

    def denoiser_arguments(self) -> dict[str, Any]:
        names = ["band", "notch", "reference", "zscore", "model"]
        names += [name for name in ("order", "strength") if getattr(self, name)]
        return {name: getattr(self, name) for name in names}
