"""The baseline for `CwtNet`: much the same layers, on the time series itself."""

from torch import Tensor, nn


class Conv1dNet(nn.Module):
    """(batch, 1, samples) to logits."""

    def __init__(self, n_classes: int, mean: float = 0.0, deviation: float = 1.0) -> None:
        super().__init__()
        self.mean, self.deviation = mean, deviation
        self.features = nn.Sequential(
            nn.Conv1d(1, 1, 5, stride=2),
            nn.MaxPool1d(10, stride=1),
            nn.BatchNorm1d(1),
            nn.ReLU(),
            nn.Conv1d(1, 5, 5, padding="same"),
            nn.BatchNorm1d(5),
            nn.ReLU(),
            nn.Conv1d(5, 10, 5, padding="same"),
            nn.MaxPool1d(4, stride=1),
            nn.BatchNorm1d(10),
            nn.ReLU(),
        )
        self.classify = nn.Sequential(nn.Dropout(0.4), nn.Linear(10, n_classes))

    def forward(self, signal: Tensor) -> Tensor:
        return self.classify(self.features((signal - self.mean) / self.deviation).mean(-1))
