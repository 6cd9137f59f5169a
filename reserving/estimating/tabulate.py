"""From a method's projection to the tables of a close."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from reserving.arrays import Array, Index, Mask
from reserving.assumptions import CASE_KEYS, CASH_FLOW_KEYS
from reserving.case import Case
from reserving.data.calendar import month_end, month_of
from reserving.estimating.cash_flows import emergence, payments, present_values
from reserving.estimating.estimate import Estimate
from reserving.estimating.quantiles import ALL, IN_TABLES, QUANTILES, ultimate_quantiles
from reserving.notes import packed, worded
from reserving.projection import Projection
from reserving.registry import find

FLOWS = ("expected", "inflated", "discounted")
ERRORS = ("se", "one_year_se")


@dataclass(frozen=True)
class Figures:
    """All that the tables are made from. NaN is "does not exist"."""

    ultimate: Array  # b × o, 0 where not present
    next_year: Array
    flows: Array  # expected, inflated and discounted × b × period
    errors: dict[str, Array]  # b × o, by column
    total_errors: dict[str, Array]  # b
    quantiles: Array  # of the reserve: b × LEVELS, or only those IN_TABLES


def tabulate(case: Case, projection: Projection, uses: Sequence[str]) -> Estimate:
    ultimate = np.where(case.present, projection.ultimate, 0.0)
    case.skip(~np.isfinite(ultimate).all(axis=1), "its arithmetic gave no finite figure", "failed")
    year = 12 // case.triangles.calendar.development_months
    settled = _total(case, ultimate) - _total(case, _reserve(case, ultimate))

    @np.errstate(all="ignore")
    def of_reserve(at: Index | slice = ALL) -> Array:
        quantiles = ultimate_quantiles(case, projection, at)
        if projection.total_se is not None:
            quantiles -= settled[:, None]
        return quantiles

    quantiles = of_reserve(IN_TABLES)
    figures = Figures(
        ultimate,
        next_year=emergence(case, projection, year)[..., -1],
        flows=_flows(case, projection),
        errors={name: _or_empty(getattr(projection, name), ultimate) for name in ERRORS},
        total_errors={
            name: _or_empty(getattr(projection, f"total_{name}"), ultimate[:, 0]) for name in ERRORS
        },
        quantiles=quantiles,
    )
    _record_assumptions(case, (*uses, *CASE_KEYS, *CASH_FLOW_KEYS, "handling_ratio"))
    estimate = tables(case, figures, of_reserve)
    # What a plug-in has recorded may make no table, and that must fail inside the run.
    return estimate if case.live.any() and find(case.method).built_in else estimate.built()


def tables(
    case: Case, given: Figures, at_every_level: Callable[[], Array] | None = None
) -> Estimate:
    """Each is built when first read, so neither the case nor its figures may change after this."""
    triangles, ultimate = case.triangles, given.ultimate
    points = given.quantiles if at_every_level else given.quantiles[:, IN_TABLES]
    reserve, ibnr = _reserve(case, ultimate), ultimate - triangles.latest("incurred")
    _note_data(case, reserve)
    _note_cash_flows(case, given.flows)
    figures = {
        "latest": case.latest,
        "ultimate": ultimate,
        "reserve": reserve,
        "ibnr": ibnr,
        "next_year": given.next_year,
    }
    handling = _handling(case, reserve, ibnr)
    totals = {
        **{name: _total(case, each) for name, each in figures.items()},
        # A running sum, so that trailing zeros from a neighbour's tail cannot move a last digit.
        "discounted": given.flows[2].cumsum(axis=1)[:, -1],
        **given.total_errors,
        **dict(zip(QUANTILES, points.T, strict=True)),
        "handling": _total(case, handling),
    }
    figures |= given.errors | {"handling": handling}

    live = case.live
    branch, origin = np.nonzero(case.present & live[:, None])

    def ranges() -> dict[str, Array]:
        quantiles = at_every_level() if at_every_level else given.quantiles
        ranged = np.flatnonzero(live & ~np.isnan(quantiles[:, 0]))
        return {triangles.branches[b]: quantiles[b] for b in ranged}

    return Estimate.deferred(
        case.method,
        case.basis,
        summary=lambda: _table(
            case,
            np.arange(len(live)),
            status=_text(case.status),
            note=_text(map(worded, case.notes)),
            **{name: np.where(live, values, np.nan) for name, values in totals.items()},
        ),
        by_origin=lambda: _table(
            case,
            branch,
            origin=_text(triangles.labels).take(origin),
            **{name: values[branch, origin] for name, values in figures.items()},
        ),
        parameters=lambda: _parameters(case),
        cash_flows=lambda: _cash_flows(case, given.flows),
        backtest=lambda: backtest_table(case, np.empty(0, np.intp), [], np.empty(0), np.empty(0)),
        notes=lambda: _table(case, np.arange(len(live)), notes=_text(map(packed, case.notes))),
        quantiles=ranges,
    )


def backtest_table(
    case: Case,
    branch: Index,
    valuation: Iterable[str],
    expected: Array,
    actual: Array,
    **more: Array,
) -> pd.DataFrame:
    """The rows of backtest.csv. `more` has any of its last three columns."""
    last = {
        name: np.asarray(more.get(name, np.full(len(branch), np.nan)), float)
        for name in ("origins", "ultimate_then", "ultimate_now")
    }
    return _table(
        case, branch, valuation=_text(valuation), expected=expected, actual=actual, **last
    )


def _text(values: Iterable[str]) -> Any:
    return pd.array(list(values), dtype="str")


def _table(case: Case, branch: Index, **columns: Any) -> pd.DataFrame:
    same = np.zeros(len(branch), np.intp)
    keys = {
        "branch": _keys(*case.triangles.branches).take(branch),
        "basis": _keys(case.basis).take(same),
        "method": _keys(case.method).take(same),
    }
    return pd.DataFrame(keys | columns, copy=False)


@lru_cache(maxsize=64)
def _keys(*names: str) -> Any:
    return _text(names)


def _or_empty(values: Array | None, like: Array) -> Array:
    if values is None:
        return np.full(like.shape, np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _total(case: Case, by_origin: Array) -> Array:
    return np.asarray(np.where(case.present, by_origin, 0.0).sum(axis=1))


def _reserve(case: Case, ultimate: Array) -> Array:
    data = case.triangles
    settled = np.where(data.has("paid")[:, None], data.latest("paid"), data.latest("incurred"))
    return ultimate - settled


def _handling(case: Case, reserve: Array, ibnr: Array) -> Array:
    """b × o: the expense of handling, of which half is spent when a claim is opened."""
    ratio = np.full(len(reserve), np.nan)
    for branch, value in case.stated("handling_ratio"):
        ratio[branch] = value
    work = np.where(case.triangles.has("paid")[:, None], ibnr + (reserve - ibnr) / 2, np.nan)
    case.note(
        (ratio > 0) & (np.isnan(work) & case.present).any(axis=1),
        "no handling expense: it needs paid and incurred amounts, to tell case reserves from IBNR",
    )
    return ratio[:, None] * np.where(ratio[:, None] == 0, 0.0, work)


def _note_data(case: Case, reserve: Array) -> None:
    _note_stale_origins(case)
    gaps: Mask = (case.observed & np.isnan(case.increments)).any(axis=2)
    case.note(
        gaps.any(axis=1),
        lambda b: f"amounts are missing at some ages of {case.name_origins(gaps[b])}",
    )
    case.note(
        ~case.triangles.has("paid"),
        "no paid amounts: the reserve is the IBNR alone, without case reserves",
        "missing_amounts",
    )
    unknown = np.isnan(reserve) & case.present
    case.note(
        unknown.any(axis=1),
        lambda b: f"no paid amount for {case.name_origins(unknown[b])}",
        "missing_amounts",
    )


def _note_stale_origins(case: Case) -> None:
    """An origin that stops before the valuation date, short of the horizon, has missed payments."""
    triangles = case.triangles
    valued = triangles.origins + triangles.ages[case.age] - 1
    stale = case.future.any(axis=2) & (valued < month_of(triangles.as_of))
    case.note(
        stale.any(axis=1),
        lambda b: (
            f"{case.name_origins(stale[b])}: last valued {month_end(valued[b, stale[b]].max())}, "
            f"not {triangles.as_of}, and projected from then"
        ),
        "missing_amounts",
    )


def _valued(case: Case) -> list[int]:
    return sorted({b for key in ("interest", "inflation") for b, _ in case.stated(key)})


def _flows(case: Case, projection: Projection) -> Array:
    step = case.triangles.calendar.development_months
    expected = payments(case, projection)
    flows = np.array([expected, expected, np.full_like(expected, np.nan)])
    for branch in _valued(case):
        flows[1:, branch] = present_values(expected[branch], step, case.assumptions[branch])
    return flows


def _note_cash_flows(case: Case, flows: Array) -> None:
    for branch in _valued(case):
        if not np.isfinite(flows[0, branch]).all():
            case.note(branch, "no cash flows to discount: they need a paid development pattern")
        elif case.assumptions[branch].inflation:
            case.note(branch, "extra inflation is in the cash flows and discounted figure only")


def _cash_flows(case: Case, flows: Array) -> pd.DataFrame:
    """The rows of cash_flows.csv: each branch's periods, up to its last payment."""
    step, expected = case.triangles.calendar.development_months, flows[0]
    timed = case.live & np.isfinite(expected).all(axis=1)
    remaining = np.logical_or.accumulate(expected[:, ::-1] != 0, axis=1)[:, ::-1]
    branches, period = np.nonzero(remaining & timed[:, None])
    now = month_of(case.triangles.as_of)
    ends = [str(month_end(now + step * count)) for count in range(1, expected.shape[1] + 1)]
    columns = dict(zip(FLOWS, flows[:, branches, period], strict=True))
    return _table(case, branches, period_end=_text(ends).take(period), **columns)


def _record_assumptions(case: Case, keys: Sequence[str]) -> None:
    for key in dict.fromkeys(keys):
        for branch, value in case.stated(key):
            if not isinstance(value, str | float | int):
                plain = case.assumptions[branch].model_dump(mode="json", include={key})[key]
                value = json.dumps(plain, ensure_ascii=False)
            case.record("assumption", np.array([value], object), by=[key], branch=branch)


def _parameters(case: Case) -> pd.DataFrame:
    keys: list[str] = []
    blocks = [(np.empty(0, np.intp),) * 3 + (np.empty(0),)]
    live = case.live
    for place, block in enumerate(case.parameters):
        numeric = block.values.dtype.kind in "fiub"
        values = block.values.astype(float if numeric else object)
        exists = np.isfinite(values) if numeric else np.ones(values.shape, bool)
        row, key = np.nonzero(exists & live[block.branches, None])
        if len(row):
            name = np.full(len(row), place)
            blocks.append((block.branches[row], name, key + len(keys), values[row, key]))
            keys.extend(block.keys)
    branch, name, key, value = (np.concatenate(column) for column in zip(*blocks, strict=True))
    order = np.argsort(branch, kind="stable")
    return _table(
        case,
        branch[order],
        name=_text(block.name for block in case.parameters).take(name[order]),
        key=_text(keys).take(key[order]),
        value=pd.Series(value[order], dtype=value.dtype),
    )
