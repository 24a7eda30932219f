import numpy as np
import pytest

from rtdenoise.dsp.events import KINDS, EventFinder


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_each_rise_is_one_event_dated_back_by_the_models_lag(size):
    probabilities = np.zeros((1000, len(KINDS)))
    blink, muscle = (probabilities[:, KINDS.index(kind)] for kind in ("blink", "muscle"))
    blink[100:112] = blink[130:142] = 0.9  # Two quick blinks.
    blink[105] = 0.3  # A dip within one.
    blink[300:320] = 0.28  # A doubt.
    muscle[500:600] = muscle[620:700] = muscle[800:850] = 0.9  # A burst that falters, and another.
    finder = EventFinder(100, look_ahead=0)
    chunks = np.split(probabilities, range(size, 1000, size))
    events = [event for chunk in chunks for event in finder.process(chunk)]
    assert events == [("blink", 86), ("blink", 116), ("muscle", 494), ("muscle", 794)]
