"""The time-varying filter that the network steers. It runs at the stream's own rate.

A channel's artifact is the sum of its own taps, an offset, its share of a few virtual channels that
mix all channels, and what it has above 2 Hz beyond a limit. Controls that follow from one frame
come into force during the next, so no sample has to wait for them. To look ahead, the taps are
held back and the controls are not.

That is the whole artifact, in which EOG regression has only as much say as the network gives it. So
what regression has taken already is deducted at the end.
"""

import numpy as np

from rtdenoise.dsp.events import KINDS
from rtdenoise.dsp.filters import filter_in_place
from rtdenoise.dsp.jit import F32, compiled_fast
from rtdenoise.dsp.symmetric import largest
from rtdenoise.models.default import rows
from rtdenoise.models.default.rows import BASELINE, GAINS, MIX, N_TAPS, OCULAR, OFFSET, VERDICT

GAIN_RAMP = 0.5
"""The share of a frame in which gains change. Baseline and offset take it all, to stay smooth."""
TOLERANCES = np.array([1.2, 1.3, 0.7, 1.9])
"""Where trust is a half: errors in RMS of the EEG, and the root of the odds of an ERP's loss."""
_EVENT_ROWS = tuple(getattr(rows, f"IS_{kind.upper()}") for kind in KINDS)


class SteeredFilter:
    def __init__(
        self, sfreq: float, n_channels: int, delay: int, shapes: np.ndarray, sections: np.ndarray
    ) -> None:
        """`shapes` are the network's. The artifact leaves through the filters in `sections`."""
        self._hop, self._delay = rows.frame_length(sfreq), delay
        self._held = np.zeros((delay, N_TAPS, n_channels), F32), np.zeros((delay, n_channels))
        self._in_force = np.zeros((2, VERDICT, n_channels), F32)
        self._verdict = np.zeros(n_channels + len(KINDS))
        self._section_state = np.zeros((len(sections), 2, n_channels))
        shapes = np.array(shapes, F32, order="C")
        self._parts = shapes, self._verdict, TOLERANCES, sections, self._section_state
        self.reset()

    def reset(self) -> None:
        self._in_force[:] = self._verdict[:] = self._section_state[:] = 0
        self._n_samples = self._n_held = 0

    def n_frames_for(self, n_samples: int) -> int:
        """How many frames' controls come into force within the next samples."""
        first, stop = max(self._n_samples, 1), max(self._n_samples + n_samples, 1)
        return (stop - 1) // self._hop - (first - 1) // self._hop

    def process(self, taps: np.ndarray, ocular: np.ndarray, controls: np.ndarray) -> np.ndarray:
        """For each sample that is ready: the artifact in µV, doubts, and events' probabilities.

        `taps` is (sample, N_TAPS, channel), and `controls` (frame, N_CONTROLS, channel). `ocular`
        is what regression took from the filtered signal.
        """
        first, self._n_samples = self._n_samples, self._n_samples + len(taps)
        n_kept = min(self._delay - self._n_held, len(taps))
        self._n_held += n_kept
        if self._delay:
            ocular = _hold_back(taps, ocular, *self._held, first)
        return _steer(
            taps, ocular, n_kept, controls, first, self._hop, self._in_force, *self._parts
        )

    def flush(self) -> np.ndarray:
        """The same for the samples held back, under the last controls."""
        numbers, self._n_held = np.arange(-self._n_held, 0) + self._n_samples, 0
        taps, ocular = (ring.take(numbers, 0, mode="wrap") for ring in self._held)
        # They pass as the start of one long frame, which moves from those controls to the same.
        first, hop, steady = 0, len(taps) + 1, self._in_force[[1, 1]]
        n_skipped, no_controls = 0, steady[:0]
        return _steer(taps, ocular, n_skipped, no_controls, first, hop, steady, *self._parts)


@compiled_fast
def _hold_back(
    taps: np.ndarray, ocular: np.ndarray, held_taps: np.ndarray, held_ocular: np.ndarray, first: int
) -> np.ndarray:
    """Delays `taps` in place, and returns a delayed `ocular`."""
    ocular = ocular.copy()
    _exchange(taps, held_taps, first)
    _exchange(ocular, held_ocular, first)
    return ocular


@compiled_fast
def _exchange(samples: np.ndarray, held: np.ndarray, first: int) -> None:
    """Put each sample into the ring `held`, and the one that it ousts in its place."""
    for i in range(len(samples)):
        new, old = samples[i].reshape(-1), held[(first + i) % len(held)].reshape(-1)
        for k in range(len(new)):
            new[k], old[k] = old[k], new[k]


@compiled_fast
def _steer(
    taps: np.ndarray,
    ocular: np.ndarray,
    n_skipped: int,
    controls: np.ndarray,
    first: int,
    hop: int,
    in_force: np.ndarray,
    shapes: np.ndarray,
    verdict: np.ndarray,
    tolerances: np.ndarray,
    sections: np.ndarray,
    section_state: np.ndarray,
) -> np.ndarray:
    """`in_force` holds the two sets of controls between which the current frame moves."""
    n_channels, n_begun = taps.shape[2], 0
    artifact = np.empty((len(taps) - n_skipped, n_channels))
    found = np.empty((len(artifact), n_channels + len(verdict)))
    now, total = np.empty_like(in_force[0]), np.empty(n_channels, F32)
    last, target, flat_now = in_force[0].reshape(-1), in_force[1].reshape(-1), now.reshape(-1)
    n_gains, has_arrived = BASELINE * n_channels, False
    for i in range(len(taps)):
        phase = (first + i) % hop
        if phase == 0 and first + i > 0:
            new = controls[n_begun].reshape(-1)
            for k in range(len(last)):
                last[k] = target[k]
            for k in range(len(last)):
                target[k] = new[k]
            _judge(controls[n_begun], tolerances, verdict)
            n_begun, has_arrived = n_begun + 1, False
        if i < n_skipped:
            continue
        progress = (phase + 1) / hop
        if not has_arrived:
            has_arrived = progress >= GAIN_RAMP
            _blend(last, target, F32(min(progress / GAIN_RAMP, 1)), flat_now[:n_gains])
        _blend(last[n_gains:], target[n_gains:], F32(progress), flat_now[n_gains:])
        _combine(taps[i], now, shapes, total)
        row, its_verdict = artifact[i - n_skipped], found[i - n_skipped, n_channels:]
        for c in range(n_channels):
            row[c] = total[c]
        for k in range(len(verdict)):
            its_verdict[k] = verdict[k]
    filter_in_place(artifact, sections, section_state)
    for i in range(len(artifact)):
        row, taken, out = artifact[i], ocular[n_skipped + i], found[i]
        for c in range(n_channels):
            out[c] = row[c] - taken[c]
    return found


@compiled_fast
def _blend(last: np.ndarray, target: np.ndarray, progress: float, now: np.ndarray) -> None:
    for k in range(len(now)):
        now[k] = last[k] + progress * (target[k] - last[k])


@compiled_fast
def _combine(tap: np.ndarray, now: np.ndarray, shapes: np.ndarray, total: np.ndarray) -> None:
    """One sample's artifact. It takes the baseline out of `tap`."""
    slow, baseline, offset = tap[rows.SLOW], now[BASELINE], now[OFFSET]
    for c in range(len(total)):
        slow[c] -= baseline[c]
    for c in range(len(total)):
        quick, limit = F32(0), now[rows.CLIP_LEVEL, c]
        for k in range(rows.LOW_DELTA):
            quick += tap[k, c]
        own = offset[c] + now[rows.CLIPPING, c] * (quick - min(max(quick, -limit), limit))
        for k in range(N_TAPS):  # Unrolled, as the count is a constant.
            own += now[k, c] * tap[k, c]
        total[c] = own
    for v in range(rows.N_VIRTUAL):
        mix, gains, shape, virtual = now[MIX + v], now[GAINS + v], shapes[v], F32(0)
        for c in range(len(total)):
            heard = F32(0)
            for k in range(OCULAR):
                heard += shape[k] * tap[k, c]
            virtual += mix[c] * heard
        for c in range(len(total)):
            total[c] += gains[c] * virtual


@compiled_fast
def _judge(controls: np.ndarray, tolerances: np.ndarray, verdict: np.ndarray) -> None:
    """A channel's doubt is its worst against the tolerances. An event may be on any channel."""
    n_channels = controls.shape[1]
    verdict[:n_channels] = -np.inf
    for k in range(len(tolerances)):
        logits, allowed = controls[VERDICT + k], np.log(tolerances[k])
        for c in range(n_channels):
            verdict[c] = max(verdict[c], logits[c] / 2 - allowed)
    for c in range(n_channels):
        verdict[c] = np.exp(min(verdict[c], 10))
    for k in range(len(_EVENT_ROWS)):
        verdict[n_channels + k] = 1 / (1 + np.exp(-largest(controls[_EVENT_ROWS[k]])))
