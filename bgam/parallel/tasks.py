"""Run independent tasks in this process, on local cores or on a cluster, with one result."""

import pickle
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    wait,
)
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from bgam.core.threads import limit_worker, one_blas_thread
from bgam.errors import DataError
from bgam.parallel.checkpoints import Checkpoints
from bgam.parallel.fingerprint import model_code
from bgam.parallel.pool import KeptPool, available_workers
from bgam.storage.atomic import PathLike

Work = Callable[[Any], xr.Dataset]


@dataclass(frozen=True, eq=False)
class Task:
    """One piece of work. `label` names it to the user; `key` is its payload's fingerprint."""

    label: str
    payload: Any
    key: str


def run_all(
    work: Work,
    tasks: Sequence[Task],
    *,
    executor: Any = None,
    workers: int | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = True,
    description: str = "",
    pool: KeptPool | None = None,
) -> list[xr.Dataset]:
    """Call `work(task.payload)` for every task, and return the results in the tasks' order.

    Parameters
    ----------
    work
        A module-level function whose result can be written to netCDF.
    executor
        A `concurrent.futures.Executor` or a Dask client. It is left running.
    workers
        Without an executor, the number of local processes: one a core by default, and 1 for none
        but this one.
    checkpoint
        A folder in which this process keeps each result as it arrives, and looks for it first.
    pool
        Where local workers are kept for a later call. Without it they end with this one.

    Raises
    ------
    RuntimeError
        At the first task that fails, with its label and its error. A DataError keeps its type.
    """
    executor, workers = choose_place(executor, workers)
    run = _Run(work, tasks, checkpoint, progress, description)
    workers = min(workers, len(run.pending))
    with run.bar, one_blas_thread():
        if executor is not None:
            _run_on(executor, run, model_code(), cancel=True)
        elif workers > 1:
            with KeptPool() if pool is None else nullcontext(pool) as kept:
                # New workers load bgam afresh, and an upgrade must not go under the old keys.
                # They are killed, not cancelled: loky cannot fail a future that was cancelled.
                code = model_code() if run.checkpoints else None
                _run_on(kept.of(workers), run, code, cancel=False)
        else:
            _run_here(run)
    return [run.results[index] for index in range(len(tasks))]


def choose_place(executor: Any, workers: int | None) -> tuple[Executor | None, int]:
    """Check the two options, and return the executor, if any, and the number of local workers."""
    if executor is not None and workers is not None:
        raise ValueError("Give executor= or workers=, not both: an executor has its own workers.")
    if hasattr(executor, "get_executor"):
        executor = executor.get_executor(pure=False)
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(
            f"executor= takes a concurrent.futures.Executor or a Dask client, not {executor!r}. "
            "For a Dask cluster or its address, pass dask.distributed.Client(cluster)."
        )
    if workers is None:
        return executor, available_workers()
    if not isinstance(workers, int | np.integer) or workers < 1:
        raise ValueError(
            f"workers must be a whole number from 1 up, not {workers!r}. "
            "Leave it out to use every core."
        )
    return None, int(workers)


def progress_bar(description: str, shown: bool, **options: Any) -> tqdm:
    """A text bar, which needs no widgets. Notebooks paint stderr red, so there it uses stdout."""
    stream = sys.stdout if _in_notebook() else sys.stderr  # None under pythonw
    return tqdm(
        desc=description,
        bar_format="{l_bar}{bar:20}| {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]",
        file=stream,
        smoothing=0,
        disable=not shown or stream is None,
        **options,
    )


def _in_notebook() -> bool:
    return "ipykernel" in type(sys.stdout).__module__


class _Run:
    """The results so far, with their checkpoints and the progress bar."""

    def __init__(
        self,
        work: Work,
        tasks: Sequence[Task],
        checkpoint: PathLike | None,
        progress: bool,
        description: str,
    ) -> None:
        self.work, self.tasks = work, tasks
        self.checkpoints = None if checkpoint is None else Checkpoints(checkpoint)
        found = (
            self.checkpoints.load(self._key(task), task.label) if self.checkpoints else None
            for task in tasks
        )
        self.results = {index: result for index, result in enumerate(found) if result is not None}
        self.pending = [index for index in range(len(tasks)) if index not in self.results]
        self.bar = progress_bar(
            description,
            shown=progress and bool(tasks),
            total=len(tasks),
            initial=len(self.results),
            postfix=f"{len(self.results)} from checkpoints" if self.results else None,
        )
        self.watched = not self.bar.disable and (_in_notebook() or sys.stderr.isatty())

    def packed(self, index: int) -> bytes:
        """The payload as bytes, so that its arrays are laid out alike wherever it runs."""
        return pickle.dumps(self.tasks[index].payload)

    def keep(self, index: int, result: xr.Dataset) -> None:
        task = self.tasks[index]
        if self.checkpoints:
            self.checkpoints.save(self._key(task), task.label, result)
        self.results[index] = result
        self.bar.update()

    def _key(self, task: Task) -> str:
        return f"{self.work.__module__}.{self.work.__qualname__}:{task.key}"


def _run_here(run: _Run) -> None:
    for index in run.pending:
        try:
            result = _perform(run.work, run.packed(index), None)
        except Exception as error:
            raise _failure(run.tasks[index], error) from error
        run.keep(index, result)


def _run_on(executor: Executor, run: _Run, expected_code: str | None, cancel: bool) -> None:
    futures: dict[Future[xr.Dataset], int] = {}
    try:
        for index in run.pending:
            futures[executor.submit(_perform, run.work, run.packed(index), expected_code)] = index
        while futures:
            # The time limit keeps the clock ticking, and lets Ctrl-C through on Windows.
            wait(futures, timeout=1, return_when=FIRST_COMPLETED)
            done = {future: futures.pop(future) for future in list(futures) if future.done()}
            _collect(run, done)
            if run.watched:
                run.bar.refresh()
    finally:
        if cancel:
            for future in futures:
                future.cancel()


def _collect(run: _Run, done: Mapping[Future[xr.Dataset], int]) -> None:
    """Keep every result that has arrived, and only then raise the first error among them."""
    errors = []
    for future, index in done.items():
        try:
            result = future.result()
        except Exception as error:
            errors.append((run.tasks[index], error))
        else:
            run.keep(index, result)
    if errors:
        raise _failure(*errors[0]) from errors[0][1]


def _perform(work: Work, packed: bytes, expected_code: str | None) -> xr.Dataset:
    """What a worker runs."""
    if expected_code not in (None, model_code()):
        raise RuntimeError(
            "This worker has another version of bgam than the process that sent the task. "
            "Install the same version everywhere, and restart Python and any cluster's workers."
        )
    payload = pickle.loads(packed)
    limit_worker()
    result = work(payload)
    # A checkpoint comes back in C order, and sums over another order differ in their last bits.
    arrays = {name: np.asarray(array.values, order="C") for name, array in result.items()}
    return result.copy(data=arrays)


def _failure(task: Task, error: Exception) -> Exception:
    if isinstance(error, DataError):
        return DataError(f"{task.label}: {error}")
    if isinstance(error, BrokenExecutor):
        return RuntimeError(
            f"A worker process died before {task.label} was finished. If memory ran out, use "
            f"fewer workers; with checkpoints, a rerun picks up from here. {error}"
        )
    if isinstance(error, CancelledError):
        return RuntimeError(
            f"{task.label} was cancelled by the executor, as when a scheduler stops. "
            "With checkpoints, a rerun picks up from here."
        )
    return RuntimeError(f"{task.label} failed with {type(error).__name__}: {error}")
