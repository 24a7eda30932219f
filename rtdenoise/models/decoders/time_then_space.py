"""The first two layers of the shallow and the deep ConvNet."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv1d


class TimeThenSpace(nn.Module):
    """A bank of temporal filters on every channel, then filters across all channels and bands.

    Nothing non-linear lies between the two, so they are multiplied out and run as one convolution.
    """

    def __init__(self, n_channels: int, n_filters: int, kernel: int, bias: bool) -> None:
        super().__init__()
        self.temporal = nn.Conv1d(1, n_filters, kernel)
        self.spatial = nn.Conv1d(n_filters, n_filters, n_channels, bias=bias)

    def forward(self, signal: Tensor) -> Tensor:
        kernels = torch.einsum("ofc,fk->ock", self.spatial.weight, self.temporal.weight[:, 0])
        assert self.temporal.bias is not None
        bias = self.spatial.weight.sum(2) @ self.temporal.bias
        if self.spatial.bias is not None:
            bias = bias + self.spatial.bias
        return conv1d(signal, kernels, bias)
