"""The view `typed`: each row's values, and the first thing that is wrong with it, if any."""

from typing import NamedTuple

import duckdb

from extracts.formats.cells import UNCALCULATED, Sheet, literal
from extracts.kinds import REQUIRED, RESERVES
from extracts.tables.columns import declared_unread
from extracts.tables.fields import Field, Fields
from extracts.tables.layout import Layout
from extracts.tables.movements import derived_amounts, is_unlisted, zero_if_blank
from extracts.values.numbers import sign_sql
from extracts.values.origins import PRIOR

MISSING, UNREADABLE, TOTAL = "missing_keys", "unreadable_values", "totals_row"
# What a spreadsheet may show in a triangle's future. `triangles` accepts it only there.
PLACEHOLDERS = ("-", "–", "—", "na", "n/a", "nan", "#n/a", ".", "x", "xx", "xxx", "xxxx")
NO_AMOUNT = (
    "is not an amount, or not written like the column's others. Correct it, set decimal, or list "
    "it under empty or zero"
)


class Fault(NamedTuple):
    condition: str
    check: str
    field: Field | None
    reason: str
    of_amount: bool = False  # which may be unreadable only for being too large


def quoted(name: str) -> str:
    return f'"{name}"'


def faults(fields: Fields, sheet: Sheet, layout: Layout) -> list[Fault]:
    """In the order in which they are looked for. Conditions see typed values as v_<name>."""
    feed, found = fields.feed, []
    if sheet.separator:
        last = max(at for at, header in enumerate(layout.headers) if header)
        named = fields.places | declared_unread(layout.headers, feed)
        headless = [f"c{at}" for at in range(last + 1, sheet.width) if at not in named]
        spilt = ", ".join(["beyond", *headless])
        reason = "has more cells than the header. Put quotes around any that holds the separator"
        found.append(Fault(f"trim(concat({spilt})) <> ''", UNREADABLE, None, reason))
    required = {*REQUIRED[feed.kind], "branch", "measure", "development", "name"}
    if "development" not in fields.all:
        required.add("valuation")
    judged = [each for each in fields.all.values() if each.name != fields.incidental]
    for each in judged:
        if sheet.name:
            found += [_uncalculated(part) for part in each.parts or [each]]
    for each in judged:
        absent, blank = f"{quoted('v_' + each.name)} IS NULL", quoted("b_" + each.name)
        if each.name in required:
            # A row that only moves the case reserve may leave its payment blank.
            beside = [quoted(f"b_{name}") for name in RESERVES if name in fields.all]
            alone = " AND ".join([absent, blank, *(beside if each.name == "paid" else [])])
            found.append(Fault(alone, MISSING, each, "is empty. Fill it in"))
        found += _faults_of_parts(fields, each)
        if each.type == "id":
            exponent = literal(r"\d[.,]\d+[eE]\+\d+")
            rounded = f"contains({each.cell}, '+') AND regexp_full_match({each.cell}, {exponent})"
            found.append(
                Fault(rounded, UNREADABLE, each, "is an id that was rounded. Export it as text")
            )
        if each.type in ("id", "label"):
            continue
        unreadable, reason = f"{absent} AND NOT {blank}", ""
        if of_amount := each.type in ("money", "number"):
            reason = NO_AMOUNT
        elif each.type == "age":
            reason = "is not an age, such as 12 or 24, within the limit of 150 years. Correct it"
        if feed.kind == "triangles":
            unreadable += f" AND NOT {_is_excused(each, layout)}"
        found.append(Fault(unreadable, UNREADABLE, each, reason, of_amount))
    if feed.kind == "rates":
        reason = "is not a rate above zero. Correct it"
        found.append(Fault("v_rate <= 0", UNREADABLE, fields.all["rate"], reason))
    if feed.kind == "indices":
        reason = "is not a price level above zero. Give levels, such as 104.2, and not changes"
        found.append(Fault("v_value <= 0", UNREADABLE, fields.all["value"], reason))
    if feed.movement_types:
        reason = "is no type that is under movement_types. Add it there"
        found.append(Fault(is_unlisted(fields), UNREADABLE, fields.all["movement_type"], reason))
    if feed.rates:
        currency = fields.all.get("currency") or fields.of_type("money")[0]
        reason = "has no currency that is under rates. Add it there, with 1 for your own"
        found.append(Fault("rate IS NULL", UNREADABLE, currency, reason))
    return found


def _is_excused(each: Field, layout: Layout) -> str:
    """What a triangle may have in place of an amount, an origin or an age."""
    if each.type in ("money", "number"):
        return is_placeholder(each)
    if each.type == "period":
        return f"regexp_full_match({each.cell}, {literal(PRIOR)})"
    return f"line IN ({', '.join(map(str, [0, *layout.per_origin]))})"


def _uncalculated(each: Field) -> Fault:
    reason = "was never calculated. Open the workbook in Excel and save it, or write values"
    return Fault(f"starts_with({each.cell}, {literal(UNCALCULATED)})", UNREADABLE, each, reason)


def _faults_of_parts(fields: Fields, each: Field) -> list[Fault]:
    """So that a rejection names the file's own column, and not the one made of it."""
    value = quoted(f"v_{each.name}")
    if each.name == "branch":
        listed = ", ".join(map(literal, ["", *fields.feed.branches.values()]))
        reason = "is empty. Fill it in, or list what is left under branches"
        unlisted = f"{value} NOT IN ({listed})"
        return [Fault(f"{part.blank} AND {unlisted}", MISSING, part, reason) for part in each.parts]
    if each.type == "id" or not each.parts:
        return []
    failed = f"{value} IS NULL"
    if fields.feed.kind == "triangles":
        nothing = " AND ".join(f"({part.blank} OR {is_placeholder(part)})" for part in each.parts)
        failed += f" AND NOT ({nothing})"
    unreadable = [(f"{failed} AND ({p.value}) IS NULL AND NOT ({p.blank})", p) for p in each.parts]
    return [Fault(when, UNREADABLE, part, NO_AMOUNT, of_amount=True) for when, part in unreadable]


def is_placeholder(each: Field) -> str:
    listed = ", ".join(map(literal, PLACEHOLDERS))
    return f"coalesce(lower(trim({each.cell})) IN ({listed}), false)"


def create_typed(connection: duckdb.DuckDBPyConnection, fields: Fields, found: list[Fault]) -> None:
    values = [
        f"{each.value} AS {quoted('v_' + name)}, ({each.blank}) AS {quoted('b_' + name)}, "
        f"{each.months} AS {quoted('m_' + name)}"
        for name, each in fields.all.items()
    ]
    signs = [sign_sql(each.cell) for each in fields.amounts() if each.odd and each.type == "money"]
    stated = [fields.all["currency"].value] if "currency" in fields.all else []
    rates = " ".join(
        f"WHEN {literal(code.upper())} THEN {rate:.10f}" for code, rate in fields.feed.rates.items()
    )
    rate = f"CASE upper(currency) {rates} END::DECIMAL(18, 10)" if rates else "1"
    cases = " ".join(f"WHEN {fault.condition} THEN {place}" for place, fault in enumerate(found))
    connection.execute(
        f"""CREATE OR REPLACE TEMP VIEW typed AS SELECT *, CASE {cases} END AS fault FROM (
            SELECT *, {rate} AS rate FROM (
                SELECT body.*, {", ".join(values)},
                    coalesce({", ".join([*stated, *signs, "NULL::VARCHAR"])}) AS currency
                FROM body {" ".join(fields.joins)}))"""
    )


def amount(fields: Fields, name: str) -> str:
    """A column of `typed` as it is stored: money in the workspace's currency."""
    value = quoted(f"v_{name}")
    if name in zero_if_blank(fields.feed):
        value = f"coalesce({value}, 0)"
    if fields.feed.rates and fields.all[name].type == "money":
        return f"CAST({value} AS DECIMAL(38, 10)) * rate"
    return value


def sound_rows(fields: Fields) -> str:
    """The query for the rows with nothing wrong, under the names of the feed's columns."""
    stored = [name for name in fields.all if name not in ("currency", "movement_type")]
    values = {name: amount(fields, name) for name in stored}
    values |= derived_amounts(fields, values)
    columns = [f"{value} AS {name}" for name, value in values.items()]
    if "origin" in fields.all:
        columns.append("nullif(m_origin, 0) AS origin_months")
    if fields.feed.kind == "indices":
        columns.append("nullif(m_date, 0) AS date_months")
    else:
        columns.append(f"{'NULL' if fields.feed.rates else 'currency'} AS currency")
    return f"SELECT line, {', '.join(columns)} FROM typed WHERE fault IS NULL"
