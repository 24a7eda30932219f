"""The LSTM of MathWorks' "Denoise EEG Signals Using Differentiable Signal Processing Layers"."""

import torch
from torch import Tensor, nn

from rtdenoise.models.published.epoch_denoiser import EpochDenoiser


class SequenceRegressor(nn.Module):
    """LSTM, dropout and a linear layer, from (batch, steps, features) to the same shape."""

    def __init__(self, features: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.lstm = nn.LSTM(features, hidden, batch_first=True)
        self.dropout = nn.Dropout(dropout)
        self.linear = nn.Linear(hidden, features)
        with torch.no_grad():  # Forget gates start open, as they do in MATLAB.
            self.get_parameter("lstm.bias_ih_l0")[hidden : 2 * hidden] = 1.0

    def forward(self, sequence: Tensor) -> Tensor:
        return self.linear(self.dropout(self.lstm(sequence)[0]))


class Lstm(EpochDenoiser):
    """Reads the epoch sample by sample."""

    def __init__(self, window: int = 512, hidden: int = 100, dropout: float = 0.2) -> None:
        super().__init__(window)
        self.regressor = SequenceRegressor(1, hidden, dropout)

    def denoise(self, epochs: Tensor) -> Tensor:
        return self.regressor(epochs[..., None])[..., 0]
