"""Judgement that has its reason: adjustments, typed and held ultimates, events and waivers."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from reports.finished import FinishedClose
from reports.formats import CARRIED, Money, counted, exists, isolated, sentence, table, tagged
from reports.page import checks
from reports.page.branch_data import Branch
from reports.page.movement import adjustment_title
from reports.page.overview import link
from reports.page.selection import origins_in_words
from reserving.estimating.overrides import ADJUSTMENT, FLOOR, TYPED

NO_BLEND = 'Add "blend" to methods under [close] to see it beside the blend.'


class Line(NamedTuple):
    what: str
    booked: str | None = None
    blend: float | None = None
    why: str = ""


def lines(close: FinishedClose, branches: Sequence[Branch], money: Money) -> list[list[Any]]:
    """The whole company's. A part's share of an event is shown with that part alone."""
    rows = [
        [link(branch), *line]
        for branch in branches
        for line in (*([] if branch.part else _events(branch, money)), *_lines(branch, money))
    ]
    for check, reason in checks.waived(close):
        why = _words(reason, f"It covers {counted(int(check.observed), 'finding')}")
        where = f"Feed {check.feed}" if check.feed else "The close"
        rows.append([where, *Line(f"Waiver of the check {check.check}", why=why)])
    return rows


def exhibit(rows: Sequence[Sequence[Any]], money: Money) -> Markup:
    return _table([("Applies to", None)], rows, money)


def of_branch(branch: Branch) -> Markup:
    money = branch.money
    return _table([], [*_events(branch, money), *_lines(branch, money)], money)


def _table(first: list[Any], rows: Sequence[Sequence[Any]], money: Money) -> Markup:
    columns = [("Judgement", None), ("Booked", lambda shown: shown or "")]
    columns += [("The blend", lambda amount: money(amount) * exists(amount)), ("Why", None)]
    return table([*first, *columns], rows, "judgement", sparing=True) if rows else Markup()


def _words(*clauses: str) -> Markup:
    """Each is a sentence, and keeps its own direction."""
    return Markup(" ").join(isolated(sentence(each)) for each in clauses if each)


def _lines(branch: Branch, money: Money) -> Iterator[Line]:
    for kind in (_held, _typed, _floor, _adjustments):
        yield from kind(branch, money)


def _blend(branch: Branch) -> dict[str, float]:
    return branch.ultimates.get(("blend", branch.basis), {}) if branch.result("blend") else {}


def _events(branch: Branch, money: Money) -> Iterator[Line]:
    for event in branch.close.events.events:
        rows = [row for row in branch.rows["events"] if row.event == event.name]
        if not rows:
            continue
        claims, paid, incurred, ultimate = (
            sum(getattr(row, key) for row in rows)
            for key in ("claims", "paid", "incurred", "ultimate")
        )
        origins = [origin for origin in branch.origins if any(r.origin == origin for r in rows)]
        facts = f"{counted(int(claims), 'claim')} of {origins_in_words(origins, branch.origins)}"
        facts += (
            f", with {money(paid)} paid and {money(incurred)} incurred, left out of the projection"
        )
        how = "Its ultimate is its incurred"
        if event.ultimate is not None:
            whole = money(event.ultimate)
            share = f"its share of a gross one typed as {whole}"
            how = f"Its ultimate is {'typed' if whole == money(ultimate) else share}"
        what = Markup("Event: {}").format(isolated(event.name))
        yield Line(what, money(ultimate), why=_words(facts, how))


def _held(branch: Branch, money: Money) -> Iterator[Line]:
    """Reserves before adjustments, since the blend has none."""
    if not branch.held:
        return
    rows = [row for row in branch.rows["reserves"] if row.origin in branch.held]
    added, blend = branch.parameter("selected", ADJUSTMENT), _blend(branch)
    booked = sum(row.reserve - added.get(row.origin, 0.0) for row in rows)
    beside = sum(blend.get(row.origin, np.nan) - row.latest for row in rows)
    how = "rolled forward" if min(branch.held.values()) == 1 else "partly rolled forward"
    new = ", and any new accidents take its newest loss ratio" * (branch.origins[-1] in branch.held)
    why = f"The last close's ultimates are held{new}"
    yield Line(
        f"Reserve of {origins_in_words(list(branch.held), branch.origins)}, {how}",
        money(booked),
        beside,
        _words(why, NO_BLEND * (("blend", branch.basis) not in branch.results)),
    )


def _typed(branch: Branch, money: Money) -> Iterator[Line]:
    before = branch.stated_before("ultimates") or {}
    for origin, ultimate in branch.parameter("selected", TYPED).items():
        was = before.get(origin, ultimate)
        yield Line(
            tagged(f"Typed ultimate of {origin}", CARRIED * (before.get(origin) == ultimate)),
            money(ultimate),
            _blend(branch).get(origin),
            _words(branch.stated("reason"), _was(money(was)) * (was != ultimate)),
        )


def _floor(branch: Branch, money: Money) -> Iterator[Line]:
    added = {origin: lift for origin, lift in branch.parameter("selected", FLOOR).items() if lift}
    if money(sum(added.values())) != money(0):
        yield Line(
            f"Floor at incurred for {origins_in_words(list(added), branch.origins)}",
            money.signed(sum(added.values())),
            why="The selected methods give less than is already incurred.",
        )


def _adjustments(branch: Branch, money: Money) -> Iterator[Line]:
    for row in branch.rows["adjustments"]:
        changed = exists(row.previous) and row.previous not in (0, row.amount)
        why = _words(row.reason, _was(money.signed(row.previous)) * changed)
        yield Line(adjustment_title(row), money.signed(row.amount), why=why)


def _was(amount: str) -> str:
    return f"It was {amount} at the last close"
