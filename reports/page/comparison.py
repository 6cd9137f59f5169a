"""One branch's methods side by side: their reserves, and how their back-tests went."""

from collections import defaultdict
from typing import Any

from markupsafe import Markup

from reports.formats import NONE, beside, change, exists, percent, sentence, table, title_of
from reports.page import charts
from reports.page.branch_data import Branch, trusted
from reports.page.strips import Scale
from reserving.data.triangles import BASES
from reserving.notes import UNTRUSTED
from reserving.registry import find


def _records(branch: Branch) -> dict[tuple[str, str], Any]:
    return {(row.method, row.basis): row for row in branch.rows["record"]}


def _ranked(record: Any) -> str:
    """A back-test's error with its rank, or with its peers' error where it cannot be ranked."""
    if not record or not exists(record.error):
        return NONE
    if exists(record.rank):
        return beside(percent(record.error), f"{record.rank:.0f} of {record.ranked:.0f}")
    peers = f"peers {percent(record.peer_error)}" if exists(record.peer_error) else "unranked"
    return beside(percent(record.error), peers)


def methods_chart(branch: Branch) -> Markup:
    """A line for each method. Only reserves set the scale, with the booked range: others' are cut."""
    results, records, booked = branch.results, _records(branch), branch.booked
    reach = [row.reserve for row in results.values() if trusted(row)]
    reach += [branch.close.fifth_percentile(booked), booked.p95] * trusted(booked)
    scale = Scale.over(reach, branch.money.settings.units)
    believed = [each.reserve for each in branch.agreement.believed]
    ground = scale.band(min(believed), max(believed)) if believed else Markup()
    ground += scale.rule(booked.reserve) if trusted(booked) else Markup()
    rows = []
    for method in dict.fromkeys(method for method, _ in results):
        own = [results[method, basis] for basis in BASES if (method, basis) in results]
        tested = [records.get((method, basis)) for basis in BASES]
        cells = [cell for each in tested for cell in (each, each and each.moved)]
        rows.append([title_of(method), _strip(branch, own, scale, ground), *cells])
    columns: list[Any] = [("Method", None), (scale.axis(), Markup)]
    for basis in BASES:
        columns += [(f"Back-test error on {basis}", _ranked), ("Ultimate moved", percent)]
    strong = [at for at, row in enumerate(rows) if row[0] == title_of(booked.method)]
    return table(columns, rows, "comparison", strong, sparing=True) if rows else Markup()


def _strip(branch: Branch, rows: list[Any], scale: Scale, ground: Markup) -> Markup:
    colour = charts.family_colour(find(rows[0].method).family)
    shapes = [ground]
    for row in rows:
        height = 50 if len(rows) == 1 else 32 if row.basis == "paid" else 68
        if trusted(row):
            name = f"{title_of(row.method)} on {row.basis}: {branch.money(row.reserve)}"
            shapes.append(scale.span(branch.close.fifth_percentile(row), row.p95, colour, height))
            shapes.append(scale.dot(row.reserve, colour, name, height, row.basis != "paid"))
    if wild := [row.basis for row in rows if not trusted(row)]:
        shapes.append(scale.remark(f"{' and '.join(wild)}: {UNTRUSTED}"))
    return scale.strip(shapes)


def methods_table(branch: Branch) -> Markup:
    money, records = branch.money, _records(branch)
    notes, strong = list(method_notes(branch)), []
    rows: list[list[Any]] = []
    for key, row in branch.results.items():
        tested = records.get(key)
        own = sorted(notes.index(note) + 1 for note in branch.clauses(row))
        strong += [len(rows)] * (row[:3] == branch.booked[:3])
        amounts = (row.reserve, row.next_year, row.se, row.one_year_se)
        rows.append(
            [
                *(
                    title_of(row.method),
                    row.basis,
                    *amounts,
                    branch.close.fifth_percentile(row),
                    row.p95,
                ),
                *(tested, tested and tested.bias, ", ".join(map(str, own))),
            ]
        )
    titles = ("Reserve", "Next year", "Error", "One-year error", "5th", "95th")
    columns: list[Any] = [("Method", None), ("Basis", None), *((title, money) for title in titles)]
    columns += [("Back-test error", _ranked), ("Bias", change), ("Notes", None)]
    return table(columns, rows, "methods", strong) if rows else Markup()


def method_notes(branch: Branch) -> dict[str, str]:
    """Each distinct note once, in the order in which the table numbers them."""
    notes = [note for row in branch.results.values() for note in branch.clauses(row)]
    return {note: sentence(note) for note in notes}


def without_figures(branch: Branch) -> list[tuple[str, str]]:
    """The methods that were skipped or failed, by reason."""
    reasons = defaultdict(list)
    for row in branch.rows["summary"]:
        if row.status != "ok":
            reason = row.note if row.status == "skipped" else f"failed: {row.note}"
            reasons[reason].append(f"{title_of(row.method)} on {row.basis}")
    return [(", ".join(names), reason) for reason, names in reasons.items()]
