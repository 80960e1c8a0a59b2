"""Perfect repair and Kijima's models, and the MTBF, against SciPy and renewal theory."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats

import lifedists as ld
from lifedists._kernels import lattice
from lifedists._problem.simulation import repeat

pytestmark = pytest.mark.filterwarnings("ignore")

KINDS = ["perfect", "kijima1", "kijima2"]


def age_after(repair, q, after, service):
    return {"perfect": 0 * service, "kijima1": after + q * service}.get(
        repair, q * (after + service)
    )


def histories(repair="kijima1", q=0.3, systems=8, end=5.0, seed=1):
    rng, rows = np.random.default_rng(seed), []
    for system in range(systems):
        now = after = 0.0
        while now + (service := (after**2.5 + rng.exponential()) ** 0.4 - after) < end:
            now, after = now + service, age_after(repair, q, after, service)
            rows.append((system, now, 1))
        rows.append((system, end, 0))
    return pd.DataFrame(rows, columns=["system", "time", "event"])


def data_of(rows):
    return ld.Data.repairs(rows.time, rows.event, rows.system)


def loglik(rows, life, repair, q):
    total = 0.0
    for _, own in rows.groupby("system"):
        after = 0.0
        for service, is_repair in zip(np.diff(own.time, prepend=0), own.event, strict=True):
            total += (life.logpdf if is_repair else life.logsf)(after + service) - life.logsf(after)
            after = age_after(repair, q, after, service)
    return total


def at_values(model, text, **values):
    problem = model._problem
    return problem.quantity(text).values(problem.parameters.true_point(values)[None])[0]


@pytest.mark.parametrize("repair", KINDS)
@pytest.mark.parametrize(
    ("family", "life"),
    [
        ("weibull", lambda p: stats.weibull_min(p["k"], scale=p["scale"])),
        ("gamma", lambda p: stats.gamma(p["k"], scale=p["scale"])),
    ],
)
def test_the_likelihood(repair, family, life):
    rows = histories(repair)
    fit = ld.Model(family, data_of(rows.sample(frac=1, random_state=0)), repair=repair).mle()
    assert fit.loglik == approx(
        loglik(rows, life(fit.params), repair, fit.params.get("q", 0)), rel=1e-10
    )


@pytest.mark.parametrize("repair", KINDS[1:])
def test_its_derivatives_with_a_tie_and_a_masked_cause(repair):
    rows = histories(systems=3)
    cause = np.where(rows.event, np.resize(["x", "y", None], len(rows)), None)
    count = np.where(rows.index == 2, 2, rows.event)
    data = ld.Data.repairs(rows.time, rows.event, rows.system, cause=cause, count=count)
    likelihood = ld.Model({"x": "weibull", "y": "weibull"}, data, repair=repair)._problem.likelihood
    point = np.array([[0.7, 0.2, 0.4, 0.5, -0.6]])
    jet = likelihood(point, 2)
    above, below = (likelihood(point + sign * 1e-5 * np.eye(5), 1) for sign in (1, -1))
    assert jet.gradient[0] == approx((above.value - below.value) / 2e-5, rel=1e-6, abs=1e-6)
    assert jet.hessian[0] == approx((above.gradient - below.gradient) / 2e-5, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("repair", KINDS[1:])
@pytest.mark.parametrize(("q", "limit"), [(0, "perfect"), (1, "minimal")])
def test_the_ends_of_q(repair, q, limit):
    data = data_of(histories())
    fit = ld.Model("weibull", data, fixed={"q": q}, repair=repair).mle()
    wanted = ld.Model("weibull", data, repair=limit).mle()
    assert fit.loglik == approx(wanted.loglik, rel=1e-10)
    assert fit.estimate("H(4)").value == approx(wanted.estimate("H(4)").value, rel=1e-5)
    assert fit.interval("mtbf(4)") == approx(wanted.interval("mtbf(4)"), rel=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_search_does_not_stall_where_q_is_one(seed):
    """With unlike systems the first start is poor, and the logit of q is level far out."""
    rng, rows = np.random.default_rng(seed), []
    for system in range(4):
        time, scale = 0.0, 10 * 1.5 ** (system % 2)
        while True:
            time += scale * ((0.4 * time / scale) ** 3 + rng.exponential()) ** (1 / 3) - 0.4 * time
            rows.append((min(time, 70), time < 70, system, system % 2))
            if time > 70:
                break
    time, event, system, x = np.array(rows).T
    data = ld.Data.repairs(time, event, system, {"x": x})
    free, *held = (
        ld.Model("weibull", data, fixed=fixed, formula="x", repair="kijima1").mle().loglik
        for fixed in (None, {"q": 0.1}, {"q": 0.4}, {"q": 1})
    )
    assert free >= max(held) - 1e-8


def test_questions_that_change_their_meaning_have_a_note():
    rows = histories()
    cause = np.where(rows.event, np.resize(["x", "y"], len(rows)), None)
    data = ld.Data.repairs(rows.time, rows.event, rows.system, cause=cause)
    fit = ld.Model({"x": "weibull", "y": "weibull"}, data, repair="kijima1").mle()
    assert fit.estimate("R(0.1)", survived=1).codes == ("first_failure",)
    assert fit.estimate("H(3)[x]").codes == ("cause_alone",)
    assert not fit.estimate("H(1)", survived=2).codes
    tied = ld.Data.repairs(rows.time, rows.event, rows.system, count=rows.event + (rows.index == 5))
    assert (
        "assumed_history" in ld.Model("weibull", tied, repair="kijima1").mle().estimate("q").codes
    )


@pytest.mark.parametrize("label", [None, "a"])
def test_one_machine_goes_on_in_an_update(label):
    first = ld.Model("weibull", ld.Data.repairs([3, 4, 5], [1, 1, 0], label)).posterior("laplace")
    later = first.update(ld.Data.repairs([8, 9], [1, 0], label, entry=5))
    assert later.model.data.summary == "1 system: 3 repairs"


def test_the_mtbf_of_the_power_law():
    fit = ld.Model("weibull", data_of(histories())).mle()
    k, scale = fit.params["k"], fit.params["scale"]
    assert fit.estimate("cumulative_mtbf(4)").value == approx(4 / (4 / scale) ** k)
    assert fit.estimate("MTBF(4)").value == approx(4 / (4 / scale) ** k / k)
    later = fit.estimate("cumulative_mtbf(1)", survived=3).value
    assert later == approx(scale**k / (4**k - 3**k))
    assert "the MTBF is" in " ".join(fit.summary().split())


def test_the_mean_is_said_to_be_that_of_the_first_failure():
    model = ld.Model("weibull", data_of(histories()))
    assert model.mle().estimate("2 * mean").codes == ("first_failure",)
    assert "not the MTBF" in str(model.posterior("exact").estimate("mean"))
    assert "not the MTBF" in " ".join(str(model.compare("mean", methods="laplace")).split())
    with pytest.raises(ValueError, match="these units fail once"):
        ld.Model("weibull", [1, 2, 3]).mle().estimate("mtbf(2)")


@pytest.mark.parametrize("lives", [0.1, 1, 5, 20, 1000])
@pytest.mark.parametrize(("shape", "within"), [(0.5, 5e-3), (2, 2e-4), (50, 1e-3)])
def test_the_renewal_function_of_the_gamma(shape, within, lives):
    """The n-th repair comes at a gamma time, of n times the shape."""
    model, time = ld.Model("gamma", data_of(histories()), repair="perfect"), shape * lives
    shapes = shape * np.arange(1, 3000)
    number, rate = (at_values(model, f"{x}({time})", k=shape, scale=1) for x in "Hh")
    assert number == approx(special.gammainc(shapes, time).sum(), rel=within)
    assert rate == approx(stats.gamma.pdf(time, shapes).sum(), rel=within)


@pytest.mark.parametrize("repair", KINDS[1:])
@pytest.mark.parametrize(
    ("k", "q", "time"), [(3, 0.3, 4), (3, 0.8, 6), (0.6, 0.1, 30), (0.6, 0.8, 300)]
)
def test_the_expected_repairs_are_those_of_simulated_systems(repair, k, q, time):
    """Each system's own hazard is summed, which varies less than its count."""
    rng, systems, hazard = np.random.default_rng(1), 40_000, 0.0
    after, now = np.zeros((2, systems))
    while len(now):
        service = (after**k + rng.standard_exponential(len(now))) ** (1 / k) - after
        hazard += np.sum((after + np.minimum(service, time - now)) ** k - after**k)
        goes_on = now + service < time
        after, now = age_after(repair, q, after, service)[goes_on], (now + service)[goes_on]
    model = ld.Model("weibull", data_of(histories()), repair=repair)
    assert at_values(model, f"H({time})", k=k, scale=1, q=q) == approx(hazard / systems, rel=5e-3)


@pytest.mark.parametrize("compounds", [False, True])
def test_the_lattice_is_the_same_without_a_compiler(compounds, monkeypatch):
    own = lattice.Lattice(-(np.arange(34.0) ** np.array([[0.6], [2.5], [1.5], [1.5]])) / 9)
    kept = np.array([0.3, 0.9, 1.0, 0.0])
    in_c = own.repairs(kept, compounds=compounds)
    monkeypatch.setattr(lattice, "driver", lambda: None)
    assert own.repairs(kept, compounds=compounds) == approx(in_c, rel=1e-10)


def test_a_count_is_no_extrapolation_until_it_is_far_beyond_the_histories():
    fit = ld.Model("weibull", data_of(histories()), repair="kijima1").mle()
    assert not fit.estimate("mtbf(10)").codes
    assert "extrapolation" in fit.estimate("mtbf(30)").codes


def test_a_study_recovers_q():
    truth, plan = {"k": 2.5, "scale": 1, "q": 0.4}, ld.plans.repairs(40, end=3)
    study = ld.simulate(
        "weibull",
        truth,
        plan,
        quantities="q",
        replicates=200,
        seed=1,
        executor="serial",
        repair="kijima2",
    )
    (row,) = study.table.itertuples()
    assert abs(row.bias) < 4 * row.bias_se
    assert row.coverage == approx(0.95, abs=0.05)


def test_the_bootstrap_keeps_the_windows():
    data = ld.Data.repairs(
        [3, 4, 12, 15, 6, 8], [1, 0, 1, 0, 1, 1], list("aaaabb"), entry=[1, 1, 10, 10, 5, 5]
    )
    problem, points = ld.Model("weibull", data)._problem, np.tile(np.log([2.0, 5.0]), (4000, 1))
    stacks = repeat(problem, points, np.random.default_rng(1))
    _, upper, count, *_ = stacks[0].columns()
    repairs = np.sum(count * (upper < np.inf), axis=1)
    # The second system was watched until its second repair.
    assert repairs.mean() == approx((16 - 1 + 225 - 100) / 25 + 2, abs=4 * stats.sem(repairs))
    assert problem.as_data(stacks, 0)[0].summary.startswith("2 systems")


def test_an_update_goes_on_with_a_systems_history(tmp_path):
    rows = histories()
    ends = rows[rows.event == 0].assign(time=3.0)
    later = rows[rows.time > 3]
    more = ld.Data.repairs(later.time, later.event, later.system, entry=3)
    first = ld.Model("weibull", data_of(pd.concat([rows[rows.time < 3], ends])), repair="kijima2")
    first.posterior("laplace").update(more).save(tmp_path / "posterior.nc")
    whole = ld.Model("weibull", data_of(rows), repair="kijima2")
    assert ld.load(tmp_path / "posterior.nc").model.mle().loglik == approx(whole.mle().loglik)


def test_kinds_of_repair_can_be_averaged():
    data = data_of(histories())
    each = [ld.Model("weibull", data, repair=x).posterior("exact") for x in ("minimal", "perfect")]
    average = ld.model_average(each, [0.25, 0.75])
    counts = [own.failures_within(1).mean for own in each]
    assert average.failures_within(1).mean == approx(np.dot([0.25, 0.75], counts), rel=0.02)


def test_what_has_no_virtual_age_is_refused():
    with pytest.raises(ld.DataError, match="row 1: its system was not watched before 2"):
        ld.Model("weibull", ld.Data.repairs([5, 9], entry=2), repair="kijima1")
    with pytest.raises(ld.DataError, match="several repairs at 5"):
        ld.Model("weibull", ld.Data.repairs([5, 9], count=[2, 1]), repair="perfect")
    with pytest.raises(ValueError, match="under a constant hazard"):
        ld.Model("exponential", ld.Data.repairs([5, 9]), repair="kijima2")
    with pytest.raises(ld.DataError, match="needs the histories of repairable systems"):
        ld.Model("weibull", [5, 9], repair="perfect")
    with pytest.raises(ValueError, match="choose from minimal, perfect, kijima1, kijima2"):
        ld.Model("weibull", ld.Data.repairs([5, 9]), repair="kijima")


def test_a_search_that_escapes_beside_a_share_says_so():
    rng, rows = np.random.default_rng(0), []
    for system in range(3):
        now = 0
        while (now := now + rng.weibull(1.2) * 1.5) < 5:
            rows.append((now, 1, system))
        rows.append((5.0, 0, system))
    data = ld.Data.repairs(*map(np.array, zip(*rows, strict=True)))
    with pytest.raises(ld.NoMaximumError, match="keeps rising"):
        ld.Model("burr12", data, repair="kijima1").mle()
