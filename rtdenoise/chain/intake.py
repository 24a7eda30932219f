"""Checks what a caller hands to the `Denoiser`: the filters' edges and the samples."""

import logging
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from rtdenoise.chain.settings import Default
from rtdenoise.dsp import filters
from rtdenoise.errors import InputError
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.units import MICROVOLTS_PER, microvolts_per, unit_misfit

log = logging.getLogger(__name__)

_UNIT_CHECK_S = 1.0
_LEAST_SHARE_CHECKED = 0.2  # Of that time, in a stream that ends early. Less is small by chance.
_UNIT_CHECK_CHANNELS = 5  # Enough for a median.
_USUAL_SPAN_UV = (10.0, 3000.0)
# Until the samples look like EEG they are looked at every 3 s, for two minutes.
_SKIPPED_CHECKS, _MOST_LOOKS = 2, 40
_FAST_HZ = 30.0
_FAINTEST_NOISE_UV = 0.04  # No amplifier is quieter, so less than this is in another unit.


class Intake:
    """Copies chunks into microvolts, and warns if they cannot be in the unit claimed.

    A `unit` of None stands for microvolts whose size the caller has checked.
    """

    def __init__(self, sfreq: float, kinds: Sequence[Kind], unit: str | None) -> None:
        scale = microvolts_per(unit) if isinstance(unit, str) else None
        if scale is None and unit is not None:
            raise InputError(f"unit cannot be {unit!r}. Give one of {', '.join(MICROVOLTS_PER)}.")
        self._unit, self._scale = unit, scale or 1.0
        self._is_eeg = np.array(kinds) == "eeg"
        is_voltage = np.array(kinds) != "other"
        self._scales = None if self._scale == 1 else np.where(is_voltage, self._scale, 1)
        self._row_shape = (len(kinds),)
        self._n_checked = math.ceil(_UNIT_CHECK_S * sfreq)
        self._sfreq, self._is_checking = sfreq, unit is not None
        self._opening: list[np.ndarray] = []
        self._n_opening = self._n_to_skip = self._n_looks = 0
        self._undecided: np.ndarray | None = None
        self._advised: set[str | None] = set()

    def take(self, chunk: ArrayLike) -> np.ndarray:
        """A copy that the stages may change: (samples, channels) of float64."""
        try:
            rows = np.array(chunk, np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"Samples must be an array of numbers ({error}).") from error
        if rows.shape[1:] != self._row_shape:
            if rows.shape != (0,):  # Which is what pylsl returns when nothing has arrived.
                raise InputError(
                    f"Samples of shape {rows.shape} do not fit. Give (samples, "
                    f"{len(self._is_eeg)}): a row for each sample and a column for each channel."
                )
            rows = rows.reshape(0, *self._row_shape)
        if self._scales is not None:
            rows *= self._scales
        if self._is_checking:
            self._gather(rows)
        return rows

    def output_scales(self, zscore: bool) -> np.ndarray | None:
        """What to divide each output column by, if any needs it. A z-score has no unit."""
        return (
            None if self._scales is None else np.where(self._is_eeg & bool(zscore), 1, self._scales)
        )

    def check_unit(self) -> None:
        """Judge the latest samples as they are, because no better ones may come."""
        if self._n_opening >= _LEAST_SHARE_CHECKED * self._n_checked:
            self._look(is_last=True)
        elif self._undecided is not None:
            self._advise(self._undecided)

    def _gather(self, rows: np.ndarray) -> None:
        if self._n_to_skip >= len(rows):
            self._n_to_skip -= len(rows)
            return
        self._n_to_skip = 0
        self._opening.append(rows[-self._n_checked :].copy())
        self._n_opening += len(rows)
        if self._n_opening >= self._n_checked:
            self._look(is_last=False)

    def _look(self, is_last: bool) -> None:
        """Judge the samples gathered. Later ones decide if the cap may not be on yet."""
        eeg = np.concatenate(self._opening)[:, self._is_eeg]
        self._opening, self._n_opening = [], 0
        spans = np.fmax.reduce(eeg) - np.fmin.reduce(eeg)
        moving = np.flatnonzero(spans > 0)
        if not len(moving):
            return
        self._n_looks += 1
        self._n_to_skip = _SKIPPED_CHECKS * self._n_checked
        self._is_checking = self._n_looks < _MOST_LOOKS
        some = eeg[:, moving[:: len(moving) // _UNIT_CHECK_CHANNELS or 1]]
        if 2 * np.sum((spans > _USUAL_SPAN_UV[0]) & (spans < _USUAL_SPAN_UV[1])) >= len(moving):
            self._accept()  # The next sample may be waiting, and a closer look takes milliseconds.
        elif self._is_checking and not is_last and _is_open_input(some, self._sfreq):
            self._undecided = some
        else:
            self._advise(some)

    def _accept(self) -> None:
        self._is_checking, self._undecided = False, None
        if self._advised:
            log.info(
                "The samples now have the size of EEG in %s, so the unit is right.", self._unit
            )

    def _advise(self, eeg: np.ndarray) -> None:
        self._undecided = None
        if not (misfit := unit_misfit(eeg, self._scale)):
            self._accept()
        elif misfit.unit not in self._advised:
            self._advised.add(unit := misfit.unit)
            advice = f'If they are in {"volts" if unit == "V" else unit}, pass unit="{unit}".'
            log.warning(
                "These samples are too %s for EEG in %s, unless the cap is off, and cleaning "
                "depends on the unit. %s",
                *(misfit.size, self._unit, advice if unit else "Check their scale."),
            )


def _is_open_input(samples_uv: np.ndarray, sfreq: float) -> bool:
    """Whether (samples, channels) are what an amplifier sends without a cap.

    That is its own white noise or the mains, where EEG has mostly slow waves.
    """
    finite = samples_uv[:, np.isfinite(samples_uv).all(axis=0)]
    if not finite.size:
        return False
    power = np.abs(np.fft.rfft(finite - finite.mean(axis=0), axis=0)) ** 2
    is_fast = np.fft.rfftfreq(len(finite), 1 / sfreq) > min(_FAST_HZ, sfreq / 8)
    fast_share = np.median(power[is_fast].sum(axis=0) / power.sum(axis=0))
    return bool(fast_share > 0.5 and np.median(finite.std(axis=0)) > _FAINTEST_NOISE_UV)


def possible_band(band: Sequence[float | None] | None, sfreq: float) -> filters.Band:
    edges = [None, None] if band is None else [edge and float(edge) for edge in band]
    for side, edge in enumerate(edges):
        if edge is not None and edge >= sfreq / 2:
            if not isinstance(band, Default):
                raise InputError(
                    f"A band edge at {edge:g} Hz is impossible at {sfreq:g} Hz. "
                    f"Keep it below {sfreq / 2:g} Hz."
                )
            log.info("The default band edge at %g Hz is skipped at a rate of %g Hz.", edge, sfreq)
            edges[side] = None
    return edges[0], edges[1]


def possible_notches(notch: Sequence[float] | None, sfreq: float) -> tuple[float, ...]:
    possible = []
    for hertz in () if notch is None else notch:
        if filters.can_notch(sfreq, hertz):
            possible.append(float(hertz))
        elif isinstance(notch, Default):
            log.info("The default notch at %g Hz is skipped at a rate of %g Hz.", hertz, sfreq)
        else:
            raise InputError(
                f"A notch at {hertz:g} Hz is impossible at {sfreq:g} Hz. "
                f"Keep it from 2 to {sfreq / 2 - 2:g} Hz."
            )
    return tuple(possible)
