import importlib
import logging
import subprocess
import sys
import threading
from pathlib import Path

import psutil
import pytest

from rtdenoise.dsp import first_start

SOURCE = """
from rtdenoise.dsp.jit import compiled

@compiled
def doubled(x):
    return 2 * x

@compiled
def quadrupled(x):
    return doubled(doubled(x))
"""


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """Two kernels that are in no cache, one worker, and a list that has yet to be written."""
    (tmp_path / "workbench.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(first_start, "KERNELS", tmp_path / "kernels.tsv")
    monkeypatch.setattr(first_start, "_n_workers", lambda: 1)
    yield importlib.import_module("workbench")
    del sys.modules["workbench"]


@pytest.mark.parametrize(("signature", "is_cached"), [("(int64,)", True), ("(stale,)", False)])
def test_a_worker_compiles_what_comes_later_and_its_failure_does_no_harm(
    bench, signature, is_cached
):
    first_start.KERNELS.write_text(
        f"workbench.doubled\t(int64,)\nworkbench.quadrupled\t{signature}\n"
    )
    before = psutil.Process().children()
    with first_start.first_start():
        assert (bench.doubled(1), bench.quadrupled(1)) == (2, 4)
        assert len(psutil.Process().children()) == len(before) + 1
    assert bool(bench.quadrupled.stats.cache_hits) == is_cached
    assert psutil.Process().children() == before


def test_only_what_is_cached_is_loaded_ahead(bench):
    first_start.KERNELS.write_text("workbench.doubled\t(int64,)\nworkbench.quadrupled\t(int64,)\n")
    bench.quadrupled(1)
    importlib.reload(bench)
    first_start.load_cached_kernels()
    assert (len(bench.doubled.signatures), len(bench.quadrupled.signatures)) == (0, 1)


def test_progress_is_reported(bench, monkeypatch, caplog):
    first_start.KERNELS.write_text("one\t()\ntwo\t()\n")
    reported = threading.Event()
    monkeypatch.setattr(first_start, "_REPORT_INTERVAL_S", 0.01)
    monkeypatch.setattr(first_start.log, "filters", [lambda record: reported.set() or True])
    with caplog.at_level(logging.INFO, first_start.log.name), first_start.first_start():
        bench.doubled(1)
        assert reported.wait(60)
    assert "Compiling kernel 1 of 2" in caplog.text


def test_the_list_of_kernels_is_current():
    command = [sys.executable, "-m", "tests.dsp.list_kernels"]
    listed = subprocess.check_output(command, cwd=Path(__file__).parents[2], text=True)
    assert listed == first_start.KERNELS.read_text("utf-8"), "Run `make generated`."
