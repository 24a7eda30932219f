"""What the single-channel denoisers share: they see one epoch at a time, at unit scale."""

from torch import Tensor, nn


class EpochDenoiser(nn.Module):
    """Maps noisy epochs (..., window) to clean ones in the same unit, whatever that is."""

    def __init__(self, window: int) -> None:
        super().__init__()
        self.window = window

    def forward(self, noisy: Tensor) -> Tensor:
        epochs = noisy.reshape(-1, self.window)
        scale = self.scale(epochs).clamp_min(1e-20)
        centred = epochs - epochs.mean(-1, keepdim=True)
        return (self.denoise(centred / scale) * scale).reshape(noisy.shape)

    def scale(self, epochs: Tensor) -> Tensor:
        """What each epoch is divided by: (batch, 1)."""
        return epochs.std(-1, keepdim=True)

    def denoise(self, epochs: Tensor) -> Tensor:
        """Clean centred and scaled epochs: (batch, window)."""
        raise NotImplementedError


def peak_to_peak(epochs: Tensor) -> Tensor:
    """The divisor of min-max scaling."""
    return epochs.amax(-1, keepdim=True) - epochs.amin(-1, keepdim=True)


def as_image(epochs: Tensor) -> Tensor:
    """(batch, 1, 1, window), with the features last in memory.

    Only 2-D convolutions offer that layout, in which CPUs need not reorder at every layer.
    """
    return epochs[:, None, :, None].permute(0, 3, 1, 2)


def activated(layer: nn.Conv2d | nn.ConvTranspose2d, dropout: float = 0.0) -> nn.Sequential:
    """A convolution with its batch normalisation, ReLU and dropout."""
    return nn.Sequential(
        layer, nn.BatchNorm2d(layer.out_channels), nn.ReLU(inplace=True), nn.Dropout(dropout)
    )


def convolution(inputs: int, outputs: int, kernel: int = 3, dilation: int = 1) -> nn.Conv2d:
    """A convolution along time that keeps the length."""
    padding = dilation * (kernel // 2)
    return nn.Conv2d(inputs, outputs, (1, kernel), padding=(0, padding), dilation=(1, dilation))


def halving(inputs: int, outputs: int, kernel: int = 4) -> nn.Conv2d:
    return nn.Conv2d(inputs, outputs, (1, kernel), (1, 2), (0, kernel // 2 - 1))


def doubling(inputs: int, outputs: int, kernel: int = 4) -> nn.ConvTranspose2d:
    return nn.ConvTranspose2d(inputs, outputs, (1, kernel), (1, 2), (0, kernel // 2 - 1))
