"""Takes a raw recording apart, offline, into calm EEG and its owner's artifacts.

Threshold rules find the events, and their averages give the scalp patterns. Laid over calm EEG
again, these make mixtures whose truth is known and whose patterns are real.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from rtdenoise.dsp.offline import deviation, zero_phase_band
from rtdenoise.training.default.waves import SFREQ, lid_lag

# Thresholds in robust deviations of the trace. Smaller events stay in the EEG, to be kept.
_BLINK, _GLANCE, _JOLT, _CLENCH = 4.5, 4.0, 15.0, 3.0
_CALM_BLINK, _CALM_GLANCE, _CALM_PEAK, _CALM_MUSCLE = 4.0, 3.0, 7.0, 2.6
_DOUBT_IF_CLEAN = 2.0  # In EEG that was cleaned by ICA, only plain deflections count as the eyes.
_SMALLEST_EYES_UV = 12.0
_NEAR_THE_EYES = 0.3  # Of a prior. Without such an electrode, the eyes cannot be told.
_FEWEST_EVENTS = 6
_SHORTEST_CALM_S = 1.2
_OWN_TAIL = 0.25


class Eyes(NamedTuple):
    """What a recording shows of its owner's eyes."""

    blink_patterns: np.ndarray | None
    """(2, channels): of the blink, with a peak of 1, and of its `lid_lag`."""
    glance_pattern: np.ndarray | None
    """(channels,), with a peak of 1."""
    blinks: list[np.ndarray]
    """Single blinks, with a peak of 1."""
    blinking: np.ndarray
    """For each sample, whether a blink is near."""


def lift_eyes(data: np.ndarray, priors: np.ndarray, is_clean: bool = False) -> Eyes:
    """`data` is (samples, channels) in µV, and `priors` its eye priors less the reference's."""
    slow, wide = band(data, 1, 10), band(data, 0.1, 20)
    vertical, horizontal = (_nearest(prior, slow) for prior in priors)
    forehead = slow @ vertical
    steps = steps_of(wide)
    sideways = steps @ horizontal

    blinks = _peaks(forehead, _BLINK, distance=0.2 * SFREQ, width=(0.06 * SFREQ, 0.35 * SFREQ))
    blinks = blinks[np.abs(slow[blinks]).max(1) < 2.5 * forehead[blinks]]
    blinks = blinks[_unit(_centred(slow[blinks])) @ _unit(_centred(priors[0])) > 0.4]
    blinks = blinks[_are_alike(slow[blinks], 0.85)]
    glances = _peaks(sideways, _GLANCE, either_sign=True, distance=0.3 * SFREQ)
    glances = glances[~around(_stands_out(forehead, 2 * _BLINK), 0.4, 0.5)[glances]]
    found = steps[glances] * np.sign(sideways[glances])[:, None]
    found = found[(_unit(_centred(found)) @ _unit(priors[1]) > 0.6) & (np.abs(found).max(1) < 400)]
    glance = np.median(_unit(found), 0) if len(found) >= _FEWEST_EVENTS else None
    are_many = len(blinks) >= _FEWEST_EVENTS
    return Eyes(
        _blink_patterns(wide, blinks, vertical) if are_many else None,
        None if glance is None else glance / np.abs(glance).max(),
        list(cut_blinks(data @ vertical, blinks)) if are_many else [],
        around(_stands_out(forehead, _CALM_BLINK * (_DOUBT_IF_CLEAN if is_clean else 1)), 0.4, 0.7),
    )


def glancing(data: np.ndarray, priors: np.ndarray, is_clean: bool) -> np.ndarray:
    """For each sample, whether a sideways step is near."""
    sideways = steps_of(band(data @ _nearest(priors[1], band(data, 1, 10)), 0.1, 20)[:, None])[:, 0]
    return around(
        _stands_out(sideways, _CALM_GLANCE * (_DOUBT_IF_CLEAN if is_clean else 1)), 0.2, 0.5
    )


def restless(data: np.ndarray) -> np.ndarray:
    """For each sample, whether muscle or anything large is near."""
    loud = np.abs(in_deviations(band(data, 1, 40))) > _CALM_PEAK
    return around((loud | (_muscle_level(data) > _CALM_MUSCLE)).any(1), 0.2, 0.3)


def calm_parts(data: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The stretches between the `moving` samples, cross-faded end to end."""
    n_fade, n_end = round(0.15 * SFREQ), round(0.4 * SFREQ)
    fade = np.sin(np.linspace(0, np.pi / 2, n_fade))[:, None]
    parts = [np.zeros((n_fade, data.shape[1]))]
    for span in ndimage.find_objects(ndimage.label(~moving)[0]):
        if len(piece := data[span]) > _SHORTEST_CALM_S * SFREQ:
            piece = piece - np.linspace(piece[:n_end].mean(0), piece[-n_end:].mean(0), len(piece))
            parts[-1][-n_fade:] = fade[::-1] * parts[-1][-n_fade:] + fade * piece[:n_fade]
            parts.append(piece[n_fade:])
    return np.concatenate(parts)[n_fade:].astype(np.float32)


def without_mains(data: np.ndarray) -> np.ndarray:
    """Mains would jump in phase where two stretches are joined."""
    notches = [np.hstack(signal.iirnotch(hertz, 20, SFREQ)) for hertz in (50, 60, 100, 120)]
    return signal.sosfiltfilt(notches, data, axis=0)


def cut_blinks(forehead: np.ndarray, peaks: np.ndarray | None = None) -> Iterator[np.ndarray]:
    """Blinks that tower over the EEG. Away from its peak, each gives way to the person's usual one.

    Its own tail is mostly EEG, which would be taught as something to remove after every blink.
    """
    towering, _ = signal.find_peaks(in_deviations(band(forehead, 1, 8)), 6, distance=SFREQ / 4)
    steps = np.arange(round(-0.4 * SFREQ), round(1.0 * SFREQ))
    spans = [peak + steps for peak in (towering if peaks is None else peaks)]
    spans = [span for span in spans if span[0] >= 0 and span[-1] < len(forehead)]
    if not (spans := [span for span in spans if np.isin(towering, span).sum() == 1]):
        return
    sharp, smooth = (band(forehead, 0.1, hertz)[np.array(spans)] for hertz in (16, 3))
    sharp, smooth = (x - smooth[:, :25].mean(1, keepdims=True) for x in (sharp, smooth))
    heights = np.abs(sharp[:, steps == 0])
    usual = ndimage.gaussian_filter1d(np.median(smooth / heights, 0), 0.03 * SFREQ)
    tails = _OWN_TAIL * smooth + len(spans) / (len(spans) + 3) * (1 - _OWN_TAIL) * heights * usual
    near = np.exp(-(((steps - 0.04 * SFREQ) / (0.22 * SFREQ)) ** 4))
    yield from map(as_event, near * sharp + (1 - near) * tails)


def cut_clenches(trace: np.ndarray) -> Iterator[np.ndarray]:
    fast = band(without_mains(trace), 10, 120)
    spans, _ = ndimage.label(_muscle_level(trace) > _CLENCH)
    yield from (fast[span] for span in ndimage.find_objects(spans) if len(fast[span]) > SFREQ / 2)


def cut_jolts(data: np.ndarray, moving: np.ndarray) -> Iterator[np.ndarray]:
    """Electrode pops and movements, from the channel that they hit hardest."""
    size = np.abs(in_deviations(band(data, 1, 20)))
    for span in ndimage.find_objects(ndimage.label(around(size.max(1) > _JOLT, 0.6, 1.2))[0]):
        peak, channel = np.unravel_index(size[span].argmax(), size[span].shape)
        if size[span][peak, channel] > 3 * _JOLT or not moving[span][peak]:
            yield as_event(data[span][: round(5 * SFREQ), channel])


def as_event(wave: np.ndarray) -> np.ndarray:
    """Starting and ending at zero, with a peak of 1."""
    wave = (wave - wave[:10].mean()) * signal.windows.tukey(len(wave), 0.3)
    return wave / wave[np.abs(wave).argmax()]


def _blink_patterns(wide: np.ndarray, peaks: np.ndarray, vertical: np.ndarray) -> np.ndarray:
    rows = peaks[:, None] + np.arange(round(-0.3 * SFREQ), round(0.5 * SFREQ))
    epochs = wide[rows.clip(0, len(wide) - 1)]
    mean = np.median(epochs - epochs.mean(1, keepdims=True), 0)
    wave = mean @ vertical - mean[0] @ vertical
    design = np.column_stack([wave, lid_lag(wave), np.ones(len(wave)), np.arange(len(wave))])
    patterns = np.linalg.lstsq(design, mean, rcond=None)[0][:2]
    return patterns / np.abs(patterns[0]).max()


def _nearest(prior: np.ndarray, slow: np.ndarray) -> np.ndarray:
    """Weights that average the working electrodes where this prior is largest, with its sign."""
    level = np.median(np.abs(slow), 0)
    prior = prior * (level > 0.3 * np.median(level))
    nearest = np.abs(prior) > max(0.7 * np.abs(prior).max(), _NEAR_THE_EYES)
    return np.sign(prior) * nearest / max(nearest.sum(), 1)


def steps_of(data: np.ndarray) -> np.ndarray:
    """The mean of the next 120 ms less that of the last."""
    n_mean, n_gap = round(0.12 * SFREQ), round(0.04 * SFREQ) + 1
    kernel = np.r_[np.ones(n_mean), np.zeros(n_gap), -np.ones(n_mean)] / n_mean
    return signal.oaconvolve(data, kernel[:, None], "same", axes=0)


def _stands_out(trace: np.ndarray, n_deviations: float) -> np.ndarray:
    return (np.abs(in_deviations(trace)) > n_deviations) & (np.abs(trace) > _SMALLEST_EYES_UV)


def _peaks(
    trace: np.ndarray, n_deviations: float, either_sign: bool = False, **shape: object
) -> np.ndarray:
    peaks, _ = signal.find_peaks(np.abs(trace) if either_sign else trace, 0, **shape)
    return peaks[_stands_out(trace, n_deviations)[peaks]]


def _unit(patterns: np.ndarray) -> np.ndarray:
    return patterns / (np.linalg.norm(patterns, axis=-1, keepdims=True) + 1e-12)


def _centred(patterns: np.ndarray) -> np.ndarray:
    return patterns - patterns.mean(-1, keepdims=True)


def _are_alike(patterns: np.ndarray, least_cosine: float) -> np.ndarray:
    usual = np.median(_unit(patterns), 0) if len(patterns) else np.zeros(patterns.shape[1])
    return _unit(patterns) @ _unit(usual) > least_cosine


def around(flags: np.ndarray, before_s: float, after_s: float) -> np.ndarray:
    width, shift = round((before_s + after_s) * SFREQ), round((after_s - before_s) * SFREQ / 2)
    return ndimage.maximum_filter1d(flags, width, origin=shift)


def band(data: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    return zero_phase_band(data, SFREQ, low_hz, high_hz)


def in_deviations(data: np.ndarray) -> np.ndarray:
    return data / deviation(data)


def _muscle_level(data: np.ndarray) -> np.ndarray:
    power = ndimage.uniform_filter1d(band(data, 27, 42) ** 2, round(0.4 * SFREQ), axis=0)
    return np.sqrt(np.abs(power) / (np.quantile(power, 0.4, axis=0) + 1e-6))
