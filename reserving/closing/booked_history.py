"""Ultimates that were booked before Runoff, put on today's branches and origins.

Shapes: b branches and o origins, both today's. NaN is unknown.
"""

from collections.abc import Iterator
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from reserving.arrays import Array, Mask, divide
from reserving.assumptions import OTHER_ORIGINS, Assumptions, Settings
from reserving.case import Case
from reserving.data.calendar import Calendar, month_of, month_start
from reserving.data.parts import BY_SIZE, BY_TREATY
from reserving.data.treaties import by_origin
from reserving.data.triangles import Triangles
from reserving.estimating.run import project
from reserving.projection import Projection

# What a close records beside an ultimate, and the next needs to make a prior of it.
HANDED_ON = ("earned_share", "premium_load")
ROUNDING = 0.005  # of a branch's ultimates, by which its parts may miss them
LEAST, MOST = 0.5, 100  # times the claims to date: beyond, it is a reserve or in other units


def settings_then(settings: Settings, calendar: Calendar, day: date) -> Settings:
    """Today's as they would have stood at a date: with no amount typed, and no later origin."""

    def begun(key: str) -> bool:
        return min(calendar.origins_in(key), default=0) <= month_of(day)

    def then(given: Assumptions) -> Assumptions:
        tables = {
            key: {name: entry for name, entry in table.items() if begun(name)}
            for key in ("select", "floor")
            if isinstance(table := getattr(given, key), dict)
        }
        if tables.get("select") == {}:
            tables["select"] = {OTHER_ORIGINS: "blend"}
        return given.model_copy(update=tables).without("ultimates", "adjustment")

    return settings.model_copy(
        update={
            "defaults": then(settings.defaults),
            "branches": {name: then(own) for name, own in settings.branches.items()},
            "adjustments": [],
            "events": [each.model_copy(update={"ultimate": None}) for each in settings.events],
        }
    )


def _on_diagonal(triangles: Triangles) -> Mask:
    """The branches that have amounts at the triangles' own date, and not only earlier ones."""
    seen = ~np.isnan(np.fmax(triangles.paid, triangles.incurred))
    return np.asarray(seen[:, triangles.valuations == month_of(triangles.as_of)].any(axis=1))


class BookedThen:
    """One date's rows: branch, first_month, months and ultimate.

    `then` is today's data cut at that date, where it can be.
    """

    def __init__(
        self,
        day: date,
        rows: pd.DataFrame,
        now: Triangles,
        then: Triangles | None,
        settings: Settings,
    ) -> None:
        self.day, self.now, self.then, self.settings = day, now, then, settings
        self.rows = rows[rows["branch"].isin(now.branches)]
        self.present = ~np.isnan(np.fmax(now.latest("paid"), now.latest("incurred")))
        self.present &= now.origins <= month_of(day)

    @cached_property
    def latest(self) -> Array:
        """What had been paid, or incurred in a branch with no paid amounts."""
        if self.then is None:
            return np.full(self.present.shape, np.nan)
        on_paid = self.now.has("paid")[:, None]
        paid, incurred = (self._aligned(self.then.latest(basis)) for basis in ("paid", "incurred"))
        seen = dict(zip(self.then.branches, _on_diagonal(self.then), strict=True))
        # A ledger that has no claims yet has paid nothing. A triangle may only begin later.
        known = np.array([seen.get(name, name in self.now.claims) for name in self.now.branches])
        return np.where(known[:, None], np.nan_to_num(np.where(on_paid, paid, incurred)), np.nan)

    @cached_property
    def ultimates(self) -> Array:
        given = np.where(self.present, np.fmax(self._of_origins(), self._of_longer()), np.nan)
        for _ in range(2):  # a branch that is known by one pair of parts may then give the other
            for whole, cut, rest, share in self._splits():
                _complete(given, whole, cut, rest, share)
        return given

    def reserves(self) -> pd.DataFrame:
        """As a close's booked rows. Old origins that are left out for having run off had none."""
        reserve = self.ultimates - self.latest
        ultimate = np.where(self._run_off, self.latest, self.ultimates)
        rows = self._rows(ultimate=ultimate, reserve=np.where(self._run_off, 0.0, reserve))
        return rows[(self.present & ~np.isnan(ultimate).all(axis=1, keepdims=True)).ravel()]

    def given(self) -> pd.DataFrame:
        """Only those that were booked."""
        rows = self._rows(ultimate=self.ultimates, reserve=self.ultimates - self.latest)
        return rows.dropna(subset="ultimate")

    def diagonal(self) -> pd.DataFrame:
        """Each origin's age and earned premium, also where it had no claims yet."""
        assert self.then
        ages = month_of(self.day) + 1 - self.now.origins
        return self._rows(development=ages, premium=self._aligned(self.then.premium))

    def parameters(self) -> pd.DataFrame:
        found = [
            self._rows(value=self._aligned(case.recorded(name)), name=np.array(name))
            for case, _ in self._chain_ladders[:1]
            for name in HANDED_ON
        ]
        rows = pd.concat(found).rename(columns={"origin": "key"})
        return rows[rows["value"].fillna(0) != 0]

    def gaps(self) -> Iterator[str]:
        """What a movement from this date would lack, and the rows that it would leave out."""
        now = self.now
        lacking = self.present & np.isnan(self.ultimates) & ~self._run_off & self._had_claims
        for branch in np.flatnonzero(lacking.any(axis=1)):
            name, origins = now.branches[branch], np.array(now.labels)[lacking[branch]]
            if not np.isnan(self.ultimates[branch]).all():
                yield f"{name} has no whole ultimate at {self.day} for {', '.join(origins)}"
            elif not (part := now.part(name)) or part.by_treaty:
                yield f"{name} has no ultimates at {self.day} on the close's origins"
        firsts = self.rows["branch"].map(
            dict(zip(now.branches, now.origins[self.present.argmax(axis=1)], strict=True))
        )
        early = self.rows["first_month"] + self.rows["months"] <= firsts
        for name, own in self.rows[early & (self.rows["ultimate"] != 0)].groupby("branch"):
            last = f"{month_start(int(own['first_month'].max())):%Y-%m}"
            yield f"{name} has ultimates at {self.day} for origins to {last}, but no claims of them"

    def misfits(self) -> Iterator[str]:
        """Amounts that cannot be these claims' ultimates."""
        names, known = self.now.branches, ~np.isnan(self.ultimates - self.latest)
        booked, latest = (np.where(known, each, 0).sum(1) for each in (self.ultimates, self.latest))
        gross = np.array([name not in self.now.layers for name in names])
        too_large = booked[gross].sum() > MOST * latest[gross].sum() > 0
        for at in np.flatnonzero(gross & (latest > 0) & ((booked < LEAST * latest) | too_large)):
            yield (
                f"{names[at]} has ultimates of {booked[at]:,.0f} at {self.day}, against claims of "
                f"{latest[at]:,.0f} by then"
            )
        for whole, cut, rest, _ in self._splits():
            missed = np.nansum(np.abs(self.ultimates[[whole, cut, rest]].T @ [1, -1, -1]))
            if missed > ROUNDING * np.nansum(np.abs(self.ultimates[whole])):
                yield f"{names[cut]} and {names[rest]} miss {names[whole]} by {missed:,.0f} at {self.day}"

    def _rows(self, **columns: np.ndarray) -> pd.DataFrame:
        keys = pd.MultiIndex.from_product([self.now.branches, self.now.labels])
        table = {k: np.broadcast_to(v, self.present.shape).ravel() for k, v in columns.items()}
        return pd.DataFrame(table, keys).rename_axis(["branch", "origin"]).reset_index()

    def _aligned(self, values: Array) -> Array:
        """From the axes of `then`."""
        assert self.then
        table = pd.DataFrame(values, self.then.branches, self.then.labels)
        return table.reindex(index=self.now.branches, columns=self.now.labels).to_numpy(float)

    @cached_property
    def _had_claims(self) -> Mask:
        incurred = self._aligned(self.then.latest("incurred")) if self.then else self.latest
        return np.asarray((self.latest != 0) | (np.nan_to_num(incurred) != 0))

    @cached_property
    def _run_off(self) -> Mask:
        """Origins with no row, in a branch that has some, and with nothing open then or since."""
        given, now = ~np.isnan(self.ultimates), self.now
        if self.then is None:
            return np.zeros(given.shape, bool)
        amounts = self._aligned(self.then.latest("incurred")), now.latest("incurred")
        moved = np.abs(np.array([*amounts, now.latest("paid")]) - self.latest)
        quiet = np.nan_to_num(moved).max(axis=0) <= 0.005
        if self.then.as_of != now.as_of and (self.latest != 0).any():
            # Exchange rates move an amount that is settled, but not its case reserve of nothing.
            settled = np.abs(amounts[0] - self.latest) <= 0.005
            quiet |= settled & (np.abs(amounts[1] - now.latest("paid")) <= 0.005)
        older = ~np.logical_or.accumulate(given, axis=1) & given.any(axis=1, keepdims=True)
        return np.asarray(self.present & older & quiet & ~np.isnan(self.latest))

    def _of_origins(self) -> Array:
        """From rows for an origin, or for all the shorter periods in it that had begun."""
        now, length = self.now, self.now.calendar.origin_months
        branch = pd.Index(now.branches).get_indexer(pd.Index(self.rows["branch"]))
        first, months, ultimate = (self.rows[c].to_numpy() for c in self.rows.columns[1:])
        origin, into = np.divmod(first - now.origins[0], length)
        fits = (origin >= 0) & (into + months <= length)
        cells, passed = (branch[fits], origin[fits]), month_of(self.day) + 1
        sums, covered = np.zeros((2, *self.present.shape))
        np.add.at(sums, cells, ultimate[fits])
        np.add.at(covered, cells, np.minimum(months, passed - first)[fits])
        # A branch may have begun within its first origin.
        begins = np.full(self.present.shape, length)
        np.minimum.at(begins, cells, into[fits])
        covered += begins * (self.present.cumsum(axis=1) == 1) * (covered > 0)
        return np.where(covered == np.minimum(length, passed - now.origins), sums, np.nan)

    def _of_longer(self) -> Array:
        """A year's reserve is shared by its quarters as the chain ladder's was at that date."""
        now, length = self.now, self.now.calendar.origin_months
        found = np.full(self.present.shape, np.nan)
        rows = self.rows[self.rows["months"] > length]
        for name, first, months, ultimate in rows.itertuples(index=False) if self.then else ():
            at = now.branches.index(name)
            within = self.present[at] & (now.origins >= first) & (now.origins < first + months)
            if within.any() and now.calendar.origin_of(first) == first:
                latest, weights = self.latest[at, within], self._to_come[at, within]
                shares = divide(weights, weights.sum(), 1 / within.sum())
                found[at, within] = latest + (ultimate - latest.sum()) * shares
        return found

    @cached_property
    def _chain_ladders(self) -> list[tuple[Case, Projection]]:
        assert self.then
        bases = sorted(set(self.then.primary_bases), reverse=True)
        return [project("chain_ladder", self.then, self.settings, basis) for basis in bases]

    @cached_property
    def _to_come(self) -> Array:
        found = np.full(self.present.shape, np.nan)
        for case, projection in self._chain_ladders:
            own = np.where(case.live[:, None], projection.ultimate - case.latest, np.nan)
            found = np.where(np.isnan(found), self._aligned(own), found)
        return np.abs(np.nan_to_num(found))

    def _splits(self) -> Iterator[tuple[int, int, int, Array | None]]:
        """The places of a branch and of a pair of its parts, and any quota share that is all."""
        now = self.now
        for whole in dict.fromkeys(now.layers.values()):
            parts, given = now.parts_of(whole), self.settings.of(whole, now)
            for kinds in BY_SIZE, BY_TREATY:
                if set(kinds) <= set(parts) and whole in now.branches:
                    alone = kinds == BY_TREATY and given.quota_share and given.retention is None
                    share = by_origin(given.quota_share, now.labels) if alone else None
                    cut, rest = (now.branches.index(parts[kind]) for kind in kinds)
                    yield now.branches.index(whole), cut, rest, share


def _complete(given: Array, whole: int, cut: int, rest: int, share: Array | None) -> None:
    """Any two of a branch and its parts give the third, and a quota share gives both parts."""

    def fill(branch: int, values: Array) -> None:
        given[branch] = np.where(np.isnan(given[branch]), values, given[branch])

    fill(whole, given[cut] + given[rest])
    fill(cut, given[whole] - given[rest])
    if share is not None:
        fill(cut, given[whole] * share)
    fill(rest, given[whole] - given[cut])
