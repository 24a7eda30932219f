"""Shows that `rtdenoise clean` takes time in proportion to a file's length, and no more memory.

    python bench/long_file.py [--minutes 2] [--formats fif,edf,vhdr,csv,xdf] [--model default]

Each format is cleaned at three lengths: 2 s, to measure the start-up, then --minutes and ten times
that. Exits with 1 if a ratio is off. Needs a Unix, for a child's CPU time and peak memory.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

from rtdenoise.recordings.recording import as_source

SFREQ = 250
MOST_TIME_RATIO, MOST_MEMORY_RATIO = 13, 1.05


def write_input(path: Path, duration_s: float) -> None:
    """The simulated recording, over and over."""
    import numpy as np

    from rtdenoise.recordings.formats.xdf import writer as xdf
    from rtdenoise.recordings.writing import write_recording
    from rtdenoise.simulator import simulate

    minute = simulate(60, SFREQ).recording
    source = replace(
        as_source(minute),
        read=lambda start, stop: minute.data.take(range(start, stop), axis=0, mode="wrap"),
        n_samples=round(duration_s * SFREQ),
        markers=[(float(seconds), "tick") for seconds in range(0, int(duration_s), 2)],
    )
    if path.suffix != ".xdf":
        write_recording(path, source)
        return
    labels = "".join(f"<channel><label>{label}</label></channel>" for label in source.labels)
    header = (
        f"<info><name>simulated</name><type>EEG</type><nominal_srate>{SFREQ}</nominal_srate>"
        f"<channel_count>{len(source.labels)}</channel_count>"
        f"<channel_format>float32</channel_format><desc><channels>{labels}</channels></desc></info>"
    )
    with path.open("wb") as file:
        file.write(xdf.FILE_START + xdf.stream_header(1, header))
        for start in range(0, source.n_samples, 50):
            stamps = np.arange(start, start + 50) / SFREQ
            file.write(xdf.samples(1, "float32", source.read(start, start + 50), stamps))


def measure(suffix: str, duration_s: float, model: str) -> tuple[float, float]:
    """(CPU seconds, peak MB) of one `rtdenoise clean`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"in.{suffix}")
        output = Path(folder, "out.fif" if suffix == "xdf" else f"out.{suffix}")
        # In a process of its own, because a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "--write", path, str(duration_s)], check=True)
        command = [sys.executable, "-m", "rtdenoise", "clean", path, output, "--model", model]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
            messages = child.stdout.read().decode()
            _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit(messages)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * bytes_per_unit / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--minutes", type=float, default=2, help="length of the shorter file")
    parser.add_argument("--formats", default="fif,edf,vhdr,csv,xdf")
    parser.add_argument("--model", default="default")
    parser.add_argument("--write", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_input(Path(options.write[0]), float(options.write[1]))
        return

    measure("csv", 2, options.model)  # fills numba's cache
    print("format  start-up s  short s  long s  ratio   short MB  long MB  ratio")
    passed = True
    for suffix in options.formats.split(","):
        durations_s = 2, 60 * options.minutes, 600 * options.minutes
        (start_s, _), (short_s, short_mb), (long_s, long_mb) = (
            measure(suffix, duration_s, options.model) for duration_s in durations_s
        )
        short_s, long_s = short_s - start_s, long_s - start_s
        print(
            f"{suffix:6}  {start_s:10.1f}  {short_s:7.1f}  {long_s:6.1f}  {long_s / short_s:5.1f}"
            f"   {short_mb:8.0f}  {long_mb:7.0f}  {long_mb / short_mb:5.2f}",
            flush=True,
        )
        passed &= long_s < MOST_TIME_RATIO * short_s and long_mb < MOST_MEMORY_RATIO * short_mb
    sys.exit(not passed)


if __name__ == "__main__":
    main()
