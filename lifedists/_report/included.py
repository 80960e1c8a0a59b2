"""The forecasts and decisions that a report includes."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from .. import plots
from .._data import Data
from .._results.decisions import Decision, Returns, Spares
from .._results.forecast import CountForecast, _Forecast
from .._text import capitalised
from .contents import as_list
from .figures import pictures
from .markup import number, paragraph, table


def by_heading(include: Any) -> dict[str, Any]:
    """From one result, a list of them, or a dict that names them."""
    is_named = isinstance(include, Mapping)
    each = as_list(include.values() if is_named else include)
    for own in each:
        if not isinstance(own, Decision | _Forecast):
            raise TypeError(
                "include= takes forecasts and decisions, such as posterior.returns(...) or "
                f"posterior.replacement(...), and not a {type(own).__name__}"
            )
    names = map(str, include) if is_named else map(heading_of, each)
    return numbered(list(zip(names, each, strict=True)))


def numbered(headed: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    """Results by their headings. Those that share one get a number each."""
    names = [name for name, _ in headed]
    distinct = (
        f"{name} ({names[: i + 1].count(name)})" if names.count(name) > 1 else name
        for i, name in enumerate(names)
    )
    return dict(zip(distinct, (own for _, own in headed), strict=True))


def heading_of(result: Any) -> str:
    if isinstance(result, _Forecast):
        return capitalised(result.name)
    return re.sub(r"(?<=.)[A-Z]", lambda capital: f" {capital[0].lower()}", type(result).__name__)


def _of_forecast(forecast: _Forecast, data: Data) -> str:
    low, high = forecast.interval()
    if isinstance(forecast, CountForecast):
        span = f"{low:,.0f} to {high:,.0f}"
        return f"Expect {number(forecast.mean)}, with a 95% prediction interval of {span}."
    unit = f" {data.unit}" if data.unit else ""
    return (
        f"The median is {number(forecast.median)}{unit}, with a 95% prediction interval of "
        f"{number(low)} to {number(high)}{unit}."
    )


def _of_returns(returns: Returns | Spares, data: Data) -> str:
    until = f"until ({data.unit})" if data.unit else "until"
    rows = [
        [
            row["period"],
            f"{row['until']:,.4g}" if row["until"] < 1e3 else number(row["until"], 4),
            number(row["mean"]),
            f"{row['lower']:,} to {row['upper']:,}",
            number(row["total_mean"]),
            f"{row['total_lower']:,} to {row['total_upper']:,}",
        ]
        for row in returns.table.to_dict("records")
    ]
    heads = ["period", until, "expected", "interval", "total so far", "interval"]
    if "cost" in returns.table:
        costs = returns.table[["total_cost", "cost_lower", "cost_upper"]].map(number).to_numpy()
        rows = [
            [*row, x, f"{low} to {high}"] for row, (x, low, high) in zip(rows, costs, strict=True)
        ]
        heads += ["cost so far", "interval"]
    return table(heads, rows)


def shown(result: Any, data: Data) -> str:
    """The markup of one forecast or decision. ``data`` has the unit of time."""
    star = " * See the doubts above." if result.notes else ""
    if isinstance(result, _Forecast):
        return paragraph(_of_forecast(result, data) + star)
    rows = _of_returns(result, data) if isinstance(result, Returns | Spares) else ""
    picture = pictures([(heading_of(result), partial(plots.decision, result))], captioned=False)
    return paragraph(result._words + star) + rows + picture
