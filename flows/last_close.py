"""What an earlier close hands on: its settings, and its booked ultimates as priors."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from flows.settings import Config
from flows.workspace import Workspace
from reports.files.folders import Published, find_close, published
from reports.files.manifest import Revaluation
from reports.finished import read_booked
from reserving.arrays import divide
from reserving.assumptions import Booked
from reserving.closing.events import booked_by_name
from reserving.data.calendar import MONTHS
from reserving.data.triangles import Triangles

Priors = dict[str, dict[str, Booked]]


def settings_of(place: Workspace, close: Published) -> Config:
    """Those that a published close was made with, on this machine."""
    manifest, machine = close.manifest, place.config.model_dump(include={"warehouse", "compute"})
    config = Config.parse_recorded(manifest.settings | machine, f"The manifest of {close.close_id}")
    return config.after(priors_of(place, close)) if config.wants_last_close else config


def priors_of(place: Workspace, close: Published) -> Priors:
    """What a published close was handed by whatever stood before it, at its own exchange rates."""
    manifest = close.manifest
    priors = {
        branch: {origin: _booked(*values) for origin, values in origins.items()}
        for branch, origins in (manifest.booked_before or {}).items()
    }
    for each in published(place.closes):
        if each.close_id == manifest.previous_close:
            priors = booked_at(each)
    return revalued(priors, manifest.revaluation)


def _booked(*recorded: Any) -> Booked:
    then = Booked(*recorded)
    return then._replace(months=then.months and int(then.months))


def published_before(place: Workspace, close: Published) -> Published | None:
    """The last close before one, as it stood then. A booked feed may have had a later date."""
    manifest = close.manifest
    named = manifest.previous_close if manifest.booked_before is None else None
    last = named or max(manifest.earlier_closes, default=None)
    return find_close(place.closes, last) if last else None


def with_last_close(config: Config, last: Published | None, since: Revaluation) -> Config:
    return (
        config.after(revalued(booked_at(last), since))
        if last and config.wants_last_close
        else config
    )


def revaluation(then: Triangles | None, now: Triangles | None) -> Revaluation:
    """From the same data at the last close's exchange rates and at today's."""
    if then is None or now is None:
        return {}
    claims = [np.fmax(each.latest("paid"), each.latest("incurred")) for each in (now, then)]
    ratios = []
    for new, old in (claims, (now.premium, then.premium)):
        of_branch = divide(np.nansum(new, axis=1), np.nansum(old, axis=1), otherwise=1.0)
        own = divide(new, old)
        ratios.append(np.where(own > 0, own, of_branch[:, None]))
    return {
        branch: dict(zip(then.labels, rows.tolist(), strict=True))
        for branch, rows in zip(then.branches, np.stack(ratios, axis=-1), strict=True)
        if (rows != 1).any()
    }


def revalued(priors: Priors, since: Revaluation) -> Priors:
    def one(then: Booked, claims: float, premium: float) -> Booked:
        return then._replace(
            ultimate=then.ultimate * claims,
            premium=then.premium and then.premium * premium,
            events={name: amount * claims for name, amount in then.events.items()},
        )

    return {
        branch: {o: one(each, *since.get(branch, {}).get(o, (1, 1))) for o, each in origins.items()}
        for branch, origins in priors.items()
    }


def booked_at(last: Published) -> Priors:
    """Before any adjustment, which would otherwise be added again at each close."""
    rows = read_booked(last, "reserves").dropna(subset="ultimate")
    cells = last.table("triangles").groupby(["branch", "origin"]).last()
    origins = dict(zip(cells.index, cells[["development", "premium"]].to_numpy(float), strict=True))
    parameters = read_booked(last, "parameters")
    shares, loads, adjustments = (
        parameters[parameters["name"] == name]
        .set_index(["branch", "key"])["value"]
        .astype(float)
        .to_dict()
        for name in ("earned_share", "premium_load", "adjustment")
    )
    length = MONTHS[last.manifest.settings["close"]["origin_grain"]]
    whole = last.manifest.origin_basis == "underwriting"
    booked: Priors = defaultdict(dict)
    events = booked_by_name(parameters)
    for branch, origin, ultimate in rows[["branch", "origin", "ultimate"]].to_numpy():
        age, earned = origins[branch, origin]
        elapsed = 1.0 if whole else min(age / length, 1.0)
        key = branch, origin
        load = loads.get(key, shares.get(key, elapsed) / elapsed)
        booked[branch][origin] = Booked(
            ultimate - adjustments.get(key, 0.0),
            premium=None if pd.isna(earned) else float(earned * load),
            share=float(shares.get(key, elapsed * load)),
            months=int(age) if elapsed < 1 else None,
            events=events.get(key, {}),
        )
    return dict(booked)
