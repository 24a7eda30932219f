"""Figures beside their targets, as the table that docs/benchmarks.md shows."""

from typing import NamedTuple

from rtdenoise.latency.report import table


class Target(NamedTuple):
    measure: str
    target: str
    figure: str
    met: bool


def print_targets(targets: list[Target]) -> int:
    """Returns the exit status: 1 if a target was missed."""
    rows = [[*each[:3], "met" if each.met else "**missed**"] for each in targets]
    if rows:
        print(table(["Measure", "Target", "Measured", "Result"], rows, n_left=4))
    return int(not all(each.met for each in targets))
