"""Worker processes on this machine, which never outlive the process that started them.

A new worker imports this module before it can ignore Ctrl-C, so its imports are kept light.
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress

import loky
import psutil

from bgam.core.streams import stand_in_streams

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SECONDS_BETWEEN_LOOKS = 0.25
_SECONDS_FOR_A_FEEDER = 1.0
_FOR_THE_WORKERS_LIFE = ExitStack()


def available_workers() -> int:
    """The cores that this process may use, or one where it may not start processes."""
    return 1 if multiprocessing.current_process().daemon else int(loky.cpu_count())


@contextmanager
def local_pool(workers: int) -> Iterator[Executor]:
    """Fresh processes, killed on leaving the block. They do not import the user's script."""
    earlier = set(threading.enumerate())
    with stand_in_streams():  # loky uses them without looking, here and in each worker
        pool = loky.ProcessPoolExecutor(
            workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            yield pool
        finally:
            pool.shutdown(kill_workers=True)
            _wait_for_feeders(earlier)


class KeptPool(ExitStack):
    """A `local_pool` that starts when it is needed, and serves until the block is left.

    Workers take seconds to start, so work that comes in rounds keeps them from one to the next.
    """

    _pool: Executor
    _workers = 0

    def of(self, workers: int) -> Executor:
        """A pool with at least so many workers."""
        if workers > self._workers:
            self.close()
            self._pool, self._workers = self.enter_context(local_pool(workers)), workers
        return self._pool


def _wait_for_feeders(earlier: set[threading.Thread]) -> None:
    """loky does not wait for the thread that feeds its workers, which frees their semaphores.

    If the program ends halfway through that, it warns of a leak. The wait is bounded, because
    the thread may be stuck writing to a worker that was killed.
    """
    for thread in set(threading.enumerate()) - earlier:
        if thread.name == "QueueFeederThread" and thread.is_alive():
            thread.join(_SECONDS_FOR_A_FEEDER)


def _prepare_worker(parent_id: int) -> None:
    _FOR_THE_WORKERS_LIFE.enter_context(stand_in_streams())
    # A terminal sends Ctrl-C to every process. The parent alone answers it, by killing these.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, args=(parent_id,), daemon=True).start()


def _follow_parent(parent_id: int) -> None:
    """Exit when the parent is gone, taking along any CmdStan process."""
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_id)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    os._exit(1)
