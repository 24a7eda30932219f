"""How soon `rtdenoise --help` ends and `rtdenoise run` delivers, and the memory of `run`.

    python bench/startup.py [--baseline CHECKOUT] [--repeats 3] [--seconds 3] [--model M]

The source is already streaming, and `run` has to find it. The first start has an empty cache, so
it compiles. With a baseline, the two checkouts take turns in this environment, and the targets for
the starts are shares of the baseline's times. Exits with 1 if a target is missed.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path
from typing import NamedTuple

import psutil
import pylsl
from loopback import loopback
from targets import Target, print_targets

from rtdenoise.latency import ends
from rtdenoise.latency.child import Child
from rtdenoise.latency.workload import Workload

COMMAND = [sys.executable, "-m", "rtdenoise"]  # The working directory's comes before any other.
CHECKOUT = Path(__file__).resolve().parents[1]
WORKLOAD = Workload(64, 1000, 8)
SOURCE_S = 3600


class Start(NamedTuple):
    seconds: float
    """Until a client has a cleaned sample."""
    memory_mb: float


def time_help(checkout: Path) -> float:
    started_s = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL, cwd=checkout)
    return time.perf_counter() - started_s


def time_run(checkout: Path, flags: list[str], cache: Path, watch_s: float) -> Start:
    started_s, name = time.perf_counter(), uuid.uuid4().hex
    with psutil.Popen(
        [*COMMAND, "run", "--source", "startup", "--name", name, *flags],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        cwd=checkout,
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
    ) as run:
        try:
            # LSL repeats a query only twice a second, so we ask once `run` says that it is there.
            said = b""
            while b"Cleaning" not in said:
                if not (line := run.stderr.readline()):
                    sys.exit(f"`run` ended early: {said.decode()}")
                said += line
            inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0])
            if inlet.pull_sample(60)[0] is None:
                sys.exit("No cleaned sample came.")
            first_s, memory = time.perf_counter() - started_s, run.memory_info().rss
            while time.perf_counter() < started_s + first_s + watch_s:
                inlet.pull_chunk(0.1)
                memory = max(memory, run.memory_info().rss)
        finally:
            run.terminate()
    return Start(first_s, memory / 1e6)


def against(measure: str, share: float, ours_s: float, baseline_s: float) -> Target:
    figure = f"{ours_s / baseline_s:.2f} ({ours_s:.2f} s against {baseline_s:.2f} s)"
    return Target(measure, f"{share} of the baseline's", figure, ours_s <= share * baseline_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--baseline", type=Path, help="another checkout of the project")
    parser.add_argument("--model", type=os.path.abspath, help="a model file for this checkout")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=3, help="of watching the memory")
    options = parser.parse_args()
    contenders = [(CHECKOUT, ["--model", options.model] if options.model else [])]
    if options.baseline:
        if not (options.baseline / "rtdenoise" / "__main__.py").is_file():
            parser.error(f"{options.baseline} is no checkout of the project.")
        contenders.append((options.baseline, []))

    help_s = statistics.median(time_help(CHECKOUT) for _ in range(3 * options.repeats))
    n_chunks = round(SOURCE_S * WORKLOAD.sfreq / WORKLOAD.chunk)
    with (
        tempfile.TemporaryDirectory() as caches,
        loopback(),
        Child("source", ends.send, "startup", WORKLOAD, n_chunks) as source,
    ):
        source.receive()
        source.tell()
        first, *later = [
            [time_run(*each, Path(caches, str(n)), watch_s) for n, each in enumerate(contenders)]
            for watch_s in [0, *[options.seconds] * options.repeats]
        ]
    first_s = [start.seconds for start in first]
    later_s = [statistics.median(s.seconds for s in its) for its in zip(*later, strict=True)]
    memory_mb = max(turn[0].memory_mb for turn in later)
    targets = [
        Target("`rtdenoise --help`", "within 0.3 s", f"{help_s:.2f} s", help_s <= 0.3),
        Target("First cleaned sample", "within 3 s", f"{later_s[0]:.2f} s", later_s[0] <= 3),
        Target("Memory of `run`", "under 400 MB", f"{memory_mb:.0f} MB", memory_mb < 400),
    ]
    if options.baseline:
        targets.append(against("First start, which compiles", 0.5, *first_s))
        targets.append(against("Later starts", 0.6, *later_s))
    else:
        print(f"The first start, which compiles, took {first_s[0]:.1f} s.\n")
    return print_targets(targets)


if __name__ == "__main__":
    sys.exit(main())
