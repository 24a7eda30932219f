"""EEGdenoiseNet's simple CNN (Zhang et al. 2021), as Barone's thesis (2024) describes it."""

from torch import Tensor, nn

from rtdenoise.models.published.epoch_denoiser import (
    EpochDenoiser,
    activated,
    as_image,
    convolution,
)


class SimpleCnn(EpochDenoiser):
    """Four convolutions, then one dense layer from all their features to the epoch."""

    def __init__(self, window: int = 512, width: int = 64, dropout: float = 0.0) -> None:
        super().__init__(window)
        self.features = nn.Sequential(
            *(activated(convolution(inputs, width), dropout) for inputs in (1, width, width, width))
        )
        self.dense = nn.Linear(window * width, window)
        nn.init.zeros_(self.dense.weight)

    def denoise(self, epochs: Tensor) -> Tensor:
        features = self.features(as_image(epochs)).permute(0, 2, 3, 1).flatten(1)
        # Adam moves all of an output's 32,768 weights by about the learning rate at once.
        # Without this divisor, a rate that suits the convolutions makes the output swing wildly.
        return self.dense(features) / self.window**0.5
