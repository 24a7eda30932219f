"""The chain of stages: guard, filters, EOG regression, model, repair, reference, z-score."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtdenoise.chain.calibration import load_weights, save_weights
from rtdenoise.chain.intake import Intake, labels_and_kinds, possible_band, possible_notches
from rtdenoise.chain.settings import DEFAULT_BAND, DEFAULT_NOTCH, Settings
from rtdenoise.dsp import filters
from rtdenoise.dsp.events import Event, EventFinder
from rtdenoise.dsp.guard import Guard, put_back
from rtdenoise.dsp.normalise import RunningZScore, subtract_average
from rtdenoise.dsp.regression import EogRegression, fit_weights
from rtdenoise.dsp.ring import RingBuffer
from rtdenoise.dsp.subtraction import Subtraction
from rtdenoise.dsp.trust import Trust
from rtdenoise.electrodes.reference import StoredReference
from rtdenoise.electrodes.repair import Repair, can_repair
from rtdenoise.electrodes.screen import Screen
from rtdenoise.errors import InputError
from rtdenoise.models.loading import open_runner
from rtdenoise.models.model_file import STEERING_MODELS, resolved
from rtdenoise.models.runner import ModelInput, Runner
from rtdenoise.models.windowed.window_model import WindowModel
from rtdenoise.montage import channels
from rtdenoise.montage.channels import Kind
from rtdenoise.montage.positions import Positions, positions_of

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
        model: A shipped model's name, the path of a model file, a `WindowModel`, or None.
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
        unit: "V", "mV", "uV" or "nV": the unit of the EEG and EOG, in and out. Samples of an
            impossible size get a warning. None means microvolts that need no such check.
        bads: Channels that are only filtered, and kept out of every other channel.
        repair: Interpolate `bads`, and any EEG channel for as long as it is dead or noisy.

    Raises:
        ValueError: If a setting is impossible. The message says what to change.
    """

    def __init__(
        self,
        sfreq: float,
        labels: Sequence[str] | int,
        eog: Sequence[str] | None = None,
        band: Sequence[float | None] | None = DEFAULT_BAND,
        model: str | Path | WindowModel | None = "default",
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
        unit: str | None = "uV",
        bads: Sequence[str] | None = None,
        repair: bool = False,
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
            bads=bads,
            repair=repair,
        )
        self.labels, self.kinds = self._settings.montage(*labels_and_kinds(sfreq, labels, kinds))
        self.sfreq = sfreq = float(sfreq)
        self.band = possible_band(band, sfreq)
        self.order = order
        self.notch = possible_notches(notch, sfreq)
        self.model, self.reference, self.zscore = model, reference, zscore

        eeg, eyes = self._columns_of("eeg"), self._columns_of("eog")
        self._eeg, self._signals = np.array(eeg, np.intp), np.array(eeg + eyes, np.intp)
        self._places = positions_of([self.labels[column] for column in eeg], positions)
        marked = channels.find(self.labels, [] if bads is None else list(bads))
        self._bads = np.flatnonzero(np.isin(self._signals, marked))  # Places among the signals.
        self._has_bads, self._is_good = len(self._bads) > 0, ~np.isin(self._eeg, marked)
        self.bads = [self.labels[column] for column in self._signals[self._bads]]

        self._intake = Intake(sfreq, self.kinds, unit)
        self._output_scales = self._intake.output_scales(zscore)
        self._guard = Guard(sfreq, self._signals)
        sections = filters.design(sfreq, self.band, order, self.notch)
        self._filter = filters.SosFilter(sections, len(self._signals))
        self._keeps_offset = self.band[0] is None and not zscore
        self._regression = EogRegression(sfreq, len(eeg), len(eyes)) if eeg and eyes else None
        if calibration is not None:
            weights = load_weights(Path(calibration), *self._eeg_and_eog_labels())
            self._needs_regression().fix(weights * self._is_good)

        self.runner = self._open_runner()  # A live run may put a wrapper in its place.
        self._found: list[tuple[np.ndarray, np.ndarray]] = []  # The model's and regression's.
        self._subtraction = Subtraction(sfreq, self._eeg, float(strength))
        self._trust = Trust(sfreq, self._eeg)
        self._trusts: list[np.ndarray] = []
        judges = getattr(self.runner, "judges", False)
        self._event_finder = EventFinder(sfreq, self.delay) if judges else None
        self._events: list[Event] = []
        self._repair: Repair | None = None
        self._screen: Screen | None = None
        eeg_labels = self._eeg_and_eog_labels()[0]
        self._stored_reference = (
            StoredReference(sfreq, eeg_labels, self._eeg, self._is_good) if reference else None
        )
        if repair and can_repair(eeg_labels, self._places, self._is_good):
            self._repair = Repair(sfreq, self._eeg, self._places, self._is_good)
            self._screen = Screen(sfreq, len(self.labels), self._repair.watched_columns)
        self._zscore = RunningZScore(sfreq, self._signals, len(eeg)) if zscore else None
        # The rows, what regression took from them and the guard's two flags await the model.
        waiting = [(len(self.labels), float), (len(eeg), float), *[(len(self._signals), bool)] * 2]
        self._held = [RingBuffer(_BLOCK + self.delay, *each) for each in waiting if self.delay]

        self.process(np.empty((0, len(self.labels))))  # Loads every kernel before the first sample.

    @property
    def delay(self) -> int:
        """The most samples ever held back."""
        return 0 if self.runner is None else self.runner.delay

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Take (samples, channels) and return the cleaned rows that are ready."""
        rows = self._intake.take(chunk)
        self._found, self._trusts, self._events = [], [], []
        if len(rows) <= _BLOCK:
            return self._process_block(rows)
        starts = range(0, len(rows), _BLOCK)
        return np.concatenate([self._process_block(rows[i : i + _BLOCK]) for i in starts])

    def catch_up(self) -> None:
        """Do the work that `process` put off. Calling it between chunks only saves latency."""
        if self.runner is not None:
            self.runner.catch_up()
        if self._screen is not None:
            self._screen.catch_up()

    def flush(self) -> np.ndarray:
        """Return the rows held back. The stream may go on afterwards, as it does after a gap."""
        self._guard.rejoin()
        self._intake.check_unit()
        self._found, self._trusts, self._events = [], [], []
        if self.runner is not None:
            artifact = self.runner.flush()
            if self._held:
                return self._release(artifact)
        return np.empty((0, len(self.labels)))

    def reset(self) -> None:
        """Start a new stream. Rows held back are discarded; a calibration is kept."""
        for stage in (
            self._stored_reference,
            self._screen,
            self._guard,
            self._filter,
            self._regression,
            self.runner,
            self._subtraction,
            self._trust,
            self._event_finder,
            self._repair,
            self._zscore,
            *self._held,
        ):
            if stage is not None:
                stage.reset()

    def calibrate(self, samples: ArrayLike) -> None:
        """Fit the EOG weights to samples with blinks and eye movements, and stop learning them."""
        rows = self._intake.take(samples)
        if self._regression is None:
            log.warning("Nothing to calibrate: only EOG regression needs it, and there is no EOG.")
            return
        if len(rows) < max(self.sfreq, 2):
            raise InputError(
                f"{len(rows)} samples are too few to calibrate on. "
                "Give at least a second; half a minute of blinks and glances is better."
            )
        signal = Guard(self.sfreq, self._signals).process(rows)[0]
        filtered = filters.SosFilter(self._filter.sections, len(self._signals)).process(signal)
        filtered[:, self._bads] = 0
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
    def trust(self) -> np.ndarray:
        """How far each sample just returned can stand for brain signal: (rows, EEG), 0 to 1.

        Leave out those under 0.5.
        """
        return np.concatenate([np.empty((0, len(self._eeg))), *self._trusts])

    @property
    def events(self) -> list[Event]:
        """The artifacts that the default model found in the last call, each reported once."""
        return list(self._events)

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
        if self._screen is not None:
            found |= self._screen.faults()
        if self._stored_reference is not None and self._stored_reference.channel is not None:
            found[self._eeg[self._stored_reference.channel]] = ""
        return [found.get(column, "") for column in range(len(self.labels))]

    @property
    def repaired(self) -> list[str]:
        """The labels of the channels that are being interpolated now."""
        if self._repair is None:
            return []
        return [self.labels[column] for column in self._eeg[self._repair.is_repaired]]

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
            name = Path(str(resolved(self._settings.model))).stem
            stages.append(f"model {name} ({math.ceil(1000 * self.delay / self.sfreq)} ms)")
        if self.bads:
            stages.append(f"bad channels {', '.join(self.bads)}")
        if self._repair is not None:
            stages.append("repair by spherical splines")
        if self.reference:
            stages.append("average reference")
        if self.zscore:
            stages.append("z-score")
        return stages

    def _process_block(self, rows: np.ndarray) -> np.ndarray:
        references = () if self._stored_reference is None else self._stored_reference.find(rows)
        is_kept = None if self._screen is None else self._screen.process(rows)
        unfiltered, offset, alive, has_signal = self._guard.process(rows)
        if is_kept is not None:
            alive &= is_kept.take(self._signals, axis=1)
        signal = self._filter.process(unfiltered)
        if self._has_bads:  # They go out as they are now, and the later stages see zeros.
            own = signal[:, self._bads] + self._keeps_offset * offset[:, self._bads]
            signal[:, self._bads] = unfiltered[:, self._bads] = 0
            has_signal[:, self._bads] = False
        regression, n_eeg = self._regression, len(self._eeg)
        if regression is not None:
            oculars = regression.process(signal, unfiltered, alive, 1 if self.runner is None else 2)
        for span, channel in references:
            alive[span, channel] = has_signal[span, channel] = True
        put_back(rows, self._signals, signal + offset if self._keeps_offset else signal)
        if self._has_bads:
            rows[:, self._signals[self._bads]] = own
        if self.runner is None:
            return self._finish(rows, alive, has_signal, None)
        if regression is None:
            oculars = np.zeros((2, len(rows), n_eeg))
        else:
            signal, unfiltered = signal[:, :n_eeg].copy(), unfiltered[:, :n_eeg].copy()
        ocular = oculars[0]
        found = self.runner.process(ModelInput(signal, unfiltered, ocular, oculars[1]))
        if self._held:
            for held, new in zip(self._held, (rows, ocular, alive, has_signal), strict=True):
                held.push(new)
            return self._release(found)
        return self._subtract(found, rows, ocular, alive, has_signal)

    def _release(self, found: np.ndarray) -> np.ndarray:
        return self._subtract(found, *[held.pop(len(found)) for held in self._held])

    def _subtract(
        self,
        found: np.ndarray,
        rows: np.ndarray,
        ocular: np.ndarray,
        alive: np.ndarray,
        has_signal: np.ndarray,
    ) -> np.ndarray:
        found, n_eeg = np.ascontiguousarray(found, np.float64), len(self._eeg)
        if self._has_bads:
            found[:, :n_eeg] *= self._is_good
        self._found.append((found[:, :n_eeg], ocular))
        self._subtraction.process(rows, found, ocular)
        if self._event_finder is not None:
            self._events += self._event_finder.process(found)
        return self._finish(rows, alive, has_signal, found)

    def _finish(
        self, rows: np.ndarray, alive: np.ndarray, has_signal: np.ndarray, found: np.ndarray | None
    ) -> np.ndarray:
        if self._repair is not None:
            self._repair.process(rows, alive)
        if self.reference:
            subtract_average(rows, self._eeg, alive, self._is_good)
        self._trusts.append(self._trust.process(rows, has_signal, found))
        if self._zscore is not None:
            self._zscore.process(rows, alive)
        if self._output_scales is not None:
            rows /= self._output_scales
        return rows

    def _open_runner(self) -> Runner | None:
        settings, labels = self._settings, self._eeg_and_eog_labels()[0]
        if settings.model is None or not labels:
            return None
        if settings.model in ("default", *STEERING_MODELS) and self.sfreq < _LOWEST_MODEL_SFREQ:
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
            self._filter.sections,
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
