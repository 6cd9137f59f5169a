"""All that a close needs from the warehouse, read while it is open."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import pandas as pd

from expectations.catalogue import BOOKED_AMOUNTS, BOOKED_GAPS, Check
from flows import provenance
from flows.last_close import booked_at, revaluation, settings_of, with_last_close
from flows.settings import Config
from flows.standing import BookedClose, BookedFeeds, at_its_own_rates, shows_paid
from flows.workspace import Workspace
from reports.files.folders import Published
from reports.files.manifest import Revaluation
from reserving.assumptions import LAYER_KEYS, Settings
from reserving.closing.correlation import check_branches
from reserving.data.calendar import month_end, month_of
from reserving.data.parts import Part
from reserving.data.treaties import MissingTerms
from reserving.data.triangles import Triangles
from reserving.errors import InputError, nearest, suggestion
from tasks.arguments import whole
from tasks.progress import say
from tasks.results import build_triangles
from warehouse import closes, loads
from warehouse.connection import Connection
from warehouse.notable_claims import notable_claims
from warehouse.reconciliation import reconcile, require_rates, unreconciled
from warehouse.scope import Scope
from warehouse.triangle_cache import TriangleCache


@dataclass(frozen=True)
class Earlier:
    """What stands at the last date before this one: a close, or a booked feed's rows."""

    close: Published
    config: Config
    known_then: Triangles
    restated: Triangles | None  # today's data, cut at that close's date, at its rates
    revalued: Triangles | None = None  # the same at today's rates; None where no rate converts

    @cached_property
    def revaluation(self) -> Revaluation:
        return revaluation(self.restated, self.revalued)

    @property
    def is_booked_feed(self) -> bool:
        return isinstance(self.close, BookedClose)

    @property
    def handed_on(self) -> dict[str, dict[str, list[float | None]]] | None:
        """For the manifest: the priors that no folder holds. A booked feed names no events."""
        if not self.is_booked_feed:
            return None
        return {
            branch: {o: [b.ultimate, b.premium, b.share, b.months] for o, b in origins.items()}
            for branch, origins in booked_at(self.close).items()
        }


@dataclass(frozen=True)
class Data:
    triangles: Triangles
    reconciliation: pd.DataFrame
    past_ultimates: pd.DataFrame
    earlier: Earlier | None
    notable_claims: pd.DataFrame
    at_year_end: Triangles | None = None  # today's data and rates, where no diagonal falls then
    booked: pd.DataFrame = field(default_factory=pd.DataFrame)  # of every date of a booked feed
    findings: Mapping[Check, list[str]] = field(default_factory=dict)
    backfilled: bool = False

    @property
    def last(self) -> Published | None:
        return self.earlier.close if self.earlier else None

    @property
    def revaluation(self) -> Revaluation:
        """Since the last close."""
        return self.earlier.revaluation if self.earlier else {}


@dataclass(frozen=True)
class _Builder:
    """Triangles from a connection that is in the close's scope, unless the last run's still hold."""

    connection: Connection
    scope: Scope
    kept: TriangleCache

    def build(self, scope: Scope, config: Config) -> Triangles | None:
        def afresh(terms: Settings) -> Triangles | None:
            here = scope is self.scope
            with nullcontext(self.connection) if here else scope.beside(self.connection) as own:
                return build_triangles(own, whole(scope), whole(terms))

        return self.kept.recall(scope, config.estimation, afresh)

    def look_back(self, config: Config, day: date, rate_day: date) -> Triangles | None:
        """Today's data, with its claims where they lie today, cut at an earlier date."""
        then = replace(self.scope, as_of=day, known_at=self.scope.as_of, rate_day=rate_day)
        return self.build(then, config)


def read_data(
    place: Workspace,
    connection: Connection,
    scope: Scope,
    last: Published | None,
    use_cache: bool = False,
) -> Data:
    """From a connection that is in the scope, and stays in it. `last` is the last published."""
    _require_open(scope)
    converts = require_rates(connection, scope)
    kept = TriangleCache(place.cache if use_cache else None, connection, provenance.build())
    builder = _Builder(connection, scope, kept)
    triangles = builder.build(scope, place.config)
    if triangles is None:
        raise InputError(f"No claim is dated on or before {scope.as_of}. Check --as-of.")
    _require_known_branches(place.config, triangles, loads.branches(connection, scope.loads))
    reconciliation = reconcile(connection, triangles)
    for row in unreconciled(reconciliation).itertuples():
        raise InputError(
            f'Branch "{row.branch}": the loaded rows have {row.loaded:,} {row.measure}, but the '
            f"triangles {row.in_triangles:,}. Either some origins are not valued at {scope.as_of} "
            "or a whole development_grain before it, or a waived check let in rows that fit no cell."
        )
    say(f"Built triangles, reconciled to the loaded rows. Branches: {len(triangles.branches)}")
    feeds = BookedFeeds(connection, place.config, triangles)
    newer = [day for day in feeds.rows if not last or day > last.as_of]
    earlier = _from_booked(builder, feeds, newer, converts)
    if last and not earlier:
        earlier = _earlier(place, builder, last, converts)
    notable = notable_claims(connection, earlier.close.as_of if earlier else None)
    at_year_end = _at_year_end(builder, place.config, earlier)
    kept.drop_unused()

    def cut(day: date) -> Triangles | None:
        """From a diagonal, since a look back reads the whole ledger again."""
        if earlier and day == earlier.close.as_of:
            return earlier.restated
        then = _diagonal(triangles, day) or _diagonal(at_year_end, day)
        return at_its_own_rates(connection, then) if then and converts else then

    booked, past = feeds.ultimates(cut), closes.past_ultimates(connection, scope.as_of)
    for day in sorted(set(past["as_of"]) & set(booked["as_of"])):
        say(f"{day} has a close, which stands in place of the booked feed's rows")
    past = pd.concat([past, booked[~booked["as_of"].isin(past["as_of"])]], ignore_index=True)
    more = (booked, _findings(feeds, newer, earlier), place.backfilling)
    return Data(triangles, reconciliation, past, earlier, notable, at_year_end, *more)


def _from_booked(
    builder: _Builder, feeds: BookedFeeds, days: list[date], converts: bool
) -> Earlier | None:
    """The last of these dates at which the data shows what had been paid."""
    for day in reversed(days):
        if then := _seen_at(builder, feeds.config, day):
            close = feeds.at(day, then)
            # Where today's settings follow the last close, those of that date follow its own rows.
            config = with_last_close(close.config, close, {})
            revalued = converts and builder.look_back(feeds.config, day, builder.scope.as_of)
            return Earlier(close, config, then, then, revalued or None)
    return None


def _seen_at(builder: _Builder, config: Config, day: date) -> Triangles | None:
    if not shows_paid(builder.connection, day):
        return None
    try:
        return builder.look_back(config, day, day)
    except InputError:  # as when its cells are too coarse for that date
        return None


def _diagonal(triangles: Triangles | None, day: date) -> Triangles | None:
    there = triangles and day <= triangles.as_of and month_of(day) in triangles.valuations[0]
    return triangles.at(day) if triangles and there else None


def _findings(
    feeds: BookedFeeds, newer: list[date], earlier: Earlier | None
) -> dict[Check, list[str]]:
    if not feeds.rows:
        return {}
    gaps, misfits = feeds.unknown_branches(), []
    if newer and not (earlier and earlier.close.as_of == newer[-1]):
        gaps.append(f"{newer[-1]} is passed over, since no claims data is valued then")
    if earlier and isinstance(earlier.close, BookedClose):
        gaps, misfits = [*gaps, *earlier.close.booked.gaps()], [*earlier.close.booked.misfits()]
    found = {BOOKED_GAPS: gaps, BOOKED_AMOUNTS: misfits}
    return {check: [f"In the booked feed, {c}" for c in causes] for check, causes in found.items()}


def _require_open(scope: Scope) -> None:
    for feed in scope.feeds:
        if feed.opening_date and feed.opening_date > scope.as_of:
            raise InputError(
                f'Feed "{feed.name}" opens on {feed.opening_date}, and says nothing of '
                f"{scope.as_of}. Check --as-of and opening_date."
            )


def _require_known_branches(config: Config, triangles: Triangles, loaded: list[str]) -> None:
    """A misspelt name would leave a branch without the assumptions meant for it."""
    check_branches(config.close.correlation, triangles, loaded)
    known = {name.casefold(): name for name in triangles.branches}
    for each in config.adjustments:
        if each.applies(triangles.as_of) and each.branch not in triangles.branches:
            raise InputError(
                f'The adjustment "{each.name}" is for "{each.branch}", which is no branch at '
                f"{triangles.as_of}. {suggestion(each.branch, triangles.branches)}"
            )
    for name in config.branches:
        if name in triangles.branches:
            continue
        meant = known.get(nearest(name.casefold(), known) or "")
        part = Part.parse(name)
        to_come = name in loaded or bool(part and part.gross in loaded)
        if meant and meant not in config.branches and not to_come:
            raise InputError(
                f'runoff.toml has assumptions for "{name}", which is no branch. '
                f'Did you mean "{meant}"?'
            )
        say(f'runoff.toml has assumptions for "{name}", which has no claims by {triangles.as_of}')


def _at_year_end(builder: _Builder, config: Config, earlier: Earlier | None) -> Triangles | None:
    scope = builder.scope
    back = (month_of(scope.as_of) + 1 - scope.calendar.first_month) % 12
    if not back % scope.calendar.development_months:
        return None
    day = month_end(month_of(scope.as_of) - back)
    if earlier and earlier.close.as_of == day:
        return earlier.revalued or earlier.restated
    try:
        return builder.look_back(config, day, scope.as_of)
    except InputError:  # as when a feed of triangles has no diagonal then
        return None


def _earlier(place: Workspace, builder: _Builder, last: Published, converts: bool) -> Earlier:
    """Every view of the earlier date is on today's calendar, so that they compare."""
    scope, today, config = builder.scope, place.config, settings_of(place, last)
    restated = builder.look_back(today, last.as_of, last.as_of)
    revalued = builder.look_back(today, last.as_of, scope.as_of) if converts else None
    keys = last.manifest.load_keys
    read, known_then = loads.by_keys(builder.connection, keys), None
    if read == list(scope.loads) and len(read) == len(keys) and _builds_alike(config, today):
        known_then = restated
    elif len(read) == len(keys) and config.close.year_end == scope.calendar.year_end:
        then = replace(
            scope, as_of=last.as_of, loads=read, feeds=config.feeds, currency=config.close.currency
        )
        try:
            known_then = builder.build(then, config)
        except MissingTerms:  # its treaties lack an origin of today's calendar
            known_then = builder.build(then, today)
    if known_then is None:
        # The warehouse has been started afresh since, or the fiscal year has changed.
        known_then = Triangles.from_frame(
            last.table("triangles"), as_of=last.as_of, **config.close.calendar.model_dump()
        )
    return Earlier(last, config, known_then, restated, revalued)


def _builds_alike(then: Config, today: Config) -> bool:
    """Whether the same loads give the same triangles at the earlier date under both."""

    def terms(config: Config) -> tuple[object, ...]:
        entries = {"": config.defaults, **config.branches}
        treaties = {name: own.model_dump(include={*LAYER_KEYS}) for name, own in entries.items()}
        return config.feeds, config.close.currency, treaties, config.events

    return terms(then) == terms(today) and not any(feed.reclassify for feed in today.feeds)
