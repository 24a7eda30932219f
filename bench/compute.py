"""The cost of `Denoiser.process` on one core, beside scipy with numpy, and meegkit's ASR.

    python bench/compute.py [--channels 8 64 256] [--sfreq 250 1000 2048] [--all-asr] [--cpu-time]

All contenders get the same 8-sample chunks and take turns, so that a change in the machine's
speed hits them alike. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import signal
from targets import Target, print_targets
from threadpoolctl import threadpool_limits

from rtdenoise import Denoiser
from rtdenoise.chain.settings import DEFAULT_BAND, DEFAULT_NOTCH
from rtdenoise.dsp.filters import design
from rtdenoise.dsp.regression import fit_weights
from rtdenoise.latency.report import table
from rtdenoise.latency.workload import Workload

CHUNK, SIGNAL_S, N_TURNS = 8, 20, 10
ASR_FIT_S, ASR_TURN_S = 10, 0.15
USUAL, LARGEST = (64, 1000), (256, 2048)
ASR_SIZES = [(8, 250), USUAL, LARGEST]

Process = Callable[[np.ndarray], np.ndarray]


def scipy_and_numpy(workload: Workload, rows: np.ndarray) -> Process:
    """The same filters, and a regression that is fitted beforehand, so it does less than ours."""
    sections, n_eeg = design(workload.sfreq, DEFAULT_BAND, 4, DEFAULT_NOTCH), workload.n_eeg
    weights = fit_weights(*np.hsplit(signal.sosfilt(sections, rows, axis=0), [n_eeg]))
    state = np.zeros((len(sections), 2, workload.n_channels))

    def process(chunk: np.ndarray) -> np.ndarray:
        nonlocal state
        filtered, state = signal.sosfilt(sections, chunk, axis=0, zi=state)
        filtered[:, :n_eeg] -= filtered[:, n_eeg:] @ weights
        return filtered

    return process


def asr(workload: Workload, rows: np.ndarray) -> Process:
    """ASR alone, with its two seconds of covariances filled. It is not charged for filtering."""
    from meegkit.asr import ASR

    cleaner = ASR(sfreq=workload.sfreq, cutoff=5)
    eeg = rows[: round(ASR_FIT_S * workload.sfreq), : workload.n_eeg].T
    cleaner.fit(eeg)
    cleaner.transform(eeg[:, :CHUNK])
    # Filling them chunk by chunk takes minutes at 256 channels. Their cost is in their number.
    n_kept = cleaner.memory // CHUNK
    cleaner.cov_ = [cleaner.cov_[0].copy() for _ in range(n_kept)]
    cleaner._counter = [CHUNK] * n_kept
    return lambda chunk: cleaner.transform(chunk[:, : workload.n_eeg].T)


def measure(workload: Workload, with_asr: bool, clock: Callable[[], float]) -> dict:
    """Each contender's time for each chunk, in microseconds."""
    chunks = workload.chunks(SIGNAL_S).astype(float)
    rows = np.concatenate(chunks)
    contenders = {
        "scipy": (scipy_and_numpy(workload, rows), chunks),
        "no model": (Denoiser(workload.sfreq, workload.labels, model=None).process, chunks),
        "everything": (Denoiser(workload.sfreq, workload.labels).process, chunks),
    }
    if with_asr:
        filtered = Denoiser(workload.sfreq, workload.labels, eog=[], model=None).process(rows)
        contenders["asr"] = (asr(workload, filtered), filtered.reshape(chunks.shape))
    times_s = {name: [] for name in contenders}
    for turn in np.array_split(np.arange(len(chunks)), N_TURNS):
        for name, (process, its_chunks) in contenders.items():
            turn_ends_s = clock() + (ASR_TURN_S if name == "asr" else np.inf)
            for chunk in its_chunks[turn]:
                started_s = clock()
                process(chunk)
                times_s[name].append(clock() - started_s)
                if started_s + times_s[name][-1] > turn_ends_s:
                    break
    return {name: 1e6 * np.array(each) for name, each in times_s.items()}


def times_real_time(us: dict, sfreq: float) -> float:
    return 1e6 * CHUNK / sfreq / us["everything"].mean()


def ratio(us: dict, theirs: str, ours: str) -> float:
    return us[theirs].mean() / us[ours].mean()


def row(n_channels: int, sfreq: float, us: dict) -> list[str]:
    return [
        f"{n_channels}",
        f"{sfreq:g}",
        f"{us['scipy'].mean():.1f}",
        f"{us['no model'].mean():.1f}",
        f"{us['asr'].mean():,.0f}" if "asr" in us else "",
        f"{us['everything'].mean():.0f}",
        f"{np.percentile(us['everything'], 99):.0f}",
        f"{times_real_time(us, sfreq):.0f}",
    ]


def targets(results: dict) -> list[Target]:
    def at_least(measure: str, bound: float, figure: float) -> Target:
        return Target(measure, f"at least {bound}×", f"{figure:.1f}×", figure >= bound)

    def cost(us: dict, where: str, bound: float) -> Target:
        figure, measure = ratio(us, "everything", "scipy"), f"Everything on, against scipy, {where}"
        return Target(measure, f"at most {bound}×", f"{figure:.1f}×", figure <= bound)

    found = []
    if us := results.get(USUAL):
        speed_up = ratio(us, "scipy", "no model")
        found.append(at_least("Filters and regression, against scipy + numpy", 4, speed_up))
        found.append(cost(us, "64 channels", 1.7))
        if "asr" in us:
            found.append(
                at_least("Everything on, against ASR", 100, ratio(us, "asr", "everything"))
            )
        found.append(at_least("Everything on, against real time", 30, times_real_time(us, 1000)))
        p99_ms = np.percentile(us["everything"], 99) / 1000
        found.append(Target("Everything on, p99", "under 1 ms", f"{p99_ms:.2f} ms", p99_ms < 1))
    if us := results.get(LARGEST):
        found.append(cost(us, "256 channels", 3))
        speed = times_real_time(us, 2048)
        found.append(at_least("256 channels at 2048 Hz, against real time", 8, speed))
        if fewer := results.get((64, 2048)):
            growth = us["everything"].mean() / fewer["everything"].mean()
            measure = "Cost of 256 channels against 64, at 2048 Hz"
            found.append(Target(measure, "linear: 4×, within 10%", f"{growth:.1f}×", growth <= 4.4))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--channels", type=int, nargs="+", default=[8, 64, 256])
    parser.add_argument("--sfreq", type=float, nargs="+", default=[250, 1000, 2048])
    parser.add_argument("--all-asr", action="store_true", help="at every size, which takes minutes")
    parser.add_argument("--cpu-time", action="store_true", help="for a machine that is busy")
    options = parser.parse_args()
    clock = time.thread_time if options.cpu_time else time.perf_counter
    results = {}
    for size in product(options.channels, options.sfreq):
        workload = Workload.of(*size, CHUNK)
        print(workload, file=sys.stderr)
        with threadpool_limits(1):
            results[size] = measure(workload, options.all_asr or size in ASR_SIZES, clock)
    header = ["Channels", "Hz", "scipy + numpy, µs", "No model, µs", "ASR, µs"]
    header += ["Everything on, µs", "Its p99, µs", "Times real time"]
    print(table(header, [row(*size, us) for size, us in results.items()], n_left=0), end="\n\n")
    return print_targets(targets(results))


if __name__ == "__main__":
    sys.exit(main())
