import numpy as np
import pytest
import torch

from rtdenoise.errors import InputError
from rtdenoise.models.devices import DeviceCall, choose_device

PRESENT = {"cpu": True, "cuda": torch.cuda.is_available(), "mps": torch.backends.mps.is_available()}


@pytest.mark.parametrize(
    ("cuda", "mps", "chosen"), [(True, True, "cuda"), (False, True, "mps"), (False, False, "cpu")]
)
def test_auto_prefers_a_gpu(monkeypatch, cuda, mps, chosen):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cuda)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: mps)
    monkeypatch.setattr(torch, "ones", lambda *shape, device: torch.zeros(shape) + 1)
    assert choose_device("auto").type == chosen


def test_a_gpu_that_is_listed_but_cannot_compute_is_not_used(monkeypatch, caplog):
    def fail(*shape, device):
        raise RuntimeError("no kernel image is available\nFor debugging consider ...")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", fail)
    assert choose_device("auto").type == "cpu"
    assert "(no kernel image is available)" in caplog.text
    with pytest.raises(InputError, match=r"no kernel image.*--device cpu"):
        choose_device("cuda")


def test_an_absent_or_unknown_device_is_refused(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    with pytest.raises(InputError, match="--device cpu"):
        choose_device("cuda")
    with pytest.raises(InputError, match="Choose auto"):
        choose_device("tpu")


@pytest.mark.parametrize("device", [name for name, present in PRESENT.items() if present])
def test_the_network_is_warm_before_its_first_real_call(device):
    network, calls = torch.nn.Tanh(), []
    network.register_forward_hook(lambda *_: calls.append(1))
    call = DeviceCall(network, (2, 3), choose_device(device))
    assert calls
    batch = np.arange(6.0).reshape(3, 2).T
    np.testing.assert_allclose(call(batch), np.tanh(batch), atol=1e-6)
