"""``lifedists fit`` for causes, samples, formulas, steps, batches, repairs and weights."""

import io
import shlex

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import lifedists as ld
from lifedists._cli import main

pytestmark = pytest.mark.once
ROWS = np.arange(24)
TABLE = pd.DataFrame(
    {
        "time": np.round(np.random.default_rng(1).weibull(2, 24) * (1 + ROWS % 4), 3),
        "event": (ROWS % 6 != 5) * 1,
        "mode": np.where(ROWS % 6 == 5, "", np.where(ROWS % 3, "wear", "surge")),
        "maker": np.where(ROWS % 2, "A", "B"),
        "lot": ROWS % 4,
        "w": 0.5 + ROWS / 10,
    }
)
TIME, EVENT = TABLE["time"], TABLE["event"]
FILES = {
    "all.csv": TABLE.to_csv(index=False),
    "failures.csv": "time,maker,cause\n3,A,x\n1,B,y\n2,A,x\n4,B,x\n",
    "repairs.csv": "truck,time,event\na,2,1\na,5,1\na,9,0\nb,4,1\nb,7,1\nb,8,1\nb,9,0\n",
    "steps.csv": "Until (h);hot\n1,5;0\n99;1\n",
    "own.csv": "maker,until,hot\nA,1.5,0\nA,99,1\nB,99,0\n",
}


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(text):
        words = shlex.split(text)
        words += ["--family", "exponential"] * ("--family" not in words)
        words += ["--method", "mle"] * ("--method" not in words)
        return main(["fit", *words, "--format", "csv"]), *capsys.readouterr()

    return run


def estimates(result):
    assert result[0] == 0, result[2]
    return list(pd.read_csv(io.StringIO(result[1]))["estimate"])


def mean_life(time, event):
    """The exponential's MLE: the time on test for each failure."""
    return np.sum(time) / np.sum(event)


A, HOT = TABLE["maker"] == "A", np.maximum(TIME - 1.5, 0)
WEAR = mean_life(TIME, TABLE["mode"] == "wear")
BY_MAKER = [mean_life(TIME[own], EVENT[own]) for own in (A, ~A)]
STEPPED = "--formula hot --quantity mean --at hot=1"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("all.csv --quantity mean", [mean_life(TIME, EVENT)]),
        ("all.csv --cause mode --quantity mean[wear]", [WEAR]),
        ("all.csv --family wear=exponential,surge=weibull --quantity mean[wear]", [WEAR]),
        ("all.csv --family surge=weibull --family exponential --quantity mean[wear]", [WEAR]),
        ("all.csv --by Maker --quantity mean[A],mean[B]", BY_MAKER),
        ("all.csv --by maker --quantity 'P(A < B)'", [BY_MAKER[1] / sum(BY_MAKER)]),
        ("all.csv --formula 'hazard ~ maker' --quantity mean --at maker=A", BY_MAKER[:1]),
        ("all.csv --weights w --quantity mean", [mean_life(TIME * TABLE.w, EVENT * TABLE.w)]),
        (f"all.csv --steps until=[1.5,inf],hot=[0,1] {STEPPED}", [mean_life(HOT, EVENT[HOT > 0])]),
        (f"all.csv --steps steps.csv {STEPPED}", [mean_life(HOT, EVENT[HOT > 0])]),
        (f"all.csv --steps own.csv {STEPPED}", [mean_life(HOT[A], EVENT[A & (HOT > 0)])]),
        (f"failures.csv --steps steps.csv --scheme type2(n=5) {STEPPED}", [7 / 3]),
        ("repairs.csv --system truck --quantity H(9)", [5 / 2]),
        ("failures.csv --cause cause --scheme type2(n=6) --quantity mean[x],mean[y]", [6, 18]),
        ("failures.csv --by maker --scheme type2(n=3) --quantity mean[A],mean[B]", [4, 4.5]),
        (
            "failures.csv --by maker --scheme A=type1(n=3,end=9) --quantity mean[A],mean[B]",
            [7, 2.5],
        ),
        ("failures.csv --by maker --scheme joint_type2(n={A:3,B:4}) --quantity mean[A]", [4.5]),
    ],
)
def test_exponential_lives_have_closed_forms(run, options, expected):
    assert estimates(run(options)) == approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")
@pytest.mark.parametrize(
    ("options", "by", "more"),
    [
        ("--by maker --shared k", "maker", {"shared": "k"}),
        ("--formula w --formula k~maker", None, {"formula": {"scale": "w", "k": "maker"}}),
        ("--formula (1|lot)", None, {"formula": "(1|lot)"}),
    ],
)
def test_it_fits_the_librarys_model(run, options, by, more):
    data = ld.Data(TIME, EVENT, covariates=TABLE[["maker", "lot", "w"]])
    fit = ld.Model("weibull", data.split(by) if by else data, **more).mle()
    assert estimates(run(f"all.csv --family weibull {options}")) == approx([*fit.params.values()])


def test_a_known_batch_beside_a_new_one(run):
    options = "--formula (1|lot) --quantity median --at lot=0 --at lot= --at lot=3"
    short, new, long = estimates(run(f"all.csv --family weibull {options}"))
    assert short < new < long


def test_the_column_of_the_samples_raises_no_doubt(run, tmp_path):
    (tmp_path / "two.csv").write_text("time,arm\n" + "".join(f"{t},{t % 2}\n" for t in range(1, 9)))
    assert "may mark survivors" in run("two.csv")[2]
    assert "may mark survivors" not in run("two.csv --by arm")[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("all.csv --family wear=weibull", "the cause 'surge' has no family"),
        ("all.csv --family weibull,gamma", "use lifedists rank"),
        ("all.csv --family wear=weibull,surge=lognormal --shared k", "has no parameter 'k'"),
        ("all.csv --shared k", "--shared needs --cause or --by"),
        ("all.csv --by mode", "give --cause 'mode' instead"),
        ("all.csv --by colour", "no column 'colour'"),
        ("all.csv --by maker --family C=weibull", "maker has no value 'C'"),
        ("all.csv --scheme A=type2(n=30)", "--by COLUMN"),
        ("all.csv --weights w --scheme type2(n=30)", "drop it or --weights"),
        ("all.csv --formula q~w", "no parameter 'q'"),
        ("all.csv --steps steps.csv", "such as --formula 'hot'"),
        ("all.csv --steps until=[9,2],v=[1,2] --formula v", "step 2 ends at 2"),
        ("failures.csv --steps until=[1,3],v=[1,2] --formula v", "line 5: the time is 4"),
        ("all.csv --steps none.csv --formula v", "is not a file"),
        ("repairs.csv --family a=weibull,b=weibull", "give --cause COLUMN"),
    ],
)
def test_bad_input_is_named(run, options, message):
    code, out, err = run(options)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "texts"),
    [
        ("all.csv --cause mode", ["Cumulative incidence", "k[wear]", "causes: "]),
        ("all.csv --by maker --shared k", ["rows of B", "scale[B]"]),
        ("all.csv --steps steps.csv --formula hot", ["steps.", "Life against hot"]),
        ("all.csv --formula (1|lot)", ["effect[3]"]),
        ("repairs.csv --system truck", ["Repairs", "2 systems"]),
    ],
)
def test_the_report(run, tmp_path, options, texts):
    more = "--family weibull --method nuts --draws 100 --tune 200 --chains 2 --seed 1"
    assert run(f"{options} {more} --report out.html")[0] == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "Not drawn" not in page
    assert [text for text in texts if text not in page] == []
