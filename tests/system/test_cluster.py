"""A real Dask cluster gives what one process gives."""

import os
import signal
import threading
import time

import pandas as pd
import pytest
from distributed import Client, LocalCluster

from books import Book, assert_same_results, command, factors, random_book
from covered import covered_book, settled
from ratewright.common.errors import PartialError
from ratewright.flows import backfill, backtest, reprice

pytestmark = pytest.mark.server
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


def yearly_book(folder, seed=0):
    book = Book(folder)
    for name, rows in zip(("policies", "claims"), random_book(seed, years=range(2019, 2024)), strict=True):
        for year, of_year in rows.groupby("year"):
            book.write(f"{name}_{year}.csv", of_year.to_csv(index=False) + "P1,2021,oops\n" * (name == "claims"))
    return book.standard(factors("area", "kind"), "[checks]\nmax_rejected = 0.1")


def test_a_backtest_on_a_cluster_gives_the_local_scores(tmp_path):
    scores = [backtest.fn(yearly_book(tmp_path / str(dask)).portfolio, dask=dask).scores for dask in (None, "local")]
    pd.testing.assert_frame_equal(*scores, rtol=1e-7, atol=1e-9)


def test_a_portfolio_that_fails_does_not_stop_the_rest_on_prefect_and_a_local_cluster(tmp_path):
    books = [yearly_book(tmp_path / name, seed) for seed, name in enumerate("abc")]
    books[1].write("policies_2020.csv", "policy,year\n")
    outcome = command(
        "reprice", "a/portfolio.toml", "b/portfolio.toml", "c/portfolio.toml", "--dask", "local", cwd=tmp_path
    )
    assert (outcome.code, outcome.out.count("tariff for 2024")) == (1, 2), outcome.err
    assert "b/portfolio.toml failed. policies_2020.csv, line 1" in outcome.err
    assert "Traceback" not in outcome.err
    local = yearly_book(tmp_path / "local", 2)
    local.price()
    assert_same_results(local.results(), books[2].results())


@pytest.fixture(scope="module")
def cluster():
    """Two workers. The tests that use them come last, so that they do not idle, and the last of all kills one."""
    with LocalCluster(n_workers=2, threads_per_worker=1, **ON_LOOPBACK) as cluster:
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster) as client:
        client.wait_for_workers(2, timeout=120)
        client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.transition_log.clear())
        yield client


def test_each_cover_is_a_task_of_a_worker_and_gives_the_local_results(tmp_path, cluster, client):
    local, spread = (settled(Book(tmp_path / name).fill(*covered_book())) for name in ("local", "spread"))
    local.price()
    reprice.fn(spread.portfolio, dask=cluster.scheduler_address)
    keys = client.run_on_scheduler(
        lambda dask_scheduler: {str(transition[0]) for transition in dask_scheduler.transition_log}
    )
    assert sum(key.startswith("fit") for key in keys) == 2
    tables = ("rate_table", "cover_base_rates", "cover_relativities", "cover_estimates")
    assert_same_results(*({name: book.query(f"from {name}") for name in tables} for book in (local, spread)))


def kill_a_worker_that_is_fitting(client, killed):
    pids, deadline = client.run(os.getpid), time.monotonic() + 120
    while not killed and time.monotonic() < deadline:
        for worker, keys in client.processing().items():
            if not killed and any(str(key).startswith("fit") for key in keys):
                os.kill(pids[worker], signal.SIGKILL)
                killed.append(worker)
        time.sleep(0.01)


def test_two_workers_give_the_local_results_though_one_is_killed_halfway(tmp_path, cli, cluster, client):
    local, spread, killed = yearly_book(tmp_path / "local"), yearly_book(tmp_path / "spread"), []
    backfill.fn(local.portfolio, 2020, 2024)
    killer = threading.Thread(target=kill_a_worker_that_is_fitting, args=(client, killed))
    killer.start()
    with pytest.raises(PartialError, match=r"(?s)2019 failed.*other years stand"):
        backfill.fn(spread.portfolio, 2019, 2024, dask=cluster.scheduler_address)
    killer.join()
    assert killed
    assert_same_results(local.results(), spread.results())
    rejects = [cli("loads", "--rejects", "-p", book.portfolio).out for book in (local, spread)]
    assert rejects[0] == rejects[1]
    assert rejects[0].count("oops") == 5
