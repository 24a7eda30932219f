import numpy as np
import pylsl
import pytest

from rtdenoise.lsl import fast_calls
from tests.live.rig import PATIENCE_S, unique, until


@pytest.mark.parametrize(
    ("format", "bound"), [("float32", True), ("int16", True), ("double64", False)]
)
def test_rows_and_stamps_arrive_as_pushed_with_or_without_the_shortcut(format, bound, monkeypatch):
    name = unique()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 3, 250, format, name))
    found = pylsl.resolve_byprop("name", name, timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found[0], as_numpy=True)
    inlet.open_stream(PATIENCE_S)
    if not bound:
        monkeypatch.setattr(fast_calls, "_is_bound", lambda end, function: False)
    push, pull = fast_calls.pusher(outlet), fast_calls.puller(inlet)
    assert hasattr(push, "__self__") == hasattr(pull, "__self__") == bound
    assert pull(0.0, 10)[0].shape == (0, 3)

    rows, stamps = np.arange(1200.0).reshape(3, 400).T, 1000 + np.arange(400) ** 1.5
    for part in np.split(np.arange(400), [1, 1, 9, 137]):
        push(rows[part], stamps[part])
    with pytest.raises(ValueError, match="channels"):
        push(rows[:4, :1], stamps[:4])
    until(lambda: inlet.samples_available() == 400)
    pulled = [pull(0.1, max_rows) for max_rows in (1, 7, 7, 1000)]
    assert [len(each) for each, _ in pulled] == [1, 7, 7, 385]
    np.testing.assert_array_equal(np.concatenate([each for each, _ in pulled]), rows)
    np.testing.assert_array_equal(np.concatenate([each for _, each in pulled]), stamps)
