"""Run real models through a driver and kernels that are built with sanitizers.

``test_sanitizers.py`` starts this with the sanitizers' run time loaded, and gives it a folder for
the libraries, a task and the compiler's flags.
"""

import os
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pymc as pm

import lifedists as ld
from lifedists._kernels import driver, library, machine
from lifedists._kernels.part import NONE, Effect, LinearMap, Part
from lifedists._kernels.structs import FUNCTIONS
from lifedists._kernels.terms import Terms
from lifedists.families._machinery.compiled import compiled

RNG = np.random.default_rng(3)
SHORT = {"seed": 1, "draws": 30, "tune": 30, "chains": 2, "check": False}


def lives(count):
    """Times, events and covariates. No count here fills the last group of lanes."""
    x, batch = RNG.standard_normal(count), np.arange(count) % 7
    life = np.exp(0.4 * x + 0.5 * RNG.standard_normal(7)[batch]) * RNG.weibull(2, count)
    return np.minimum(life, 2), life < 2, {"x": x, "batch": batch}


def models():
    time, event, covariates = lives(43)
    sample = ld.Data(time, event, covariates=covariates)
    start = np.floor(time * 4) / 4
    width = np.where(np.arange(43) % 5, 0.25, 1e-4)  # wide and narrow intervals
    end = np.where(event, start + width, np.inf)
    inspected = ld.Data.intervals(start, end, covariates=covariates)
    causes = np.where(event, np.array(["surge", "wear", None])[np.arange(43) % 3], None)
    steps = {"until": [0.5, 1, 2], "volts": [0, 1, 2]}
    unknown_rate = {"k": pm.Gamma.dist(2, pm.Uniform.dist(0.5, 2))}
    on_a_grid = ld.priors.soland("scale", 2, 1, {"k": [1, 2, 3]})

    yield ld.Model("weibull", sample, {"k": pm.Uniform.dist(0.5, 4)})
    yield ld.Model("weibull", sample, ld.priors.hierarchical(unknown_rate))
    yield ld.Model("weibull", sample, on_a_grid)
    yield ld.Model("exponential", sample, {"rate": pm.Gamma.dist(2, 1)})
    yield ld.Model("weibull", sample, formula="x")
    by_lot = ld.Data(time, covariates=covariates | {"lot": np.arange(43) % 14})
    yield ld.Model("weibull", by_lot, formula="x + C(lot)")  # whose map is sparse
    yield ld.Model("weibull", ld.Data(time, event, steps=steps), formula="volts")
    yield ld.Model("weibull", ld.Data(time, event, steps=steps), formula={"hazard": "volts"})
    systems = ld.Data.repairs(time, system=covariates["batch"])
    yield ld.Model("weibull", systems, repair="kijima1")
    yield ld.Model("weibull", systems, repair="kijima2")
    yield ld.Model("weibull", sample, formula="x + (1|batch)")
    yield ld.Model("weibull", inspected, formula="x + (1|batch)")
    # By Laplace's method, by quadrature, and exactly; the last with columns of its own.
    crossed = ld.Data(time, event, covariates=covariates | {"rig": np.arange(43) % 3})
    yield ld.Model("weibull", crossed, formula="(1|batch) + (1|rig)")
    yield ld.Model("weibull", sample, fixed={"k": 2, "sd(x|batch)": 0.3}, formula="(x||batch)")
    age, unit = np.arange(43) // 7, covariates["batch"]
    wear = RNG.normal(0, 1, 7)[unit] + RNG.normal(2, 0.5, 7)[unit] * age + covariates["x"] / 5
    line = ld.degradation.path("a + b * time", limit=20, random=["a", "b"])
    yield ld.Model(line, ld.Data.readings(age, wear, unit))
    yield ld.Model("weibull", inspected)
    yield ld.Model(
        {"surge": "weibull", "wear": "weibull"}, ld.Data.intervals(start, end, cause=causes)
    )


def run_models():
    """Print the driver's functions that were never called."""
    built, unused = machine.driver(), set(FUNCTIONS)

    def recording(name, function):
        def call(*arguments):
            unused.discard(name)
            return function(*arguments)

        return call

    for name in FUNCTIONS:
        setattr(built, name, recording(name, getattr(built, name)))

    for model in models():
        model.mle()
        model.posterior("metropolis", log_likelihood=True, **SHORT)
        model.posterior("nuts", **SHORT)
        if model.repair:
            model.mle().estimate("mtbf(2)")
        if model._problem.size <= 2:
            model.posterior("exact", check=False)
    field = ld.Model("weibull", ld.Data(*lives(43)[:2])).posterior("metropolis", **SHORT)
    batches = ld.Model(
        "weibull", ld.Data(*lives(21)[:2], covariates={"lot": np.arange(21) % 9}), formula="(1|lot)"
    )
    batches.posterior("metropolis", **SHORT).estimate("B10")
    field.returns(1, 2, fleet=np.arange(11) / 8), field.replacement(1, 10)
    prior = {"rate": pm.Gamma.dist(2, 1), "a": pm.Gamma.dist(2, 1)}
    design = ld.GeneralizedExponential, {"rate": 1, "a": 2}, ld.plans.complete(9)
    ld.simulate(*design, prior=prior, methods="exact", replicates=5, seed=1, executor="serial")
    # A stack of samples, and a sample that is summed in pieces by several threads.
    ld.Model("weibull", ld.Data(*lives(21)[:2])).mle().interval("k", kind="bootstrap", seed=1)
    time, event, covariates = lives(40_003)
    with machine.using_threads(3):
        ld.Model("weibull", ld.Data(time, event, covariates=covariates), formula="x").mle()
    print("never called:", sorted(unused))


def sound_part():
    time, rows = np.linspace(1, 2, 9), np.arange(9)
    both = np.arange(2)
    linear = LinearMap(
        2, parameter=both, source=both, column=np.array([NONE, 0]), factor=np.ones(2)
    )
    terms = Terms.of(time, time, np.ones(9), rows)
    part = Part(compiled(ld.Weibull).kernel, linear, np.ones((9, 1)), terms)
    driver.Sum([part])(np.zeros((1, 2)), 2)
    return part


def read_beyond_the_design():
    driver.Sum([replace(sound_part(), design=np.ones((8, 1)))])(np.zeros((1, 2)), 2)


def overflow_an_integer():
    effect = Effect(1, NONE, 0.0, np.zeros(9, dtype=int), 1)
    struct = driver._as_struct(replace(sound_part(), effect=effect))
    struct.hermite_nodes = 2**62
    packed, point, out = driver.Packed([struct]), np.zeros(2), np.zeros(1)
    machine.driver().sum_parts(
        packed.address, 1, 0, 1, 2, point.ctypes.data, None, 1, out.ctypes.data
    )


if __name__ == "__main__":
    folder, task, *flags = sys.argv[1:]
    del os.environ["LD_PRELOAD"]  # the compiler needs no watching
    library.directory = lambda: Path(folder)
    library._FLAGS += flags
    warnings.simplefilter("ignore")
    warnings.filterwarnings("error", message=".*`lifedists info` says more")
    globals()[task]()
