import numpy as np
import pytest
from scipy import signal, special

from rtdenoise.dsp.filters import design
from rtdenoise.models.default import rows
from rtdenoise.models.default.steered_filter import TOLERANCES, SteeredFilter


@pytest.mark.parametrize("delay", [0, 11])
def test_it_computes_what_its_controls_say_from_the_frame_after_theirs(delay):
    rng, hop, sections = np.random.default_rng(0), 8, design(500, (1, 40), 4)
    taps = rng.normal(size=(5 * hop, rows.N_TAPS, 3)).astype(np.float32)
    controls = rng.normal(size=(4, rows.N_CONTROLS, 3)).astype(np.float32)
    controls[:, rows.CLIP_LEVEL] **= 2
    shapes = rng.normal(size=(rows.N_VIRTUAL, rows.OCULAR))
    steered, parts, n_used = SteeredFilter(500, 3, delay, shapes, sections), [], 0
    ocular, cuts = rng.normal(size=(5 * hop, 3)), [3, 8, 9, 30]
    for chunk, taken in zip(np.split(taps.copy(), cuts), np.split(ocular, cuts), strict=True):
        n_before, n_used = n_used, n_used + steered.n_frames_for(len(chunk))
        parts.append(steered.process(chunk, taken, controls[n_before:n_used]))
    artifact, doubt, events = np.hsplit(np.vstack([*parts, steered.flush()]), [3, 6])

    padded = np.pad(controls, ((2, 0), (0, 0), (0, 0))).repeat(hop, 0)
    later = np.minimum(np.arange(5 * hop) + delay, 5 * hop - 1)  # The last ones stay in force.
    last, target, progress = padded[later], padded[later + hop], later[:, None, None] % hop + 1
    progress = progress / hop
    now, slowly = (
        last + share * (target - last) for share in (np.minimum(2 * progress, 1), progress)
    )
    taps[:, rows.SLOW] -= slowly[:, rows.BASELINE]
    virtual = np.einsum(
        "vk,tkc,tvc->tv", shapes, taps[:, : rows.OCULAR], now[:, rows.MIX : rows.CLIPPING]
    )
    expected = (now[:, : rows.N_TAPS] * taps).sum(1) + slowly[:, rows.OFFSET]
    expected += np.einsum("tv,tvc->tc", virtual, now[:, rows.GAINS : rows.MIX])
    quick, limit = taps[:, : rows.LOW_DELTA].sum(1), now[:, rows.CLIP_LEVEL]
    expected += now[:, rows.CLIPPING] * (quick - quick.clip(-limit, limit))
    np.testing.assert_allclose(artifact, signal.sosfilt(sections, expected, 0) - ocular, atol=1e-4)

    ratios = np.exp(target[hop:, rows.VERDICT : rows.EVENTS] / 2) / TOLERANCES[:, None]
    np.testing.assert_allclose(doubt[hop:], ratios.max(1), 1e-5)
    logits = target[hop:, [rows.IS_BLINK, rows.IS_GLANCE, rows.IS_MUSCLE, rows.IS_JOLT]]
    np.testing.assert_allclose(events[hop:], special.expit(logits.max(2)), 1e-5)
