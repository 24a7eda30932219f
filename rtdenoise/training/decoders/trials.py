"""Labelled trials, the windows that a decoder sees of them, and its accuracy on them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.stats import binomtest
from torch import Tensor, nn


@dataclass(frozen=True)
class Trials:
    signals: np.ndarray
    """(trials, channels, samples), float32."""
    targets: np.ndarray
    """The number of each trial's class."""

    def __len__(self) -> int:
        return len(self.targets)

    @staticmethod
    def join(parts: Sequence["Trials"]) -> "Trials":
        return Trials(
            np.concatenate([part.signals for part in parts]),
            np.concatenate([part.targets for part in parts]),
        )

    def split(self, shares: Sequence[float], seed: int) -> list["Trials"]:
        """Deal out each class at random: a part for each share, then one with the rest."""
        rng = np.random.default_rng(seed)
        hands = []
        for target in np.unique(self.targets):
            members = rng.permutation(np.flatnonzero(self.targets == target))
            sizes = [max(1, round(share * len(members))) for share in shares]
            hands.append(np.split(members, np.cumsum(sizes)))
        parts = [np.sort(np.concatenate(each)) for each in zip(*hands, strict=True)]
        return [Trials(self.signals[part], self.targets[part]) for part in parts]

    def crops(self, window: int, step: int) -> Tensor:
        """Every window that starts at a multiple of `step`, as a view that takes no memory.

        The shape is (trials, crops, channels, window).
        """
        return torch.from_numpy(self.signals).unfold(2, window, step).transpose(1, 2)


@torch.no_grad()
def log_probabilities(network: nn.Module, crops: Tensor) -> Tensor:
    """(trials, crops, channels, window) to (trials, crops, classes), on the CPU."""
    device = next(network.parameters()).device
    batches = crops.split(max(1, 32 // crops.shape[1]))
    logits = torch.cat([network(batch.flatten(0, 1).to(device)).cpu() for batch in batches])
    return logits.log_softmax(1).unflatten(0, crops.shape[:2])


def summarise(scores: np.ndarray, targets: np.ndarray, classes: list[str]) -> dict[str, Any]:
    """A trial goes to the class with the highest mean log-probability over its windows."""
    confusion = np.zeros((len(classes), len(classes)), int)
    np.add.at(confusion, (targets, scores.mean(1).argmax(1)), 1)
    right = confusion.diagonal()
    interval = binomtest(int(right.sum()), len(targets)).proportion_ci(method="wilson")

    def share(part: int, whole: int) -> float | None:
        return float(part / whole) if whole else None

    return {
        "trials": len(targets),
        "accuracy": share(right.sum(), len(targets)),
        "accuracy_interval": [float(interval.low), float(interval.high)],
        "window_accuracy": float((scores.argmax(2) == targets[:, None]).mean()),
        "classes": {
            name: {
                "trials": int(confusion[number].sum()),
                "recall": share(right[number], confusion[number].sum()),
                "precision": share(right[number], confusion[:, number].sum()),
            }
            for number, name in enumerate(classes)
        },
        "confusion": confusion.tolist(),
    }
