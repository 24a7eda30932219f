"""Opens model files of architecture `steering`, which knew no positions and had two timings."""

from dataclasses import replace

import numpy as np

from rtdenoise.models.model_file import ModelFile
from rtdenoise.models.released.frame_rows import N_FEATURES, N_FIRST_FEATURES
from rtdenoise.models.released.steered_filter import TIMINGS

FIRST, SECOND = "steering", "steering-2"
FIRST_TIMINGS = TIMINGS[0], TIMINGS[1]._replace(lateness=0)


def upgraded(model: ModelFile) -> ModelFile:
    """The same network in the second's shapes: deaf to its new features, the last timing twice.

    It gives its old results only on the frames that it was trained on: see `Framer`.
    """
    if model.architecture != FIRST:
        return model
    weights = dict(model.weights)
    try:
        unheard = ((0, 0), (0, N_FEATURES - N_FIRST_FEATURES))
        weights["embed.weight"] = np.pad(weights["embed.weight"], unheard)
        weights["shapes"] = np.concatenate([weights["shapes"], weights["shapes"][-1:]])
        weights |= {f"heads.2.{part}": weights[f"heads.1.{part}"] for part in ("weight", "bias")}
    except (LookupError, ValueError):
        return model  # Damaged, which whoever loads its weights will say.
    return replace(model, architecture=SECOND, weights=weights)
