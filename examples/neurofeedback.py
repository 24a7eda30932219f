"""Neurofeedback: shows alpha's share of the cleaned EEG's power, four times a second.

python examples/neurofeedback.py [--source NAME] [--seconds 60]
"""

import argparse

import numpy as np
from scipy.signal import welch

import rtdenoise

WINDOW_S, HOP_S, ALPHA_HZ = 2, 0.25, (8, 13)

parser = argparse.ArgumentParser()
parser.add_argument("--source", help="the EEG stream, if there are several")
parser.add_argument("--seconds", type=float, default=60)
options = parser.parse_args()

with rtdenoise.connect(options.source, band=(1, 30), budget_ms=20) as stream:
    # O1 and O2 if the headset has them, else the first channel.
    picks = [n for n, label in enumerate(stream.labels) if label in ("O1", "O2")] or [0]
    window, n_rows, n_shown = np.empty((0, len(picks))), 0, 0
    while n_rows < options.seconds * stream.sfreq:
        rows, stamps = stream.pull(timeout=1.0)
        if not len(rows):
            print(f"No samples: the source is {stream.status.state}.")
        window = np.concatenate([window, rows[:, picks]])[-round(WINDOW_S * stream.sfreq) :]
        n_rows += len(rows)
        if n_rows >= max(WINDOW_S * stream.sfreq, n_shown + HOP_S * stream.sfreq):
            hertz, power = welch(window, stream.sfreq, nperseg=len(window) // 2, axis=0)
            share = power[(hertz >= ALPHA_HZ[0]) & (hertz <= ALPHA_HZ[1])].sum() / power.sum()
            print(f"{stamps[-1]:.2f} s  alpha {share:4.0%} {'#' * round(40 * share)}")
            n_shown = n_rows
