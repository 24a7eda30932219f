import numpy as np
import pytest

from rtdenoise.lsl.timing import StampWatch

EVEN = 1000 + np.arange(5000) / 250


def gaps_in(stamps, chunk):
    watch, found = StampWatch(250), []
    for first in range(0, len(stamps), chunk):
        found += [first + at for at in watch.gaps(stamps[first : first + chunk])]
        if first % 25 < chunk:
            watch.learn()
    return found


def changed(where, by):
    stamps = EVEN.copy()
    stamps[where] += by
    return stamps


JITTERED = EVEN + np.random.default_rng(0).normal(0, 0.02, 5000)
CASES = {
    "a lost packet of 12": (changed(np.s_[3000:], 12 / 250), [3000]),
    "two gaps in a row": (changed(np.s_[3000:], 1) + (np.arange(5000) > 3000), [3000, 3001]),
    "jitter that steps backwards": (JITTERED, []),
    "a gap amid jitter": (JITTERED + (np.arange(5000) >= 2000), [2000]),
    "a second of samples to a stamp": (np.floor(EVEN), []),
    "a clock reset": (changed(np.s_[3000:], -500), []),
    "a gap after a clock reset": (changed(np.s_[1000:], -500) + (EVEN >= 1012), [3000]),
    "one stamp from the past": (changed(2999, -500), []),
    "one stamp that is no number": (changed(1000, np.nan) + (EVEN >= 1012), [3000]),
}


@pytest.mark.parametrize("chunk", [1, 7, 25])
@pytest.mark.parametrize("case", CASES)
def test_only_missing_samples_are_gaps(case, chunk):
    stamps, expected = CASES[case]
    assert gaps_in(stamps, chunk) == expected
