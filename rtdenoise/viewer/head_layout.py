"""Where each channel's disc lies on the head map, in pixels."""

import math
from typing import NamedTuple

import numpy as np

from rtdenoise.montage.projection import from_above

NOSE_PX = 8
_LARGEST_PX, _SMALLEST_PX = 17.0, 2.5
_OUTLINE = 1.25  # Of `from_above`'s radius: the 10-20 system's ring through nasion and inion.
_CELL_PX = 38.0
_SPARE_SHARE = 0.3  # Of the height, at most, for the channels that have no place on the head.


class HeadLayout(NamedTuple):
    centres: np.ndarray
    """(channels, 2), from the top left."""
    radii: np.ndarray
    head_radius: float
    """0 where no channel has a position. The head touches the top, and is centred across."""

    @classmethod
    def of(cls, positions_m: np.ndarray, width: float, height: float) -> "HeadLayout":
        """Channels without a position follow in rows: below the head, or in its place."""
        places = from_above(positions_m) * (1, -1)
        on_head = np.isfinite(places).all(axis=1)
        centres, radii = np.zeros((len(places), 2)), np.zeros(len(places))
        room = height * _SPARE_SHARE if on_head.any() else height
        centres[~on_head], cell, used = _rows(int(np.sum(~on_head)), width, room)
        radii[~on_head] = 0.45 * cell
        if not on_head.any():
            return cls(centres, radii, 0.0)
        centres[~on_head, 1] += height - used
        head_radius = min(width / 2 - NOSE_PX, (height - used - NOSE_PX) / 2) - 2
        places = places[on_head] / max(_OUTLINE, np.hypot(*places[on_head].T).max() + 0.12)
        centres[on_head] = (width / 2, NOSE_PX + head_radius) + head_radius * places
        radii[on_head] = _fitting_radius(centres[on_head])
        return cls(centres, radii, head_radius)

    def channel_at(self, x: float, y: float) -> int | None:
        """The nearest channel, unless the point is far from all."""
        beyond = np.hypot(*(self.centres - (x, y)).T) - self.radii
        return int(beyond.argmin()) if len(beyond) and beyond.min() < _LARGEST_PX else None


def _rows(n_cells: int, width: float, room: float) -> tuple[np.ndarray, float, float]:
    """The centres and the size of the largest square cells that fit, and the height they take."""
    n_columns = max(int(width / _CELL_PX), 1)
    while math.ceil(n_cells / n_columns) * min(width / n_columns, _CELL_PX) > max(room, 1):
        n_columns += 1
    cell = min(width / n_columns, _CELL_PX)
    rows, columns = np.divmod(np.arange(n_cells), n_columns)
    left = (width - cell * min(n_cells, n_columns)) / 2
    centres = np.column_stack([left + (columns + 0.5) * cell, (rows + 0.5) * cell])
    return centres, cell, math.ceil(n_cells / n_columns) * cell


def _fitting_radius(centres: np.ndarray) -> float:
    """At which nearly all discs keep apart. One close pair does not shrink the rest."""
    distances = np.hypot(*(centres[:, None] - centres).T)
    np.fill_diagonal(distances, 3 * _LARGEST_PX)
    return float(np.clip(np.percentile(distances.min(axis=0), 20) / 2, _SMALLEST_PX, _LARGEST_PX))
