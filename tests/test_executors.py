"""Studies on threads, processes and Dask, and the compile cache that they share."""

import concurrent.futures as futures
import os
from pathlib import Path

import pandas as pd
import pytensor.tensor as pt
import pytest

import lifedists as ld
from lifedists import plans
from lifedists._kernel import _library

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

TRUTH = {"k": 1.5, "scale": 2.0}


def notebook_study(executor, quantity="R(1)"):
    scope = {"ld": ld, "pt": pt, "__name__": "__main__"}
    source = """
class Mine(ld.Family):
    params = ("lam", "beta")
    def logsf(t, lam, beta):
        return -lam * pt.expm1(t**beta)
"""
    exec(source, scope)
    truth = {"lam": 0.5, "beta": [0.7, 1.2]}
    return ld.simulate(
        scope["Mine"],
        truth,
        plans.complete(20),
        None,
        None,
        ["mle", "lindley"],
        {"g": quantity},
        replicates=7500,
        seed=5,
        executor=executor,
    ).table


def fatal_once(marker):
    parent = os.getpid()

    def quantity(p):
        if os.getpid() != parent and not os.path.exists(marker):
            open(marker, "w").close()
            os._exit(1)
        return p["lam"]

    return quantity


def test_threads_give_the_same_table():
    with futures.ThreadPoolExecutor(3) as pool:
        pd.testing.assert_frame_equal(
            notebook_study(pool), notebook_study("serial"), check_exact=True
        )


@pytest.mark.slow
def test_the_local_cores_give_the_same_table(monkeypatch):
    monkeypatch.setattr("lifedists._study._execute._WORTH_WORKERS", 0)
    pd.testing.assert_frame_equal(notebook_study(None), notebook_study("serial"), check_exact=True)


@pytest.mark.slow
def test_a_broken_process_pool(tmp_path):
    import multiprocessing

    quantity = fatal_once(str(tmp_path / "died"))
    pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(RuntimeWarning, match="A worker failed"):
        table = notebook_study(pool, quantity)
    pd.testing.assert_frame_equal(table, notebook_study("serial", quantity), check_exact=True)


@pytest.mark.slow
def test_dask_with_a_worker_lost_midway(tmp_path):
    from distributed import Client, LocalCluster

    quantity = fatal_once(str(tmp_path / "died"))
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        table = notebook_study(client, quantity)
    assert (tmp_path / "died").exists()
    pd.testing.assert_frame_equal(table, notebook_study("serial", quantity), check_exact=True)


def test_a_damaged_or_shared_cache(tmp_path, monkeypatch):
    source = 'extern "C" int answer() { return 42; }'
    monkeypatch.setattr(_library, "_directory", lambda: tmp_path / "cache")
    with futures.ThreadPoolExecutor(3) as pool:
        assert [
            x.answer() for x in pool.map(lambda _: _library.build("key", source, []), range(3))
        ] == [42] * 3
    whole = next((tmp_path / "cache").glob("*.so"))
    (tmp_path / "cache" / whole.name.replace("key", "cut")).write_bytes(whole.read_bytes()[:900])
    assert _library.load("cut") is None
    assert _library.build("cut", source, []).answer() == 42
    monkeypatch.setattr(_library, "_directory", lambda: Path(whole) / "cannot be made")
    assert _library.build("key", source, []).answer() == 42
