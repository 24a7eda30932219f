"""The chain of stages: guard, filters, EOG regression, model, reference, z-score."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtdenoise.calibration import load_weights, save_weights
from rtdenoise.dsp import filters
from rtdenoise.dsp.guard import Guard, put_back
from rtdenoise.dsp.normalise import RunningZScore, subtract_average
from rtdenoise.dsp.regression import EogRegression, fit_weights
from rtdenoise.dsp.ring import RingBuffer
from rtdenoise.dsp.subtraction import Subtraction
from rtdenoise.errors import InputError
from rtdenoise.models.loading import open_runner
from rtdenoise.models.runner import ModelInput, Runner
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.positions import Positions, positions_of
from rtdenoise.settings import DEFAULT_BAND, DEFAULT_NOTCH, Default, Settings

log = logging.getLogger(__name__)

_BLOCK = 512  # Longer chunks are worked through in pieces, which bounds the ring buffers.
_LOWEST_MODEL_SFREQ = 90.0  # The default model is made for 100 Hz and up; real rates run a bit off.


class Denoiser:
    """Cleans a stream of EEG, chunk by chunk. The result does not depend on the chunks' sizes.

    Args:
        sfreq: The sampling rate in Hz.
        labels: A label for each column, or the number of columns.
        eog: The EOG channels. None recognises them by label; [] means that there are none.
        band: The band-pass in Hz. None, for the band or for one edge, turns that off.
        model: A shipped model's name, the path of a model file, or None.
        budget_ms: The model's delay must fit inside this.
        device: "auto", "cpu", "cuda" or "mps".
        kinds: "eeg", "eog" or "other" for each column. None tells them from the labels.
        order: The order of the Butterworth filter.
        notch: Frequencies to notch out, in Hz, or None.
        reference: "average" for a common average reference.
        zscore: Standardise each EEG channel by its running mean and deviation.
        strength: How much of the model's artifact to remove, from 0 to 1.
        calibration: A file of EOG weights from `save_calibration`.
        positions: (x, y, z) in metres in MNE's head frame, by label. 10-05 names need none.

    Raises:
        ValueError: If a setting is impossible. The message says what to change.
    """

    def __init__(
        self,
        sfreq: float,
        labels: Sequence[str] | int,
        eog: Sequence[str] | None = None,
        band: Sequence[float | None] | None = DEFAULT_BAND,
        model: str | Path | None = "default",
        budget_ms: float = 50.0,
        device: str = "auto",
        *,
        kinds: Sequence[Kind] | None = None,
        order: int = 4,
        notch: Sequence[float] | None = DEFAULT_NOTCH,
        reference: str | None = None,
        zscore: bool = False,
        strength: float = 1.0,
        calibration: str | Path | None = None,
        positions: Positions | None = None,
    ) -> None:
        self._settings = Settings(
            band=band,
            order=order,
            notch=notch,
            reference=reference,
            zscore=zscore,
            model=model,
            budget_ms=budget_ms,
            device=device,
            strength=strength,
            calibration=calibration,
            eog=eog,
        )
        self.labels, self.kinds = self._settings.montage(*_montage(sfreq, labels, kinds))
        self.sfreq = sfreq = float(sfreq)
        self.band = _possible_band(band, sfreq)
        self.order = order
        self.notch = _possible_notches(notch, sfreq)
        self.model, self.reference, self.zscore = model, reference, zscore

        eeg, eyes = self._columns_of("eeg"), self._columns_of("eog")
        self._eeg, self._signals = np.array(eeg, np.intp), np.array(eeg + eyes, np.intp)
        self._places = positions_of([self.labels[column] for column in eeg], positions)
        self._guard = Guard(sfreq, self._signals)
        sections = filters.design(sfreq, self.band, order, self.notch)
        self._filter = filters.SosFilter(sections, len(self._signals))
        self._keeps_offset = self.band[0] is None and not zscore
        self._regression = EogRegression(sfreq, len(eeg), len(eyes)) if eeg and eyes else None
        if calibration is not None:
            weights = load_weights(Path(calibration), *self._eeg_and_eog_labels())
            self._needs_regression().fix(weights)
        self.runner = self._open_runner()  # A live run may put a wrapper in its place.
        self._found: list[tuple[np.ndarray, np.ndarray]] = []  # The model's and regression's.
        self._subtraction = Subtraction(sfreq, self._eeg, float(strength))
        self._zscore = RunningZScore(sfreq, self._eeg) if zscore else None
        self._held = RingBuffer(_BLOCK + self.delay, len(self.labels))
        self._held_ocular = RingBuffer(_BLOCK + self.delay, len(eeg))
        self._held_alive = RingBuffer(_BLOCK + self.delay, len(self._signals), np.bool_)

        self.process(np.empty((0, len(self.labels))))  # Loads every kernel before the first sample.
        if self.runner is not None:
            self.runner = self._supervise(self.runner)

    @property
    def delay(self) -> int:
        """The most samples ever held back."""
        return 0 if self.runner is None else self.runner.delay

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Take (samples, channels) in microvolts and return the cleaned rows that are ready."""
        rows = self._own_copy(chunk)
        self._found = []
        if len(rows) <= _BLOCK:
            return self._process_block(rows)
        starts = range(0, len(rows), _BLOCK)
        return np.concatenate([self._process_block(rows[i : i + _BLOCK]) for i in starts])

    def catch_up(self) -> None:
        """Do the work that `process` put off. Calling it between chunks only saves latency."""
        if self.runner is not None:
            self.runner.catch_up()

    def flush(self) -> np.ndarray:
        """Return the rows held back. The stream may go on afterwards, as it does after a gap."""
        self._guard.rejoin()
        self._found = []
        if self.runner is None:
            return np.empty((0, len(self.labels)))
        return self._release(self.runner.flush())

    def reset(self) -> None:
        """Start a new stream. Rows held back are discarded; a calibration is kept."""
        for stage in (
            self._guard,
            self._filter,
            self._regression,
            self.runner,
            self._subtraction,
            self._zscore,
            self._held,
            self._held_ocular,
            self._held_alive,
        ):
            if stage is not None:
                stage.reset()

    def calibrate(self, samples: ArrayLike) -> None:
        """Fit the EOG weights to samples with blinks and eye movements, and stop learning them."""
        rows = self._own_copy(samples)
        if self._regression is None:
            log.warning("Nothing to calibrate: only EOG regression needs it, and there is no EOG.")
            return
        if len(rows) < max(self.sfreq, 2):
            raise InputError(
                f"{len(rows)} samples are too few to calibrate on. "
                "Give at least a second; half a minute of blinks and glances is better."
            )
        signal, _, _ = Guard(self.sfreq, self._signals).process(rows)
        filtered = filters.SosFilter(self._filter.sections, len(self._signals)).process(signal)
        self._regression.fix(fit_weights(*np.hsplit(filtered, [len(self._eeg)])))

    def save_calibration(self, path: str | Path) -> None:
        """Write the EOG weights in force to a file that `calibration=` loads."""
        save_weights(Path(path), self._needs_regression().weights, *self._eeg_and_eog_labels())

    @property
    def strength(self) -> float:
        """How much of the model's artifact is removed. A change ramps in over 0.1 s."""
        return self._subtraction.strength

    @strength.setter
    def strength(self, strength: float) -> None:
        self._subtraction.strength = float(replace(self._settings, strength=strength).strength)

    @property
    def removed(self) -> np.ndarray:
        """With a model: what it and regression found in the rows just returned, (rows, EEG) µV."""
        parts = [artifact + ocular for artifact, ocular in self._found]
        return np.concatenate([np.empty((0, len(self._eeg))), *parts])

    @property
    def artifact_level(self) -> np.ndarray:
        """For each column, the share of its recent power that is artifact; 0 with no model."""
        level = np.zeros(len(self.labels))
        level[self._eeg] = self._subtraction.level()
        return level

    @property
    def faults(self) -> list[str]:
        """For each column, what is wrong with it now: "", "missing", "flat" or "railed"."""
        found = dict(zip(self._signals.tolist(), self._guard.faults(), strict=True))
        return [found.get(column, "") for column in range(len(self.labels))]

    @property
    def group_delay_ms(self) -> float:
        """The filters' delay at 10 Hz or, in a band without it, at the band's middle."""
        low, high = self.band[0] or 0.0, self.band[1] or self.sfreq / 2
        hertz = 10.0 if low < 10.0 < high else (low + high) / 2
        return 1000 * filters.group_delay_s(self._filter.sections, self.sfreq, hertz)

    @property
    def stages(self) -> list[str]:
        """A short description of each stage that is on."""
        stages = filters.describe(self.band, self.order, self.notch)
        if self._regression is not None:
            stages.append(
                f"EOG regression ({'calibrated' if self._regression.is_fixed else 'online'})"
            )
        if self.runner is not None:
            name = Path(str(self._settings.model)).stem
            stages.append(f"model {name} ({math.ceil(1000 * self.delay / self.sfreq)} ms)")
        if self.reference:
            stages.append("average reference")
        if self.zscore:
            stages.append("z-score")
        return stages

    def _supervise(self, runner: Runner) -> Runner:
        """Where a live run puts the model under a deadline."""
        return runner

    def _process_block(self, rows: np.ndarray) -> np.ndarray:
        unfiltered, offset, alive = self._guard.process(rows)
        signal = self._filter.process(unfiltered)
        regression, n_eeg = self._regression, len(self._eeg)
        ocular = None if regression is None else regression.process(signal, unfiltered, alive)
        put_back(rows, self._signals, signal + offset if self._keeps_offset else signal)
        if self.runner is None:
            return self._normalise(rows, alive)
        if ocular is None:
            ocular = np.zeros((len(rows), n_eeg))
        self._held.push(rows)
        self._held_ocular.push(ocular)
        self._held_alive.push(alive)
        views = ModelInput(signal[:, :n_eeg], unfiltered[:, :n_eeg], ocular)
        return self._release(self.runner.process(views))

    def _release(self, artifact: np.ndarray) -> np.ndarray:
        rows, ocular = self._held.pop(len(artifact)), self._held_ocular.pop(len(artifact))
        self._found.append((artifact, ocular))
        self._subtraction.process(rows, np.ascontiguousarray(artifact, np.float64), ocular)
        return self._normalise(rows, self._held_alive.pop(len(artifact)))

    def _normalise(self, rows: np.ndarray, alive: np.ndarray) -> np.ndarray:
        if self.reference:
            subtract_average(rows, self._eeg, alive)
        if self._zscore is not None:
            self._zscore.process(rows, alive)
        return rows

    def _own_copy(self, chunk: ArrayLike) -> np.ndarray:
        try:
            rows = np.array(chunk, np.float64, order="C")
        except (TypeError, ValueError) as error:
            raise InputError(f"Samples must be an array of numbers ({error}).") from error
        if rows.ndim == 2 and rows.shape[1] == len(self.labels):
            return rows
        if rows.shape == (0,):  # What pylsl returns when nothing has arrived.
            return rows.reshape(0, len(self.labels))
        raise InputError(
            f"Samples of shape {rows.shape} do not fit. Give (samples, {len(self.labels)}): "
            "a row for each sample and a column for each channel."
        )

    def _open_runner(self) -> Runner | None:
        settings, labels = self._settings, self._eeg_and_eog_labels()[0]
        if settings.model is None or not labels:
            return None
        if settings.model == "default" and self.sfreq < _LOWEST_MODEL_SFREQ:
            log.warning(
                "The default model needs 100 Hz or more, so it is off at %g Hz.", self.sfreq
            )
            return None
        return open_runner(
            settings.model,
            self.sfreq,
            labels,
            self._places,
            self.band,
            settings.budget_ms,
            settings.device,
        )

    def _columns_of(self, kind: Kind) -> list[int]:
        return [column for column, its_kind in enumerate(self.kinds) if its_kind == kind]

    def _eeg_and_eog_labels(self) -> tuple[list[str], list[str]]:
        labels = [self.labels[column] for column in self._signals]
        return labels[: len(self._eeg)], labels[len(self._eeg) :]

    def _needs_regression(self) -> EogRegression:
        if self._regression is None:
            raise InputError("Calibration needs EEG and EOG channels. Name the EOG with --eog.")
        return self._regression


def _montage(
    sfreq: float, labels: Sequence[str] | int, kinds: Sequence[Kind] | None
) -> tuple[list[str], list[Kind]]:
    if not isinstance(sfreq, Real):
        raise InputError(f"sfreq cannot be {sfreq!r}. Give the sampling rate in Hz.")
    if isinstance(labels, Integral):
        channels.check_limits(int(labels), sfreq)
        labels = channels.default_labels(int(labels))
    if isinstance(labels, str | int) or not hasattr(labels, "__len__"):
        raise InputError(f"labels cannot be {labels!r}. Give a list of labels or a channel count.")
    channels.check_limits(len(labels), sfreq)
    names = [str(label) for label in labels]
    if kinds is None:
        return names, [channels.kind_of(name) for name in names]
    if len(kinds) != len(names) or not set(kinds) <= {"eeg", "eog", "other"}:
        raise InputError("kinds does not fit. Give 'eeg', 'eog' or 'other' for each channel.")
    return names, list(kinds)


def _possible_band(band: Sequence[float | None] | None, sfreq: float) -> filters.Band:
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


def _possible_notches(notch: Sequence[float] | None, sfreq: float) -> tuple[float, ...]:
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
