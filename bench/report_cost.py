"""The time and memory of `rtdenoise report` beside `clean`, on 64 channels at 1 kHz.

    python bench/report_cost.py [--minutes 60] [--format edf]

Exits with 1 if the report takes over twice the CPU time of `clean`, or over 1 GB. Needs Linux, and
4 GB of temporary disk space for an hour.
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path

SFREQ, N_CHANNELS = 1000, 64
MOST_TIME_RATIO, MOST_MB = 2, 1000


def write_cap(path: Path, minutes: float) -> None:
    """Simulated EEG interpolated to a dense cap, with one of four markers every second."""
    import numpy as np

    from rtdenoise.electrodes.splines import Splines
    from rtdenoise.montage.positions import positions_of, standard_positions
    from rtdenoise.recordings.source import Source
    from rtdenoise.recordings.writing import write_recording
    from rtdenoise.simulator import simulate

    minute = simulate(60, SFREQ).recording
    labels = list(standard_positions())[:N_CHANNELS]
    is_new = np.arange(19 + N_CHANNELS) >= 19
    weights = Splines(positions_of(minute.labels[:19] + labels)).weights(~is_new, is_new)
    eeg = minute.data[:, :19] @ weights.T
    eeg += np.random.default_rng(0).normal(0, 3, eeg.shape)
    source = Source(
        lambda start, stop: eeg[np.arange(start, stop) % len(eeg)],
        round(60 * minutes * SFREQ),
        SFREQ,
        labels,
        ["eeg"] * N_CHANNELS,
        ["uV"] * N_CHANNELS,
        [(float(second), f"cue {second % 4}") for second in range(round(60 * minutes))],
    )
    write_recording(path, source)


def cost(*arguments: str | Path) -> tuple[float, float]:
    """(CPU seconds, peak MB) of one command."""
    command = [sys.executable, "-m", "rtdenoise", *map(str, arguments)]
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, command, os.environ), 0)
    if status:
        sys.exit(f"`{arguments[0]}` failed.")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--format", default="edf", choices=["edf", "fif", "vhdr"])
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"in.{options.format}")
        # In a process of its own, because a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_cap, args=(path, options.minutes))
        writer.start()
        writer.join()
        clean_s, clean_mb = cost("clean", path, path.with_stem("out"))
        report_s, report_mb = cost("report", path, path.with_suffix(".html"))
    print(f"clean:  {clean_s:.1f} s of CPU time, {clean_mb:.0f} MB")
    print(f"report: {report_s:.1f} s ({report_s / clean_s:.2f} times), {report_mb:.0f} MB")
    sys.exit(report_s > MOST_TIME_RATIO * clean_s or report_mb > MOST_MB)


if __name__ == "__main__":
    main()
