"""The shallow ConvNet (Schirrmeister et al. 2017, Hum. Brain Mapp. 38:5391)."""

from torch import Tensor, nn

from rtdenoise.models.decoders.time_then_space import TimeThenSpace

N_FILTERS = 40


class ShallowConvNet(nn.Module):
    """Learnt log band power, as in CSP: (batch, channels, samples) to logits.

    The default lengths are the paper's, for 250 Hz.
    """

    def __init__(
        self,
        n_channels: int,
        n_samples: int,
        n_classes: int,
        kernel: int = 25,
        pool: int = 75,
        pool_stride: int = 15,
        dropout: float = 0.5,
    ) -> None:
        super().__init__()
        n_pools = (n_samples - kernel + 1 - pool) // pool_stride + 1
        if n_pools < 1:
            raise ValueError("the window is shorter than the filters and the pooling")
        self.filters = nn.Sequential(
            TimeThenSpace(n_channels, N_FILTERS, kernel, bias=False), nn.BatchNorm1d(N_FILTERS)
        )
        self.pool = nn.AvgPool1d(pool, pool_stride)
        self.classify = nn.Sequential(
            nn.Dropout(dropout), nn.Flatten(), nn.Linear(N_FILTERS * n_pools, n_classes)
        )

    def forward(self, signal: Tensor) -> Tensor:
        power = self.pool(self.filters(signal).square())
        return self.classify(power.clamp_min(1e-6).log())
