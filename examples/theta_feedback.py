"""Theta feedback that holds during artifacts, so that a blink or a clench earns nothing.

python examples/theta_feedback.py [--source NAME] [--channel Fz] [--baseline 10] [--seconds 60]
"""

import argparse

import numpy as np

import rtdenoise

parser = argparse.ArgumentParser()
parser.add_argument("--source", help="the EEG stream, if there are several")
parser.add_argument("--channel", help="by default Fz, or else the first")
parser.add_argument("--baseline", type=float, default=10, help="trusted seconds that set the goal")
parser.add_argument("--seconds", type=float, default=60)
options = parser.parse_args()

with rtdenoise.connect(options.source, preset="feedback", bands={"theta": (4, 8)}) as stream:
    labels = stream.eeg_labels
    channel = options.channel or ("Fz" if "Fz" in labels else labels[0])
    if channel not in labels:
        parser.error(f"there is no channel {channel}. Choose from: {', '.join(labels)}")
    baseline, points, n_rows = [], 0, 0
    while n_rows < options.seconds * stream.sfreq:
        n_rows += len(stream.pull(timeout=1.0)[0])
        for theta in stream.bands["theta"][:, labels.index(channel)]:  # ten a second, in µV²
            if np.isnan(theta):  # too few trusted samples
                print(f"{points:4} points  hold")
            elif len(baseline) < max(10 * options.baseline, 1):
                baseline.append(theta)
                print(f"{points:4} points  baseline")
            else:
                ratio = theta / np.median(baseline)
                points += int(ratio > 1.5)
                print(f"{points:4} points  theta {ratio:4.1f} {'#' * min(round(10 * ratio), 50)}")
