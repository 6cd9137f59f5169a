"""Amounts that would be counted as payments and are not, and recoveries with the wrong sign."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from extracts.formats.cells import literal
from extracts.kinds import tidy
from extracts.load_warnings import LoadWarning, as_toml
from extracts.tables.fields import Fields
from extracts.tables.unread import FEW, Column, or_unread
from extracts.values.vocabulary import (
    CODES,
    ORDINARY_HEADER,
    PLAIN_PAYMENT,
    SIDES,
    STATUS,
    TYPE_HEADER,
    Movement,
    folded,
    movement_of,
)


class Group(NamedTuple):
    """The rows that have an amount under one of a column's values."""

    label: str
    line: int
    rows: int
    negative_rows: int
    positive: Decimal
    negative: Decimal

    @property
    def meaning(self) -> Movement | None:
        return _meaning(self.label)

    @property
    def raises_paid(self) -> bool:
        return self.positive > self.negative

    @property
    def is_no_payment(self) -> bool:
        return self.meaning == "case_change" or (self.meaning == "recovery" and self.raises_paid)

    @property
    def is_plain_payment(self) -> bool:
        return folded(self.label) in PLAIN_PAYMENT


def _meaning(label: str) -> Movement | None:
    return movement_of(label) or CODES.get(folded(label))


def type_warnings(fields: Fields, columns: list[Column]) -> Iterator[LoadWarning]:
    """A column of movement types, unread or read without `movement_types`."""
    columns = _possible_types(fields, columns)
    nets = bool(columns) and "case_change" not in fields.all and _much_is_negative(fields)
    for column in (column for column in columns if nets or _reads_like_types(column)):
        groups = _groups(fields, column)
        released = _releases(groups) if nets else None
        if released and not _could_be_types(fields, column):
            released = None
        if wrong := _no_payments(fields, column, groups) or released:
            types = {group.label: _proposed(group) for group in groups[:12]}
            detail = (
                f'column "{column.name}" says what each amount is, but all would be counted as '
                f'payments, "{wrong.label}" too. Set columns = {{ movement_type = '
                f"{as_toml(column.name)} }} and movement_types = {as_toml(types)} "
            )
            yield LoadWarning(
                "unread_codes", wrong.line, detail + or_unread(fields, column), column.name
            )
            return


def _possible_types(fields: Fields, unread: list[Column]) -> list[Column]:
    feed, read = fields.feed, fields.all.get("movement_type")
    settled = feed.movement_types or feed.balances or feed.columns.get("movement_type") == ""
    if feed.kind != "transactions" or settled:
        return []
    if read and "movement_type" not in feed.constants:
        # Its header is not in doubt, and `review_types` has weighed that.
        unread = [Column("", read.header, read.cell, list(read.labels)[: FEW + 1]), *unread]
    return [column for column in unread if column.few]


def _reads_like_types(column: Column) -> bool:
    labels = {folded(text) for text in column.texts}
    worded = any(_meaning(text) in ("case_change", "recovery") for text in column.texts)
    beside_payments = len(labels) > 1 and not labels.isdisjoint(PLAIN_PAYMENT)
    return worded or beside_payments or labels in SIDES or column.header in TYPE_HEADER


def _could_be_types(fields: Fields, column: Column) -> bool:
    """Under a header such as "Handler", only if it is no status and is not one to a claim."""
    if column.header not in ORDINARY_HEADER:
        return True
    is_status = any(text in STATUS for text in column.texts) or "stat" in folded(column.header)
    return not is_status and _varies_in_a_claim(fields, column)


def _much_is_negative(fields: Fields) -> bool:
    ((found,),) = fields.connection.execute(
        f"""SELECT -sum(least(amount, 0)) > 0.25 * sum(greatest(amount, 0))
            FROM (SELECT {fields.all["paid"].value} AS amount FROM kept)"""
    ).fetchall()
    return bool(found)


def _groups(fields: Fields, column: Column) -> list[Group]:
    found = fields.connection.execute(
        f"""SELECT text, min(line), count(*), count(*) FILTER (amount < 0),
                sum(greatest(amount, 0)), -sum(least(amount, 0))
            FROM (SELECT line, {column.cell} AS text, {fields.all["paid"].value} AS amount FROM kept)
            WHERE amount <> 0 AND text IN (SELECT unnest($1)) GROUP BY text ORDER BY 2""",
        [column.texts],
    ).fetchall()
    return [Group(tidy(text), *rest) for text, *rest in found]


def _no_payments(fields: Fields, column: Column, groups: list[Group]) -> Group | None:
    """By the words. A status or a handler may have such a word too, but is one to a claim."""
    wrong = [group for group in groups if group.is_no_payment]
    unknown = [group for group in groups if not group.meaning and group.positive]
    if column.header in TYPE_HEADER and len(groups) > 1:
        return next(iter(wrong or unknown), None)
    if {folded(group.label) for group in groups} in SIDES:
        suspect = groups[1] if all(group.raises_paid for group in groups) else None
    elif not wrong:
        suspect = _unknown_beside_payments(column, groups)
    elif _share(groups, lambda group: bool(group.meaning)) < 0.25:
        return None
    elif _plainly_types(fields, column, groups):
        return wrong[0]
    else:
        suspect = wrong[0] if _perhaps_types(column, groups) else None
    return suspect if suspect and _varies_in_a_claim(fields, column) else None


def _share(groups: list[Group], counts: Callable[[Group], bool]) -> float:
    return sum(group.rows for group in groups if counts(group)) / (sum(g.rows for g in groups) or 1)


def _innocent_signs(column: Column) -> int:
    """How many of its header and its values say that it is about a claim, and not a movement."""
    is_status = any(text in STATUS and not _meaning(text) for text in column.texts)
    return is_status + (column.header in ORDINARY_HEADER)


def _unknown_beside_payments(column: Column, groups: list[Group]) -> Group | None:
    if _innocent_signs(column) or _share(groups, lambda group: group.is_plain_payment) <= 0.25:
        return None
    return next((group for group in groups if not group.meaning and group.raises_paid), None)


def _in_words(groups: list[Group]) -> bool:
    """Whether a word, and not only a code, says that some amounts are no payments."""
    return any(group.is_no_payment and movement_of(group.label) for group in groups)


def _plainly_types(fields: Fields, column: Column, groups: list[Group]) -> bool:
    if _innocent_signs(column) or not _in_words(groups):
        return False
    return any(group.is_plain_payment for group in groups) or _is_constant(fields, column)


def _perhaps_types(column: Column, groups: list[Group]) -> bool:
    beside_payments = any(group.meaning == "paid" for group in groups)
    signs = _innocent_signs(column)
    return (beside_payments and signs < 2) or (not signs and _in_words(groups))


def _is_constant(fields: Fields, column: Column) -> bool:
    query = f"SELECT 1 FROM kept WHERE {column.cell} IS DISTINCT FROM $1 LIMIT 1"
    return not fields.connection.execute(query, column.texts[:1]).fetchall()


def _varies_in_a_claim(fields: Fields, column: Column) -> bool:
    query = f"""SELECT 1 FROM kept GROUP BY {fields.all["claim_id"].cell}
        HAVING min(hash({column.cell})) <> max(hash({column.cell})) LIMIT 1"""
    return bool(fields.connection.execute(query).fetchall())


def _releases(groups: list[Group]) -> Group | None:
    """By the amounts, whatever the codes: payments are positive, and reserves are taken back."""
    gross = sum(group.positive + group.negative for group in groups)
    large = [group for group in groups if 8 * (group.positive + group.negative) > gross]
    paying = [group for group in large if group.negative_rows < 0.05 * group.rows]
    releasing = [g for g in large if g.negative_rows > 0.3 * g.rows and g.meaning != "recovery"]
    return releasing[0] if paying and releasing and sum(g.rows for g in groups) > 9 else None


def _proposed(group: Group) -> str:
    signed = group.meaning == "recovery" and group.negative > group.positive
    return "paid" if signed else group.meaning or "?"


def recovery_warnings(fields: Fields) -> Iterator[LoadWarning]:
    """Recoveries must lower what is paid, once any sign that a setting gives them is applied."""
    feed = fields.feed
    types = feed.movement_types
    for label, meaning in types.items():
        if meaning == "recovery" or (meaning == "paid" and movement_of(label) == "recovery"):
            column = fields.all["movement_type"]
            texts = [
                t for t, name in column.labels.items() if (name or "").lower() == label.lower()
            ]
            rows = f"{column.cell} IN ({', '.join([*map(literal, texts), 'NULL'])})"
            other, sign = ("paid", -1) if meaning == "recovery" else ("recovery", 1)
            remedy = f'{as_toml(label)} = "{other}" under movement_types'
            yield from _raising(fields, f'"{label}"', fields.all["paid"].value, sign, rows, remedy)
    for name in sorted({"paid", "incurred"} & set(fields.all)):
        parts = fields.all[name].parts
        for part in parts if len(parts) > 1 else ():
            is_net = "net" in folded(part.header).split()
            if part.sign < 0 < parts[0].sign or (
                movement_of(part.header) == "recovery" and not is_net
            ):
                remedy = f"{as_toml('-' * (part.sign > 0) + part.header)} under columns.{name}"
                what = f'column "{part.header}"'
                yield from _raising(fields, what, part.value, part.sign, "true", remedy)


def _raising(
    fields: Fields, what: str, amount: str, sign: int, rows: str, remedy: str
) -> Iterator[LoadWarning]:
    """A few claims may have a recovery undone. A quarter of them is the way the file is written."""
    claim = fields.all["claim_id"].cell if "claim_id" in fields.all else "line"
    ((raised, claims, total, line),) = fields.connection.execute(
        f"""SELECT count(*) FILTER (net > 0), count(*), sum(net), min(line) FILTER (net > 0)
            FROM (SELECT sum(effect) AS net, min(line) FILTER (effect > 0) AS line
                FROM (SELECT line, {claim} AS claim, {sign} * ({amount}) AS effect FROM kept
                    WHERE {rows})
                WHERE effect <> 0 GROUP BY claim)"""
    ).fetchall()
    if raised > claims / 4:
        detail = (
            f"the recoveries in {what} are written as {'negative' if sign < 0 else 'positive'} "
            f"amounts, so they would raise what is paid, in {raised:,} of {claims:,} cases and by "
            f"{total:,.2f} in all. Set {remedy} {fields.feed.where}"
        )
        yield LoadWarning("recovery_signs", line, detail, str(raised))
