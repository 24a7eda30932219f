"""Where electrodes sit, in metres in MNE's head frame: x to the right, y to the front, z up.

The 10-05 positions are a table of our own. Importing MNE would slow the start of a live run, and
the default model's weights must not depend on MNE's version.
"""

import functools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from rtdenoise.errors import InputError
from rtdenoise.montage.labels import electrode

Positions = Mapping[str, Sequence[float] | np.ndarray]
"""(x, y, z) by label."""

HEAD_RADII_M = (0.03, 0.25)  # From a newborn's to a generous adult's, wherever the origin is.


@functools.cache
def standard_positions() -> dict[str, np.ndarray]:
    """The 10-05 system, by the spelling that `electrode` gives."""
    lines = Path(__file__).with_name("standard_1005.tsv").read_text("utf-8").splitlines()
    rows = (line.split("\t") for line in lines if not line.startswith("#"))
    return {electrode(name): np.array(place, float) for name, *place in rows}


def positions_of(labels: Sequence[str], given: Positions | None = None) -> np.ndarray:
    """(channels, 3): each label's given position, else its 10-05 one, else NaN.

    Names count only if at least half of the labels have a position. Caps that number their
    electrodes, as BioSemi's A1 to D32, hit a few 10-05 names by accident.
    """
    known, standard = _checked({} if given is None else given), standard_positions()
    unknown = np.full(3, np.nan)
    places = [known.get(label, standard.get(electrode(label), unknown)) for label in labels]
    if 2 * sum(place is not unknown for place in places) < len(labels):
        places = [known.get(label, unknown) for label in labels]
    return np.array(places, float).reshape(-1, 3)


def _checked(given: Positions) -> dict[str, np.ndarray]:
    """Leaves out the NaN and the zeros with which files say that a position is unknown."""
    try:
        places = {label: np.array(place, float).reshape(3) for label, place in given.items()}
    except (AttributeError, TypeError, ValueError):
        raise InputError(
            'positions does not fit. Give three numbers for each label: {"E1": (x, y, z)}.'
        ) from None
    places = {k: place for k, place in places.items() if np.isfinite(place).all() and place.any()}
    radius = np.median([np.linalg.norm(place) for place in places.values()]) if places else 0.1
    if not HEAD_RADII_M[0] < radius < HEAD_RADII_M[1]:
        raise InputError(
            f"These positions lie about {radius:.3g} m from the head's centre. "
            "Give them in metres, in MNE's head frame."
        )
    return places
