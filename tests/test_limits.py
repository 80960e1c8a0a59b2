"""A request that is far too large is refused at once, in a process with capped memory and time."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from lifedists import _limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

PROGRAM = """
import io, json, resource, sys, warnings
import numpy as np
import lifedists as ld
from estimators import from_draws
from estimators.interface import as_loss

warnings.simplefilter("ignore")
rng = np.random.default_rng(1)
columns = {name: rng.uniform(1, 2, 6000) for name in "xabcdefghijklmnopqrstuvw"}
columns |= {"site": ["a", "b"] * 3000, "serial": np.arange(6000), "n": np.arange(6000) % 3 + 1}
data = ld.Data(rng.weibull(2, 6000), covariates=columns)
model, truth = ld.Model("weibull", data), {"k": 2, "scale": 1}
wide = ld.Model("weibull", data, formula="a + b + c + d + e + f + g + h")
fit, small = model.mle(), model.posterior("metropolis", draws=10, tune=10, seed=1)

def formula(text):
    ld.Model("weibull", data, formula=text)

with open("/proc/self/statm") as sizes:
    in_use = int(sizes.read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 2**30,) * 2)
for request in json.load(sys.stdin):
    try:
        answer = repr(eval(request))
    except Exception as error:
        answer = f"{'refused' if isinstance(error, ValueError) else repr(type(error))}: {error}"
    print(json.dumps([request, answer[:2000]]), flush=True)
"""
OVER = "over the limit of"
REQUESTS = {
    **{
        f"model.posterior({method!r}, {option})": OVER
        for method in ("nuts", "metropolis", "exact", "importance")
        for option in ("draws=10**9", "chains=10**9", "draws=10**400", "draws=np.int64(2**62)")
    },
    "model.posterior('nuts', tune=10**9)": OVER,
    "model.posterior('nuts', tune=10**7)": OVER,
    "model.posterior('metropolis', tune=10**9)": OVER,
    "model.posterior('nuts', draws=10**6, log_likelihood=True)": "times units",
    "model.posterior('metropolis', draws=10**6, predictive=True)": "times units",
    "wide.posterior('nuts', draws=4 * 10**6)": "times parameters",
    "fit.interval('k', kind='bootstrap', replicates=10**12)": OVER,
    "fit.interval('k', kind='bootstrap', replicates=10**400)": OVER,
    "ld.plans.complete(5 * 10**7 // 4).draw('weibull', truth)": OVER,
    "ld.plans.complete(20).expected('weibull', truth, replicates=10**12)": OVER,
    "ld.plans.complete(10**12)": OVER,
    "ld.plans.progressive([10**12])": OVER,
    "ld.rank(data, ['weibull'], bootstrap=10**12)": OVER,
    "model.compare('k', prob=0.9, interval='bootstrap', bootstrap=10**12)": OVER,
    "wide.posterior('importance', draws=4 * 10**6)": "times parameters",
    "formula('(1|' + ' ' * 40000 + '!')": "",
    "ld.plans.random_censoring(10**12, 0.1)": OVER,
    "ld.plans.truncated(10**12, 1)": OVER,
    "ld.plans.records(10**12)": OVER,
    "ld.plans.ranked_set(10**6)": OVER,
    "ld.plans.ranked_set(3, 10**12)": OVER,
    "ld.plans.doubly_censored(10**12, 10**11, 0)": OVER,
    "ld.plans.general_progressive([1, 2], 10**12)": OVER,
    "ld.plans.repairs(10**12, r=3)": OVER,
    "ld.plans.repairs(10**5, r=10**5).draw('weibull', truth)": OVER,
    "ld.plans.at_levels(ld.plans.inspections(10**12, [1]), {'x': [1, 2]})": OVER,
    "ld.plans.step_stress(ld.plans.inspections(10**12, [1]), {'until': [1], 'x': [1]})": OVER,
    "ld.plots.predictive_check(small, replicates=10**12)": OVER,
    "ld.plots.efficiency(model, 'k', runs=10**12)": "from 1 to",
    "ld.plots.convergence('weibull', truth, 'k', sizes=[10, 10**12])": "from 1 to",
    **{
        f"formula({text!r})": OVER
        for text in (
            *("I(x + 9**9**9)", "I(x + (1 << 10**12))", "I(x + (10**18)**(10**18))"),
            *("I(x == 'a' * 10**10)", "I(x + ([[0] * 9999] * 9999)[0][0])"),
            *("poly(x, 10**9)", "poly(x, degree=10**6, raw=True)", "bs(x, df=10**9)"),
            *("bs(x, degree=10**6)", "cr(x, df=10**6)", "cc(x, 10**6)", "cr(x, knots=x)"),
            *("hashed(site, 10**10)", "C(serial)", "poly(x, 90):poly(a, 90)"),
            *("(a + b)**999", "(a + b)^99", "a**999999999999", "*".join("abcdefghijklmnopqrstuvw")),
            ":".join(f"C({name} > 1.5)" for name in "abcdefghijklmnopqrstuvw"),
        )
    },
    "formula('x + ' * 10**5 + 'x')": OVER,
    "formula('I(x == site * 10**10)')": "not text",
    "formula('I(x == np.multiply(site, 10**10))')": "not text",
    "formula('I(x == \"%9999999999d\" % 1)')": "not text",
    "formula('I(x + np.power(10**30, 10**30))')": "not a finite number",
    "formula('I(' + '-' * 20000 + 'x)')": "cannot read",
    "formula('x + y' + ' ' * 40000 + '(')": "",
    "as_loss('linex' + ' ' * 5000 + '(')": "at most 1,000 characters",
    "as_loss('a' + ' ' * 990 + '!')": "unknown loss",
    "as_loss('balanced(' * 100 + 'k' + ')' * 100 + ' ')": "",
    "ld.read(io.StringIO('[1] 1 2\\n' + ' ' * 10**6 + 'x'))": "does not go on",
    "from_draws(small.idata).estimate('k' + '[' * 10**6)": "unknown quantity",
}


@pytest.fixture(scope="module")
def answers():
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        input=json.dumps(list(REQUESTS)),
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert done.returncode == 0, done.stdout[-500:] + done.stderr[-2000:]
    return dict(map(json.loads, done.stdout.splitlines()))


@pytest.mark.slow
@pytest.mark.once
def test_each_request_is_refused_in_words(answers):
    wrong = {
        request: answers[request][:200]
        for request, words in REQUESTS.items()
        if not (answers[request].startswith("refused") and words in answers[request])
    }
    assert not wrong


@pytest.mark.once
def test_the_manual_states_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "limits.md").read_text(encoding="utf-8")
    limits = {name: value for name, value in vars(_limits).items() if name.isupper()}
    assert [name for name, value in limits.items() if f"| {value:,} |" not in page] == []
