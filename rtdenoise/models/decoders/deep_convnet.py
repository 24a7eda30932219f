"""The deep ConvNet (Schirrmeister et al. 2017, Hum. Brain Mapp. 38:5391)."""

from torch import Tensor, nn

from rtdenoise.models.decoders.time_then_space import TimeThenSpace

WIDTHS = (25, 50, 100, 200)


class DeepConvNet(nn.Module):
    """Four blocks of convolution and pooling: (batch, channels, samples) to logits.

    The default lengths are the paper's, for 250 Hz.
    """

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        kernel: int = 10,
        pool: int = 3,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        self.blocks = nn.Sequential()
        for before, width in zip((None, *WIDTHS), WIDTHS, strict=False):
            convolution = (
                [TimeThenSpace(n_channels, width, kernel, bias=True)]
                if before is None
                else [nn.Dropout(dropout), nn.Conv1d(before, width, kernel)]
            )
            self.blocks.append(
                nn.Sequential(*convolution, nn.BatchNorm1d(width), nn.ELU(), nn.MaxPool1d(pool))
            )
            n_samples = (n_samples - kernel + 1) // pool
        if n_samples < 1:
            raise ValueError("the window is shorter than the four blocks")
        self.classify = nn.Linear(WIDTHS[-1] * n_samples, n_classes)

    def forward(self, signal: Tensor) -> Tensor:
        return self.classify(self.blocks(signal).flatten(1))
