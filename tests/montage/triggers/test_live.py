import numpy as np
import pytest

from rtdenoise.montage.triggers.live import TriggerPort

REST = 600


@pytest.mark.parametrize("chunk", [3, 50, 20_000])
@pytest.mark.parametrize(
    ("idle", "runs", "expected"),
    [
        (0, [(5, 20), (0, 90), (5, 20)], [(5, 0), (5, 110)]),
        (0, [(1, 1), (5, 20), (4, 1)], [(5, 0)]),
        (0, [(1, 60), (9, 20), (1, 60)], [(1, 0), (9, 60)]),
        (
            0,
            [(1, 3000), (3, 3000), (1, 3000), (2, 3000)],
            [(1, 0), (3, 3000), (1, 6000), (2, 9000)],
        ),
        (0, [(7, 1)], [(7, 0)]),
        (255, [(250, 20)], [(250, 0)]),
    ],
    ids=["twice", "uneven lines", "overlap", "held codes", "one sample", "active low"],
)
def test_each_event_gives_one_marker_on_its_own_sample(idle, runs, expected, chunk):
    codes = np.repeat(*np.transpose([(idle, REST), *runs, (idle, REST)])).astype(float)
    port, stamps, found = TriggerPort(2000), np.arange(len(codes)) - REST, []
    for start in range(0, len(codes), chunk):
        rows = slice(start, start + chunk)
        found += zip(*port.events(codes[rows], stamps[rows]), strict=True)
    assert found == expected
