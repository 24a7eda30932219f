"""How well `check` finds electrodes that were spoilt on purpose, and how repair compares with MNE.

    python bench/electrodes.py RECORDING...

Give raw recordings of at least 12 EEG channels with 10-05 labels.
"""

import argparse
from collections import Counter
from pathlib import Path

import mne
import numpy as np
from scipy.signal import lfilter

from rtdenoise import Denoiser, read_recording
from rtdenoise.electrodes.check import ElectrodeCheck
from rtdenoise.montage.labels import electrode

N_TRIALS, N_REPAIRED_AT_ONCE = 5, 4
CLOSE_TO_MNE = 0.02
EXPECTED = np.array(["flat"] * 2 + ["noisy"] * 4)


def spoil(own: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Six channels, with the faults of `EXPECTED`."""
    white = rng.normal(size=own.shape)
    wander = lfilter([1], [1, -0.95], white[:, 5])
    faults = [
        0 * own[:, 0],
        30 + 0.5 * white[:, 1],
        own[:, 2] + 100 * white[:, 2],
        own[:, 3] + 50 * white[:, 3],
        own[:, 4].std() * white[:, 4],
        own[:, 5] + 150 * wander / wander.std(),
    ]
    return np.column_stack(faults)


def count_verdicts(eeg: np.ndarray, sfreq: float, rng: np.random.Generator) -> Counter:
    counts = Counter()
    for _ in range(N_TRIALS):
        rows, chosen = eeg.copy(), rng.choice(eeg.shape[1], len(EXPECTED), replace=False)
        rows[:, chosen] = spoil(eeg[:, chosen], rng)
        check = ElectrodeCheck(sfreq, ["eeg"] * eeg.shape[1])
        check.feed(rows)
        verdicts = np.array(check.overall)
        counts.update(spoilt=len(chosen), named=int(np.sum(verdicts[chosen] == EXPECTED)))
        counts.update(np.delete(verdicts, chosen).tolist(), others=len(verdicts) - len(chosen))
    return counts


def correlations(
    eeg: np.ndarray, sfreq: float, labels: list[str], rng: np.random.Generator
) -> list[list[float]]:
    """For each channel, how our repair and MNE's correlate with its filtered signal."""
    truth = Denoiser(sfreq, labels, model=None).process(eeg).T
    raw = mne.io.RawArray(truth, mne.create_info(list(map(electrode, labels)), sfreq, "eeg"))
    raw.set_montage("standard_1005", match_case=False)
    found = []
    for chosen in np.array_split(rng.permutation(len(labels)), len(labels) // N_REPAIRED_AT_ONCE):
        bads = [labels[column] for column in chosen]
        ours = Denoiser(sfreq, labels, model=None, bads=bads, repair=True).process(eeg).T
        raw.info["bads"] = list(map(electrode, bads))
        theirs = raw.copy().interpolate_bads().get_data()
        found += [[np.corrcoef(each[c], truth[c])[0, 1] for each in (ours, theirs)] for c in chosen]
    return found


def describe(name: str, counts: Counter, pairs: list[list[float]]) -> str:
    ours, theirs = np.array(pairs).T
    return (
        f"{name}: named {counts['named']} of {counts['spoilt']} spoilt electrodes and flagged "
        f"{1 - counts['good'] / counts['others']:.1%} of the others "
        f"({counts['bridged'] / counts['others']:.1%} as bridged).\n"
        f"  Repair correlates at a median of {np.median(ours):.3f}, and MNE's at "
        f"{np.median(theirs):.3f}. {np.sum(ours < theirs - CLOSE_TO_MNE)} of {len(ours)} channels "
        f"are over {CLOSE_TO_MNE} below MNE's, the worst by {np.max(theirs - ours):.3f}."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recordings", type=Path, nargs="+")
    mne.set_log_level("error")
    rng, all_counts, all_pairs = np.random.default_rng(0), Counter(), []
    for path in parser.parse_args().recordings:
        recording = read_recording(path)
        is_eeg = np.array(recording.kinds) == "eeg"
        eeg, labels = recording.data[:, is_eeg], np.array(recording.labels)[is_eeg].tolist()
        counts = count_verdicts(eeg, recording.sfreq, rng)
        pairs = correlations(eeg, recording.sfreq, labels, rng)
        print(describe(path.name, counts, pairs))
        all_counts, all_pairs = all_counts + counts, all_pairs + pairs
    print(describe("All", all_counts, all_pairs))


if __name__ == "__main__":
    main()
