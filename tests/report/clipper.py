"""A model that reports events and doubts, and whose answers a test can foresee."""

import numpy as np

LIMIT_UV = 60


class Clipper:
    """Removes and doubts what exceeds the limit. On the first channel, upwards, that is a blink,
    which it reports once it is over."""

    delay, judges, has_bounded_cost = 0, True, True
    _was_high = False

    def process(self, rows):
        excess = rows.signal - rows.signal.clip(-LIMIT_UV, LIMIT_UV)
        is_high = np.r_[self._was_high, excess[:, 0] > 0]
        self._was_high, kinds = is_high[-1], np.outer(is_high[:-1] > is_high[1:], [1.0, 0, 0, 0])
        self._nothing = np.empty((0, 2 * excess.shape[1] + 4))
        return np.hstack([excess, 2.0 * (excess != 0), kinds])

    def flush(self):
        return self._nothing

    def catch_up(self):
        pass

    def reset(self):
        pass


def use_clipper(monkeypatch):
    monkeypatch.setattr("rtdenoise.chain.denoiser.open_runner", lambda *arguments: Clipper())


def with_blinks(rows, peaks, sfreq):
    """On the first channel. Each is over the limit for about 0.1 s."""
    lags_s = (np.arange(len(rows))[:, None] - peaks) / sfreq
    rows[:, 0] += 150 * np.exp(-((lags_s / 0.05) ** 2)).sum(1)
    return rows
