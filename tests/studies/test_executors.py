"""Studies on threads, processes and Dask, and the compile cache that they share."""

import concurrent.futures as futures
import contextlib
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytensor.tensor as pt
import pytest
import threadpoolctl

import lifedists as ld
from lifedists import plans
from lifedists._kernels import compilers
from lifedists._kernels import library as _library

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


def test_the_users_blas_threads_are_given_back():
    def threads():
        return {
            x["num_threads"] for x in threadpoolctl.threadpool_info() if x["user_api"] == "blas"
        }

    with threadpoolctl.threadpool_limits(2, "blas"), futures.ThreadPoolExecutor(3) as pool:
        before = threads()
        notebook_study(pool)
        assert threads() == before


def test_threads_give_the_same_table():
    with futures.ThreadPoolExecutor(3) as pool:
        pd.testing.assert_frame_equal(
            notebook_study(pool), notebook_study("serial"), check_exact=True
        )


@pytest.mark.slow
def test_the_local_cores_give_the_same_table(monkeypatch):
    monkeypatch.setattr("lifedists._studies.executors._WORTH_WORKERS", 0)
    pd.testing.assert_frame_equal(notebook_study(None), notebook_study("serial"), check_exact=True)


@pytest.mark.slow
@pytest.mark.once
def test_a_broken_process_pool(tmp_path):
    import multiprocessing

    quantity = fatal_once(str(tmp_path / "died"))
    pool = futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(RuntimeWarning, match="A worker failed"):
        table = notebook_study(pool, quantity)
    pd.testing.assert_frame_equal(table, notebook_study("serial", quantity), check_exact=True)


@pytest.mark.slow
@pytest.mark.once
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


@pytest.mark.parametrize("moment", range(1, 13))
def test_ctrl_c_leaves_no_future_locked(moment):
    """The signal comes just as the caller has taken a future's lock, each time a later one."""
    taken, made = [], []

    class Lock(threading.Condition):
        def __init__(self):
            super().__init__()
            self.acquire = self.__enter__

        def __enter__(self):
            super().__enter__()
            if threading.current_thread() is threading.main_thread():
                taken.append(self)
                if len(taken) == moment:
                    signal.raise_signal(signal.SIGINT)

    class Pool:
        def submit(self, function, *arguments):
            made.append(futures.Future())
            made[-1].set_result(function(*arguments))
            made[-1]._condition = Lock()
            return made[-1]

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        sizes = [plans.complete(n) for n in range(10, 16)]
        with contextlib.suppress(KeyboardInterrupt):  # raised if nothing has finished
            assert ld.simulate(
                "weibull", TRUTH, sizes, replicates=5, seed=1, executor=Pool()
            ).partial
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert len(taken) >= moment
    assert not any(future._condition._is_owned() for future in made)


def test_a_damaged_or_shared_cache(tmp_path, monkeypatch):
    source = 'extern "C" int answer() { return 42; }'
    compiler = compilers.available()[0]
    monkeypatch.setattr(_library, "directory", lambda: tmp_path / "cache")
    with futures.ThreadPoolExecutor(3) as pool:
        built = pool.map(lambda _: _library.build("key", source, compiler), range(3))
        assert [x.answer() for x in built] == [42] * 3
    whole = next((tmp_path / "cache").glob(f"*{_library._SUFFIX}"))
    cut = whole.name.replace(*(_library._stem(key, compiler) for key in ("key", "cut")))
    whole.with_name(cut).write_bytes(whole.read_bytes()[:900])
    assert _library.load("cut", compiler) is None
    assert _library.build("cut", source, compiler).answer() == 42
    monkeypatch.setattr(_library, "directory", lambda: Path(whole) / "cannot be made")
    assert _library.build("key", source, compiler).answer() == 42


STUDY = """
import concurrent.futures as futures, sys, warnings
import lifedists as ld
warnings.simplefilter("error", RuntimeWarning)
def study(replicates, executor, **options):
    setting = "weibull", dict(k=1.5, scale=2), ld.plans.complete(20)
    return ld.simulate(
        *setting, methods="lindley", replicates=replicates, seed=1, executor=executor, **options
    )
"""


@pytest.mark.slow
@pytest.mark.once
def test_new_processes_with_threads_on_a_shared_and_then_damaged_cache(tmp_path):
    code = STUDY + "print(study(10_000, futures.ThreadPoolExecutor(3)).to_csv())"
    environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={tmp_path}"}

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", code], env=environment, stdout=subprocess.PIPE
        )

    first, second = (process.communicate()[0] for process in [start(), start()])
    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert any(path.suffix == ".so" for path in files)
    for path in files:
        path.write_bytes(path.read_bytes()[:100])
    assert b"lindley" in first
    assert first == second == start().communicate()[0]


@pytest.mark.slow
@pytest.mark.once
def test_ctrl_c_on_the_local_cores():
    code = (
        STUDY
        + """
import signal
from lifedists._studies import executors, tally
signal.signal(signal.SIGINT, signal.default_int_handler)
executors._WORTH_WORKERS, add = 0, tally.Totals.add
tally.Totals.add = lambda self, n, x: (add(self, n, x), n == 5 and print("now", flush=True))
result = study(10**7, None, progress=True)
print(result.partial, result.table["replicates"][0])
"""
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        assert process.stdout.readline() == "now\n"
        process.send_signal(signal.SIGINT)
        try:
            out, err = process.communicate(timeout=120)
        finally:
            process.kill()
    partial, replicates = out.split()
    assert partial == "True"
    assert 10_000 <= int(replicates) < 10**7
    assert "Traceback" not in err
    assert re.search(r"\[\d\d:\d\d<(\d+:)?\d\d:\d\d", err)  # the time taken, and the time left
