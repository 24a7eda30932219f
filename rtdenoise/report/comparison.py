"""What a report compares: the EEG before and after, and the methods that lie between."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

from rtdenoise.chain.settings import Settings
from rtdenoise.models.decoders.preprocessing import Preprocessing
from rtdenoise.offline.cleaning import Block, cleaned_blocks, denoiser_for
from rtdenoise.recordings.source import Source


@dataclass(frozen=True, eq=False)
class Comparison:
    blocks: Iterator[Block]
    unit: str  # of the blocks' filtered and cleaned EEG
    bads: list[str]
    version: str
    stages: list[str]
    group_delay_ms: float
    settings: dict[str, object]
    has_trust: bool
    has_events: bool

    @property
    def has_model(self) -> bool:
        return any(stage.startswith("model ") for stage in self.stages)


def clean_afresh(source: Source, settings: Settings, name: str) -> Comparison:
    """As `clean` does, but without a z-score, which would hide how much was removed."""
    denoiser = denoiser_for(source, replace(settings, zscore=False), name)
    in_force = settings.denoiser_arguments() | {
        "band": denoiser.band,
        "notch": denoiser.notch,
        "bads": denoiser.bads,
        "zscore": "applied after what this page shows" if settings.zscore else False,
        "unit": settings.unit or "the file's",
        "weights' digest": Preprocessing.of(denoiser).model_digest,
    }
    for key in ("model", "calibration"):  # The page may be published, and a path names its user.
        in_force[key] = in_force[key] and Path(str(in_force[key])).name
    return Comparison(
        cleaned_blocks(source, denoiser),
        "µV",
        denoiser.bads,
        version("rtdenoise"),
        denoiser.stages,
        denoiser.group_delay_ms,
        in_force,
        has_trust=True,
        has_events=denoiser.reports_events,
    )
