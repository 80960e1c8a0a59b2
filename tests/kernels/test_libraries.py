"""Machines and settings unlike the usual: no compiler, other flags, another nutpie, float32."""

import contextlib
import sys
import tomllib
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from machines import compiling_nothing
from packaging.requirements import Requirement
from pytensor.link.c import cmodule
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._compat import untraced
from lifedists._inference.sampling import nuts as _nuts
from lifedists._inference.search.modes import modes_of
from lifedists._kernels import compilers
from lifedists._kernels import library as _library
from lifedists._kernels import machine as _machine
from lifedists._problem.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")

TIMES = stats.gamma(2.5, scale=3).rvs(30, random_state=1)
CENSORED = ld.Data(np.minimum(TIMES, 9), TIMES < 9)
SHORT = {"seed": 1, "draws": 300, "tune": 150, "chains": 1, "check": False}


def rate_model():
    """An exponential model, and its rate's posterior."""
    model = ld.Model("exponential", TIMES, {"rate": pm.Gamma.dist(2, 1)})
    return model, stats.gamma(32, scale=1 / (1 + TIMES.sum()))


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("formulaic", "1.2.0"),
        ("openpyxl", "3.1.2"),
        ("threadpoolctl", "3.4"),
        ("nutpie", "0.16.9"),
        ("nutpie", "0.17"),
    ],
)
def test_versions_that_cannot_be_installed_beside_pymc_6(name, version):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text("utf-8"))
    (needed,) = (
        x
        for x in map(Requirement, project["project"]["dependencies"])
        if x.name == name and (not x.marker or x.marker.evaluate({"python_version": "3.12"}))
    )
    assert version not in needed.specifier


def test_without_a_compiler():
    class Gamma(ld.Gamma):
        """A class of its own, so that no other test has compiled it, or is slowed by it."""

        __module__ = ld.Gamma.__module__

    _machine._warn.cache_clear()
    with compiling_nothing(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = ld.Model(Gamma, CENSORED)
        fit, life = model.mle(), model.posterior("laplace", check=False).estimate("k").value
    assert sum("formulas in NumPy" in str(warning.message) for warning in caught) == 1
    k, _, scale = stats.gamma.fit(
        stats.CensoredData.right_censored(CENSORED.lower, TIMES > 9), floc=0
    )
    assert fit.params == approx({"k": k, "scale": scale}, rel=1e-4)
    compiled = ld.Model("gamma", CENSORED)
    assert fit.cov.values == approx(compiled.mle().cov.values, rel=1e-9)
    assert life == approx(compiled.posterior("laplace", check=False).estimate("k").value, rel=1e-9)


@pytest.mark.skipif(not pytensor.config.cxx, reason="the flags are for PyTensor's compiler")
def test_the_compilers_flags_and_run_time(tmp_path, monkeypatch):
    monkeypatch.delenv("LIFEDISTS_COMPILER", raising=False)
    monkeypatch.setattr(_library, "directory", lambda: tmp_path)
    inside, opened, load = [], [], _library.ctypes.CDLL

    @contextlib.contextmanager
    def dll_directory():
        inside.append(True)
        yield
        inside.pop()

    monkeypatch.setattr(cmodule, "add_gcc_dll_directory", dll_directory)
    monkeypatch.setattr(_library.ctypes, "CDLL", lambda x: opened.append(any(inside)) or load(x))
    for number in (3, 4):
        with pytensor.config.change_flags(gcc__cxxflags=f'-DANSWER="{number} + 1"'):
            compiler = compilers.available()[0]
        assert _library.load("key", compiler) is None
        library = _library.build("key", 'extern "C" int answer() { return ANSWER; }', compiler)
        assert library.answer() == number + 1
    assert opened == [True, True]


@pytest.mark.parametrize("change", ["module", "class", "fields"])
def test_nutpies_private_class_may_move(change, monkeypatch):
    import nutpie.compile_pymc

    if change == "module":
        monkeypatch.setitem(sys.modules, "nutpie.compile_pymc", None)
    elif change == "class":
        monkeypatch.delattr(nutpie.compile_pymc, "CompiledPyMCModel")
    else:
        monkeypatch.setattr(nutpie.compile_pymc, "CompiledPyMCModel", type("Other", (), {}))
    model, truth = rate_model()
    estimate = model.posterior(**SHORT).estimate("rate")
    assert estimate.value == approx(truth.mean(), abs=4 * estimate.error)


@pytest.mark.parametrize(("native", "calls"), [(True, 0), (False, 0), (False, 50)])
def test_an_error_in_a_callback_is_raised_as_itself(native, calls, monkeypatch):
    model, allowed, mixture = rate_model()[0], iter(range(calls)), Problem.mixture
    assert modes_of(model._problem)

    def failing(*args):
        if next(allowed, None) is None:
            raise ZeroDivisionError("from the callback")
        return mixture(*args)

    monkeypatch.setattr(Problem, "mixture", failing)
    if not native:
        monkeypatch.setattr(_nuts, "native_model", lambda *args: None)
    with pytest.raises(ZeroDivisionError, match="from the callback"):
        model.posterior(**SHORT)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("nuts", {"sampler": "pymc", "target_accept": 0.81}),
        ("metropolis", {"gibbs": False, "sampler": "pymc"}),
    ],
)
def test_pymcs_samplers_in_single_precision(method, options, monkeypatch):
    monkeypatch.setattr("lifedists._inference.sampling.steps._built", type("Built", (), {})())
    with pytensor.config.change_flags(floatX="float32"):
        model, truth = rate_model()
        estimate = model.posterior(method, **SHORT, **options).estimate("rate")
    assert estimate.value == approx(truth.mean(), abs=4 * estimate.error)


@pytest.mark.parametrize("family", [ld.Weibull, ld.Gamma])
def test_a_free_lifetime_in_single_precision(family):
    mode = pytensor.compile.Mode("py", "fast_compile")
    twin = {ld.Weibull: stats.weibull_min, ld.Gamma: stats.gamma}[family](2, scale=3)
    with pytensor.config.change_flags(floatX="float32", mode=mode), pm.Model():
        pm.Normal("other")
        family("life", 2, 3)
        trace = pm.sample(
            200,
            tune=100,
            chains=1,
            random_seed=1,
            step=pm.NUTS(),
            progressbar=False,
            compute_convergence_checks=False,
        )
    assert trace.posterior["life"].mean() == approx(twin.mean(), abs=0.4 * twin.std())


def test_single_precision_leaves_a_fit_in_double():
    with pytensor.config.change_flags(floatX="float32"):

        class Tenth(ld.Family):
            params = ("rate",)

            @staticmethod
            def cumhaz(t, rate):
                return 0.1 * rate * t

        rate = ld.Model(Tenth, TIMES).mle().params["rate"]
    assert rate == approx(10 / TIMES.mean(), rel=1e-9)


def test_pytensors_tracebacks_come_back_whichever_thread_ends_first(monkeypatch):
    monkeypatch.setattr(pytensor.config, "traceback__limit", 5)
    inside, leave = Event(), Event()

    @untraced
    def build():
        inside.set()
        leave.wait(60)
        return pt.dscalar().tag.trace

    with ThreadPoolExecutor(1) as pool:
        with untraced:
            other = pool.submit(build)
            inside.wait(60)
        leave.set()
    assert not any(other.result())
    with pytest.raises(ValueError, match="invalid constants"):
        ld.Model(ld.Weibull, [1.0, 2.0], {"k": pm.Gamma.dist(-1, 1)})
    assert pytensor.config.traceback__limit == 5
    assert any(pt.dscalar().tag.trace)
