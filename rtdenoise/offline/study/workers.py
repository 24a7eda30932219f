"""Spreads a study's recordings over processes."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from ctypes import c_double
from multiprocessing.connection import Connection

from rtdenoise.offline.study.plan import Job, Study
from rtdenoise.offline.study.records import Outcome, Record

_REFRESH_S = 0.2
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_CRASHED = "Its process ended abruptly, as when memory runs out. Try it again with fewer --jobs."

_share_done = c_double()  # In a worker: of its recording, in memory that the parent reads.


def outcomes(
    study: Study, jobs: Sequence[Job], n_workers: int, on_progress: Callable[[float], None]
) -> Generator[Outcome, None, None]:
    """Each job's, as it ends. Progress is in recordings. One worker is this process itself."""
    if min(n_workers, len(jobs)) > 1:
        yield from _in_parallel(study, jobs, n_workers, on_progress)
        return
    from rtdenoise.offline.study.work import work_on

    for n_done, job in enumerate(jobs):
        yield work_on(study, job, lambda share: on_progress(n_done + share))  # noqa: B023
        on_progress(n_done + 1)


class _Worker:
    """A pool of one, because a crash ends a whole pool and does not say whose job caused it."""

    def __init__(self, lifeline: Connection) -> None:
        context = multiprocessing.get_context("spawn")
        self.share_done = context.RawValue(c_double)
        self.pool = ProcessPoolExecutor(1, context, _start, (self.share_done, lifeline))


def _in_parallel(
    study: Study, jobs: Sequence[Job], n_workers: int, on_progress: Callable[[float], None]
) -> Generator[Outcome, None, None]:
    unset = [name for name in _ONE_THREAD if name not in os.environ]
    os.environ.update(dict.fromkeys(unset, "1"))
    lifeline, our_end = multiprocessing.Pipe(duplex=False)
    waiting, idle, n_done = deque(jobs), list[_Worker](), 0
    busy: dict[Future[Outcome], tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < n_workers:
                worker = idle.pop() if idle else _Worker(lifeline)
                worker.share_done.value = 0
                with suppress(BrokenProcessPool):  # It died while it was idle.
                    future = worker.pool.submit(_work, study, waiting[0])
                    busy[future] = worker, waiting.popleft()
            for future in wait(busy, _REFRESH_S, FIRST_COMPLETED).done:
                worker, job = busy.pop(future)
                n_done += 1
                if isinstance(future.exception(), BrokenProcessPool):
                    (record := Record(job.recording, _CRASHED)).save(study.out)
                    yield Outcome(record)
                else:
                    idle.append(worker)
                    yield future.result()
            on_progress(n_done + sum(worker.share_done.value for worker, _ in busy.values()))
    finally:
        our_end.close()
        for worker in idle + [worker for worker, _ in busy.values()]:
            worker.pool.shutdown()
        for name in unset:
            del os.environ[name]


def _start(share_done: c_double, lifeline: Connection) -> None:
    """A worker ends when its parent closes the lifeline or is killed, and not on Ctrl-C."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    global _share_done
    _share_done = share_done
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()


def _work(study: Study, job: Job) -> Outcome:
    from rtdenoise.offline.study.work import work_on

    return work_on(study, job, lambda share: setattr(_share_done, "value", share))
