"""Draws a stretch of a recording before and after cleaning, with no EOG channel and no calibration.

python bench/before_after.py RECORDING OUT.png --start S --channels A,B
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rtdenoise import Denoiser, read_recording
from rtdenoise.montage import channels

SPAN_S = 10
SPACING_UV = 250


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("recording", type=Path)
    parser.add_argument("out", type=Path)
    parser.add_argument("--start", type=float, default=30, help="seconds")
    parser.add_argument("--channels", required=True)
    args = parser.parse_args()
    recording = read_recording(args.recording)
    kinds = ["eeg" if kind == "eeg" else "other" for kind in recording.kinds]
    shown = channels.find(recording.labels, args.channels.split(","))
    rows = np.arange(
        args.start * recording.sfreq, (args.start + SPAN_S) * recording.sfreq, dtype=int
    )
    levels = -SPACING_UV * np.arange(len(shown))

    figure = Figure(figsize=(11, 3.6), layout="constrained")
    panels = ("Filters only", None, "#777777"), ("rtdenoise", "default", "#0072b2")
    for axes, (title, model, colour) in zip(
        figure.subplots(1, 2, sharey=True), panels, strict=True
    ):
        denoiser = Denoiser(recording.sfreq, recording.labels, kinds=kinds, model=model)
        cleaned = np.vstack([denoiser.process(recording.data), denoiser.flush()])
        axes.plot(rows / recording.sfreq, cleaned[rows][:, shown] + levels, colour, linewidth=0.7)
        axes.set_yticks(levels, [recording.labels[column].strip(".") for column in shown])
        axes.set(title=title, xlabel=f"Seconds (channels are {SPACING_UV} µV apart)", xmargin=0)
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(args.out, dpi=110)


if __name__ == "__main__":
    main()
