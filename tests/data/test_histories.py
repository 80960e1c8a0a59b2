"""Episodes and repair records, as ``Data`` takes them."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import lifedists as ld
from lifedists._data.nonparametric import mean_cumulative, nonparametric

ROWS = pd.DataFrame(
    [
        ("b", 4.0, 9.0, 1, 1, 50),
        ("a", 0.0, 3.0, 0, 0, 60),
        ("b", 0.0, 4.0, 0, 0, 50),
        ("c", 2.0, 6.0, 0, 0, 70),
        ("c", 8.0, 12.0, 0, 1, 70),
        ("d", 0.0, 7.0, 1, 0, 40),
    ],
    columns=["id", "start", "stop", "event", "load", "age"],
)


def episodes(rows=ROWS, **more):
    covariates = rows[["load", "age"]]
    return ld.Data(
        rows.stop, rows.event, entry=rows.start, id=rows.id, covariates=covariates, **more
    )


class TestEpisodes:
    def test_units_are_counted(self):
        data = episodes()
        assert (len(data), data.n, data.failures, list(data.id)) == (4, 4, 2, list("bacd"))
        assert data.summary == (
            "4 units: 2 failed, 2 still running, 1 entered late "
            "(6 episodes, with 1 gap between them)"
        )

    def test_the_frame_has_the_episodes(self):
        frame = episodes().to_frame().sort_values(["id", "entry"])
        given = ROWS.sort_values(["id", "start"])
        assert frame[["entry", "lower", "load", "age"]].values.tolist() == (
            given[["start", "stop", "load", "age"]].values.tolist()
        )
        assert (frame.upper < np.inf).tolist() == given.event.astype(bool).tolist()

    def test_rounding_is_no_gap_and_no_overlap(self):
        data = ld.Data([0.1 + 0.2, 0.3, 5], [0, 0, 1], entry=[0, 0.3, 0.3], id=[1, 1, 1])
        assert data.summary == "1 unit: 1 failed"

    def test_the_cause_is_that_of_the_last_row(self):
        data = episodes(cause=["wear", None, "wear", None, None, "surge"])
        assert list(data.cause) == ["wear", None, None, "surge"]
        assert not data.notes

    def test_a_last_row_may_be_an_interval(self):
        data = ld.Data.intervals([4, 0], [np.inf, 9], entry=[0, 4], id=["a", "a"])
        assert (data.entry[0], data.lower[0], data.upper[0]) == (0, 4, 9)

    def test_a_unit_in_a_gap_is_not_at_risk(self):
        # At 7, b and d are at risk and c is away. At 9, b and c are.
        assert nonparametric(episodes()).cdf == approx([1 / 2, 3 / 4])

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            ({"start": [3, 0, 0, 2, 8, 0]}, "row 1: unit b has one row from 0 to 4 and another"),
            ({"event": [1, 0, 0, 1, 0, 1]}, "row 5: unit c has a row from 8 to 12, after it fail"),
            ({"start": 0.0}, "row 1: .* as entry=, or drop id="),
            ({"id": ["b", None, "b", "c", "c", "d"]}, "row 2: id is missing"),
        ],
    )
    def test_what_is_no_history_is_refused_by_its_row(self, change, message):
        with pytest.raises(ld.DataError, match=message):
            episodes(ROWS.assign(**change))

    def test_what_belongs_to_a_unit_cannot_change(self):
        with pytest.raises(ld.DataError, match="row 1: weights is 2, but 1 in another row"):
            episodes(weights=[2, 1, 1, 1, 1, 1])
        with pytest.raises(ld.DataError, match="two ways to give one history"):
            episodes(steps={"until": [20], "volts": [1]})
        with pytest.raises(ld.DataError, match="load changes within a unit"):
            episodes().split("load")

    def test_a_missing_covariate_is_told_by_its_unit(self):
        with pytest.raises(ld.DataError, match="unit c, in its row up to 12: .* load is missing"):
            ld.Model("weibull", episodes(ROWS.assign(load=[1, 0, 0, 0, None, 0])), formula="load")


class TestRepairRecords:
    TIME, EVENT, COUNT = [5, 9, 12, 30, 40, 20, 35], [1, 1, 0, 1, 0, 1, 0], [2, 1, 0, 3, 0, 1, 1]
    SYSTEM = list("aaaaabb")

    @pytest.mark.parametrize("entry", [[2, 2, 2, 20, 20, 0, 0], [2, 5, 9, 20, 30, 0, 20]])
    def test_counts_and_windows_give_the_poisson_likelihood(self, entry):
        data = ld.Data.repairs(self.TIME, self.EVENT, self.SYSTEM, count=self.COUNT, entry=entry)
        assert data.summary == "2 systems: 7 repairs (1 not watched throughout)"
        fit = ld.Model("weibull", data, fixed={"k": 1.5}).mle()
        exposure = np.diff(np.power([[2, 12], [20, 40], [0, 35]], 1.5)).sum()
        scale = (exposure / 7) ** (1 / 1.5)
        times, life = np.array([5, 5, 9, 30, 30, 30, 20]), stats.weibull_min(1.5, scale=scale)
        assert fit.params["scale"] == approx(scale)
        assert fit.loglik == approx(np.sum(life.logpdf(times) - life.logsf(times)) - 7)
        assert mean_cumulative(data)[1] == approx(np.cumsum([2 / 2, 1 / 2, 1 / 1, 3 / 2]))

    @pytest.mark.parametrize(
        ("more", "message"),
        [
            ({}, "row 4: system a has a repair at 30, after .* as entry="),
            ({"entry": [2, 3, 2, 20, 20, 0, 0]}, "row 2: system a has a row from 3 to 9, which"),
            ({"entry": [6, 6, 6, 20, 20, 0, 0]}, "row 1: entry is 6"),
            ({"count": [1, 1, 4, 1, 0, 1, 0]}, "row 3: count is 4 at the end of a watch"),
            ({"count": [1.5, 1, 0, 1, 0, 1, 0]}, "row 1: count is 1.5"),
        ],
    )
    def test_what_is_no_record_is_refused_by_its_row(self, more, message):
        with pytest.raises(ld.DataError, match=message):
            ld.Data.repairs(self.TIME, self.EVENT, self.SYSTEM, **more)

    def test_each_of_a_rows_repairs_has_its_cause(self):
        data = ld.Data.repairs([5, 9, 12], [1, 1, 0], count=[2, 1, 0], cause=["x", "y", None])
        assert list(data.cause) == ["x", "x", "y", None]
