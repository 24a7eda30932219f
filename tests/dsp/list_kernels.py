"""Prints dsp/kernels.tsv. It needs a process of its own, in which no kernel has been called."""

import tempfile
from pathlib import Path

from numba import types

from rtdenoise import Denoiser
from rtdenoise.dsp.kernel_cache import KernelCache
from rtdenoise.models.architectures import weights_of
from rtdenoise.models.default.network import SteeringNet
from rtdenoise.models.model_file import ModelFile


def spelt(kind):
    """A numba type as Python. `own` holds the names of the kernel's module."""
    if isinstance(kind, types.Array):
        readonly = "" if kind.mutable else ", readonly=True"
        return f"Array({spelt(kind.dtype)}, {kind.ndim}, {kind.layout!r}{readonly})"
    if isinstance(kind, types.BaseNamedTuple):
        return f"BaseTuple.from_types({spelt(kind.types)}, own[{kind.instance_class.__name__!r}])"
    if isinstance(kind, types.BaseTuple):
        return f"BaseTuple.from_types({spelt(kind.types)})"
    if isinstance(kind, tuple):
        return f"({', '.join(map(spelt, kind))},)"
    return "boolean" if kind == types.boolean else str(kind)


def main():
    load, signatures = KernelCache.load_overload, {}

    def noting(cache, signature, context):
        kernel = cache._kernel
        signatures.setdefault(f"{kernel.__module__}.{kernel.__name__}", spelt(signature))
        return load(cache, signature, context)

    KernelCache.load_overload = noting
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "untrained.safetensors")
        ModelFile("steering-3", 250.0, weights_of(SteeringNet())).save(model)
        Denoiser(250, ["Fp1", "Fp2", "Cz", "Oz", "VEOG"], model=model)
    for name, signature in signatures.items():
        print(name, signature, sep="\t")


if __name__ == "__main__":
    main()
