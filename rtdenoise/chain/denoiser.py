"""The chain. `_process_block` and `_finish` take each sample through its stages, in order."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from rtdenoise.chain.calibration import fitted_weights, load_weights, save_weights
from rtdenoise.chain.columns import Columns
from rtdenoise.chain.intake import Intake, possible_band, possible_notches
from rtdenoise.chain.settings import DEFAULT_BAND, DEFAULT_NOTCH, Settings
from rtdenoise.dsp import filters
from rtdenoise.dsp.events import Event, EventFinder
from rtdenoise.dsp.first_start import first_start
from rtdenoise.dsp.guard import Guard, GuardedFilter, put_back
from rtdenoise.dsp.normalise import RunningZScore, subtract_average
from rtdenoise.dsp.regression import EogRegression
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
        eog: The EOG channels to regress. None takes all. One that is left out is only filtered
            if `kinds` calls it EOG, and without `kinds` it is taken for EEG.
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

    Attributes:
        sfreq, order, model, reference, zscore: As given.
        labels, kinds: One for each column.
        eog, bads: The labels of the channels that are regressed, and of those that are bad.
        band, notch: The filters in force, in Hz. A default that the rate rules out is left out.
        runner: The stage that runs the model, or None. Its interface may change.

    Raises:
        ValueError: If a setting is impossible. The message says what to change.
    """

    @first_start()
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
        self._settings = Settings.among(locals())
        self._columns = columns = Columns(sfreq, labels, kinds, self._settings)
        self._eeg, self._signals = eeg, signals = columns.eeg, columns.signals
        self._has_bads = len(columns.bads) > 0
        self.sfreq = sfreq = float(sfreq)
        self.labels, self.kinds = columns.labels, columns.kinds
        self.eog, self.bads = columns.named(columns.eog), columns.named(signals[columns.bads])
        self.band, self.notch = possible_band(band, sfreq), possible_notches(notch, sfreq)
        self.order, self.model, self.reference, self.zscore = order, model, reference, zscore
        eeg_labels = columns.named(eeg)
        places = positions_of(eeg_labels, positions)
        sections = filters.design(sfreq, self.band, order, self.notch)

        # The stages. One that is off is None.
        self._intake = Intake(sfreq, self.kinds, unit)
        self._stored_reference = (
            StoredReference(sfreq, eeg_labels, eeg, columns.is_good) if reference else None
        )
        self._guard = Guard(sfreq, signals)
        self._filter = filters.SosFilter(sections, len(signals))
        self._keeps_offset = self.band[0] is None and not zscore
        self._spare_eog: GuardedFilter | None = None
        if len(columns.spare_eog):
            is_dc = self.band[0] is None
            self._spare_eog = GuardedFilter(sfreq, columns.spare_eog, sections, is_dc)
        self._regression = (
            EogRegression(sfreq, len(eeg), len(self.eog)) if eeg_labels and self.eog else None
        )
        if calibration is not None:
            weights = load_weights(Path(calibration), eeg_labels, self.eog)
            self._needs_regression().fix(weights * columns.is_good)
        self.runner = self._open_runner(eeg_labels, places)
        self._subtraction = Subtraction(sfreq, eeg, float(strength))
        judges = getattr(self.runner, "judges", False)
        self._event_finder = EventFinder(sfreq, self.delay) if judges else None
        self._repair: Repair | None = None
        self._screen: Screen | None = None
        if repair and can_repair(eeg_labels, places, columns.is_good):
            self._repair = Repair(sfreq, eeg, places, columns.is_good)
            self._screen = Screen(sfreq, len(self.labels), self._repair.watched_columns)
        self._trust = Trust(sfreq, eeg)
        self._zscore = RunningZScore(sfreq, signals, len(eeg)) if zscore else None
        self._output_scales = self._intake.output_scales(zscore)

        # The rows, the guard's two flags and what regression took wait here for the model.
        waiting = [(len(self.labels), float), *[(len(signals), bool)] * 2, (len(eeg), float)]
        self._held = [RingBuffer(_BLOCK + self.delay, *each) for each in waiting if self.delay]
        # Of the last call: what the model and regression found, the trust, and the events.
        self._found: list[tuple[np.ndarray, np.ndarray]] = []
        self._trusts: list[np.ndarray] = []
        self._events: list[Event] = []

        self.process(np.empty((0, len(self.labels))))  # Loads every kernel before the first sample.

    def process(self, chunk: ArrayLike) -> np.ndarray:
        """Take (samples, channels) in `unit`, and return the cleaned rows that are ready: float64.

        Output row i is input row i. EOG is only filtered, and other columns pass bit for bit.
        """
        rows = self._intake.take(chunk)
        self._found, self._trusts, self._events = [], [], []
        if len(rows) <= _BLOCK:
            return self._process_block(rows)
        starts = range(0, len(rows), _BLOCK)
        return np.concatenate([self._process_block(rows[i : i + _BLOCK]) for i in starts])

    def _process_block(self, rows: np.ndarray) -> np.ndarray:
        """The stages up to the model. On short chunks a call costs as much as a stage's work."""
        # 1. Electrodes: look for a stored reference, and mute those that need repair.
        references = () if self._stored_reference is None else self._stored_reference.find(rows)
        is_kept = None if self._screen is None else self._screen.process(rows)

        # 2. Guard.
        unfiltered, offset, alive, has_signal = self._guard.process(rows)
        if is_kept is not None:
            alive &= is_kept.take(self._signals, axis=1)

        # 3. Filters. Spare EOG and bad channels end here: later stages see the bad ones as zeros.
        signal = self._filter.process(unfiltered)
        if self._spare_eog is not None:
            self._spare_eog.process(rows)
        if self._has_bads:
            bads = self._columns.bads
            own = signal[:, bads] + self._keeps_offset * offset[:, bads]
            signal[:, bads] = unfiltered[:, bads] = has_signal[:, bads] = 0

        # 4. EOG regression. Only after it may a stored reference count as alive.
        regression, runner, n_eeg = self._regression, self.runner, len(self._eeg)
        if regression is not None:
            oculars = regression.process(signal, unfiltered, alive, 1 if runner is None else 2)
        for span, channel in references:
            alive[span, channel] = has_signal[span, channel] = True
        put_back(rows, self._signals, signal + offset if self._keeps_offset else signal)
        if self._has_bads:
            rows[:, self._signals[bads]] = own

        # 5. Model. If it looks ahead, it answers for earlier rows than these.
        if runner is None:
            return self._finish(None, rows, alive, has_signal)
        if regression is None:
            oculars = np.zeros((2, len(rows), n_eeg))
        else:
            signal, unfiltered = signal[:, :n_eeg].copy(), unfiltered[:, :n_eeg].copy()
        ocular = oculars[0]
        found = runner.process(ModelInput(signal, unfiltered, ocular, oculars[1]))
        if not self._held:
            return self._finish(found, rows, alive, has_signal, ocular)
        for held, new in zip(self._held, (rows, alive, has_signal, ocular), strict=True):
            held.push(new)
        return self._finish(found, *[held.pop(len(found)) for held in self._held])

    def _finish(
        self,
        found: np.ndarray | None,
        rows: np.ndarray,
        alive: np.ndarray,
        has_signal: np.ndarray,
        ocular: np.ndarray | None = None,
    ) -> np.ndarray:
        """The stages after the model, on the rows for which it has `found` the artifact."""
        # 6. Subtraction, and events.
        if found is not None and ocular is not None:
            found, n_eeg = np.ascontiguousarray(found, np.float64), len(self._eeg)
            if self._has_bads:
                found[:, :n_eeg] *= self._columns.is_good
            self._found.append((found[:, :n_eeg], ocular))
            self._subtraction.process(rows, found, ocular)
            if self._event_finder is not None:
                self._events += self._event_finder.process(found)
                if self.strength < 1:  # The model's doubt is about a removal in full.
                    found[:, n_eeg : 2 * n_eeg] *= self.strength

        # 7. Repair, and the average reference.
        if self._repair is not None:
            self._repair.process(rows, alive)
        if self.reference:
            subtract_average(rows, self._eeg, alive, self._columns.is_good)

        # 8. Trust, which is judged in microvolts. Then the z-score, and the caller's unit.
        self._trusts.append(self._trust.process(rows, has_signal, found))
        if self._zscore is not None:
            self._zscore.process(rows, alive)
        if self._output_scales is not None:
            rows /= self._output_scales
        return rows

    def catch_up(self) -> None:
        """Do the work that `process` put off. Calling it between chunks only saves latency."""
        if self.runner is not None:
            self.runner.catch_up()
        if self._screen is not None:
            self._screen.catch_up()

    def flush(self) -> np.ndarray:
        """Return the rows held back. Call it at the end, and at a gap so that no step rings."""
        self._guard.rejoin()
        if self._spare_eog is not None:
            self._spare_eog.guard.rejoin()
        self._intake.check_unit()
        self._found, self._trusts, self._events = [], [], []
        if self.runner is not None:
            found = self.runner.flush()
            if self._held:
                return self._finish(found, *[held.pop(len(found)) for held in self._held])
        return np.empty((0, len(self.labels)))

    def reset(self) -> None:
        """Start a new stream. Rows held back are discarded; a calibration is kept."""
        for stage in (
            self._stored_reference,
            self._screen,
            self._guard,
            self._filter,
            self._spare_eog,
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

    def calibrate(self, samples: ArrayLike, gaps: Sequence[int] = ()) -> None:
        """Fit the EOG weights to samples with blinks and eye movements, and stop learning them.

        They are (samples, channels). `gaps` are the rows that follow a break, as in a `Recording`.
        """
        rows = self._intake.take(samples)
        if self._regression is None:
            log.warning("Nothing to calibrate: only EOG regression needs it, and there is no EOG.")
            return
        sections = self._filter.sections
        self._regression.fix(fitted_weights(rows, gaps, self.sfreq, self._columns, sections))

    def save_calibration(self, path: str | Path) -> None:
        """Write the EOG weights in force to a file that `calibration=` loads."""
        weights = self._needs_regression().weights
        save_weights(Path(path), weights, self._columns.named(self._eeg), self.eog)

    @property
    def delay(self) -> int:
        """The most samples ever held back."""
        return 0 if self.runner is None else self.runner.delay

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
    def reports_events(self) -> bool:
        """Whether the model in use finds events. If not, `events` is always empty."""
        return self._event_finder is not None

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
        if self._spare_eog is not None:
            found.update(zip(self._columns.spare_eog, self._spare_eog.guard.faults(), strict=True))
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
        return self._columns.named(self._eeg[self._repair.is_repaired])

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

    def _open_runner(self, labels: list[str], places: np.ndarray) -> Runner | None:
        settings = self._settings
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
            places,
            self.band,
            self._filter.sections,
            self._regression is not None,
            settings.budget_ms,
            settings.device,
        )

    def _needs_regression(self) -> EogRegression:
        if self._regression is None:
            raise InputError("Calibration needs EEG and EOG channels. Name the EOG with --eog.")
        return self._regression
