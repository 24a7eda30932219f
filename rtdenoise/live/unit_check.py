"""Telling a stream that is read in the wrong unit from one whose cap is not on."""

import logging

import numpy as np

from rtdenoise.live.source import LiveSource
from rtdenoise.montage.units import MICROVOLTS_PER, unit_misfit

log = logging.getLogger(__name__)

_N_CHANNELS = 5  # Enough for a median, and the relay shares the interpreter with us.
_EEG_HZ = (3.0, 35.0)  # Loose leads give drift, hum and hiss, most of which lies outside.
_SURE_S, _UNSURE_S = 2, 10
_SETTLED_S = 10


class UnitCheck:
    """Judges each second of a stream until there have been `_SETTLED_S` of sound EEG in a row.

    Loose leads can be a thousand times too large and an unplugged input as much too small. So
    such a size soon brings a warning only if the signal has the spectrum of EEG.
    """

    def __init__(self, source: LiveSource) -> None:
        self._source = source
        self._columns = [c for c in source.columns("eeg") if source.labels[c] not in source.bads]
        self._unit = self._advised = source.eeg_units[0]
        self._seeming, self._n_seeming, self._n_like_eeg = self._unit, 0, 0
        self._has_fitted = self._is_settled = False

    def judge(self, second_uv: np.ndarray) -> None:
        """Take a second of (samples, channels), as read. Flat and missing channels have no say."""
        if self._is_settled or not (eeg := self._moving_channels(second_uv)).size:
            return
        if (unit := self._fitting_unit(eeg)) != self._seeming:
            self._seeming, self._n_seeming, self._n_like_eeg = unit, 0, 0
        self._n_seeming += 1
        self._n_like_eeg = self._n_like_eeg + 1 if self._is_like_eeg(eeg) else 0
        fits = unit == self._unit
        self._has_fitted |= fits and self._n_seeming >= _SURE_S
        self._is_settled = fits and self._n_like_eeg >= _SETTLED_S
        is_far_off = not 1e-4 < MICROVOLTS_PER[unit] / MICROVOLTS_PER[self._unit] < 1e4
        if (
            self._n_like_eeg >= _SURE_S
            or (is_far_off and self._n_seeming >= _SURE_S)
            or ((fits or not self._has_fitted) and self._n_seeming >= _UNSURE_S)
        ):
            self._advise()

    def finish(self) -> None:
        """A short stream is judged by what there was."""
        if not self._has_fitted:
            self._advise()

    def _advise(self) -> None:
        unit, name = self._seeming, self._source.header.name
        if unit == self._advised:
            return
        self._advised = unit
        if unit == self._unit:
            log.info("The samples of %r now have the size of EEG, so the unit is right.", name)
        else:
            log.warning(
                "The samples of %r are too %s for EEG in the unit that they are read in, and "
                "cleaning depends on it. If the cap is on and they are in %s, pass --unit %s.",
                name,
                "large" if MICROVOLTS_PER[unit] < MICROVOLTS_PER[self._unit] else "small",
                unit,
                unit,
            )

    def _moving_channels(self, rows_uv: np.ndarray) -> np.ndarray:
        """A few that spend most of their time neither missing, nor flat, nor at the rails."""
        some = rows_uv[:: max(len(rows_uv) // 100, 1), self._columns]
        is_inside = (some > np.fmin.reduce(some)) & (some < np.fmax.reduce(some))
        moving = np.array(self._columns, int)[is_inside.mean(axis=0) > 0.5]
        return rows_uv[:, moving[:: max(len(moving) // _N_CHANNELS, 1)]].astype(float)

    def _fitting_unit(self, eeg_uv: np.ndarray) -> str:
        misfit = unit_misfit(eeg_uv[:: max(len(eeg_uv) // 200, 1)], MICROVOLTS_PER[self._unit])
        return misfit.unit if misfit and misfit.unit else self._unit

    def _is_like_eeg(self, eeg: np.ndarray) -> bool:
        centred = np.nan_to_num(eeg - np.nanmedian(eeg, axis=0), posinf=0, neginf=0)
        power = np.abs(np.fft.rfft(centred * np.hanning(len(eeg))[:, None], axis=0)) ** 2
        hertz = np.fft.rfftfreq(len(eeg), 1 / self._source.sfreq)
        in_band = power[(hertz >= _EEG_HZ[0]) & (hertz <= _EEG_HZ[1])].sum(axis=0)
        return bool(np.mean(in_band > 0.6 * power.sum(axis=0)) > 0.5)
