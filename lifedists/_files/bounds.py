"""The bounds on each lifetime, from a row's times and its kind."""

import numpy as np

from estimators.numerics import Array

from .._data.columns import check_lifetimes, reject
from .names import understand
from .refusals import option, shown
from .roles import Roles
from .words import Kind


def around_time(values: dict[str, Array], kinds: Array, roles: Roles) -> tuple[Array, Array]:
    """From one time a row, and perhaps the last inspection before it."""
    time, running = values["time"], kinds == Kind.RUNNING
    check_lifetimes("time", time, ~running)
    lower = np.where(left, 0.0, time) if (left := kinds == Kind.LEFT).any() else time
    inspected = values.get("inspected", np.broadcast_to(np.nan, len(time)))
    reject(
        (kinds == Kind.INTERVAL) & np.isnan(inspected),
        lambda i: (
            "it failed within an interval, but has only one time; give both ends, with "
            f"{option('lower')} and {option('upper')}"
        ),
    )
    if "inspected" in values:
        column = roles.columns["inspected"]
        reject(
            inspected > time,
            lambda i: (
                f"{column} holds {inspected[i]:g}, which is after the time {time[i]:g}; correct "
                f"it, or give {option('ignore', column.name)} if it is no age of the unit"
            ),
        )
        between = np.isin(kinds, (Kind.FAILED, Kind.INTERVAL)) & ~np.isnan(inspected)
        lower = np.where(between, inspected, lower)
    return lower, np.where(running, np.inf, time)


def from_bounds(values: dict[str, Array], kinds: Array | None, roles: Roles) -> tuple[Array, Array]:
    """From two bounds a row. A censored row may give its one time in either, or in both."""
    lower, upper = values["lower"], values["upper"]
    no_lower = np.isnan(lower)
    reject(
        no_lower & np.isnan(upper),
        lambda i: "both bounds are blank; give one, or delete the row if it is not a unit",
    )
    lower, upper = np.where(no_lower, 0.0, lower), np.where(np.isnan(upper), np.inf, upper)
    if kinds is None:
        return lower, upper
    status, no_upper = roles.status[0][0], upper == np.inf
    one_time = no_lower | no_upper | (lower == upper)
    running, left, exact = kinds == Kind.RUNNING, kinds == Kind.LEFT, kinds == Kind.EXACT
    # Beside a last inspection, the other column is each unit's own time, a survivor's too.
    timed = understand(roles.columns["upper"].name).role == "time" or (
        understand(roles.columns["lower"].name).role == "inspected"
    )
    reject(
        (running & ~(one_time | (timed & (lower < upper))))
        | (left & ~one_time & (lower != 0))
        | ((kinds == Kind.FAILED) & no_upper),
        lambda i: (
            f"{status} holds {shown(status.text[i])}, which contradicts the bounds {lower[i]:g} "
            f"and {upper[i]:g}; correct the row, or give {option('ignore', status.name)} in "
            "place of any other option for that column if the bounds alone are right"
        ),
    )
    time, single = np.where(no_upper, lower, upper), running | (exact & one_time)
    lower = np.select([left, single], [0.0, time], lower)
    return lower, np.select([running, left | single], [np.inf, time], upper)
