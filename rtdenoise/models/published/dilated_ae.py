"""The autoencoder with dilated convolutions, residual blocks and skips of Barone's thesis."""

from collections.abc import Sequence
from itertools import pairwise

from torch import Tensor, nn

from rtdenoise.models.published.epoch_denoiser import (
    EpochDenoiser,
    activated,
    as_image,
    convolution,
    doubling,
    halving,
    peak_to_peak,
)


class _Residual(nn.Module):
    def __init__(self, width: int, dilation: int, dropout: float) -> None:
        super().__init__()
        self.branch = activated(convolution(width, width, 3, dilation), dropout)

    def forward(self, features: Tensor) -> Tensor:
        return features + self.branch(features)


class DilatedAutoencoder(EpochDenoiser):
    """Each level halves the rate, and hands its features to its twin in the decoder.

    The dilated blocks in the middle see the whole epoch. The outermost skip is the input itself.
    """

    def __init__(
        self,
        window: int = 512,
        widths: Sequence[int] = (32, 48, 64),
        dilations: Sequence[int] = (1, 2, 4, 8, 16, 1),
        dropout: float = 0.2,
    ) -> None:
        super().__init__(window)
        self.stem = activated(halving(1, widths[0], 16), dropout)
        self.encoder, self.decoder = nn.ModuleList(), nn.ModuleList()
        for outer, inner in pairwise(widths):
            down, up = halving(outer, inner), doubling(inner, outer)
            self.encoder.append(
                nn.Sequential(activated(down, dropout), _Residual(inner, 2, dropout))
            )
            self.decoder.insert(
                0, nn.Sequential(_Residual(inner, 2, dropout), activated(up, dropout))
            )
        self.middle = nn.Sequential(*(_Residual(widths[-1], each, dropout) for each in dilations))
        # Two outputs per frame, interleaved: a transposed convolution, but faster for one channel.
        self.head = convolution(widths[0], 2, 7)
        for parameter in self.head.parameters():
            nn.init.zeros_(parameter)

    def scale(self, epochs: Tensor) -> Tensor:
        return peak_to_peak(epochs)

    def denoise(self, epochs: Tensor) -> Tensor:
        features, skips = self.stem(as_image(epochs)), []
        for level in self.encoder:
            skips.append(features)
            features = level(features)
        features = self.middle(features)
        for level in self.decoder:
            features = level(features) + skips.pop()
        # Batch normalisation gives features of unit deviation; a min-max scaled epoch has a tenth.
        return epochs - self.head(features).permute(0, 2, 3, 1).flatten(1) / 10
