"""A condition is coded as the data were, whatever the formula and the columns' types."""

import pickle
from decimal import Decimal
from fractions import Fraction

import formulaic
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.interpolate import CubicSpline

import lifedists as ld
from lifedists._problem.formulas.design import Design

pytestmark = [pytest.mark.once, pytest.mark.filterwarnings("ignore::estimators.EstimateWarning")]

RNG = np.random.default_rng(5)
ROWS = 60
TEMP, X = RNG.uniform(80, 160, ROWS), RNG.uniform(1, 3, ROWS)
GROUP = np.arange(ROWS) % 3
LOGS = 9 - 0.03 * TEMP + 0.4 * X + 0.3 * GROUP + 0.2 * RNG.standard_normal(ROWS)
TABLE = pd.DataFrame({"temp": TEMP, "x": X, "n": GROUP, "g": np.array(list("abc"))[GROUP]})


def fit(formula, **columns):
    data = ld.Data(np.exp(LOGS), covariates=TABLE.assign(**columns))
    return ld.Model("lognormal", data, formula=formula).mle()


def design(formula, **columns):
    return Design(formula, TABLE.assign(**columns), np.ones(ROWS, bool))


def log_median(formula, at, **columns):
    return np.log(fit(formula, **columns).estimate("median", at=at).value)


def least_squares(columns, new, offset=0.0):
    """A lognormal's MLE of the log median, at the row ``new``."""
    matrix = np.column_stack([np.ones(ROWS), *columns])
    return np.linalg.lstsq(matrix, LOGS - offset)[0] @ [1, *new]


@pytest.mark.parametrize(
    ("formula", "degree"),
    [
        ("I(temp / temp[0])", 1),
        ("I(temp - center(temp)[3])", 1),
        ("I(temp / sqrt(temp @ temp))", 1),
        ("I(temp / np.vecdot(temp, temp))", 1),
        ("I(center(temp) - center(temp)[:1])", 1),
        ("I(scale(temp) + scale(temp))", 1),
        ("scale(center(scale(temp)))", 1),
        ("I(standardize(temp) - 2 * standardize(temp))", 1),
        ("temp + I(center(temp) * center(temp))", 2),
        ("temp + center(center(temp) * center(temp))", 2),
        ("poly(center(temp) + center(temp), 2)", 2),
        ("scale(poly(temp, 2))", 2),
        ("I(poly(temp, 2)[:, 0]) + I(poly(temp, 2)[:, 0] * poly(temp, 2)[:, 0])", 2),
        ("bs(scale(temp) + scale(temp), df=3)", 3),
        ("center(bs(temp, df=3))", 3),
        ("bs(temp, df=4, include_intercept=True)", 3),
        ("0 + bs(temp, df=4, include_intercept=True)", 3),
        ("scale(bs(temp, df=4, include_intercept=True))", 3),
    ],
)
def test_a_polynomial_however_it_is_written(formula, degree):
    right = np.polynomial.Polynomial.fit(TEMP, LOGS, degree)(100.5)
    assert log_median(formula, {"temp": 100.5}) == approx(right, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "interacts"),
    [
        ("center(eyring(temp))", False),
        ("scale(center(eyring(temp)))", False),
        ("I(eyring(temp) + eyring(temp))", False),
        ("I(eyring(temp) - eyring(25))", False),
        ("eyring(temp) + I(eyring(temp) * x)", True),
        ("eyring(temp) + eyring(temp + 273.15, 'K'):x", True),
    ],
)
def test_eyring_divides_by_the_temperature_once(formula, interacts):
    kelvin, new = TEMP + 273.15, 333.15
    columns, row = [1e3 / kelvin], [1e3 / new]
    if interacts:
        columns, row = [*columns, 1e3 * X / kelvin], [*row, 2e3 / new]
    right = least_squares(columns, row, -np.log(kelvin)) - np.log(new)
    assert log_median(formula, {"temp": 60, "x": 2}) == approx(right, abs=1e-6)


@pytest.mark.parametrize(
    "formula",
    [
        "poly(temp, 3) * g",
        "bs(x, knots=[1.5, 2]) + C(n, contr.sum)",
        "cr(x, df=3):temp",
        "cc(x, df=3, constraints='center') + C(n // 2)",
        "I((x > 2) & (g == 'a')) + I(n & 1) + np.maximum(temp, 100)",
        "I(-x % 1) + I({'a': 2}['a'] * temp) + I(x * ([3] * 2)[1])",
        "0 + x + g:temp",
        "I(C(n))",
        "hashed(n, 2):x",
    ],
)
def test_the_data_are_coded_as_formulaic_codes_them(formula):
    right = formulaic.model_matrix(formula, TABLE).drop(columns="Intercept", errors="ignore")
    own = pickle.loads(pickle.dumps(design(formula)))
    assert own.names == tuple(right)
    assert own.matrix == approx(right.to_numpy(float))
    for index, condition in enumerate(TABLE.to_dict("records")[:12]):
        assert own.row(condition)[0] == approx(own.matrix[index])


@pytest.mark.parametrize(
    "term", ["I(x > lag(x))", "np.fmax(lag(x), 0)", "I(center(x)[::-1])", "I(center(x)[n])"]
)
def test_a_term_that_has_no_value_at_one_condition_fits_but_takes_none(term):
    found = fit(f"temp + {term}")
    assert "temp" in str(found)
    with pytest.raises(ld.DataError, match="depends on a unit's place among the rows"):
        found.estimate("median", at={"temp": 100, "x": 2, "n": 0})


@pytest.mark.parametrize("formula", ["cr(x, df=4)", "cr(x, df=4) - 1", "center(cr(x, df=4))"])
def test_a_natural_spline(formula):
    knots = np.quantile(X, [0, 1 / 3, 2 / 3, 1])
    basis = CubicSpline(knots, np.eye(4)[:, 1:], bc_type="natural")
    right = least_squares(basis(X).T, basis(2.2))
    assert log_median(formula, {"x": 2.2}) == approx(right, abs=1e-6)


@pytest.mark.parametrize(
    "formula", ["cc(x, df=3)", "cr(x, df=3) * g", "cr(x, df=3):cr(temp, df=3)"]
)
def test_a_basis_that_spans_the_intercept_loses_nothing(formula):
    full = formulaic.model_matrix(formula, TABLE).to_numpy(float)
    residuals = LOGS - full @ np.linalg.lstsq(full, LOGS, rcond=1e-10)[0]
    assert fit(formula).params["sigma"] == approx(residuals.std(), rel=1e-6)


def test_a_spline_with_too_few_distinct_values_is_still_refused():
    with pytest.raises(ld.DataError, match="collinear"):
        design("bs(n, df=3)")


TEXT = np.array(["7", "12", "3"])[GROUP]


@pytest.mark.parametrize(
    "dtype", ["string[python]", "string[pyarrow]", "large_string[pyarrow]", "utf8[pyarrow]"]
)
def test_text_is_a_category(dtype):
    lot = pd.Series(TEXT, dtype=dtype)
    assert design("lot", lot=lot).names == ("lot[T.3]", "lot[T.7]")
    assert log_median("lot", {"lot": "12"}, lot=lot) == approx(LOGS[GROUP == 1].mean())


@pytest.mark.parametrize("kind", ["Decimal", "Fraction", "mixed", "arrow", "Float64", "Int64"])
def test_a_number_is_a_slope(kind):
    import pyarrow

    decimals = [Decimal(int(n)) / 4 for n in GROUP]
    load = {
        "Decimal": decimals,
        "Fraction": [Fraction(int(n), 4) for n in GROUP],
        "mixed": [0, 0.25, *decimals[2:]],
        "arrow": pd.Series(decimals, dtype=pd.ArrowDtype(pyarrow.decimal128(5, 2))),
        "Float64": pd.Series(GROUP / 4, dtype="Float64"),
        "Int64": pd.Series(GROUP, dtype="Int64"),
    }[kind]
    right = least_squares([GROUP / (1 if kind == "Int64" else 4)], [0.1])
    for value in (0.1, Decimal("0.1"), Fraction(1, 10)):
        assert log_median("load", {"load": value}, load=load) == approx(right)


@pytest.mark.parametrize(
    "column",
    [
        [None, *map(Decimal, range(1, ROWS))],
        [Decimal("NaN"), *map(Decimal, range(1, ROWS))],
        pd.array([None, *TEXT[1:]], dtype="string"),
        pd.array([None, *GROUP[1:]], dtype="Int64"),
        pd.array([None, *(GROUP[1:] > 0)], dtype="boolean"),
    ],
)
def test_a_missing_value_of_any_type(column):
    with pytest.raises(ld.DataError, match="row 1: the covariate z is missing"):
        fit("z", z=column)


def test_long_serial_numbers_stay_apart():
    serials = [Decimal(10**17 + int(n)) for n in GROUP]
    assert ld.Data(X, covariates={"serial": serials}).covariates["serial"].nunique() == 3


@pytest.mark.parametrize("dtype", ["uint8", "int64", "Int16", "int64[pyarrow]", "float64"])
def test_whole_numbers_do_not_wrap_round(dtype):
    whole = TEMP.round()
    own = design("I(z**10) + I(z - 100) + I(z**-1)", z=pd.Series(whole).astype(dtype))
    assert own.matrix == approx(np.column_stack([whole**10, whole - 100, 1 / whole]))
    assert own.row({"z": 150})[0] == approx([150.0**10, 50, 1 / 150])


@pytest.mark.parametrize("dtype", ["bool", "boolean", "bool[pyarrow]"])
def test_a_flag_may_be_given_as_a_number(dtype):
    own = design("np.invert(flag)", flag=pd.Series(GROUP > 0, dtype=dtype))
    assert [own.row({"flag": value})[0].item() for value in (0, 1, False, True)] == [1, 0, 1, 0]


def test_a_comparison_follows_the_column():
    order = ["low", "medium", "high"]
    grade = pd.Categorical.from_codes(GROUP, order, ordered=True)
    own = design("I(grade > 'low')", grade=grade)
    assert [own.row({"grade": level})[0].item() for level in order] == [0, 1, 1]
    own = design("I(lot == '7')", lot=TEXT)
    assert own.row({"lot": 7})[0].item() == 1
    own = design("I(built > '2020-01-15')", built=pd.date_range("2020-01-01", periods=ROWS))
    assert own.row({"built": "1 Feb 2020"})[0].item() == 1


def test_exp10_is_a_power_of_ten():
    assert design("exp10(x)").matrix[:, 0] == approx(10**X)
