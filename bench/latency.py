"""End-to-end latency of our session, beside a bare pylsl relay and MNE-LSL.

    python bench/latency.py [--channels 64] [--sfreq 1000] [--chunk N] [--rounds 3] [--seconds 4]
    python bench/latency.py --no-loss [--seconds 300]

The relays take turns between the same source and client, one at a time, in fresh processes and in
an order that changes from round to round. Exits with 1 if a target is missed.
"""

import argparse
import sys
from typing import NamedTuple

import numpy as np
import relays
from loopback import loopback
from targets import Target, print_targets

from rtdenoise.latency.figures import MAX_BYPASSED_SHARE, spread
from rtdenoise.latency.probe import clean
from rtdenoise.latency.report import table
from rtdenoise.latency.trial import Trial, run_trial
from rtdenoise.latency.workload import Workload
from rtdenoise.settings import Settings

BARE, MNE, NO_MODEL = "Bare pylsl relay", "MNE-LSL, filters", "rtdenoise, no model"
DEFAULT, TIGHT = "rtdenoise, default", "rtdenoise, 20 ms budget"
RELAYS = {  # ours run without their stopwatches
    BARE: (relays.bare,),
    MNE: (relays.mne_lsl,),
    NO_MODEL: (clean, Settings(model=None), False),
    DEFAULT: (clean, Settings(), False),
    TIGHT: (clean, Settings(budget_ms=20), False),
}
TARGETED = Workload(64, 1000, 8)


class Pooled(NamedTuple):
    """All the trials of one relay."""

    ms: dict[str, float]
    n_sent: int
    n_wrong: int
    n_bypassed: int
    cpu_share: float
    memory_mb: float

    @classmethod
    def of(cls, trials: list[Trial]) -> "Pooled":
        timed = [each.latency_ms[each.timed(getattr(each.notes, "delay", 0))] for each in trials]
        return cls(
            spread(np.concatenate(timed)),
            sum(len(each.pushed_s) for each in trials),
            sum(each.n_lost + each.n_misordered for each in trials),
            sum(getattr(each.notes, "n_bypassed", 0) for each in trials),
            np.mean([each.cpu_share for each in trials]),
            max(each.memory_mb for each in trials),
        )

    def cells(self) -> list[str]:
        return [
            *(f"{ms:.2f}" for ms in self.ms.values()),
            *(f"{count:,}" for count in (self.n_sent, self.n_wrong, self.n_bypassed)),
            f"{self.cpu_share:.1%}",
            f"{self.memory_mb:.0f}",
        ]

    def within(self, budget_ms: float) -> Target:
        """A budget that is kept by leaving the model out does not count."""
        p99_ms, share = self.ms["p99"], self.n_bypassed / self.n_sent
        return Target(
            f"Default model at a budget of {budget_ms} ms, p99",
            f"within {budget_ms} ms",
            f"{p99_ms:.1f} ms" + (f", {share:.1%} bypassed" if share else ""),
            p99_ms <= budget_ms and share <= MAX_BYPASSED_SHARE,
        )


def comparison_targets(results: dict[str, Pooled]) -> list[Target]:
    bare, mne = (results[NO_MODEL].ms["p50"] / results[name].ms["p50"] for name in (BARE, MNE))
    return [
        Target(
            "No model, median over the bare relay's", "1.3× at most", f"{bare:.2f}×", bare <= 1.3
        ),
        Target("No model, median over MNE-LSL's", "below 1×", f"{mne:.2f}×", mne < 1),
        results[DEFAULT].within(50),
        results[TIGHT].within(20),
    ]


def no_loss_targets(result: Pooled, seconds: float) -> list[Target]:
    lost = f"{result.n_wrong:,} of {result.n_sent:,}"
    measure = f"Samples lost, repeated or out of order in {seconds:g} s"
    return [result.within(50), Target(measure, "none", lost, not result.n_wrong)]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--channels", type=int, default=64)
    parser.add_argument("--sfreq", type=float, default=1000)
    parser.add_argument("--chunk", type=int, help="by default 8 ms of samples")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, help="of each turn: 4, or 300 with --no-loss")
    parser.add_argument("--no-loss", action="store_true", help="one long turn of the default")
    options = parser.parse_args()
    workload = Workload.of(options.channels, options.sfreq, options.chunk)
    seconds = options.seconds or (300 if options.no_loss else 4)
    trials = {name: [] for name in ([DEFAULT] if options.no_loss else RELAYS)}
    rng = np.random.default_rng(0)
    with loopback():
        for _ in range(1 if options.no_loss else options.rounds):
            for name in rng.permutation(list(trials)):
                print(f"{name}: {workload}", file=sys.stderr)
                trials[name].append(run_trial(workload, seconds, *RELAYS[name]))
    results = {name: Pooled.of(each) for name, each in trials.items()}
    header = [str(workload), "p50, ms", "p99, ms", "max, ms", "Sent", "Lost", "Bypassed"]
    rows = [[name, *result.cells()] for name, result in results.items()]
    print(table([*header, "CPU", "MB"], rows), end="\n\n")
    if options.no_loss:
        return print_targets(no_loss_targets(results[DEFAULT], seconds))
    return print_targets(comparison_targets(results) if workload == TARGETED else [])


if __name__ == "__main__":
    sys.exit(main())
