"""What the user has chosen to look at."""

from dataclasses import dataclass, replace

import numpy as np

from rtdenoise.viewer.series import Samples

ROWS_UV = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000)
SPANS_S = (1, 2, 5, 10, 20, 30)
PAGE_SIZES = (1, 2, 4, 8, 16, 32, 64, 128)
_ROW_DEVIATIONS = 7.0


@dataclass(frozen=True)
class Viewport:
    """Each method returns a changed copy, or an equal one where there is no further to go."""

    n_channels: int = 0
    selected: int = 0
    first: int = 0
    page_size: int = 32
    row_uv: int = 100
    """From one channel's baseline to the next."""
    span_s: int = 10
    layers: frozenset[str] = frozenset({"raw", "cleaned", "distrusted"})
    paused: bool = False

    @property
    def page(self) -> range:
        return range(self.first, min(self.first + self.page_size, self.n_channels))

    def rows_px(self, height_px: float) -> tuple[float, float]:
        """Where the first row starts and how tall each is. The outer ones have room for a blink."""
        n_rows = max(len(self.page), 1)
        above, below = min(n_rows / 14, 2.0), min(n_rows / 40, 1.0)
        row_px = max(height_px, 1) / (above + n_rows + below)
        return above * row_px, row_px

    def scaled(self, steps: int) -> "Viewport":
        return replace(self, row_uv=_step(ROWS_UV, self.row_uv, steps))

    def fitted(self, row_uv: float) -> "Viewport":
        """At the step nearest to `row_uv`."""
        return replace(self, row_uv=min(ROWS_UV, key=lambda uv: max(uv / row_uv, row_uv / uv)))

    def spanned(self, steps: int) -> "Viewport":
        return replace(self, span_s=_step(SPANS_S, self.span_s, steps))

    def resized(self, steps: int) -> "Viewport":
        """With more or fewer channels to a page."""
        n_shown = len(self.page)
        sizes = [size for size in PAGE_SIZES if (size > n_shown if steps > 0 else size < n_shown)]
        if not sizes or (steps > 0 and n_shown == self.n_channels):
            return self
        resized = replace(self, page_size=sizes[0 if steps > 0 else -1])
        return resized.scrolled(0).selecting(self.selected)

    def paged(self, steps: int) -> "Viewport":
        return self.scrolled(steps * self.page_size)

    def scrolled(self, n_rows: int) -> "Viewport":
        """The last page reaches back to be full, so that every page has the same scale."""
        first = max(min(self.first + n_rows, self.n_channels - self.page_size), 0)
        moved = replace(self, first=first)
        return moved if self.selected in moved.page else replace(moved, selected=first)

    def selecting(self, channel: int) -> "Viewport":
        channel = max(min(channel, self.n_channels - 1), 0)
        first = max(min(self.first, channel), channel - self.page_size + 1)
        return replace(self, selected=channel, first=first)

    def toggled(self, layer: str) -> "Viewport":
        return replace(self, layers=self.layers ^ {layer})

    def held(self) -> "Viewport":
        """Paused, or running again."""
        return replace(self, paused=not self.paused)


def _step(values: tuple[int, ...], value: int, steps: int) -> int:
    return values[max(min(values.index(value) + steps, len(values) - 1), 0)]


def fitting_row_uv(samples: Samples) -> float | None:
    """The spacing at which typical channels just keep apart. None if all are flat or missing."""
    rows = samples.rows[:: max(len(samples.rows) // 500, 1)]
    spreads = [
        np.subtract(*np.percentile(finite, [84, 16])) / 2
        for channel in rows.T
        if len(finite := channel[np.isfinite(channel)])
    ]
    spreads = [spread for spread in spreads if spread > 0]
    return _ROW_DEVIATIONS * float(np.median(spreads)) if spreads else None
