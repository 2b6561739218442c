import os
import signal
import sys
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

from bgam.errors import DataError
from bgam.parallel import tasks as running
from bgam.parallel.pool import KeptPool
from bgam.parallel.tasks import run_all
from tests.parallel.processes import PATIENCE, gone, script, wait_until
from tests.parallel.toy_work import multiply, tasks

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")


def test_results_are_the_same_and_in_order_wherever_they_run():
    with threadpool_limits(2), ThreadPoolExecutor(3) as threads:
        before = threadpool_info()
        places = [{"workers": 1}, {"workers": 2}, {"executor": threads}]
        runs = [run_all(multiply, tasks(range(5)), progress=False, **place) for place in places]
        assert threadpool_info() == before
        assert threads.submit(abs, -1).result() == 1
    with threadpool_limits(1):
        expected = [multiply(seed) for seed in range(5)]
    for results in runs:
        for result, plain in zip(results, expected, strict=True):
            xr.testing.assert_equal(result, plain)
            assert result["product"].values.flags.c_contiguous
    assert {result.process for result in runs[0]} == {os.getpid()}
    assert all(gone(result.process) for result in runs[1])


def test_kept_workers_serve_a_later_round_and_then_end():
    with KeptPool() as pool:
        rounds = [
            run_all(multiply, tasks(range(4)), workers=2, progress=False, pool=pool) for _ in "ab"
        ]
        first = {result.process for result in rounds[0]}
        assert not any(gone(process) for process in first)
    processes = first | {result.process for result in rounds[1]}
    assert len(processes) <= 2 and all(gone(process) for process in processes)


@pytest.mark.parametrize("workers", [1, 2])
def test_an_error_names_its_task_and_its_cause(workers):
    with pytest.raises(RuntimeError, match="task 1 failed with ZeroDivisionError: the real cause"):
        run_all(multiply, tasks([0, "bug", 2]), workers=workers, progress=False)


def test_a_fault_in_the_data_stays_a_data_error():
    with pytest.raises(DataError, match="task 0: No deaths at all"):
        run_all(multiply, tasks(["bad data"]), progress=False)


@posix_only
def test_a_worker_that_dies_is_reported():
    with pytest.raises(RuntimeError, match=r"worker process died.*fewer workers"):
        run_all(multiply, tasks(["crash", 1]), workers=2, progress=False)


def test_a_task_that_its_executor_cancels_is_reported():
    class Stopped(Executor):
        def submit(self, *_work):
            future = Future()
            future.cancel()
            future.set_running_or_notify_cancel()
            return future

    with pytest.raises(RuntimeError, match="task 0 was cancelled by the executor"):
        run_all(multiply, tasks([0]), executor=Stopped(), progress=False)


def test_a_rerun_does_only_what_is_missing(tmp_path, capsys):
    options = {"workers": 1, "checkpoint": tmp_path / "my checkpoints"}
    first = run_all(multiply, tasks([0]), **options)
    with pytest.raises(RuntimeError):
        run_all(multiply, tasks([0, 1, "bug"]), **options)
    again = run_all(multiply, tasks([0, 1, 2]), description="Sampling", **options)
    xr.testing.assert_identical(again[0], first[0])
    last_bar = capsys.readouterr().err.split("\r")[-1]
    assert all(part in last_bar for part in ("Sampling", "3/3", "2 from checkpoints"))


def test_no_progress_is_silent(capsys):
    run_all(multiply, tasks([0]), progress=False)
    assert run_all(multiply, []) == []
    assert capsys.readouterr() == ("", "")


def test_a_worker_with_other_code_is_refused(monkeypatch):
    versions = iter(["the sender's", "the worker's"])
    monkeypatch.setattr(running, "model_code", lambda: next(versions))
    with ThreadPoolExecutor(1) as threads, pytest.raises(RuntimeError, match="another version"):
        run_all(multiply, tasks([0]), executor=threads, progress=False)


def test_an_upgrade_under_a_running_program_leaves_no_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "model_code", lambda: "as it was at start-up")
    with pytest.raises(RuntimeError, match="restart Python"):
        run_all(multiply, tasks([0, 1]), workers=2, checkpoint=tmp_path, progress=False)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"workers": 0}, "from 1 up"),
        ({"workers": 1.5}, "whole number"),
        ({"executor": "dask"}, "Executor or a Dask client"),
        ({"executor": ThreadPoolExecutor(1), "workers": 2}, "not both"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ValueError, match=message):
        run_all(multiply, tasks([0]), **options)


WAITING = """
from bgam.parallel.tasks import run_all
from tests.parallel.toy_work import announce_and_wait, tasks
print("started", flush=True)
try:
    run_all(announce_and_wait, tasks(["busy"] * 9), workers=2, progress=False)
except KeyboardInterrupt:
    print("stopped")
"""


@posix_only
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
@pytest.mark.slow
def test_no_worker_outlives_a_script_with_no_main_guard(tmp_path, ending):
    busy = tmp_path / "a folder" / "busy"
    busy.mkdir(parents=True)
    with script(busy.parent, WAITING) as process:
        wait_until(lambda: len(list(busy.iterdir())) == 2)
        if ending == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
            assert process.communicate(timeout=PATIENCE) == ("started\nstopped\n", "")
        else:
            process.kill()
        wait_until(lambda: all(gone(int(worker.name)) for worker in busy.iterdir()))
