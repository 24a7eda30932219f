"""The events of a whole trigger channel, be it a digital port, an analogue input or written."""

import logging
from dataclasses import replace

import numpy as np

from rtdenoise.montage.triggers import noisy_line
from rtdenoise.montage.triggers.port import Runs, port_events, resting_level

log = logging.getLogger(__name__)

Onset = tuple[int, str]
"""(row, text)."""

_FEWEST_NOISY_STEPS = 32
_ADC_NOISE = 0b11  # It is in the lowest bits, where a port has its first lines.
_SHORTEST_MEAN_RUN = 5  # samples
_CODE_TOLERANCE = 0.1
_MICROVOLTS_PER_VOLT = 1e6


class TriggerLine:
    """Follows a channel of `n_samples` piece by piece, and keeps only where it steps.

    Warnings call it `name`.
    """

    def __init__(self, n_samples: int, sfreq: float = 250.0, name: str = "A trigger line") -> None:
        self._n_samples, self._sfreq, self._name = n_samples, sfreq, name
        self._rows, self._codes = [np.empty(0, int)], [np.empty(0)]
        self._last = np.nan

    def add(self, start: int, values: np.ndarray) -> None:
        codes = np.nan_to_num(values, posinf=0, neginf=0)
        steps = np.flatnonzero(np.diff(codes, prepend=self._last) != 0)
        if len(steps):
            self._rows.append(start + steps)
            self._codes.append(codes[steps])
            self._last = codes[-1]

    def onsets(self, starts_idle: bool = False) -> list[Onset]:
        """The events. A code in the first row is a leftover, unless the line `starts_idle`."""
        runs = self._runs()
        if not len(runs.rows):
            return []
        if port := self._as_port(runs):
            found = self._port_onsets(port)
        elif _are_whole(runs.codes) or self._is_noisy(runs):
            found = noisy_line.pulses(runs.samples())
            log.warning(
                "%s is noisy. Reading the %d pulse(s) that stand out as markers.",
                *(self._name, len(found)),
            )
        else:  # Codes with fractions, which a program wrote.
            rest = resting_level(runs)
            is_event = runs.codes > 0 if rest in (None, 0, -1) else runs.codes != rest
            found = list(zip(runs.rows[is_event].tolist(), runs.codes[is_event], strict=True))
        return [(row, f"{code:.15g}") for row, code in found if row or starts_idle]

    def is_digital(self) -> bool:
        """Whether it moves among a few whole numbers, and stays at each for a while."""
        runs = self._runs()
        is_calm = len(runs.rows) > 1 and runs.lengths.mean() >= _SHORTEST_MEAN_RUN
        return bool(is_calm and _are_whole(runs.codes))

    def has_pulses(self) -> bool:
        """Whether it mostly rests at one level, and comes back to it."""
        runs = self._runs()
        return len(runs.rows) > 2 and resting_level(runs) is not None

    def _runs(self) -> Runs:
        codes = np.concatenate(self._codes)
        # Scaled to 16 bits, code 3 comes back as 2.9998.
        if (np.abs(codes - np.rint(codes)) < _CODE_TOLERANCE).all() and np.rint(codes).any():
            codes = np.rint(codes) + 0.0  # The sum turns -0 into 0.
        if not (codes % _MICROVOLTS_PER_VOLT).any():  # MNE exports a trigger channel as a voltage.
            codes = codes / _MICROVOLTS_PER_VOLT
        return Runs(np.concatenate(self._rows), codes, self._n_samples).merged()

    def _is_noisy(self, runs: Runs) -> bool:
        """Whether it steps all the time, or takes several samples to each edge."""
        if len(runs.rows) > max(self._n_samples // 2, _FEWEST_NOISY_STEPS):
            return True
        is_brief = (runs.lengths == 1) & (runs.codes != np.rint(runs.codes))
        return bool(np.mean(is_brief & np.roll(is_brief, 1)) > 1 / 3)

    def _as_port(self, runs: Runs) -> Runs | None:
        """Its runs as whole codes without floating lines, if it is a digital port."""
        if not _are_whole(runs.codes):
            codes = noisy_line.rounded(runs.samples()) if self._is_noisy(runs) else None
            if codes is None:
                return None
            runs = Runs.of(codes)
        floating = noisy_line.floating_lines(runs.codes, self._n_samples, self._sfreq)
        if floating & _ADC_NOISE == _ADC_NOISE:
            return None
        if floating:
            log.warning(
                "%s has input(s) that toggle all the time. Leaving the bits %s out of its codes.",
                *(self._name, f"{floating:#b}"),
            )
            runs = replace(runs, codes=(runs.codes.astype(np.int64) & ~floating) * 1.0).merged()
        return None if self._is_noisy(runs) else runs

    def _port_onsets(self, runs: Runs) -> list[tuple[int, float]]:
        runs, is_event, glitches = port_events(runs, self._sfreq)
        if len(glitches):
            log.warning(
                "%s has %d spike(s) of one sample, the first at %.3f s. Its other codes last "
                "longer, so these are no markers.",
                *(self._name, len(glitches), glitches[0] / self._sfreq),
            )
        return list(zip(runs.rows[is_event].tolist(), runs.codes[is_event], strict=True))


def _are_whole(codes: np.ndarray) -> bool:
    return bool(((codes == np.rint(codes)) & (np.abs(codes) < 2**62)).all())
