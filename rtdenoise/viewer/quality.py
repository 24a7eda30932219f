"""What the window says of each channel."""

import math
from typing import NamedTuple

from rtdenoise.viewer.frame import Frame


class Quality(NamedTuple):
    label: str
    verdict: str
    """One of `VERDICTS`, "marked bad" by the user, or "" while there is none."""
    artifact_level: float
    is_eog: bool
    is_repaired: bool

    @property
    def is_bad(self) -> bool:
        return self.verdict not in ("", "good")

    @property
    def short_label(self) -> str:
        """Without what files wrap around an electrode's name: "EEG Fp1-REF", "Cz.."."""
        return self.label.removeprefix("EEG").strip(" ._").partition("-")[0] or self.label


def qualities(frame: Frame) -> list[Quality]:
    """One for each channel of the montage."""
    if (montage := frame.montage) is None:
        return []
    levels, repaired, bads = frame.status.artifact_level, frame.status.repaired, montage.bads
    return [
        Quality(
            label,
            "marked bad" if label in bads else verdict,
            levels[column] if levels and montage.has_model and kind == "eeg" else math.nan,
            kind == "eog",
            bool(repaired) and repaired[column],
        )
        for column, label, kind, verdict in zip(
            montage.columns, montage.labels, montage.kinds, frame.verdicts, strict=True
        )
    ]
