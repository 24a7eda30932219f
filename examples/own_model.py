"""Runs a torch module of your own on a live stream, under the latency budget.

python examples/own_model.py [--source NAME] [--seconds 60]
"""

import argparse

import torch

import rtdenoise


class Limiter(torch.nn.Module):
    """Stands in for your network: (channels, samples) in microvolts to the same, cleaned."""

    def forward(self, window: torch.Tensor) -> torch.Tensor:
        return window.clamp(-60, 60)


parser = argparse.ArgumentParser()
parser.add_argument("--source", help="the EEG stream, if there are several")
parser.add_argument("--seconds", type=float, default=60)
options = parser.parse_args()

# The module always sees 2 s at 256 Hz, whatever the headset's rate. `Denoiser` takes it too.
model = rtdenoise.WindowModel(Limiter(), sfreq=256, window_s=2)
with rtdenoise.connect(options.source, model=model, budget_ms=300) as stream:
    n_rows, largest_uv = 0, 0.0
    while n_rows < options.seconds * stream.sfreq:  # Other programs can read NAME-clean meanwhile.
        rows, _ = stream.pull(timeout=1.0)
        n_rows, largest_uv = n_rows + len(rows), abs(rows[:, 0]).max(initial=largest_uv)
    print(f"{stream.labels[0]} reached {largest_uv:.0f} uV.")
    print(f"The model was too late for {stream.status.n_bypassed} of {n_rows} samples.")
