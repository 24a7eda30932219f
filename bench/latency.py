"""End-to-end latency of our session, beside a bare pylsl relay and MNE-LSL.

    python bench/latency.py [--channels 64] [--sfreq 1000] [--chunk N] [--rounds 3] [--seconds 4]
    python bench/latency.py --no-loss [--seconds 300]

The relays take turns between the same source and client, one at a time and in fresh processes.
Those whose medians are compared have a turn in each round, in an order that changes; the others
have one longer turn. Exits with 1 if a target is missed.
"""

import argparse
import subprocess
import sys
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
import relays
from loopback import loopback
from targets import Target, print_targets

from rtdenoise.chain.settings import Settings
from rtdenoise.latency.figures import spread
from rtdenoise.latency.probe import clean
from rtdenoise.latency.report import table
from rtdenoise.latency.trial import Trial, run_trial
from rtdenoise.latency.workload import Workload

BARE, MNE, NO_MODEL = "Bare pylsl relay", "MNE-LSL, filters", "rtdenoise, no model"
QUICK, TIGHT, DEFAULT = (f"rtdenoise, model, {ms} ms budget" for ms in (5, 20, 50))
CLOSED_LOOP = "rtdenoise, model, closed-loop setting"
BUSY_TIGHT, BUSY_DEFAULT = (f"{name}, busy computer" for name in (TIGHT, DEFAULT))
RELAYS = {  # ours run without their stopwatches
    BARE: (relays.bare,),
    MNE: (relays.mne_lsl,),
    NO_MODEL: (clean, Settings(model=None), False),
    QUICK: (clean, Settings(budget_ms=5), False),
    TIGHT: (clean, Settings(budget_ms=20), False),
    DEFAULT: (clean, Settings(), False),
    CLOSED_LOOP: (clean, Settings(budget_ms=5, band=(1, None), order=2), False),
    BUSY_TIGHT: (clean, Settings(budget_ms=20), False),
    BUSY_DEFAULT: (clean, Settings(), False),
}
COMPARED = [BARE, MNE, NO_MODEL, QUICK]
N_BURNERS = 4
TARGETED = Workload(64, 1000, 8)


class Pooled(NamedTuple):
    """All the trials of one relay."""

    ms: dict[str, float]
    rhythm_ms: float
    """The delay of a 10 Hz rhythm's envelope, filters included."""
    n_sent: int
    n_wrong: int
    n_bypassed: int
    cpu_share: float
    memory_mb: float

    @classmethod
    def of(cls, trials: list[Trial]) -> "Pooled":
        timed = [each.latency_ms[each.timed(getattr(each.notes, "delay", 0))] for each in trials]
        ms = spread(np.concatenate(timed))
        shifts_ms = [each.shift.envelope_ms if each.shift else np.nan for each in trials]
        return cls(
            ms,
            ms["p50"] + np.mean(shifts_ms),
            sum(len(each.pushed_s) for each in trials),
            sum(each.n_lost + each.n_misordered for each in trials),
            sum(getattr(each.notes, "n_bypassed", 0) for each in trials),
            np.mean([each.cpu_share for each in trials]),
            max(each.memory_mb for each in trials),
        )

    def cells(self) -> list[str]:
        return [
            *(f"{ms:.2f}" for ms in self.ms.values()),
            f"{self.rhythm_ms:.1f}",
            *(f"{count:,}" for count in (self.n_sent, self.n_wrong, self.n_bypassed)),
            f"{self.cpu_share:.1%}",
            f"{self.memory_mb:.0f}",
        ]

    def within(self, name: str, budget_ms: float) -> Target:
        """A budget that is kept by leaving the model out does not count."""
        p99_ms = self.ms["p99"]
        return Target(
            f"{name}: p99",
            f"within {budget_ms} ms, none bypassed",
            f"{p99_ms:.1f} ms, {self.n_bypassed:,} bypassed",
            p99_ms <= budget_ms and not self.n_bypassed,
        )


def take_turn(name: str, workload: Workload, seconds: float) -> Trial:
    print(f"{name}: {workload}", file=sys.stderr)
    burners: list[subprocess.Popen] = []
    with ExitStack() as running:

        def keep_busy(share: float) -> None:
            """They start within the warm-up, so that they do not slow the imports too."""
            while name in (BUSY_TIGHT, BUSY_DEFAULT) and len(burners) < N_BURNERS:
                command = [sys.executable, "-S", "-c", "while True: pass"]
                burners.append(running.enter_context(subprocess.Popen(command)))
                running.callback(burners[-1].kill)

        return run_trial(workload, seconds, *RELAYS[name], on_progress=keep_busy)


def comparison_targets(results: dict[str, Pooled]) -> list[Target]:
    limits = [
        (NO_MODEL, BARE, 1.3),
        (NO_MODEL, MNE, 1),
        (QUICK, NO_MODEL, 1.25),
        (QUICK, BARE, 1.5),
    ]
    targets = []
    for name, other, limit in limits:
        ratio = results[name].ms["p50"] / results[other].ms["p50"]
        measure = f"{name}: median over that of {other}"
        targets.append(Target(measure, f"{limit}× at most", f"{ratio:.2f}×", ratio <= limit))
    budgets_ms = {QUICK: 5, TIGHT: 20, DEFAULT: 50, BUSY_TIGHT: 20, BUSY_DEFAULT: 50}
    targets += [results[name].within(name, budget_ms) for name, budget_ms in budgets_ms.items()]
    delay_ms, measure = results[CLOSED_LOOP].rhythm_ms, f"{CLOSED_LOOP}: a 10 Hz rhythm's delay"
    return [*targets, Target(measure, "under 6 ms", f"{delay_ms:.1f} ms", delay_ms < 6)]


def no_loss_targets(result: Pooled, seconds: float) -> list[Target]:
    lost = f"{result.n_wrong:,} of {result.n_sent:,}"
    measure = f"Samples lost, repeated or out of order in {seconds:g} s"
    return [result.within(DEFAULT, 50), Target(measure, "none", lost, not result.n_wrong)]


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
    turns, rng = [(DEFAULT, seconds)], np.random.default_rng(0)
    if not options.no_loss:
        turns = [
            (name, seconds) for _ in range(options.rounds) for name in rng.permutation(COMPARED)
        ]
        turns += [(name, options.rounds * seconds) for name in RELAYS if name not in COMPARED]
    trials = {name: [] for name in RELAYS if name in dict(turns)}
    with loopback():
        for name, turn_s in turns:
            trials[name].append(take_turn(name, workload, turn_s))
    results = {name: Pooled.of(each) for name, each in trials.items()}
    header = [str(workload), "p50, ms", "p99, ms", "max, ms", "Rhythm, ms", "Sent", "Lost"]
    rows = [[name, *result.cells()] for name, result in results.items()]
    print(table([*header, "Bypassed", "CPU", "MB"], rows), end="\n\n")
    if options.no_loss:
        return print_targets(no_loss_targets(results[DEFAULT], seconds))
    return print_targets(comparison_targets(results) if workload == TARGETED else [])


if __name__ == "__main__":
    sys.exit(main())
