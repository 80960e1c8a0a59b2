"""The No-U-Turn sampler: nutpie's, or PyMC's own."""

from typing import Any

import numpy as np
import pymc as pm

from estimators._compat import group
from estimators._numerics import Array, quiet

from .._chart import Chart
from ._run import Run, Sample, complete, scattered_start, whitening
from ._steps import Density, run_steps

# Each sampler's names for the statistics, and ArviZ's.
_RENAMED = {
    "depth": "tree_depth",
    "logp": "lp",
    "model_logp": "lp",
    "mean_tree_accept": "acceptance_rate",
    "tree_size": "n_steps",
    "maxdepth_reached": "reached_max_treedepth",
}
_KEPT = {"diverging", "energy", "energy_error", "step_size", *_RENAMED.values()}


@quiet
def sample_nuts(chart: Chart, run: Run, sampler: str, target_accept: float, depth: int) -> Sample:
    if sampler not in ("nutpie", "pymc"):
        raise ValueError(f"unknown sampler {sampler!r}; choose from nutpie, pymc")
    if not 0 < target_accept < 1:
        raise ValueError(f"target_accept is {target_accept}; it must lie between 0 and 1")
    centre, covariance = whitening(chart)
    axes, rng = np.linalg.cholesky(covariance), np.random.default_rng(run.seed)

    @quiet
    def density(x: Array) -> tuple[float, Array]:
        jet = chart.mixture((centre + axes @ x)[None], 1)
        value, gradient = float(jet.value[0]), jet.gradient[0] @ axes
        if not abs(value + gradient.sum()) < np.inf:
            return -np.inf, np.zeros(len(x))
        return value, gradient

    if sampler == "pymc":
        options = {"target_accept": target_accept, "max_treedepth": depth}
        draws, stats = run_steps(pm.NUTS, options, density, chart.size, run, rng)
    else:
        draws, stats = _nutpie(density, chart.size, run, rng, target_accept, depth)
    points = complete(chart, centre + draws.reshape(-1, chart.size) @ axes.T, rng)
    stats = {_RENAMED.get(name, name): values for name, values in stats.items()}
    kept = {name: values for name, values in stats.items() if name in _KEPT}
    return Sample(points.reshape(run.chains, run.draws, -1), kept, {"sampler": f"{sampler} NUTS"})


def _nutpie(
    density: Density, size: int, run: Run, rng: Any, target_accept: float, depth: int
) -> tuple[Array, dict[str, Array]]:
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    if not run.tune:
        raise ValueError("tune is 0; nutpie needs some tuning steps")
    with run.bar("nuts") as bar:

        def record(x: Array) -> dict[str, Array]:
            bar.update()
            return {"x": x}

        def start(seed: int) -> Array:
            return scattered_start(lambda x: density(x)[0], size, np.random.default_rng(seed))

        model = from_pyfunc(
            size,
            lambda: density,
            lambda *_: record,
            [np.dtype("float64")],
            [(size,)],
            ["x"],
            make_initial_point_fn=start,
        )
        # One core, since more would only queue for the interpreter lock.
        running = nutpie.sample(
            model,
            draws=run.draws,
            tune=run.tune,
            chains=run.chains,
            cores=1,
            seed=int(rng.integers(2**63)),
            target_accept=target_accept,
            maxdepth=depth,
            progress_bar=False,
            save_warmup=False,
            blocking=False,
        )
        try:
            trace = running.wait()
        except KeyboardInterrupt:  # nutpie itself would return ragged chains as if complete
            running.cancel()
            raise
    stats = {str(name): values.values for name, values in group(trace, "sample_stats").items()}
    return group(trace, "posterior")["x"].values, stats
