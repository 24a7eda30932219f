"""The perceptron of Barone's thesis (2024) that tells ocular from muscular artifacts."""

import torch
from torch import Tensor, nn

from rtdenoise.models.published.spectral_fit import N_PARAMETERS

CLASSES = ("eog", "emg")


class ArtifactMlp(nn.Module):
    """From the nine parameters of `spectral_fit.fit_both` to the probability of each class."""

    centre: Tensor
    spread: Tensor

    def __init__(self, hidden: int = 32, highest_hz: int = 40) -> None:
        super().__init__()
        self.highest_hz = highest_hz
        self.register_buffer("centre", torch.zeros(N_PARAMETERS))
        self.register_buffer("spread", torch.ones(N_PARAMETERS))
        self.layers = nn.Sequential(
            nn.Linear(N_PARAMETERS, hidden), nn.ReLU(), nn.Linear(hidden, len(CLASSES))
        )

    def standardise_on(self, parameters: Tensor) -> None:
        self.centre = parameters.median(0).values
        self.spread = (parameters - self.centre).abs().mean(0).clamp_min(1e-9)

    def forward(self, parameters: Tensor) -> Tensor:
        # The polynomial's coefficients have long tails, which asinh draws in.
        return self.layers(torch.asinh((parameters - self.centre) / self.spread)).softmax(-1)
