"""Measures what a second job gains in `rtdenoise clean FOLDER OUT`, and that memory stays flat.

    python bench/study.py [--recordings 16] [--minutes 20] [--repeats 3] [FLAGS OF clean]

Times are from the command's start to its end. The speed-up needs two idle cores. Exits with 1 if a
target is missed. Needs a Unix, for the peak memory of the largest process.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from targets import Target, print_targets

LEAST_SPEED_UP, MOST_MEMORY_RATIO = 1.7, 1.05
MORE = 8
"""The study has this many times the recordings of the small one, and as many times their length."""


class Cost(NamedTuple):
    seconds: float
    peak_mb: float


def write_study(folder: Path, n_recordings: int, duration_s: float) -> Path:
    folder.mkdir()
    first = folder / "0.edf"
    # In a process of its own, because a child's peak memory starts from its parent's.
    writer = Path(__file__).with_name("long_file.py")
    subprocess.run([sys.executable, writer, "--write", first, str(duration_s)], check=True)
    for number in range(1, n_recordings):
        os.link(first, folder / f"{number}.edf")
    return folder


def measure(folder: Path, n_jobs: int, flags: list[str]) -> Cost:
    command = [sys.executable, "-m", "rtdenoise", "clean", folder]
    with tempfile.TemporaryDirectory(dir=folder.parent) as out:
        command += [out, "--jobs", str(n_jobs), *flags]
        started = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
            messages = child.stdout.read().decode()
            _, status, usage = os.wait4(child.pid, 0)  # which counts the child's own children
        seconds = time.perf_counter() - started
    if status:
        sys.exit(messages)
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def flat(what: str, small: Cost, large: Cost) -> Target:
    ratio = large.peak_mb / small.peak_mb
    figure = f"{ratio:.2f}: {large.peak_mb:.0f} MB against {small.peak_mb:.0f}"
    return Target(what, f"at most {MOST_MEMORY_RATIO}", figure, ratio <= MOST_MEMORY_RATIO)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0], allow_abbrev=False)
    parser.add_argument("--recordings", type=int, default=16)
    parser.add_argument("--minutes", type=float, default=20, help="the length of each")
    parser.add_argument("--repeats", type=int, default=3, help="of the timed runs")
    options, flags = parser.parse_known_args()
    n_all, n_few = options.recordings, max(options.recordings // MORE, 2)
    duration_s = 60 * options.minutes
    with tempfile.TemporaryDirectory() as scratch:
        study = write_study(Path(scratch, "study"), n_all, duration_s)
        few = write_study(Path(scratch, "few"), n_few, duration_s)
        short = write_study(Path(scratch, "short"), n_all, duration_s / MORE)
        measure(few, 1, flags)  # fills numba's cache
        runs = [[measure(study, n, flags) for n in (1, 2)] for _ in range(options.repeats)]
        one_s, two_s = (statistics.median(pair[n].seconds for pair in runs) for n in (0, 1))
        figure = f"{one_s / two_s:.2f}: {two_s:.1f} s against {one_s:.1f}"
        is_met = one_s / two_s >= LEAST_SPEED_UP
        targets = [Target("Speed-up of two jobs", f"at least {LEAST_SPEED_UP}", figure, is_met)]
        for n_jobs, whole in enumerate(runs[0], 1):
            what = f"Peak memory of a process, --jobs {n_jobs},"
            targets += [
                flat(f"{what} {n_all} recordings to {n_few}", measure(few, n_jobs, flags), whole),
                flat(f"{what} {MORE} times the length", measure(short, n_jobs, flags), whole),
            ]
    print(f"{n_all} recordings of {options.minutes:g} min, 21 channels at 250 Hz")
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
