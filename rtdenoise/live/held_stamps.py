"""The stamps of the rows that the model holds back."""

from collections import deque

import numpy as np


class HeldStamps:
    """A queue that gives each cleaned row the stamp of the raw row that it came from."""

    def __init__(self) -> None:
        self.chunks: deque[tuple[np.ndarray, float]] = deque()  # stamps, and when they arrived

    def exchange(self, new: np.ndarray, n_rows: int, now_s: float) -> tuple[np.ndarray, float]:
        """Take in `new` stamps. Return the oldest `n_rows`, and how long the first was held."""
        if n_rows == len(new) and not self.chunks:
            return new, 0.0
        if len(new):
            self.chunks.append((new, now_s))
        if not n_rows:
            return new[:0], 0.0
        waited_s, pieces = now_s - self.chunks[0][1], []
        while n_rows:
            stamps, arrived_s = self.chunks.popleft()
            if len(stamps) > n_rows:
                self.chunks.appendleft((stamps[n_rows:], arrived_s))
                stamps = stamps[:n_rows]
            pieces.append(stamps)
            n_rows -= len(stamps)
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces), waited_s
