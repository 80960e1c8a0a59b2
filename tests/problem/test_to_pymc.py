"""The PyMC model's pointwise log-likelihood and predictive draws."""

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import lifedists as ld
from lifedists._compat import loo_elpd, trace_from_groups

PLAIN = pytensor.compile.Mode("py", None)


@pytest.mark.parametrize(
    ("family", "twin", "formula"),
    [
        ("weibull", stats.weibull_min, None),
        pytest.param("gamma", stats.gamma, "x", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
@pytest.mark.usefixtures("in_python")
def test_predictive_lifetimes_lie_between_entry_and_cutoff(family, twin, formula):
    entry, cutoff, x = np.array([0, 2, 60, 0, 1]), np.array([np.inf] * 3 + [1e-3, 4]), np.arange(5)
    data = ld.Data([1, 3, 61, 1e-4, 2], 1, [1, 2, 1, 1, 0], entry, {"x": x}, cutoff=cutoff)
    fixed = {"scale": 3} | ({"x": 0.2} if formula else {})
    prior = {"k": pm.Uniform.dist(2, 2 + 1e-9)}
    model = ld.Model(family, data, prior, fixed, formula=formula).to_pymc()
    with np.errstate(all="ignore"):
        draws = pm.draw(model["time"], 200, random_seed=2, mode=PLAIN)
    rows = [0, 1, 1, 2, 3]
    assert np.all((draws > entry[rows]) & (draws < cutoff[rows]))
    law = twin(2, scale=3 * np.exp(fixed.get("x", 0) * x[rows]))
    beyond = law.logsf(draws) - law.logsf(entry[rows])
    shares = np.expm1(beyond) / np.expm1(law.logsf(cutoff[rows]) - law.logsf(entry[rows]))
    assert stats.kstest(shares, "uniform").pvalue.min() > 0.002


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("count", [[1, 3, 0, 2, 5], [1] * 5])
def test_leave_one_out_leaves_out_a_unit(count):
    times, failed = np.array([1.0, 2, 3, 4, 6]), np.array([1, 1, 1, 1, 0])
    model = ld.Model("weibull", ld.Data(times, failed, count, entry=0.5))
    ours = model.posterior("exact", seed=1, draws=100, chains=2, log_likelihood=True).idata
    k, scale = (ours.posterior[name].values for name in ("k", "scale"))
    theirs = trace_from_groups({"posterior": {"k": k, "scale": scale}}, {}, {}, {})
    with np.errstate(all="ignore"):
        pm.compute_log_likelihood(
            theirs, model=model.to_pymc(), progressbar=False, compile_kwargs={"mode": PLAIN}
        )
    law = stats.weibull_min(k[..., None], scale=scale[..., None])
    expected = np.where(failed, law.logpdf(times), law.logsf(times)) - law.logsf(0.5)
    assert_allclose(theirs.log_likelihood["time"], np.repeat(expected, count, axis=-1), rtol=1e-10)
    assert_allclose(loo_elpd(theirs)[:2], loo_elpd(ours)[:2], rtol=1e-9)
    assert_allclose(az.compare({"ours": ours, "theirs": theirs})["dse"], 0, atol=1e-8)
