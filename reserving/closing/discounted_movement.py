"""Why the discounted reserve moved: time passing and new interest rates, apart from the claims."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from reserving.arrays import Array, divide
from reserving.assumptions import Assumptions, Settings
from reserving.closing.parts import rules
from reserving.data.triangles import Triangles
from reserving.estimating.cash_flows import accumulation, payment_years


class Valued(NamedTuple):
    """One close's booked rows of summary.csv and cash_flows.csv, and what they rest on."""

    summary: pd.DataFrame
    flows: pd.DataFrame
    settings: Settings
    step: int  # the months in a period of its cash flows


def discounted_movement(
    then: Valued, now: Valued, triangles: Triangles, movement: pd.DataFrame, months: int
) -> pd.DataFrame:
    """The rows of discounted_movement.csv, from those of movement.csv. `months` have passed."""
    plain = movement.groupby("branch")[["opening", "paid", "exchange"]].sum(skipna=False)
    names = plain.index
    opening, closing = (
        each.summary.set_index("branch")["discounted"].astype(float).reindex(names, fill_value=0.0)
        for each in (then, now)
    )

    def unwound(name: str, years: Array) -> Array:
        rates = then.settings.of(name, triangles)
        return _worth((years - months / 12).clip(0), rates) - _worth(years, rates)

    def repriced(name: str, years: Array) -> Array:
        old, new = (_worth(years, each.settings.of(name, triangles)) for each in (then, now))
        return new - old

    unwinding = _over_payments(then, triangles, names, unwound)
    rate_change = _over_payments(now, triangles, names, repriced)
    new = ~names.isin(then.summary["branch"])  # it had no reserve, and perhaps no rates
    rate_change[new & np.isnan(rate_change)] = 0.0
    _add_up([unwinding, rate_change], names, triangles, now)
    unwinding[new] = 0.0
    steps = pd.DataFrame(
        {
            "opening": opening,
            "paid": plain["paid"],
            "unwinding": np.where(opening.isna(), np.nan, unwinding),
            "estimates": 0.0,
            "rate_change": np.where(closing.isna(), np.nan, rate_change),
            "exchange": plain["exchange"] * np.nan_to_num(divide(opening, plain["opening"]), nan=1),
            "closing": closing,
        }
    )
    explained = steps[["opening", "unwinding", "rate_change", "exchange"]].sum(axis=1, skipna=False)
    return steps.assign(estimates=closing - explained + steps["paid"]).reset_index()


def _worth(years: Array, rates: Assumptions) -> Array:
    return 1 / accumulation(years, rates)


def _over_payments(
    close: Valued, triangles: Triangles, names: pd.Index, each: Callable[[str, Array], Array]
) -> Array:
    """By branch: the sum of its expected payments, each times a function of its term."""
    sums = pd.Series(0.0, names)
    for name, flows in close.flows.groupby("branch")["inflated"]:
        years = payment_years(len(flows), close.step, close.settings.of(str(name), triangles))
        sums[name] = (flows.to_numpy() * each(str(name), years)).sum()
    return sums.reindex(names).to_numpy(copy=True)


def _add_up(steps: list[Array], names: pd.Index, triangles: Triangles, now: Valued) -> None:
    """A part that is a difference has no rates of its own, if the others have any."""
    places = {name: place for place, name in enumerate(names)}
    for rule in rules(now.summary["method"].iloc[0], triangles, now.settings, ()):
        from_others = len(rule.terms) > 1 and rule.branch not in rule.terms
        if from_others and {rule.branch, *rule.terms} <= places.keys():
            for values in steps:
                if np.isfinite(value := rule.of(values, places)):
                    values[places[rule.branch]] = value
