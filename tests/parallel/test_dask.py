"""A real Dask scheduler and worker processes, on loopback."""

import os
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
import xarray as xr

import bgam
from bgam.cli import main
from bgam.errors import DataError
from bgam.parallel.tasks import run_all
from tests.parallel.processes import PATIENCE, dask_client, wait_until
from tests.parallel.toy_work import (
    assert_same_fit,
    attempts,
    held_at_a_gate,
    multiply,
    small_fit,
    tasks,
)

distributed = pytest.importorskip("distributed", reason="Dask is an optional extra")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    with dask_client(tmp_path_factory.mktemp("dask")) as client:
        yield client


def test_errors_come_back_by_name_and_leave_the_client_usable(client):
    with pytest.raises(DataError, match="task 1: No deaths at all"):
        run_all(multiply, tasks([0, "bad data"]), executor=client, progress=False)
    with pytest.raises(RuntimeError, match="task 0 failed with ZeroDivisionError: the real cause"):
        run_all(multiply, tasks(["bug"]), executor=client, progress=False)
    assert run_all(multiply, tasks([0]), executor=client, progress=False)[0].threads == 1


def test_a_task_whose_worker_is_killed_runs_again(client, tmp_path):
    work = tasks([(str(tmp_path), seed) for seed in range(2, 6)])
    (tmp_path / "gate").touch()
    with ThreadPoolExecutor(1) as background:
        run = background.submit(run_all, held_at_a_gate, work, executor=client, progress=False)
        try:
            wait_until(lambda: run.done() or attempts(tmp_path))
            seed, worker = attempts(tmp_path)[0]
            psutil.Process(worker).kill()
        finally:
            (tmp_path / "gate").unlink()
        results = run.result(PATIENCE)
    assert [attempt[0] for attempt in attempts(tmp_path)].count(seed) == 2
    undisturbed = run_all(held_at_a_gate, work, workers=1, progress=False)
    for result, expected in zip(results, undisturbed, strict=True):
        xr.testing.assert_identical(result, expected)


def test_a_fit_that_loses_a_busy_worker_equals_a_local_one(client, tmp_path):
    client.wait_for_workers(2)
    processes = client.run(os.getpid)
    with ThreadPoolExecutor(1) as background:
        run = background.submit(small_fit, executor=client, checkpoint=tmp_path)
        wait_until(lambda: run.done() or any(tmp_path.glob("[!.]*.nc")))
        busy = [address for address, held in client.processing().items() if held]
        psutil.Process(processes[busy[0]]).kill()
        assert not run.done()
        assert_same_fit(run.result(PATIENCE), small_fit(workers=1))


def test_one_year_risk_on_a_cluster_equals_a_local_one(client):
    data = bgam.example_data().sel(age=slice(60, 89))
    fit = bgam.fit(data, model="lee-carter", draws=40, workers=1, progress=False)
    options = {"interest": 0.03, "simulations": 60, "progress": False}
    xr.testing.assert_identical(
        fit.one_year_risk(executor=client, **options), fit.one_year_risk(workers=1, **options)
    )


def test_the_command_line_takes_a_schedulers_address(client, tmp_path):
    data = bgam.example_data().sel(sex=["male"], age=slice(75, 99), year=slice(2000, 2019))
    data.to_dataframe()[["deaths", "exposure"]].to_csv(tmp_path / "counts.csv")
    words = ["backtest", str(tmp_path / "counts.csv"), "--origins", "2014,2016", "--horizon", "3"]
    words += ["--models", "paper", "--transition-ages", "90", "--draws", "100", "--preview"]
    with distributed.get_task_stream(client) as stream:
        address = client.scheduler.address
        assert main([*words, "--out", str(tmp_path / "far"), "--scheduler", address]) == 0
    assert len(stream.data) == 2
    assert main([*words, "--out", str(tmp_path / "near"), "--workers", "1"]) == 0
    far, near = (pd.read_csv(tmp_path / place / "backtest.csv") for place in ("far", "near"))
    pd.testing.assert_frame_equal(far, near, check_exact=True)
