import importlib
import subprocess
import sys

import pytest

FILES = {
    "caller": """
from rtdenoise.dsp.jit import compiled
from lab import numbers
from lab.numbers import TABLE
from lab.callee import doubled

@compiled
def total():
    return later() + numbers.BY_MODULE + TABLE[1]

@compiled
def later():
    return doubled(1)
""",
    "callee": """
from rtdenoise.dsp.jit import compiled
from lab.numbers import BY_NAME

@compiled
def doubled(x):
    return 2 * x + BY_NAME
""",
    "numbers": "import numpy as np\nBY_NAME = 10\nBY_MODULE = 100\nTABLE = np.array([0, 1000])\n",
}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    (tmp_path / "lab").mkdir()
    for name, text in FILES.items():
        (tmp_path / "lab" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # which goes by whole seconds
    return tmp_path / "lab"


def total():
    """(the result after a fresh import, whether it came from the cache)"""
    kernel = importlib.import_module("lab.caller").total
    found = kernel(), bool(kernel.stats.cache_hits)
    for name in ["lab", *(f"lab.{name}" for name in FILES)]:
        del sys.modules[name]
    return found


@pytest.mark.parametrize(
    ("file", "old", "new", "expected"),
    [
        ("callee", "2 * x", "3 * x", (1113, False)),
        ("callee", "import compiled", "import compiled_fast as compiled", (1112, False)),
        ("numbers", "BY_NAME = 10", "BY_NAME = 20", (1122, False)),
        ("numbers", "BY_MODULE = 100", "BY_MODULE = 200", (1212, False)),
        ("numbers", "1000", "2000", (2112, False)),
        ("numbers", "TABLE", "UNUSED = 1\nTABLE", (1112, True)),
    ],
)
def test_a_kernel_is_compiled_again_if_what_it_takes_has_changed(lab, file, old, new, expected):
    assert total() == (1112, False)
    (lab / f"{file}.py").write_text(FILES[file].replace(old, new))
    assert total() == expected


def test_another_process_finds_every_kernel_of_the_chain_in_the_cache():
    from rtdenoise import Denoiser

    arguments = 250, ["Fp1", "Fp2", "Cz", "Oz", "VEOG"]
    Denoiser(*arguments)
    code = f"""
from numba.core import event
from rtdenoise import Denoiser
with event.install_recorder("numba:compile") as compiling:
    Denoiser{arguments}
print(len(compiling.buffer))
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "0"
