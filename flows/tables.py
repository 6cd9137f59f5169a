"""Gathering a close's estimates, totals, movement and evidence into its tables."""

from collections.abc import Sequence
from datetime import date

import pandas as pd

from expectations.verdict import Verdict
from flows.data import Data, Earlier
from flows.last_close import revalued, with_last_close
from flows.settings import Config
from reports.files.folders import Published
from reports.finished import booked_rows, read_booked
from reserving.closing.actual_expected import WORKINGS, actual_expected
from reserving.closing.adjustments import Adjusted, adjustments, with_adjustments
from reserving.closing.claims_development import BOOKED, claims_development, source_of, valuations
from reserving.closing.discounted_movement import Valued, discounted_movement
from reserving.closing.events import events
from reserving.closing.movement import Opening, carried_forward, movement
from reserving.closing.sensitivities import restating_effects, sensitivities
from reserving.closing.total import Totals
from reserving.data.calendar import month_of
from reserving.data.triangles import Triangles
from reserving.estimating.estimate import Estimate, in_order
from tasks.arguments import whole
from tasks.results import rerun_booked

Tables = dict[str, pd.DataFrame]
FILES = {
    "summary": "summary",
    "reserves": "by_origin",
    "parameters": "parameters",
    "cash_flows": "cash_flows",
    "backtest": "backtest",
}


def gather(
    config: Config,
    data: Data,
    verdict: Verdict,
    estimates: Sequence[Estimate],
    history: Sequence[Published] = (),
) -> Tables:
    """The close's CSV files, by name. `history` has the close that stands at each earlier date."""
    triangles, method = data.triangles, config.booked_method
    verdict = verdict.as_published(config.report.claim_ids)
    tables = _joined(estimates, triangles)
    rows = booked_rows(tables["summary"], method)
    chosen = [
        Estimate.join([e], rows.loc[rows["basis"] == e.basis, "branch"])
        for e in estimates
        if e.method == method
    ]
    booked = _joined(chosen, triangles)
    totals = _totals(config, triangles, chosen)
    tables = {"total": totals.pop("total")} | tables
    if data.earlier:
        tables |= _movements(config, triangles, data.earlier, booked)
    tables |= _adjustments(config, data, booked["parameters"], tables.get("movement"))
    tables |= events(triangles, config.estimation, config.report.claim_ids)
    tables |= totals | _sensitivities(config, triangles, booked)
    tables["parameters"] = _with_mix_effects(config, triangles, tables["parameters"])
    return tables | {
        "claims_development": _development(data, booked["reserves"], history),
        "triangles": triangles.to_frame(),
        "checks": verdict.table(),
        "offending_rows": verdict.offending_rows(),
        "reconciliation": data.reconciliation,
    }


def _joined(estimates: Sequence[Estimate], triangles: Triangles) -> Tables:
    order = {name: place for place, name in enumerate(triangles.branches)}
    return {
        name: in_order(pd.concat([getattr(each, field) for each in estimates]), order)
        for name, field in FILES.items()
    }


def _totals(config: Config, triangles: Triangles, booked: Sequence[Estimate]) -> Tables:
    close, settings = config.close, config.estimation
    totals = Totals(booked, triangles.layers, close.correlation, close.seed)
    total, shared = totals.company(close.confidence)
    groups = totals.groups(
        {name: settings.of(name, triangles).group for name in triangles.branches}
    )
    return {"total": total, "risk_adjustment": shared} | ({"groups": groups} if len(groups) else {})


def _sensitivities(config: Config, triangles: Triangles, booked: Tables) -> Tables:
    rows = (booked[name] for name in ("summary", "reserves", "cash_flows"))
    arguments = (sensitivities, config.booked_method, triangles, config.estimation, *rows)
    table = rerun_booked("sensitivities", config.compute.time_limit, whole(arguments))
    return {} if table is None else {"sensitivities": table}


def _with_mix_effects(
    config: Config, triangles: Triangles, parameters: pd.DataFrame
) -> pd.DataFrame:
    arguments = (restating_effects, config.booked_method, triangles, config.estimation)
    rows = rerun_booked("effects of restating", config.compute.time_limit, whole(arguments))
    if rows is None or rows.empty:
        return parameters
    order = {name: place for place, name in enumerate(triangles.branches)}
    return in_order(pd.concat([parameters, rows]), order)


def _movements(config: Config, now: Triangles, earlier: Earlier, booked: Tables) -> Tables:
    last = earlier.close
    settings, since = earlier.config.estimation, earlier.revaluation
    carried = carried_forward(
        with_last_close(earlier.config, last, since).estimation, config.estimation
    )
    repriced = settings.model_copy(update={"last_close": revalued(settings.last_close, since)})
    data = (earlier.known_then, earlier.restated, earlier.revalued, repriced)
    opening = Opening(earlier.config.booked_method, settings, read_booked(last, "reserves"), *data)
    arguments = (movement, opening, now, carried, booked["reserves"])
    steps = rerun_booked("movement", config.compute.time_limit, whole(arguments))
    if steps is None:
        return {}
    tables = {"movement": steps.drop(columns=WORKINGS)}
    call = (actual_expected, opening, now, steps)
    found = rerun_booked("actual against expected", config.compute.time_limit, whole(call))
    tables |= {} if found is None else {"actual_expected": found}
    if booked["summary"]["discounted"].isna().all():
        return tables
    rows = (read_booked(last, "summary"), read_booked(last, "cash_flows"))
    then = Valued(*rows, settings, earlier.config.close.development_months)
    rows = (booked["summary"], booked["cash_flows"])
    today = Valued(*rows, config.estimation, now.calendar.development_months)
    months = month_of(now.as_of) - month_of(last.as_of)
    discounted = discounted_movement(then, today, now, steps, months)
    return tables | {"discounted_movement": discounted}


def _adjustments(
    config: Config, data: Data, parameters: pd.DataFrame, steps: pd.DataFrame | None
) -> Tables:
    now, then = Adjusted(config.booked_method, data.triangles, config.estimation, parameters), None
    if (earlier := data.earlier) and not earlier.is_booked_feed:
        rows, was = read_booked(earlier.close, "parameters"), earlier.config
        then = Adjusted(was.booked_method, earlier.known_then, was.estimation, rows)
    found = {} if steps is None else {"movement": with_adjustments(steps, now, then)}
    return found | ({"adjustments": table} if len(table := adjustments(now, then)) else {})


def _development(data: Data, reserves: pd.DataFrame, history: Sequence[Published]) -> pd.DataFrame:
    *year_ends, today = valuations(data.triangles)
    stood = {
        date.fromisoformat(str(day)): rows.assign(source=BOOKED)
        for day, rows in (data.booked.groupby("as_of") if len(data.booked) else ())
    }
    for close in (close for close in history if close.as_of in year_ends):
        source = source_of(close.manifest.backfilled)
        stood[close.as_of] = read_booked(close, "reserves").assign(source=source)
    stood[today] = reserves.assign(source=source_of(data.backfilled))
    return claims_development(data.triangles, data.at_year_end, stood)
