"""EEGNet (Lawhern et al. 2018, J. Neural Eng. 15:056013)."""

import torch
from scipy.fft import next_fast_len
from torch import Tensor, nn


class EegNet(nn.Module):
    """(batch, channels, samples) to logits. The defaults are EEGNet-8,2 at 128 Hz.

    The paper filters every channel in time and then mixes the channels. Mixing first gives the
    same output for a fraction of the work: both steps are linear, and the scale and shift of the
    normalisation between them are undone by the one that follows.
    """

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        kernel: int = 64,
        n_temporal: int = 8,
        depth: int = 2,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        n_maps = n_temporal * depth
        self.depth = depth
        self.temporal = nn.Conv1d(1, n_temporal, kernel, bias=False)
        self.temporal_norm = nn.BatchNorm2d(n_temporal)
        self.spatial = nn.Linear(n_channels, n_maps, bias=False)
        self.features = nn.Sequential(
            nn.BatchNorm1d(n_maps),
            nn.ELU(),
            nn.AvgPool1d(4),
            nn.Dropout(dropout),
            nn.ZeroPad1d((7, 8)),
            nn.Conv1d(n_maps, n_maps, 16, groups=n_maps, bias=False),
            nn.Conv1d(n_maps, n_maps, 1, bias=False),
            nn.BatchNorm1d(n_maps),
            nn.ELU(),
            nn.AvgPool1d(8),
            nn.Dropout(dropout),
        )
        if n_samples < 32:
            raise ValueError("the window is shorter than the poolings")
        self.classify = nn.Linear(n_maps * (n_samples // 32), n_classes)
        self.constrain()

    def forward(self, signal: Tensor) -> Tensor:
        mixed = (self.spatial.weight @ signal).unflatten(1, (-1, self.depth))
        maps = self.temporal_norm(_correlate(mixed, self.temporal.weight)).flatten(1, 2)
        return self.classify(self.features(maps).flatten(1))

    @torch.no_grad()
    def constrain(self) -> None:
        """Apply the paper's max-norm limits; call it after every update."""
        self.spatial.weight.renorm_(2, 0, 1.0)
        self.classify.weight.renorm_(2, 0, 0.25)


def _correlate(signal: Tensor, kernels: Tensor) -> Tensor:
    """A convolution layer with "same" padding. With kernels this long, the FFT is faster."""
    length, width = signal.shape[-1], kernels.shape[-1]
    size = next_fast_len(length + width - 1, real=True)
    spectra = torch.fft.rfft(signal, size) * torch.fft.rfft(kernels.flip(-1), size)
    return torch.fft.irfft(spectra, size).narrow(-1, width // 2, length)
