"""The first start: it says how far compiling has got, and shares it out among the cores.

numba compiles one kernel at a time, when it is first called. `kernels.tsv` lists the default
chain's kernels in the order of their first calls. Worker processes take them from its end and put
them in the cache, where the chain finds them when it gets there. The list only saves time: the
chain compiles whatever it misses. `make generated` writes it.
"""

import logging
import multiprocessing
import os
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

log = logging.getLogger(__name__)

KERNELS = Path(__file__).with_name("kernels.tsv")
_MAX_WORKERS = 2  # With more, the largest kernel alone sets the time.
_REPORT_INTERVAL_S = 3.0

_current: ContextVar["_Compilation | None"] = ContextVar("compilation", default=None)


@contextmanager
def first_start() -> Iterator[None]:
    """For a block that calls the chain's kernels. It does nothing while they are in the cache."""
    with ExitStack() as cleanup:
        cleanup.callback(_current.reset, _current.set(_Compilation(cleanup)))
        yield


def await_kernel(name: str) -> bool:
    """Call this for a kernel that the cache lacks. True if a worker has put it there since."""
    compilation = _current.get()
    return compilation is not None and compilation.await_kernel(name)


def load_cached_kernels() -> None:
    """For a thread with time to spare before the chain is built. It compiles nothing."""
    for name, signature in _listed().items():
        kernel, argument_types = _resolve(name, signature)
        kernel.load_if_cached(argument_types)


class _Compilation:
    def __init__(self, cleanup: ExitStack) -> None:
        self._cleanup = cleanup
        self._jobs: dict[str, Future[bool]] = {}
        self._missed: list[str] = []

    def await_kernel(self, name: str) -> bool:
        if not self._missed:
            self._begin(name)
        self._missed.append(name)
        job = self._jobs.get(name)
        return job is not None and not job.cancel() and job.result()

    def _begin(self, name: str) -> None:
        signatures = _listed()
        ended = threading.Event()
        threading.Thread(target=self._report, args=(len(signatures), ended), daemon=True).start()
        self._cleanup.callback(ended.set)
        if signatures.pop(name, None) and (n_workers := _n_workers()):
            with suppress(OSError):  # no process can be started
                self._share_out(signatures, n_workers)

    def _share_out(self, signatures: dict[str, str], n_workers: int) -> None:
        pool, idle = ThreadPoolExecutor(n_workers), []
        self._cleanup.callback(pool.shutdown, cancel_futures=True)
        for _ in range(n_workers):
            idle.append(self._cleanup.enter_context(_worker()))

        def compile_in_worker(name: str) -> bool:
            worker = idle.pop()
            assert worker.stdin is not None and worker.stdout is not None
            try:
                worker.stdin.write(f"{name}\t{signatures[name]}\n".encode())
                return worker.stdout.readline().strip() == b"cached"
            except (OSError, ValueError):  # it has ended
                return False
            finally:
                idle.append(worker)

        self._jobs = {name: pool.submit(compile_in_worker, name) for name in reversed(signatures)}

    def _report(self, n_listed: int, ended: threading.Event) -> None:
        began_at = time.monotonic()
        while not ended.wait(_REPORT_INTERVAL_S):
            begun = {name for name, job in self._jobs.items() if job.done()} | set(self._missed)
            elapsed_s, n_kernels = time.monotonic() - began_at, max(n_listed, len(begun))
            log.info("Compiling kernel %d of %d (%.0f s).", len(begun), n_kernels, elapsed_s)


def _n_workers() -> int:
    is_embedded = not Path(sys.executable or "").name.lower().startswith("python")
    if is_embedded or multiprocessing.parent_process():  # whose siblings have the other cores
        return 0
    n_cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return min(n_cores - 1, _MAX_WORKERS)


@contextmanager
def _worker() -> Iterator["subprocess.Popen[bytes]"]:
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        bufsize=0,
        # It imports what we would import, and nothing from the working directory.
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
    ) as worker:
        try:
            yield worker
        finally:
            worker.kill()  # The cache's files are replaced whole, so none is left half written.


def _listed() -> dict[str, str]:
    """The signatures, by the kernels' dotted names."""
    return dict(line.split("\t") for line in KERNELS.read_text("utf-8").splitlines())


def _resolve(name: str, signature: str) -> tuple[Any, Any]:
    from numba import types

    module, _, kernel = name.rpartition(".")
    own = vars(import_module(module))
    return own[kernel], eval(signature, vars(types) | {"own": own})


def _work() -> None:
    for line in sys.stdin:
        kernel, argument_types = _resolve(*line.split("\t"))
        kernel.compile(argument_types)
        print("cached", flush=True)


if __name__ == "__main__":
    _work()
