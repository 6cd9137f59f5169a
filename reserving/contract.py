"""What every method must do, tried on seeded synthetic books. Ours pass, and a plug-in's should."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from reserving.assumptions import Settings
from reserving.closing.backtest import backtest
from reserving.closing.one_method import estimate
from reserving.data.triangles import CUBES, Basis, Triangles
from reserving.estimating.estimate import Estimate
from reserving.estimating.quantiles import QUANTILES
from reserving.registry import find

ORIGINS = 9
# Every method is given these for its cash flows, so only a trial shows if they move its ultimate.
FACTOR_CHOICES = {"average": "max", "periods": 2, "drop_high": 1, "factors": {12: 3.0}}


def synthetic_book(seed: int, scale: float = 1.0, months: int = 12) -> pd.DataFrame:
    """Three branches that start at different times, with every input that a method can need."""
    random, rows = np.random.default_rng(seed), []
    for start, branch in enumerate("abc"):
        for origin in range(start, ORIGINS):
            steps = random.gamma(30, size=ORIGINS) * 100 * 0.6 ** np.arange(ORIGINS)
            paid, premium = steps.cumsum(), random.uniform(9000, 11000)
            held = (paid[-1] - paid) * random.uniform(0.3, 0.4, ORIGINS)
            incurred = (paid + held).cumsum() / 50 + paid
            rows += [
                {
                    "branch": branch,
                    "origin": str(pd.Period("2017-01", "Y" if months == 12 else "M") + origin),
                    "development": months * (age + 1),
                    "paid": scale * paid[age],
                    "incurred": scale * incurred[age],
                    "premium": scale * premium,
                    "reported_count": 40 + age,
                    "closed_count": int(40 * paid[age] / paid[-1]) + age,
                }
                for age in range(ORIGINS - origin)
            ]
    return pd.DataFrame(rows)


@dataclass
class Trial:
    """A method, and what it needs to give figures."""

    method: str
    basis: Basis = "paid"
    # Given the factor by which the book's money is scaled, for any that are amounts.
    assumptions: Callable[[float], Mapping[str, Any]] = lambda scale: {}
    months: int = 12  # of an origin: 12, or 1
    tolerance: float = 1e-4  # of scaled figures
    _runs: dict[str, Estimate] = field(default_factory=dict, init=False)

    def book(self, seed: int = 0, scale: float = 1.0) -> pd.DataFrame:
        return synthetic_book(seed, scale, self.months)

    def run(self, seed: int = 0, scale: float = 1.0, only: str = "", **more: Any) -> Estimate:
        if (key := repr((seed, scale, only, more))) not in self._runs:
            cells = self.book(seed, scale)
            triangles = Triangles.from_frame(cells[cells["branch"] == only] if only else cells)
            groups = {
                name: {"group": "b" if name == "b" else "rest"} for name in triangles.branches
            }
            given: dict[str, Any] = {**self.assumptions(scale), "interest": 0.0, **more}
            result = estimate(
                self.method, triangles, self.basis, simulations=400, branches=groups, **given
            )
            lacking = result.summary.loc[result.summary["status"] != "ok", "note"]
            _require(lacking.empty, f"it gave no figures: {'; '.join(lacking.unique())}")
            self._runs[key] = result
        return self._runs[key]


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _same(actual: ArrayLike, wanted: ArrayLike, otherwise: str, tolerance: float = 1e-6) -> None:
    alike = np.shape(actual) == np.shape(wanted)
    _require(alike and np.allclose(actual, wanted, tolerance, 1e-12, equal_nan=True), otherwise)


def origins_and_cash_flows_add_up_to_the_total(trial: Trial) -> None:
    for result in (trial.run(seed=0), trial.run(seed=1)):
        summary, origins = result.summary, result.by_origin.groupby("branch")
        for column in ("latest", "ultimate", "reserve", "ibnr", "next_year"):
            _same(origins[column].sum(), summary[column], f"the origins' {column} is not the total")
        paid = result.cash_flows.groupby("branch")["expected"].sum()
        _same(paid, summary["reserve"], "the cash flows do not add up to the reserve")
        _same(summary["discounted"], summary["reserve"], "discounting at 0 % moves the reserve")


def the_reserve_is_the_ultimate_less_paid_on_either_basis(trial: Trial) -> None:
    paid = trial.book().groupby(["branch", "origin"])["paid"].last().groupby("branch").sum()
    summary = trial.run().summary
    _same(summary["reserve"], summary["ultimate"] - paid.to_numpy(), "it is another amount")


def scaling_the_money_scales_the_figures(trial: Trial) -> None:
    figures = ["ultimate", "reserve", "se", "p95"]
    plain, scaled = (trial.run(scale=scale).summary[figures] for scale in (1.0, 1024.0))
    _same(scaled, 1024 * plain, "its figures depend on the unit of money", trial.tolerance)


def a_branchs_figures_do_not_depend_on_unpooled_neighbours(trial: Trial) -> None:
    together = trial.run().summary.query("branch == 'b'").select_dtypes("number")
    alone = trial.run(only="b").summary.select_dtypes("number")
    _same(alone, together, "a branch has other figures alone: give the method its pools")


def the_same_seed_gives_the_same_answer(trial: Trial) -> None:
    first, again = trial.run(), replace(trial).run()
    same = again.summary.equals(first.summary) and again.parameters.equals(first.parameters)
    _require(same, "a second run differs: draw from case.random")


def quantiles_rise_and_come_with_an_error(trial: Trial) -> None:
    summary = trial.run().summary
    quantiles = summary[sorted(QUANTILES, key=QUANTILES.__getitem__)]
    paired = quantiles.notna().all(axis=1).equals(summary["se"].notna())
    _require(paired, "it gives quantiles or an error, but not both")
    _require((np.diff(quantiles.dropna(), axis=1) > 0).all(), "its quantiles do not rise")


def a_tail_raises_the_ultimate_if_it_is_in_uses_and_only_then(trial: Trial) -> None:
    plain, tailed = trial.run().summary["ultimate"], trial.run(tail=1.05).summary["ultimate"]
    if "tail" in find(trial.method).uses:
        _require((tailed > plain * 1.01).all(), "tail is in its uses, but does not raise it")
    else:
        _require(tailed.equals(plain), "tail moves its ultimate: add TAIL_KEYS to its uses")


def factors_that_are_not_in_uses_leave_the_ultimate_alone(trial: Trial) -> None:
    uses = find(trial.method).uses
    unlisted: dict[str, Any] = {k: v for k, v in FACTOR_CHOICES.items() if k not in uses}
    _require(
        trial.run(**unlisted).summary["ultimate"].equals(trial.run().summary["ultimate"]),
        f"one of {', '.join(unlisted)} moves its ultimate: add DEVELOPMENT_KEYS to its uses",
    )


def changing_later_data_changes_no_earlier_forecast(trial: Trial) -> None:
    triangles = Triangles.from_frame(trial.book())
    last = triangles.valuations == triangles.valuations[0, -1]
    later: dict[str, Any] = {k: np.where(last, 3.0, 1.0) * getattr(triangles, k) for k in CUBES}
    later["premium"] = triangles.premium * np.append(np.ones(ORIGINS - 1), 5.0)
    settings = Settings.parse({"defaults": trial.assumptions(1.0), "simulations": 200})
    before, after = (
        backtest(trial.method, each, settings, trial.basis)
        for each in (triangles, replace(triangles, **later))
    )
    _require(before.empty == (trial.method == "selected"), "it has no back-test")
    _require(after["expected"].equals(before["expected"]), "its back-test sees later data")
    _require(before.empty or not after["actual"].equals(before["actual"]), "no outcome changed")


CHECKS = (
    origins_and_cash_flows_add_up_to_the_total,
    the_reserve_is_the_ultimate_less_paid_on_either_basis,
    scaling_the_money_scales_the_figures,
    a_branchs_figures_do_not_depend_on_unpooled_neighbours,
    the_same_seed_gives_the_same_answer,
    quantiles_rise_and_come_with_an_error,
    a_tail_raises_the_ultimate_if_it_is_in_uses_and_only_then,
    factors_that_are_not_in_uses_leave_the_ultimate_alone,
    changing_later_data_changes_no_earlier_forecast,
)


def check_method(method: str, basis: Basis = "paid", **assumptions: Any) -> None:
    """Raise an `AssertionError` that names each check that a method fails.

    Keywords are any assumptions that it needs. One that is an amount of money is given as a
    function of the factor by which a check scales the book.
    """

    def scaled(scale: float) -> dict[str, Any]:
        return {key: each(scale) if callable(each) else each for key, each in assumptions.items()}

    trial, faults = Trial(method, basis, scaled), []
    trial.run()
    for check in CHECKS:
        try:
            check(trial)
        except AssertionError as fault:
            faults.append(f"{check.__name__}: {fault}")
    _require(not faults, "\n".join([f"{method} breaks the contract.", *faults]))
