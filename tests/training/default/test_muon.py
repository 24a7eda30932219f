import torch

from rtdenoise.training.default.muon import Muon


def test_it_moves_the_weights_as_torchs_muon_does():
    torch.manual_seed(0)
    start = [torch.randn(24, 8), torch.randn(8, 24)]
    ours, theirs = ([torch.nn.Parameter(each.clone()) for each in start] for _ in range(2))
    optimizers = [
        Muon(ours, 0.01, weight_decay=0.5),
        torch.optim.Muon(theirs, 0.01, weight_decay=0.5, adjust_lr_fn="match_rms_adamw"),
    ]
    for _ in range(10):
        for a, b in zip(ours, theirs, strict=True):
            a.grad = torch.randn_like(a)
            b.grad = a.grad.clone()
        for optimizer in optimizers:
            optimizer.step()
    for a, b, first in zip(ours, theirs, start, strict=True):
        assert (a - b).norm() < 0.01 * (b - first).norm()
