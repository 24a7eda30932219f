"""End-to-end latency of our session, beside a bare pylsl relay and MNE-LSL.

    python bench/latency.py [--channels 64] [--sfreq 1000] [--chunk N] [--rounds 10] [--seconds 1.5]
    python bench/latency.py --busy           # only the p99 beside four busy processes
    python bench/latency.py --all-outputs    # what trust, events, bands and OSC cost when read
    python bench/latency.py --no-loss [--seconds 300]

The relays take turns between the same source and client, one at a time and in fresh processes.
Those that are compared have a short turn in each round, in an order that changes, so that each
round gives a ratio of its own. The others have one long turn. Exits with 1 on a missed target.
"""

import argparse
import socket
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import relays
from loopback import loopback
from side_client import read_side_streams
from targets import Target, print_targets

from rtdenoise.chain.settings import Settings
from rtdenoise.latency.child import Child
from rtdenoise.latency.figures import spread
from rtdenoise.latency.probe import clean
from rtdenoise.latency.report import table
from rtdenoise.latency.trial import Route, Trial, run_trial
from rtdenoise.latency.workload import Workload

BARE, MNE, NO_MODEL = "Bare pylsl relay", "MNE-LSL, filters", "rtdenoise, no model"
QUICK, DEFAULT = (f"rtdenoise, model, {ms} ms budget" for ms in (5, 50))
CLOSED_LOOP = "rtdenoise, model, closed-loop setting"
ALL_OUTPUTS, BUSY = f"{QUICK}, all outputs read", ", busy computer"
BUSY_BARE, BUSY_QUICK = BARE + BUSY, QUICK + BUSY
RELAYS = {  # ours run without their stopwatches
    BARE: (relays.bare,),
    MNE: (relays.mne_lsl,),
    NO_MODEL: (clean, Settings(model=None), False),
    QUICK: (clean, Settings(budget_ms=5), False),
    DEFAULT: (clean, Settings(), False),
    CLOSED_LOOP: (clean, Settings(budget_ms=5, band=(1, None), order=2), False),
    ALL_OUTPUTS: (clean, Settings(budget_ms=5, bands=True), False),
    BUSY_BARE: (relays.bare,),
    BUSY_QUICK: (clean, Settings(budget_ms=5), False),
}
UNCOMPARED = [DEFAULT, CLOSED_LOOP]
N_BURNERS = 4
CONNECT_S = 60.0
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


class Comparison(NamedTuple):
    name: str
    baseline: str
    figure: str
    limit: float

    def target(self, trials: dict[str, list[Trial]]) -> Target:
        """A median is judged by the middle round. A p99 needs the samples of all rounds."""
        ours, theirs = trials[self.name], trials[self.baseline]

        def ratio(rounds: slice) -> float:
            above, below = (Pooled.of(each[rounds]).ms[self.figure] for each in (ours, theirs))
            return above / below

        ratios = [ratio(slice(number, number + 1)) for number in range(len(ours))]
        least, lower, middle, upper, most = np.percentile(ratios, [0, 25, 50, 75, 100])
        judged = middle if self.figure == "p50" else ratio(slice(None))
        n_bypassed = Pooled.of(ours).n_bypassed
        return Target(
            f"{self.name}: {self.figure} over that of {self.baseline}",
            f"{self.limit}× at most, none bypassed",
            f"{judged:.2f}× (quartiles {lower:.2f} to {upper:.2f}, range {least:.2f} to {most:.2f} "
            f"in {len(ratios)} rounds), {n_bypassed:,} bypassed",
            judged <= self.limit and not n_bypassed,
        )


WHEN_BUSY = Comparison(BUSY_QUICK, BUSY_BARE, "p99", 1.5)
WITH_OUTPUTS = Comparison(ALL_OUTPUTS, QUICK, "p50", 1.1)
USUAL = [
    Comparison(NO_MODEL, BARE, "p50", 1.3),
    Comparison(NO_MODEL, MNE, "p50", 1),
    Comparison(QUICK, NO_MODEL, "p50", 1.25),
    Comparison(QUICK, BARE, "p50", 1.15),
    WHEN_BUSY,
]


def take_turn(name: str, workload: Workload, seconds: float) -> Trial:
    print(f"{name}: {workload}", file=sys.stderr)
    if name == ALL_OUTPUTS:
        return turn_with_side_client(workload, seconds)
    burners: list[subprocess.Popen] = []
    with ExitStack() as running:

        def keep_busy(share: float) -> None:
            """They start within the warm-up, so that they do not slow the imports too."""
            while name.endswith(BUSY) and len(burners) < N_BURNERS:
                command = [sys.executable, "-S", "-c", "while True: pass"]
                burners.append(running.enter_context(subprocess.Popen(command)))
                running.callback(burners[-1].kill)

        return run_trial(workload, seconds, *RELAYS[name], on_progress=keep_busy)


def turn_with_side_client(workload: Workload, seconds: float) -> Trial:
    clients: list[Child] = []
    with socket.socket(type=socket.SOCK_DGRAM) as osc, ExitStack() as running:
        osc.bind(("127.0.0.1", 0))

        def connect(route: Route) -> None:
            client = Child("second client", read_side_streams, route.output, osc)
            clients.append(running.enter_context(client))
            client.receive(CONNECT_S)

        relay, settings, timed = RELAYS[ALL_OUTPUTS]
        settings = replace(settings, osc="{}:{}".format(*osc.getsockname()))
        trial = run_trial(workload, seconds, relay, settings, timed, on_ready=connect)
        clients[0].tell()
        counts = clients[0].receive(CONNECT_S)
    if not (counts["trust"] == len(trial.pushed_s) and counts["bands"] and counts["osc"]):
        raise SystemExit(f"Of {len(trial.pushed_s)} samples, the second client got only {counts}.")
    return trial


def budget_targets(results: dict[str, Pooled]) -> list[Target]:
    budgets_ms = {QUICK: 5, DEFAULT: 50}
    targets = [results[name].within(name, budget_ms) for name, budget_ms in budgets_ms.items()]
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
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--seconds", type=float, help="of each turn: 1.5, or 300 with --no-loss")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--busy", action="store_true", help="only the comparison under load")
    only.add_argument("--all-outputs", action="store_true", help="with and without them being read")
    only.add_argument("--no-loss", action="store_true", help="one long turn of the default")
    options = parser.parse_args()
    workload = Workload.of(options.channels, options.sfreq, options.chunk)
    seconds = options.seconds or (300 if options.no_loss else 1.5)
    comparisons = [WHEN_BUSY] if options.busy else [WITH_OUTPUTS] if options.all_outputs else USUAL
    turns, rng = [(DEFAULT, seconds)], np.random.default_rng(0)
    if not options.no_loss:
        compared = sorted({name for each in comparisons for name in each[:2]})
        turns = [
            (name, seconds) for _ in range(options.rounds) for name in rng.permutation(compared)
        ]
        if comparisons is USUAL:
            turns += [(name, options.rounds * seconds) for name in UNCOMPARED]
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
    targets = [each.target(trials) for each in comparisons]
    status = print_targets(targets + (budget_targets(results) if comparisons is USUAL else []))
    return status if workload == TARGETED else 0


if __name__ == "__main__":
    sys.exit(main())
