"""What the manual says of notes, arguments, flags and defaults, held against the package."""

import contextlib
import inspect
import re
import warnings
from pathlib import Path

import numpy as np
import pytest

import lifedists as ld
from lifedists._cli import main
from lifedists._inference.methods import METHODS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = [path for name in ("lifedists", "estimators") for path in (ROOT / name).rglob("*.py")]
NOTES = (ROOT / "docs" / "notes.md").read_text("utf-8")
OF_OTHER_PACKAGES = {"translating.md", "arviz.md", "benchmarks.md", "install.md"}
COMMANDS = "fit", "each", "rank", "system", "simulate", "plan", "info"

pytestmark = pytest.mark.once


def prose(pages):
    text = "\n".join(page.read_text("utf-8") for page in pages)
    return re.sub(r"^```.*?^```", "", text, flags=re.M | re.S)


def test_every_code_has_an_entry():
    source = "".join(path.read_text("utf-8") for path in SOURCES)
    raised = set(re.findall(r'Note\(\s*"(\w+)"', source)) - {"unsettled"}  # which is never shown
    assert raised <= set(re.findall(r"^### (\w+)$", NOTES, re.M))


@pytest.mark.slow
def test_each_entry_says_what_to_do_and_its_example_raises_it(capsys):
    opening, *entries = NOTES.split("\n### ")
    scope = {"__name__": "__main__"}
    for section in (opening, *entries):
        for example in re.findall(r"^```python\n(.*?)^```", section, re.M | re.S):
            exec(example, scope)
        printed, code = capsys.readouterr().out, section.split("\n")[0]
        if section is not opening:
            assert re.search(rf"\[{code}\]|Notes: [\w, ]*\b{code}\b", printed), code
            assert "**" in section, code


def test_a_warning_names_its_entries():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ld.EstimateWarning)
        estimate = ld.Model("exponential", [31, 58]).posterior("laplace").estimate("rate")
    assert str(caught[-1].message).endswith("(In the manual's Notes: far_from_exact.)")
    assert "[far_from_exact]" in repr(estimate)


def is_ours(thing):
    return inspect.isfunction(getattr(thing, "__func__", thing))


def public_functions():
    owners = [ld, ld.plans, ld.priors, ld.plots, ld.degradation]
    for thing in (getattr(owner, name) for owner in owners for name in owner.__all__):
        members = inspect.getmembers(thing) if inspect.isclass(thing) else ()
        yield from (x for _, x in [("", thing), *members] if is_ours(x))


def test_every_argument_that_is_named_exists():
    known = {"observed", "dims"}  # PyMC's own
    for function in public_functions():
        known |= inspect.signature(function).parameters.keys()
    for method in METHODS.values():
        known |= inspect.signature(method.solve).parameters.keys()
    ours = [page for page in PAGES if page.name not in OF_OTHER_PACKAGES | {"architecture.md"}]
    assert set(re.findall(r"`([a-z_]+)=(?:`|[\"'\[{TF])", prose(ours))) <= known


def test_every_flag_that_is_named_exists(capsys):
    for command in COMMANDS:
        with contextlib.suppress(SystemExit):
            main([command, "--help"])
    offered = set(re.findall(r"--[a-z][\w-]*", capsys.readouterr().out))
    ours = [page for page in PAGES if page.name != "benchmarks.md"]
    assert set(re.findall(r"`(--[a-z][\w-]*)", prose(ours))) <= offered | {"--version"}


def test_the_defaults_of_the_samplers():
    model = ld.Model("exponential", [31, 58, 77])
    for method, draws in ("nuts", 1000), ("metropolis", 2000), ("importance", 1000):
        sizes = model.posterior(method, seed=1).idata.posterior.sizes
        assert (sizes["chain"], sizes["draw"]) == (4, draws)


LIVES = np.exp(np.linspace(1, 3, 20))  # log T is 2
SAMPLE = ld.Data(LIVES, covariates={"x": [0, 4] * 10, "b": np.repeat(range(5), 4)})  # sd(x) is 2


@pytest.mark.parametrize(
    ("family", "formula", "line"),
    [
        ("weibull", None, "k ~ LogNormal(0, 1.5)"),
        ("weibull", None, "scale ~ LogNormal(2, 2.5)"),
        ("exponential", None, "rate ~ LogNormal(-2, 2.5)"),
        ("shifted(weibull)", None, "threshold ~ LogNormal(2, 2.5)"),
        ("lindley", None, "theta ~ LogNormal(0, 3.5)"),
        ("cured(weibull)", None, "cured ~ LogitNormal(0, 2.5)"),
        ("mixture(weibull, weibull)", None, "weight ~ LogitNormal(0, 1.5)"),
        ("spline(3, 8, 20)", None, "eta0 ~ Normal(-3, 3)"),
        ("spline(3, 8, 20)", None, "eta1 ~ Normal(-1, 3)"),
        ("spline(3, 8, 20)", None, "eta2 ~ Normal(1, 3)"),
        ("weibull", "x", "x ~ Normal(0, 1.25)"),
        ("weibull", "(1|b)", "sd(b) ~ LogNormal(-1, 1.25)"),
        ("weibull", "(x|b)", "sd(x|b) ~ LogNormal(-1.693, 1.25)"),
        ("weibull", "(x|b)", "LogitNormal(0, 1.5) between -1 and 1"),
    ],
)
def test_the_table_of_default_priors(family, formula, line):
    assert line in str(ld.Model(family, SAMPLE, formula=formula))
