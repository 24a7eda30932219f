"""Mixtures as the product's own chain shows them to the network, packed side by side."""

import functools
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from rtdenoise.chain.settings import DEFAULT_BAND
from rtdenoise.dsp.filters import SosFilter, design
from rtdenoise.dsp.regression import EogRegression
from rtdenoise.models.default import rows
from rtdenoise.models.default.bands import BandSplitter, mains_notches
from rtdenoise.models.default.features import Describer
from rtdenoise.training.default.corpus import Corpus
from rtdenoise.training.default.mixing import Mixture, draw_mixture

MAIN, ERP, THETA, BETA, WIDE = range(5)
"""The bands in which errors count."""
_TWIN_SHARE, _LOOK_AHEAD_SHARE = 0.55, 0.5
# Harm counts so many times more in a stream that has no artifact at all. The network thus learns
# to be bold only with a person whose eyes or jaw it has already seen.
_CAUTION = 3.0
_LARGEST_HALF = 6e4


class Batch(NamedTuple):
    """Time is the first axis, in frames, and what is under a frame follows it: that is where its
    controls apply. Long tracks are stored in half precision."""

    frames: Tensor
    """(frame, channel, N_ROWS)"""
    shared: Tensor
    """(frame, stream, N_SHARED)"""
    taps: Tensor
    """(frame, N_TAPS, sample, channel)"""
    artifact: Tensor
    """(frame, band, sample, channel), times `weights`; as are the next two."""
    clean: Tensor
    probe: Tensor
    """(frame, sample, channel), in the ERP band."""
    events: Tensor
    """(frame, kind, channel)"""
    streams: Tensor
    """(stream, channel)"""
    weights: Tensor
    """(band, channel): what makes an error relative to the clean signal."""
    caution: Tensor
    """(channel,)"""
    twins: Tensor
    """(channel,): the same channel without the probe, or itself."""
    has_events: Tensor
    """(stream,)"""

    @classmethod
    def of(
        cls, examples: list[dict[str, np.ndarray]], twins: list[int], device: torch.device
    ) -> "Batch":
        sizes = [len(example["caution"]) for example in examples]
        streams = np.repeat(np.eye(len(sizes), dtype="f4"), sizes, 1)
        parts = {"streams": streams, "twins": np.array(twins)}
        for name in examples[0]:
            axis = 1 if name in ("frames", "shared") else -1
            parts[name] = np.concatenate([example[name] for example in examples], axis)
        return cls(**{name: torch.from_numpy(part).to(device) for name, part in parts.items()})

    @property
    def sfreq(self) -> float:
        return self.taps.shape[2] / rows.FRAME_S

    def piece(self, start: int, stop: int) -> "Batch":
        n_tracks = self._fields.index("streams")
        return Batch(*(track[start:stop].float() for track in self[:n_tracks]), *self[n_tracks:])


@functools.cache
def error_filters(sfreq: float) -> tuple[np.ndarray, ...]:
    """The ERP band is about what a mean amplitude against a baseline lets through."""
    return (
        design(sfreq, DEFAULT_BAND, 4),
        np.vstack([design(sfreq, (0.4, None), 1), design(sfreq, (None, 5), 2)]),
        design(sfreq, (4, 8), 2),
        design(sfreq, (14, 28), 2),
        design(sfreq, (42, None), 2),
    )


def draw_batch(
    rng: Generator, corpus: Corpus, n_frames: int, n_channels: int, device: torch.device
) -> Batch:
    """A third run at half the rate, where the bands are not quite the same."""
    every = int(rng.choice([1, 1, 2]))
    sfreq, n_samples = rows.SFREQ / every, (n_frames + 1) * rows.frame_length(rows.SFREQ)
    examples, twins = [], list[int]()
    while room := n_channels - len(twins):
        whole = draw_mixture(rng, corpus, n_samples, room, sfreq / 2)
        clean, recorded, eog, probe = (
            x[::every] for x in (whole.clean, whole.recorded, whole.eog, whole.probe)
        )
        mixture = whole._replace(clean=clean, recorded=recorded, eog=eog, probe=0 * probe)
        channels = range(len(twins), len(twins) + len(mixture.places))
        n_ahead = rows.look_ahead(sfreq) * (rng.random() < _LOOK_AHEAD_SHARE)
        examples.append(make_example(mixture, sfreq, n_ahead))
        twins += channels
        is_at_risk = probe.any() and not np.array_equal(clean, recorded)
        if is_at_risk and 2 * len(channels) <= room and rng.random() < _TWIN_SHARE:
            twin = mixture._replace(clean=clean + probe, recorded=recorded + probe, probe=probe)
            examples.append(make_example(twin, sfreq, n_ahead, examples[-1]["weights"]))
            twins += channels
    return Batch.of(examples, twins, device)


def make_example(
    mixture: Mixture, sfreq: float, n_ahead: int, weights: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """One stream's share of a `Batch`, with the network `n_ahead` samples ahead of the filter."""
    n_channels, hop = len(mixture.places), rows.frame_length(sfreq)
    recorded, ocular = np.ascontiguousarray(mixture.recorded), np.zeros(mixture.recorded.shape)
    if has_eog := mixture.eog.size > 0:
        both = np.hstack([recorded, mixture.eog])
        regression = EogRegression(sfreq, n_channels, mixture.eog.shape[1])
        ocular = regression.process(both.copy(), both, np.ones(both.shape, bool), 2)[1]
    taps, measures = BandSplitter(sfreq, n_channels, has_eog).process(recorded, ocular)
    frames, shared = Describer(mixture.places, n_ahead > 0).process(measures[:-1])

    notched = _filtered(np.hstack([recorded - mixture.clean, mixture.clean]), mains_notches(sfreq))
    bands = np.stack([_filtered(notched, each).astype("f4") for each in error_filters(sfreq)], 1)
    artifact, clean = bands[..., :n_channels], bands[..., n_channels:]
    if weights is None:
        power = np.mean(clean[round(sfreq) :] ** 2, 0)
        power[WIDE] += power[MAIN]
        weights = (0.5 * power + 0.5 * np.median(power, 1, keepdims=True) + 1e-4) ** -0.5
    probe = _filtered(mixture.probe, error_filters(sfreq)[ERP]) * weights[ERP]

    def by_frame(track: np.ndarray) -> np.ndarray:
        delayed = _halved(track).roll(n_ahead, 0)
        delayed[:n_ahead] = 0
        return delayed[hop:].unflatten(0, (-1, hop)).transpose(1, -2).numpy()

    whole_hop = rows.frame_length(rows.SFREQ)
    is_clean = np.array_equal(mixture.recorded, mixture.clean)
    return {
        "frames": _halved(frames).mT.numpy(),
        "shared": shared[:, None],
        "taps": by_frame(taps),
        "artifact": by_frame(artifact * weights),
        "clean": by_frame(clean * weights),
        "probe": by_frame(probe),
        "events": mixture.events[:, whole_hop::whole_hop].transpose(1, 0, 2),
        "weights": weights,
        "caution": np.full(n_channels, _CAUTION if is_clean else 1, "f4"),
        "has_events": np.array([mixture.has_events]),
    }


def _halved(x: np.ndarray) -> Tensor:
    return torch.from_numpy(x).half().clamp_(-_LARGEST_HALF, _LARGEST_HALF)


def _filtered(x: np.ndarray, sections: np.ndarray) -> np.ndarray:
    return SosFilter(sections, x.shape[1]).process(np.ascontiguousarray(x, float))
