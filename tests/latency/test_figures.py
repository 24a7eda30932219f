import json

import numpy as np
import pytest

from rtdenoise.latency.ends import Received, Sent
from rtdenoise.latency.figures import figures_of
from rtdenoise.latency.probe import Inside
from rtdenoise.latency.report import report
from rtdenoise.latency.trial import Trial, match
from rtdenoise.latency.workload import Workload


def trial(chunk=10, held_up_ms=0, lost=(), n_bypassed=0):
    """Each row waits for the tenth after it; 1 ms in, 2 ms of computing and 3 ms out."""
    pushed = np.repeat(np.arange(0, 3000, chunk), chunk) / 1000
    ready = ((np.arange(3000) + 10) // chunk * chunk + 1 + held_up_ms) / 1000
    times_s = {"arrived": pushed + 0.001, "ready": ready, "published": ready + 0.002}
    inside = Inside(["model"], 10, 15.0, n_bypassed, 0, times_s, {"model": np.full(3000, 0.0015)})
    received = ready + 0.005
    received[list(lost)] = np.nan
    return Trial(Workload(8, 1000, chunk), pushed, received, 0, 0.05, 200.0, inside)


def test_the_parts_are_those_of_the_timeline():
    figures = json.loads(json.dumps(figures_of(trial(), 20), allow_nan=False))
    assert figures["latency_ms"] == pytest.approx({"p50": 16, "p99": 16, "max": 16})
    assert {name: part["p50"] for name, part in figures["parts_ms"].items()} == pytest.approx(
        {
            "transport_in": 1,
            "look_ahead": 10,
            "burst_wait": 0,
            "computing": 2,
            "computing/model": 1.5,
            "computing/rest": 0.5,
            "transport_out": 3,
        }
    )
    assert sum(figures["histogram"]["counts"]) == figures["n_timed"] == 1990
    assert "The 20 ms budget holds" in report(figures)


def test_the_wait_for_a_sources_next_burst_is_named_and_not_charged():
    figures = figures_of(trial(chunk=100), 20)
    assert figures["parts_ms"]["burst_wait"]["max"] == pytest.approx(90)
    assert "holds: p99 from push to receipt is 16.0 ms without the wait" in report(figures)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"held_up_ms": 5}, "is 21.0 ms"),
        ({"lost": [5, 2000]}, "2 samples were lost"),
        ({"n_bypassed": 300}, "left out of 10%"),
    ],
)
def test_the_verdict_names_what_broke_the_budget(fault, cause):
    figures = figures_of(trial(**fault), 20)
    verdict = report(figures).splitlines()[-1]
    assert not figures["budget_holds"]
    assert "does NOT hold" in verdict
    assert cause in verdict


def test_lost_repeated_and_swapped_samples_are_found_by_their_stamps():
    numbers = np.array([0, 1, 1, 4, 3, 5])
    received = Received(500 + numbers / 250, np.arange(6.0), np.zeros(6))
    received_s, n_misordered = match(Sent(500, np.zeros(3)), received, Workload(1, 250, 2))
    np.testing.assert_array_equal(received_s, [0, 1, np.nan, 4, 3, 5])
    assert n_misordered == 2
