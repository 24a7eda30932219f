"""How soon `rtdenoise --help` ends and `rtdenoise run` delivers, and the memory of `run`.

    python bench/startup.py [--repeats 3] [--seconds 3]

The source is already streaming, and `run` has to find it. One start is made beforehand and not
counted, so that compiled code is cached. Exits with 1 if a target is missed.
"""

import argparse
import statistics
import subprocess
import sys
import time

import psutil
import pylsl
from loopback import loopback
from targets import Target, print_targets

from rtdenoise.latency import ends
from rtdenoise.latency.child import Child
from rtdenoise.latency.workload import Workload

COMMAND = [sys.executable, "-m", "rtdenoise"]
WORKLOAD = Workload(64, 1000, 8)
SOURCE_S = 3600


def time_help() -> float:
    started_s = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - started_s


def time_run(name: str, watch_s: float) -> tuple[float, float]:
    """Seconds until a client has a cleaned sample, and the most megabytes resident."""
    started_s = time.perf_counter()
    arguments = [*COMMAND, "run", "--source", "startup", "--name", name]
    with psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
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
    return first_s, memory / 1e6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=3, help="of watching the memory")
    options = parser.parse_args()
    help_s = statistics.median(time_help() for _ in range(3 * options.repeats))
    n_chunks = round(SOURCE_S * WORKLOAD.sfreq / WORKLOAD.chunk)
    with loopback(), Child("source", ends.send, "startup", WORKLOAD, n_chunks) as source:
        source.receive()
        source.tell()
        time_run("uncounted", 0)
        runs = [time_run(f"out-{number}", options.seconds) for number in range(options.repeats)]
    first_s, memory_mb = statistics.median(run[0] for run in runs), max(run[1] for run in runs)
    return print_targets(
        [
            Target("`rtdenoise --help`", "within 0.3 s", f"{help_s:.2f} s", help_s <= 0.3),
            Target("First cleaned sample of `run`", "within 3 s", f"{first_s:.2f} s", first_s <= 3),
            Target("Memory of `run`", "under 400 MB", f"{memory_mb:.0f} MB", memory_mb < 400),
        ]
    )


if __name__ == "__main__":
    sys.exit(main())
